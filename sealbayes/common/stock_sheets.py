"""The tables of a fit to many kinds of observation, from the object that ``--json`` prints."""

from sealbayes.common.digits import headcount, rounded_band, with_open_limits
from sealbayes.common.sheets import BAND, LIMITS, WORDS, Blocks, Result, animals, at, sheet, styled

_REFERENCE_POINTS = {
    "rmax": "rmax, a small stock's yearly growth",
    "generation_time": "generation time, in years",
    "carrying_capacity": "carrying capacity",
    "mnpl": "MNPL, the most productive size",
    "msy": "MSY, of all ages alike",
}


def sheets(result: Result) -> Blocks:
    """Yield any regions, the fit to the observations, the rates, and the reference points."""
    if regions := result.get("regions"):
        rows = [
            {"name": name} | rounded_band(at(region, -1), headcount)
            for name, region in regions.items()
        ]
        yield sheet(f"Animals by region in {rows[0]['year']}", rows, {"name": "region"} | BAND)
    yield from _observations(result)
    if "growth" in result:
        yield from _by_year(result)
        yield from _selectivities(result["selectivity"])
    found = {key: rounded_band(row) for key, row in result["parameters"].items()}
    found = with_open_limits(found, result.get("open", ()))
    rows = [found[key] | {"name": name} for key, name in _REFERENCE_POINTS.items() if key in found]
    centre = "median" if "median" in rows[0] else "estimate"
    when = "at the last year's vital rates" if result.get("drifting") else "in average years"
    title = f"Reference points {when}, with no other removals (sizes include the pups)"
    yield sheet(title, rows, {"name": "quantity", centre: centre} | LIMITS)


def _by_year(result: Result) -> Blocks:
    """Yield the growth and the median rates and kills, of every fifth year and the last five."""
    growth, series = result["growth"], result["vital_rates"] | result["killed"]
    medians = {n: dict(zip(one["year"], one["median"], strict=True)) for n, one in series.items()}
    rows = [
        {name: by_year.get(year) for name, by_year in medians.items()} | at(growth, i)
        for i, year in enumerate(growth["year"])
        if year % 5 == 0 or i >= len(growth["year"]) - 5
    ]
    columns = {"year": ("year", str)} | styled(BAND | {"median": "growth"}, "+.1%")
    columns |= styled({name: name.replace("_", " ") for name in result["vital_rates"]}, ".3f")
    columns |= styled({name: f"killed: {name}" for name in result["killed"]}, ",.0f")
    yield sheet("Growth since the year before, and median rates (natural survival)", rows, columns)


def _selectivities(fitted: Result) -> Blocks:
    rows: dict[tuple[str, str], dict[str | None, str]] = {}
    for name, one in fitted.items():
        for sex, age, *band in zip(*(one[key] for key in ("sex", "age", *BAND)), strict=True):
            row = rows.setdefault((sex, age), {None: age if sex == "both" else f"{sex} {age}"})
            row[name] = "{:.2f} ({:.2f}-{:.2f})".format(*band)
    if rows:
        title = "Fitted selectivity, where 1 is the mean of the classes (median and 95% interval)"
        ordered = sorted(rows, key=lambda key: (key[0], int(key[1].rstrip("+"))))
        yield sheet(
            title, (rows[key] for key in ordered), {None: "age"} | {name: name for name in fitted}
        )


def of_counts(result: Result) -> Blocks:
    """Yield the animals of a production or trend fit, and the fit to any indices."""
    yield from animals(result)
    yield from _observations(result)


def _observations(result: Result) -> Blocks:
    if rows := [_tally(name, table) for name, table in result.get("observations", {}).items()]:
        columns = {"name": "observation", "kind": ("kind", WORDS), "years": "years"}
        counts = {"items": "items", "inside": "in their 95% band"}
        yield sheet("Fit to the observations", rows, columns | counts)


def _tally(name: str, table: Result) -> Result:
    bands = zip(table["lower"], table["observed"], table["upper"], strict=True)
    inside = [low <= observed <= high for low, observed, high in bands]
    years = "-".join(map(str, sorted({min(table["year"]), max(table["year"])})))
    return table | {"name": name, "years": years, "items": len(inside), "inside": sum(inside)}
