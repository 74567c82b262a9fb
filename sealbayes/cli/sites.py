"""``fit --by``: each site fitted alone."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sealbayes.batch import sites
from sealbayes.batch.recipe import Recipe
from sealbayes.cli import outputs
from sealbayes.cli.delivery import deliver
from sealbayes.cli.messages import say
from sealbayes.cli.site_tables import show_sites
from sealbayes.common.errors import InputError
from sealbayes.io.atomic import require_new_folder
from sealbayes.io.fits import sites_to_netcdf
from sealbayes.io.study import Study
from sealbayes.report import export, plot
from sealbayes.report.sites import sites_json, sites_object
from sealbayes.results.site_fits import SiteFits

_FILES = ("sites.csv", "result.json", "sites.png")
_SUFFIXES = (".nc", *outputs.PROJECTION_SUFFIXES)


def fit(study: Study, out: list[Path], inputs: Sequence[Path | None], as_json: bool) -> int:
    """Fit each site, keep it under `out`, and print the table of all."""
    refuse_later_steps(study, "a site's saved fit")
    how = dict(study.fit)
    workers, scheduler = how.pop("workers", None), how.pop("scheduler", None)
    recipe = Recipe.of(replace(study, fit=how))
    files = destinations(out, _FILES, _SUFFIXES, inputs)
    folder, with_fits = _kept_in(out)
    try:
        fits = sites.run(recipe, study.sites(), folder, with_fits, workers, scheduler)
    except KeyboardInterrupt:
        if folder is not None:
            say("Interrupted", f"Finished sites are in {folder}. The same command resumes.")
        raise
    fits = replace(fits, _title=study.title or fits._title)

    def show(_: object) -> None:
        if as_json:
            sys.stdout.writelines(sites_json(fits))
        else:
            show_sites(fits)
        sys.stdout.flush()

    return deliver(sites_object(fits), False, [show], lambda: _write(files, fits))


def refuse_later_steps(study: Study, instead: str) -> None:
    """Refuse the sections of a study that a run over sites does not carry out."""
    for section, command in ("projection", "project"), ("advice", "advise"), ("checks", "check"):
        if getattr(study, section):
            raise InputError(
                f"[{section}] is for one series, not for a study with by. Drop it, and run "
                f"sealbayes {command} on {instead}."
            )


def destinations(
    out: Sequence[Path],
    in_folder: Sequence[str],
    suffixes: Sequence[str],
    inputs: Sequence[Path | None],
) -> list[Path]:
    """Check ``--out`` before the work, and return its files; a folder stands for `in_folder`."""
    files = []
    for path in out:
        own = [path / name for name in in_folder] if _is_folder(path) else [path]
        if _is_folder(path) and not path.is_dir():
            if path.exists():
                raise InputError(
                    f"{path}: is a file. Name a folder, or add an ending such as .csv."
                )
            require_new_folder(path)
        else:
            outputs.check(own, suffixes, inputs)
        files += own
    return files


def _is_folder(path: Path) -> bool:
    return path.is_dir() or not path.suffix


def _kept_in(out: Sequence[Path]) -> tuple[Path | None, bool]:
    """Return where finished sites are kept, and whether with their fits, which are large."""
    folders = [path for path in out if _is_folder(path)]
    if len(folders) > 1:
        raise InputError("The sites are kept in one folder: give --out only one.")
    if folders:
        return folders[0] / sites.FITS_FOLDER, True
    saved = [path for path in out if path.suffix.lower() == ".nc"]
    return (Path(f"{(saved or out)[0]}.sites") if out else None), bool(saved)


def _write(files: Sequence[Path], fits: SiteFits) -> None:
    for path in files:
        suffix = path.suffix.lower()
        if suffix in export.IMAGE_SUFFIXES:
            content = export.image(lambda: plot.sites(fits), suffix)
        elif suffix == ".csv":
            content = export.spreadsheet(fits.table())
        else:
            content = (
                "".join(sites_json(fits)).encode() if suffix == ".json" else sites_to_netcdf(fits)
            )
        outputs.write(path, content)
