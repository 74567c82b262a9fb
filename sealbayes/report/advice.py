"""Advice as the object that ``--json`` prints, and as tables of text."""

from collections.abc import Iterator
from typing import Any

from sealbayes.advice.grade import NOT_FOR_USE
from sealbayes.advice.result import ZONES, Advice
from sealbayes.common.names import year_name
from sealbayes.common.rows import Rows
from sealbayes.report.objects import INTERVAL, diagnostics_object
from sealbayes.report.sheets import Sheet

_RISKS = {
    "p_objective": "Pr(rule met)",
    "p_below_n70": "Pr(<N70)",
    "p_below_n50": "Pr(<N50)",
    "p_below_n30": "Pr(<N30)",
    "p_decline": "Pr(decline)",
}
_OPEN = "open"
_BAND = {"median": "median", "lower": "95% lower", "upper": "95% upper"}
_YIELDS = {
    "msy": "MSY, animals a year",
    "msy_stock": "stock at MSY",
    "msy_rate": "share taken at MSY",
    "capacity": "carrying capacity",
    "mnpl": "MNPL",
}


def advice_object(advice: Advice) -> dict[str, Any]:
    """Return the advice, with its rule and tables."""
    fit = advice.projection.fit
    asked = advice._asked or fit
    names = ("pbr", "equilibrium_catch", "n70_catch", "n70", "n50", "n30", "zones", "rule")
    return {
        "source": fit.series.source,
        "title": fit.series.title,
        "interval": INTERVAL,
        **{name: getattr(advice, name) for name in ("grade", "reasons", "basis")},
        "answer": advice._sentences(),
        **{name: getattr(advice, name) for name in names},
        "stock": advice._stock,
        **{name: advice._yields.get(name) for name in _YIELDS},
        **{name: getattr(advice, name) for name in ("nmin", "mnpl", "p_above_mnpl")},
        "mnpl_interval": advice._yields.get("mnpl"),
        "open": advice._open,
        "decision_table": _listed(advice._decisions),
        "control_rules": _listed(advice._controls),
        "forms": _listed(advice._forms),
        "diagnostics": diagnostics_object(asked if fit.diagnostics.ok else fit),
        "warnings": list(advice.warnings),
    }


def _listed(rows: Rows) -> list[dict[str, Any]]:
    return [{"name": name} | row for name, row in rows.items()]


def advice_sheets(result: dict[str, Any]) -> Iterator[Sheet]:
    """Yield the tables of an advice object, in reading order; none with a catch if not for use."""
    rule, withheld = result["rule"], result["grade"] == NOT_FOR_USE
    end = year_name(rule["last_year"] + rule["years"])
    yield Sheet("The rule", ["option", "value"], [[*row] for row in _rule_rows(result)])
    edges = [f"{result[name]:,.0f}" for name in ("n70", "n50", "n30")] + ["0"]
    yield Sheet(
        f"Where the stock was in {year_name(rule['last_year'])}",
        ["zone", "from, animals", "probability"],
        [
            [f"{name.partition('_')[0]}: {text}", edge, f"{result['zones'][name]:.3f}"]
            for (name, text), edge in zip(ZONES.items(), edges, strict=True)
        ],
    )
    if withheld:
        return
    is_capped = rule["max_growth"] is not None and result["basis"] == "fit"
    capped = {"cap_share": "cap acted"} if is_capped else {}
    stock = {key: f"{end} {text}" if key == "median" else text for key, text in _BAND.items()}
    yield _sheet(
        "Decision table. Pr(<N70), Pr(<N50) and Pr(<N30) are for any year"
        + "; Pr(decline) is of animals aged 1+" * (rule["steady_stage"] == "1+"),
        "harvest",
        result["decision_table"],
        {"quota": "quota", "mean_catch": "mean catch"} | _RISKS | stock | capped,
    )
    if result["control_rules"]:
        years = "year" if rule["survey_every"] == 1 else f"{rule['survey_every']} years"
        yield _sheet(
            f"Rules that set the quota from a survey every {years}, CV {rule['survey_cv']:g}",
            "rule",
            result["control_rules"],
            {"rate": "rate", "mean_catch": "mean catch", "catch_variation": "yearly change"}
            | _RISKS
            | {"median": stock["median"]},
        )
    if result["msy"]:
        yield Sheet("Given density dependence", ["quantity", *_BAND.values()], _yields(result))
    if len(result["forms"]) > 1:
        advised = "no catch" if result["n70_catch"] is None else "the N70 catch above"
        yield _sheet(
            f"By form of density dependence. Pr(rule met) is for {advised}",
            "form",
            [row | _open_in_form(result) for row in result["forms"]],
            {"probability": "probability", "n70_catch": "N70 catch"}
            | {"equilibrium_catch": "equilibrium catch", "p_objective": _RISKS["p_objective"]}
            | {"msy": "MSY", "msy_lower": "95% lower", "msy_upper": "95% upper"}
            | {"msy_stock": "stock at MSY"},
        )


def _yields(result: dict[str, Any]) -> list[list[Any]]:
    rows = []
    for name, text in _YIELDS.items():
        limits = result["mnpl_interval" if name == "mnpl" else name]
        # A share does not grow with the capacity, so it is never open.
        unknown = () if name == "msy_rate" else result["open"]
        # A dying stock's yield is no better for being written as 3e-11.
        rows.append([text, *(_OPEN if k in unknown else round(limits[k], 6) for k in _BAND)])
    return rows


def _open_in_form(result: dict[str, Any]) -> dict[str, str]:
    keys = {"median": ("msy", "msy_stock"), "lower": ("msy_lower",), "upper": ("msy_upper",)}
    return {key: _OPEN for end in result["open"] for key in keys[end]}


def _sheet(title: str, first: str, rows: list[dict[str, Any]], columns: dict[str, str]) -> Sheet:
    def cell(key: str, value: Any) -> str:
        if value is None or value is _OPEN:
            return value or "none"
        if key.startswith("p_") or key in ("probability", "cap_share", "rate", "catch_variation"):
            return f"{value:.3f}"
        return f"{value:,.{int(value < 100)}f}" if value < 1e12 else f"{value:.2g}"

    cells = [[row["name"], *(cell(key, row[key]) for key in columns)] for row in rows]
    return Sheet(title, [first, *columns.values()], cells)


def _rule_rows(result: dict[str, Any]) -> Iterator[tuple[str, str]]:
    rule = result["rule"]
    meaning = {"largest": "largest past posterior median", "capacity": "median carrying capacity"}
    first, share, cap = year_name(rule["first_catch_year"]), rule["pup_share"], rule["max_growth"]
    yield "basis", "the production model" if result["basis"] == "production" else "the fit itself"
    yield "reference", f"{meaning.get(rule['reference'], 'given')}: {rule['reference_size']:,.0f}"
    yield "probability", f"{rule['probability']:g}"
    yield "horizon", f"{rule['years']} year{'s' * (rule['years'] > 1)}, with catches from {first}"
    yield "tested", rule["when"] + " (the last year only)" * (not rule["every_year"])
    yield "pup share", "all animals alike" if share is None else f"{share:.3g}"
    yield "cap on growth", "none" if cap is None else f"{cap:g}"
    factors = f"Rmax {rule['rmax']:g}, recovery factor {rule['recovery_factor']:g}"
    if result["grade"] != NOT_FOR_USE:
        yield "PBR", f"Nmin {rule['nmin']:,.0f}, {factors}"
    yield "seed", str(rule["seed"])
