"""``fit --by``: each site fitted alone, or with ``--joint`` one model of them all."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sealbayes.batch import sites
from sealbayes.batch.recipe import Recipe
from sealbayes.cli import outputs
from sealbayes.cli.messages import say
from sealbayes.cli.printing import deliver
from sealbayes.common.errors import InputError
from sealbayes.common.limits import as_tuple
from sealbayes.common.sheets import Blocks, Result
from sealbayes.inference.averaging import compare
from sealbayes.io.saved.fits import sites_to_netcdf
from sealbayes.io.studies.options import OF_JOINT, SAMPLING, keys
from sealbayes.io.studies.study import Study
from sealbayes.models import joint_models
from sealbayes.report.sites import (
    joint_object,
    joint_sheets,
    joint_table,
    site_sheets,
    sites_json,
    sites_object,
)


def each(study: Study, out: Sequence[Path], inputs: Sequence[Path | None], as_json: bool) -> int:
    """Fit each site, keep it under `out`, and print the table of all."""
    _refuse_later_steps(study, "a site's saved fit")
    how = dict(study.fit)
    workers, scheduler = how.pop("workers", None), how.pop("scheduler", None)
    recipe = Recipe.of(replace(study, fit=how))
    files = outputs.in_folders(out, "sites", (".nc", *outputs.PROJECTION_SUFFIXES), inputs)
    folder, with_fits = _kept_in(out)
    try:
        fits = sites.run(recipe, study.sites(), folder, with_fits, workers, scheduler)
    except KeyboardInterrupt:
        if folder is not None:
            say("Interrupted", f"Finished sites are in {folder}. The same command resumes.")
        raise
    fits = replace(fits, _title=study.title or fits._title)

    def show(_: Result) -> Blocks:
        if as_json:
            sys.stdout.writelines(sites_json(fits))
        else:
            yield from site_sheets(fits)
        sys.stdout.flush()

    forms = outputs.Forms(
        lambda: "".join(sites_json(fits)),
        fits.table,
        lambda plot: plot.sites(fits),
        lambda: sites_to_netcdf(fits),
    )
    return deliver(sites_object(fits), False, show, partial(forms.write_anew, files))


def jointly(study: Study, out: Sequence[Path], inputs: Sequence[Path | None], as_json: bool) -> int:
    """Fit the sites together."""
    _refuse_later_steps(study, "the saved fit")
    files = outputs.in_folders(out, "joint", outputs.fit_suffixes(), inputs)
    fitted = joint_fit(study)
    result = joint_object(fitted)
    forms = outputs.of_fit(fitted, result)._replace(table=lambda: joint_table(result))
    if fitted.model.form == "pooled" and len(result["models"]) == 1:
        forms = forms._replace(draw=lambda plot: plot.sites(fitted))
    return deliver(result, as_json, joint_sheets, partial(forms.write_anew, files))


def joint_fit(study: Study, seed: int | None = None) -> Any:
    """Return the fit of a study's joint model; or if it names several, of their set."""
    how: Result = study.fit | ({} if seed is None else {"seed": seed})
    forms, noises = how.pop("joint", "groups"), how.pop("noise", ())
    growth, weights = how.pop("growth", None), how.pop("prior_weights", None)
    # Each model has every term, so there is none to leave out.
    if needless := how.keys() - {*keys(SAMPLING), *OF_JOINT, "only"}:
        raise InputError(
            f"A joint model is one fit of all sites: drop {min(needless)}, or drop joint."
        )
    how = {key: value for key, value in how.items() if key in keys(SAMPLING)}
    groupings = study.groupings()
    models = joint_models(as_tuple(forms), groupings, as_tuple(noises), study.model, growth)
    if weights is not None and len(models) == 1:
        raise InputError("There is one joint model, and so none to weigh: drop prior_weights.")
    counts = study.sites(list(filter(None, groupings)))
    if len(models) > 1:
        fitted: Any = compare(models, counts, prior_weights=weights, **how)
    else:
        fitted = models[0].fit(counts, **how)
    notes = tuple(filter(None, dict.fromkeys([study.note, *fitted.warnings])))
    series = replace(fitted.series, title=study.title or fitted.series.title)
    return replace(fitted, series=series, warnings=notes)


def _refuse_later_steps(study: Study, instead: str) -> None:
    """Refuse the sections of a study that a run over sites does not carry out."""
    for section, command in (
        ("projection", "project"),
        ("advice", "advise"),
        ("checks", "check"),
        ("evaluation", "evaluate"),
    ):
        if getattr(study, section) or (section == "evaluation" and study.evaluation is not None):
            raise InputError(
                f"[{section}] is for one series, not for a study with by. Drop it, and run "
                f"sealbayes {command} on {instead}."
            )


def _kept_in(out: Sequence[Path]) -> tuple[Path | None, bool]:
    """Return where finished sites are kept, and whether with their fits, which are large."""
    folders = [path for path in out if outputs.is_folder(path)]
    if len(folders) > 1:
        raise InputError("The sites are kept in one folder: give --out only one.")
    if folders:
        return folders[0] / sites.FITS_FOLDER, True
    saved = [path for path in out if path.suffix.lower() == ".nc"]
    return (Path(f"{(saved or out)[0]}.sites") if out else None), bool(saved)
