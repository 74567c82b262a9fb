"""Advice as the object that ``--json`` prints, and as tables of text."""

from collections.abc import Iterator
from typing import Any

from sealbayes.advice.ices_tables import history
from sealbayes.advice.result import Advice, catch_years
from sealbayes.advice.rule import ZONES
from sealbayes.advice.wording import NOT_FOR_USE, catch_taken, grade_lines, quota
from sealbayes.common.digits import OPEN, headcount, round_to_interval, rounded_band
from sealbayes.common.names import year_name
from sealbayes.common.sheets import BAND, Blocks, Result, Sheet, named, sheet, styled
from sealbayes.report.ices_tables import ices_sheets
from sealbayes.report.objects import INTERVAL, diagnostics_object

_BELOW = {"p_below_n70": "Pr(<N70)", "p_below_n50": "Pr(<N50)", "p_below_n30": "Pr(<N30)"}
_RISKS = styled({"p_objective": "Pr(rule met)", **_BELOW, "p_decline": "Pr(decline)"}, ".3f")
# The cells of a form's row that each open figure of the capacity leaves open.
_IN_FORM = {"median": ("msy", "msy_stock"), "lower": ("msy_lower",), "upper": ("msy_upper",)}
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
        "quota": advice.quota,
        **{name: getattr(advice, name) for name in names},
        "n70_catch_kept_up": advice._kept_up,
        "stock": advice._stock,
        **{name: advice._yields.get(name) for name in _YIELDS},
        **{name: getattr(advice, name) for name in ("nmin", "mnpl", "p_above_mnpl")},
        "mnpl_interval": advice._yields.get("mnpl"),
        "open": advice._open,
        "decision_table": named(advice._decisions),
        "fleets": named(advice._fleets),
        "control_rules": named(advice._controls),
        "forms": named(advice._forms),
        "history": [{"year": year, **row} for year, row in history(fit).items()],
        "options": named(advice._options),
        "diagnostics": diagnostics_object(asked if fit.diagnostics.ok else fit),
        "warnings": list(advice.warnings),
    }


def advice_sheets(result: dict[str, Any]) -> Iterator[Sheet]:
    """Yield the tables of an advice object, in reading order; none with a catch if not for use."""
    rule, withheld = result["rule"], result["grade"] == NOT_FOR_USE
    yield Sheet("The rule", ["option", "value"], [[*row] for row in _rule_rows(result)])
    edges = [headcount(result[name], result["stock"]) for name in ("n70", "n50", "n30")] + ["0"]
    yield Sheet(
        f"Where the stock was in {year_name(rule['last_year'])}",
        ["zone", "from, animals", "probability"],
        [
            [f"{name.partition('_')[0]}: {text}", edge, f"{result['zones'][name]:.3f}"]
            for (name, text), edge in zip(ZONES.items(), edges, strict=True)
        ],
    )
    if not withheld:
        yield from _of_catches(result)
    yield from ices_sheets(result)


def _of_catches(result: Result) -> Iterator[Sheet]:
    rule, end = result["rule"], year_name(result["rule"]["end_year"])
    is_capped = rule["max_growth"] is not None and result["basis"] == "fit"
    capped = {"cap_share": ("cap acted", ".3f")} if is_capped else {}
    stock = BAND | {"median": f"{end} median"}
    catch = {"mean_catch": ("mean catch", catch_taken)}
    title = "Decision table. Pr(<N70), Pr(<N50) and Pr(<N30) are for any year"
    if rule["steady_stage"] == "1+":
        title += "; Pr(decline) is of animals aged 1+"
    yield _sheet(
        title,
        result["decision_table"],
        {"name": "harvest", "quota": ("quota", quota), **catch, **_RISKS, **stock, **capped},
    )
    yield from _fleet_sheets(result)
    if result["control_rules"]:
        years = "year" if rule["survey_every"] == 1 else f"{rule['survey_every']} years"
        yield _sheet(
            f"Rules that set the quota from a survey every {years}, CV {rule['survey_cv']:g}",
            result["control_rules"],
            {"name": "rule", "rate": ("rate", ".3f"), **catch}
            | {"catch_variation": ("yearly change", ".3f"), **_RISKS, "median": stock["median"]},
        )
    if result["msy"]:
        yield sheet("Given density dependence", _yields(result), {"name": "quantity"} | BAND)
    if len(result["forms"]) > 1:
        advised = "no catch" if result["n70_catch"] is None else "the N70 catch above"
        catches = {"n70_catch": "N70 catch", "equilibrium_catch": "equilibrium catch"}
        yields = {"msy": "MSY", "msy_lower": BAND["lower"], "msy_upper": BAND["upper"]}
        unknown = {key: OPEN for end in result["open"] for key in _IN_FORM[end]}
        yield _sheet(
            f"By form of density dependence. Pr(rule met) is for {advised}",
            [row | unknown for row in result["forms"]],
            {"name": "form", "probability": ("probability", ".3f"), **styled(catches, quota)}
            | {"p_objective": _RISKS["p_objective"]}
            | styled(yields | {"msy_stock": "stock at MSY"}, quota),
        )


def _fleet_sheets(result: Result) -> Iterator[Sheet]:
    """Yield each fleet's part of the catches, if they are divided among fleets."""
    if not (rows := result["fleets"]):
        return
    columns: dict[str, Any] = {
        "name": "fleet",
        "share": ("share", ".0%"),
        "quota": ("quota", quota),
    }
    if any(row["uptake"] != 1 for row in rows):
        columns |= {"uptake": ("uptake", ".0%"), "landed": ("landed", catch_taken)}
    others = {"n70_catch": "N70 catch", "equilibrium_catch": "equilibrium catch", "pbr": "PBR"}
    title = "Yearly catches by fleet"
    if not result["rule"]["fleets"]:
        title += ", shared as lately (--fleet changes that)"
    yield _sheet(title, rows, columns | styled(others, quota))


def advice_in_words(result: Result) -> Blocks:
    """Yield the grade and its reasons, the answer, and then the tables."""
    grade, *answer = result["answer"]
    yield from grade_lines(grade, result["reasons"])
    yield from (f"\n{sentence}" for sentence in (f"Advice. {result['title']}", *answer))
    yield from advice_sheets(result)


def _yields(result: Result) -> Iterator[Result]:
    for name, text in _YIELDS.items():
        limits = result["mnpl_interval" if name == "mnpl" else name]
        # A share does not grow with the capacity, so it is never open.
        unknown = () if name == "msy_rate" else result["open"]
        # Do not write a dying stock's yield as 3e-11.
        limits = {key: round(limits[key], 6) for key in BAND}
        write = round_to_interval if name == "msy_rate" else headcount
        yield rounded_band(limits, write) | {"name": text} | dict.fromkeys(unknown, OPEN)


def _sheet(title: str, rows: list[Result], columns: dict[str, Any]) -> Sheet:
    """Return a table in which a catch that does not exist reads "none"."""
    filled = ({key: "none" if v is None else v for key, v in row.items()} for row in rows)
    return sheet(title, (rounded_band(row, headcount) for row in filled), columns)


def _rule_rows(result: dict[str, Any]) -> Iterator[tuple[str, str]]:
    rule = result["rule"]
    meaning = {"largest": "largest past posterior median", "capacity": "median carrying capacity"}
    share, cap = rule["pup_share"], rule["max_growth"]
    yield "basis", "the production model" if result["basis"] == "production" else "the fit itself"
    yield "reference", f"{meaning.get(rule['reference'], 'given')}: {rule['reference_size']:,.0f}"
    yield "probability", f"{rule['probability']:g}"
    yield "horizon", f"catches in {catch_years(rule)}"
    yield "tested", rule["when"] if rule["every_year"] else f"{rule['when']} (the last year only)"
    yield "pup share", "all animals alike" if share is None else f"{share:.3g}"
    yield "cap on growth", "none" if cap is None else f"{cap:g}"
    factors = f"Rmax {rule['rmax']:g}, recovery factor {rule['recovery_factor']:g}"
    if result["grade"] != NOT_FOR_USE:
        yield "PBR", f"Nmin {rule['nmin']:,.0f}, {factors}"
    yield "seed", str(rule["seed"])
