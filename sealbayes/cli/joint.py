"""``fit --by --joint``: one model of all the sites."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from sealbayes.cli import outputs, tables
from sealbayes.cli.delivery import deliver
from sealbayes.cli.printing import Result
from sealbayes.cli.site_tables import show_errors, show_groups
from sealbayes.cli.sites import destinations, refuse_later_steps
from sealbayes.common.errors import InputError
from sealbayes.io.study import Study
from sealbayes.models.joint.model import Joint
from sealbayes.report import export, plot
from sealbayes.report.joint import joint_object

_FILES = ("fit.nc", "result.json", "sites.csv", "fit.png")
_HOW = ("method", "draws", "chains", "tune", "target_accept", "seed")
# Options of the Gompertz model that a joint model has only one value of.
_SETTLED: dict[str, tuple[Any, ...]] = {
    "kind": ("gompertz",),
    "prior": ("default",),
    "observation": ("auto", "lognormal"),
    "form": ("gompertz",),
    "lags": ([],),
}


def fit(study: Study, out: list[Path], inputs: Sequence[Path | None], as_json: bool) -> int:
    """Fit the sites together."""
    refuse_later_steps(study, "the saved fit")
    model, how = _model(study)
    files = destinations(out, _FILES, outputs.fit_suffixes(True), inputs)
    fitted = model.fit(study.sites(), **how)
    notes = tuple(filter(None, dict.fromkeys([study.note, *fitted.warnings])))
    series: Any = replace(fitted.series, title=study.title or fitted.series.title)
    fitted = replace(fitted, series=series, warnings=notes)
    result = joint_object(fitted)
    return deliver(result, as_json, [_show], lambda: _write(files, fitted, result))


def _model(study: Study) -> tuple[Joint, dict[str, Any]]:
    how, options = dict(study.fit), dict(study.model)
    form, growth = how.pop("joint"), how.pop("growth", None)
    # There is one model, and so none to leave out.
    how.pop("only", None)
    for key in how.keys() - _HOW:
        raise InputError(f"A joint model is one fit of one model: drop {key}, or drop joint.")
    if growth is not None:
        if growth not in ("gompertz", ["gompertz"]) or options.get("density_dependent") is False:
            raise InputError("A joint model's density dependence is growth gompertz, or none.")
        options["density_dependent"] = True
    known = {field.name for field in fields(Joint)} - {"form"}
    for key in sorted(options.keys() - known):
        if (value := options.pop(key)) not in _SETTLED.get(key, ()):
            raise InputError(
                f"A joint model is of Gompertz growth and log-normal counts, and cannot take "
                f"{'model' if key == 'kind' else key} {value!r}. Drop that, or drop joint."
            )
    return Joint(form, **options), how


def _show(result: Result) -> None:
    groups = result["groups"]
    tables.show_fit(result | {"title": f"{result['title']}: model {result['models'][0]['name']}"})
    show_groups({site: own for site, own in groups.items() if "error" not in own}, {})
    show_errors({site: own["error"] for site, own in groups.items() if "error" in own})


def _write(files: Sequence[Path], fitted: Any, result: Result) -> None:
    for path in files:
        path.parent.mkdir(parents=True, exist_ok=True)
        suffix = path.suffix.lower()
        if suffix == ".csv":
            outputs.write(path, export.spreadsheet(_table(result)))
        elif suffix in export.IMAGE_SUFFIXES and result["joint"] == "pooled":
            outputs.write(path, export.image(lambda: plot.sites(fitted), suffix))
        else:
            outputs.write_fit([path], fitted, result)


def _table(result: Result) -> Any:
    """Return what the sites have in common, in rows with no site, and then each site's own."""
    import pandas as pd

    checks = result["diagnostics"]
    about = {"interval": result["interval"], "status": "ok" if checks["ok"] else "not converged"}
    about["problem"] = " ".join(checks["problems"])
    rows = []
    for site, own in (("", result), *result["groups"].items()):
        if "error" in own:
            rows.append({"site": site, "status": "not fitted", "problem": own["error"]})
        for name, row in own.get("parameters", {}).items():
            rows.append({"site": site, "parameter": name} | row | about)
    return pd.DataFrame(rows)
