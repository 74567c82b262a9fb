"""Results as readable tables, on standard output. Each takes the object that --json prints."""

import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sealbayes.cli.messages import printable

_MODELS_SHOWN = 16
_DETAILS_SHOWN = 8
_LIMITS = ("95% lower", "95% upper")
_POINT_TITLES = {"ml": "Maximum likelihood", "map": "Posterior mode"}
_LIMITING = "males_limiting"
_BAND = ("median", "lower", "upper")
Result = dict[str, Any]


def show_series(result: Result) -> None:
    """Print a table as it was understood."""
    for name, records in result.get("tables", {"rows": result["rows"]}).items():
        rows = [
            ["" if _absent(v) else v if isinstance(v, str) else f"{v:.12g}" for v in row.values()]
            for row in records
        ]
        if rows:
            _table(name.replace("_", " ").capitalize(), list(records[0]), rows)


def show_fit(result: Result) -> None:
    """Print a model set, or a point estimate."""
    how = f"method {result['method']}" + (f", seed {result['seed']}" if "seed" in result else "")
    _line(f"{result['title']} ({how})")
    if result["method"] in _POINT_TITLES:
        keys = ("estimate", "se", "lower", "upper")
        rows = _by_name(result["parameters"], keys)
        title = f"{_POINT_TITLES[result['method']]}: log likelihood {result['log_likelihood']:.5f}"
        _table(title, ["parameter", "estimate", "se", *_LIMITS], rows)
    else:
        if len(result["models"]) > 1:
            _show_weights(result)
        _show_posterior(result)
    if "stationary" in result:
        _show_gompertz(result)
    if "stages" in result:
        _show_stages(result)
    checks = result["diagnostics"]
    measures = [f"{k} {_number(v)}" for k, v in checks.items() if k not in ("ok", "problems")]
    verdict = "passed" if checks["ok"] else "FAILED, so do not rely on this fit"
    _line(f"\nDiagnostics {verdict}" + (f" ({', '.join(measures)})." if measures else "."))


def _show_weights(result: Result) -> None:
    models = result["models"]
    rows = [
        [
            m["name"],
            f"{m['weight']:.4f}",
            f"{m['log_evidence']:.3f}",
            f"{m['log_evidence_error']:.3f}",
            m["bayes_factor"],
            m["label"],
        ]
        for m in models[:_MODELS_SHOWN]
    ]
    title = "Model weights, and the Bayes factor against each model"
    if len(models) > _MODELS_SHOWN:
        title += f" (best {_MODELS_SHOWN} of {len(models):,}; --json has all)"
    _table(title, ["model", "weight", "log evidence", "error", "Bayes factor", "evidence"], rows)
    rows = [
        [
            term,
            f"{row['prior']:.3f}",
            f"{row['probability']:.3f}",
            row["bayes_factor"],
            row["label"],
        ]
        for term, row in result["inclusion"].items()
    ]
    if not rows:
        return
    _table(
        "Inclusion probabilities", ["term", "prior", "posterior", "Bayes factor", "evidence"], rows
    )
    _line(f"\nProbability of density dependence: {result['p_density_dependence']:.3f}")


def _show_posterior(result: Result) -> None:
    rows = _by_name(result["parameters"], ("mean", "sd", *_BAND))
    chances = [name for name in result["parameters"] if name.startswith(_LIMITING)]
    title = "Prior" if result["method"] == "prior" else "Posterior"
    if len(result["models"]) > 1:
        title = f"Averaged {title.lower()}"
        title += " (equilibrium: among the density-dependent models)" * (
            "equilibrium" in result["parameters"]
        )
    _table(
        title,
        ["parameter", "mean", "sd", "median", *_LIMITS],
        [r for r in rows if r[0] not in chances],
    )
    for name in chances:
        where = name.removeprefix(_LIMITING).replace("_in_", " in ", 1)
        chance = result["parameters"][name]["mean"]
        _line(f"\nProbability that males limit births{where}: {chance:.3f}")


def _show_stages(result: Result) -> None:
    whole, stages = result["abundance"], result["stages"]
    centre, years = "median" if "median" in whole else "estimate", whole["year"]
    rows = [
        [
            str(years[at]),
            *(whole[k][at] for k in (centre, *_BAND[1:])),
            *(s[centre][at] for s in stages.values()),
        ]
        for at in sorted(
            {0, *(at for at, year in enumerate(years) if not year % 10), len(years) - 1}
        )
    ]
    _table(f"Animals before the hunt ({centre})", ["year", "all", *_LIMITS, *stages], rows)
    surveys = result.get("surveys")
    if surveys and len(surveys["year"]):
        rows = [
            [
                str(year),
                *(surveys[k][at] for k in ("observed", *_BAND)),
                "" if inside else "outside",
            ]
            for at, (year, inside) in enumerate(
                zip(surveys["year"], surveys["inside"], strict=True)
            )
        ]
        title = (
            f"Surveys inside their 95% predictive bands: {sum(surveys['inside'])} of {len(rows)}"
        )
        _table(title, ["year", "observed", "predicted", *_LIMITS, ""], rows)


def _show_gompertz(result: Result) -> None:
    keys, rows = _BAND, []
    for model in result["models"][:_DETAILS_SHOWN]:
        slopes = {n: row for n, row in model.get("parameters", {}).items() if n.startswith("beta_")}
        for position, (name, row) in enumerate(slopes.items()):
            shift = f"{row['minus_average']:+.3f}" if name == "beta_dd" else ""
            limits = [f"{row[key]:.3f}" for key in keys]
            rows.append(
                [
                    "" if position else model["name"],
                    name,
                    *limits,
                    f"{row['p_positive']:.2f}",
                    shift,
                ]
            )
    if rows:
        header = ["model", "coefficient", "median", *_LIMITS, "Pr(>0)", "vs average"]
        _table("Coefficients in the best-supported models", header, rows)
    if result["stationary"]:
        title = "Stationary distribution in animals, if density dependent and unhunted"
        _table(title, ["quantity", "median", *_LIMITS], _by_name(result["stationary"], keys))
    rows = [
        [row["size"], *(f"{row[key]:.3f}" for key in keys)] for row in result["expected_growth"]
    ]
    _table("Expected yearly growth factor", ["animals", "median", *_LIMITS], rows)


def show_projection(result: Result) -> None:
    """Print each scenario's bands, then its risk and catch."""
    scenarios, below = result["scenarios"], result["below"]
    years, catch_years = scenarios[0]["year"], scenarios[0]["catch"]["year"]
    stride = 1 if len(years) <= 5 else 5 * math.ceil(len(years) / 30)
    shown = sorted({0, *range(stride - 1, len(years), stride), len(years) - 1})
    rows = [
        ["" if at else s["name"], str(years[at]), *(s[key][at] for key in _BAND)]
        + [stage["median"][at] for stage in s.get("stages", {}).values()]
        for s in scenarios
        for at in shown
    ]
    title = f"Projected animals (seed {result['seed']}). {result['title']}"
    _table(title, ["scenario", "year", "median", *_LIMITS, *scenarios[0].get("stages", ())], rows)
    shares = {"p_extinct": "Pr(extinct)"}
    if below is not None:
        shares = {"p_below": f"Pr(below {below:,.10g})"} | shares
    hunted = scenarios[0]["kind"] != "none"
    if hunted:
        shares["p_shortfall"] = "Pr(catch short)"
    if result["max_growth"] is not None:
        shares["cap_share"] = "cap acted"
    rows = [
        [s["name"], *(f"{s[key]:.3f}" for key in shares), *[s["mean_catch"]] * hunted]
        for s in scenarios
    ]
    title = f"Risk in any year of {years[0]}-{years[-1]}"
    title += f", and mean catch of {catch_years[0]}-{catch_years[-1]}" * hunted
    _table(title, ["scenario", *shares.values(), *["catch"] * hunted], rows)


def _by_name(rows: Result, keys: Sequence[str]) -> list[list[Any]]:
    return [[name, *(row[key] for key in keys)] for name, row in rows.items()]


def _absent(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _number(value: Any) -> str:
    if _absent(value) or isinstance(value, str):
        return value if isinstance(value, str) else "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def _line(text: str) -> None:
    print("\n" * text.startswith("\n") + printable(text).strip())


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        words = position == 0 or name in ("evidence", "coefficient")
        table.add_column(Text(printable(name)), justify="left" if words else "right")
    for row in rows:
        table.add_row(*(Text(printable(_number(cell))) for cell in row))
    _line(f"\n{title}")
    # Wider than any table: in a narrow terminal a wrapped line is better than a cut number.
    Console(file=sys.stdout, width=10_000, height=100).print(table)
