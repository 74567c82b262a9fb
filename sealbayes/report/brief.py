"""What each command prints without ``--details``: its answer in sentences, and a table or two."""

import math
from collections.abc import Iterable

from sealbayes.advice.wording import NOT_FOR_USE, UNCONVERGED, animals, grade_lines, percent
from sealbayes.common.digits import OPEN, WITH_CAPACITY, headcount, rounded_band, spread
from sealbayes.common.names import listed, year_name
from sealbayes.common.sheets import BAND, WORDS, Blocks, Result, Sheet, at, named, sheet
from sealbayes.report import popan
from sealbayes.report.checks import in_full, source_sheet
from sealbayes.report.sheets import projection_sheets
from sealbayes.report.status import status_sheets

_MODELS_SHOWN, _PARAMETERS_SHOWN = 5, 12
_SUPPORTED = 3
_TERMS = {"density": "density dependence"}


def _unconverged(result: Result) -> Blocks:
    if not result["diagnostics"]["ok"]:
        yield UNCONVERGED


def _size(band: Result) -> str:
    size = f"about {headcount(band['median' if 'median' in band else 'estimate'], band)} animals"
    return f"{size} (95% interval {spread(band)})" if band["lower"] < band["upper"] else size


def _first_sheets(blocks: Iterable[str | Sheet], most: int) -> Blocks:
    for block in blocks:
        most -= isinstance(block, Sheet)
        if most >= 0 or not isinstance(block, Sheet):
            yield block


def fit(result: Result) -> Blocks:
    """Yield how many there are and what the data support; then any projection's answer."""
    yield from _unconverged(result)
    models, how = result["models"], f"method {result['method']}"
    if "goodness_of_fit" in result:
        yield popan.answer(result)
    elif "abundance" in result and len(result["abundance"]["year"]):
        last = at(result["abundance"], -1)
        start = "By the priors alone, in" if result["method"] == "prior" else "In"
        yield f"{start} {year_name(last['year'])} there were {_size(last)}."
    if len(models) > 1:
        yield from _support(result)
    if "scenarios" in result:
        yield from _futures(result)
    how += f", seed {result['seed']}" if "seed" in result else ""
    yield f"{result['title']} ({how})"
    if len(models) > 1:
        columns = {"name": "model", "weight": ("weight", ".2f")}
        if "label" in models[0]:
            columns["label"] = ("evidence against it", WORDS)
        title = f"The best {_MODELS_SHOWN} of {len(models):,} models"
        yield sheet(title if models[_MODELS_SHOWN:] else "Models", models[:_MODELS_SHOWN], columns)
    yield _risks(result) if "scenarios" in result else _parameters(result)


def _support(result: Result) -> Blocks:
    best, terms = result["models"][0], result.get("inclusion") or {}
    yield f"The best model is {best['name']!r}, with {percent(best['weight'])} of the weight."
    known = {k: term for k, term in terms.items() if not math.isnan(term["bayes_factor"] or 0)}
    found = [k for k, term in known.items() if term["bayes_factor"] >= _SUPPORTED]
    against = [k for k, term in known.items() if term["bayes_factor"] <= 1 / _SUPPORTED]
    undecided = [name for name in terms if name not in (*found, *against)]
    verdicts = {"support": found, "count against": against, "leave open": undecided}
    chances = {
        name: f"{_TERMS.get(name, name)} ({percent(term['probability'])})"
        for name, term in terms.items()
    }
    said = [
        f"The data {verb} {listed([chances[name] for name in names])}"
        for verb, names in verdicts.items()
        if names
    ]
    if said:
        yield ". ".join(said) + "."


def _parameters(result: Result) -> Sheet:
    rows = []
    for row in named(result["parameters"])[:_PARAMETERS_SHOWN]:
        row["median"] = row.get("median", row.get("estimate"))
        is_open = row["name"] in WITH_CAPACITY
        unknown = result.get("open") or () if is_open else ()
        rows.append(rounded_band(row) | dict.fromkeys(unknown, OPEN))
    more = len(result["parameters"]) > _PARAMETERS_SHOWN
    title = f"Parameters (the first {_PARAMETERS_SHOWN})" if more else "Parameters"
    is_point = "estimate" in next(iter(result["parameters"].values()), ())
    return sheet(
        title, rows, {"name": "parameter"} | BAND | {"median": "estimate" if is_point else "median"}
    )


def _futures(result: Result) -> Blocks:
    for scenario in result["scenarios"]:
        last, below = at(scenario, -1), result["below"]
        harvest = "With no harvest" if scenario["kind"] == "none" else f"Under {scenario['name']}"
        text = f"{harvest}, there would be {_size(last)} in {year_name(last['year'])}."
        if below is not None:
            text += f" The chance of falling below {below:,.10g} is {percent(scenario['p_below'])}."
        if other := scenario.get("production"):
            text += f" The production model has {_size(at(other, -1))}."
        yield text


def _risks(result: Result) -> Sheet:
    return [block for block in projection_sheets(result) if isinstance(block, Sheet)][1]


def projection(result: Result) -> Blocks:
    """Yield where each scenario ends, and its risks."""
    yield from _unconverged(result)
    yield from _futures(result)
    yield f"{result['title']} (seed {result['seed']})"
    yield from list(projection_sheets(result))[1:]


def trend(result: Result) -> Blocks:
    """Yield the trend, with its first two tables."""
    return _first_sheets(status_sheets(result, every_year=False), 2)


def checks(result: Result) -> Blocks:
    """Yield the tally, and the reason of each failure."""
    failed = [check for check in result["checks"] if not check["ok"]]
    total = len(result["checks"])
    yield f"The fit passed {total - len(failed)} of {total} checks. {result['title']}"
    yield from (f"\nFAIL {check['name']}: {in_full(check)}" for check in failed)
    if passed := [check["name"] for check in result["checks"] if check["ok"]]:
        yield f"\nPassed: {', '.join(passed)}."
    if len(result["sources"]) > 1:
        yield source_sheet(result["sources"])


def advice(result: Result, every_harvest: bool) -> Blocks:
    """Yield the grade, the answer and the choice of catches; then what there may be room for."""
    grade, answer, *rest = result["answer"]
    yield from grade_lines(grade, result["reasons"])
    yield f"\n{answer}"
    is_offered = result["grade"] != NOT_FOR_USE
    yield from (f"\n{text}" if is_offered else text for text in rest[:1])
    yield from rest[1:3] if is_offered else ()
    yield f"{result['title']} (seed {result['rule']['seed']})"
    if is_offered:
        wanted = ("no catch", "N70 catch", "PBR", "equilibrium catch")
        rows = [row for row in result["decision_table"] if row["name"] in wanted or every_harvest]
        end = year_name(result["rule"]["end_year"])
        chances = {"p_objective": "rule met", "p_below_n30": "below N30"}
        yield sheet(
            "Yearly catches, and the chance of each outcome",
            [row | {"size": headcount(row["median"], row)} for row in rows],
            {"name": "harvest", "quota": ("animals", animals)}
            | {key: (heading, percent) for key, heading in chances.items()}
            | {"size": f"stock in {end}"},
        )
        # The premises come before the yields, which no decision rests on.
        last = sorted(rest[4:], key=lambda text: "maximum sustainable yield" in text)
        said = " ".join(result["warnings"])
        yield from (f"\n{text}" for text in last if text.partition(". ")[0] not in said)
    else:
        yield from rest[1:]
