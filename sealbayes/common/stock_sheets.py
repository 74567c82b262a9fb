"""The tables of a fit to many kinds of observation, from the object that ``--json`` prints."""

from sealbayes.common.digits import headcount, rounded_band
from sealbayes.common.sheets import BAND, LIMITS, WORDS, Blocks, Result, at, sheet

_REFERENCE_POINTS = {
    "rmax": "rmax, a small stock's yearly growth",
    "generation_time": "generation time, in years",
    "carrying_capacity": "carrying capacity",
    "mnpl": "MNPL, the most productive size",
    "msy": "MSY, of all ages alike",
}


def sheets(result: Result) -> Blocks:
    """Yield any regions, how many observations the fit's bands hold, and the reference points."""
    if regions := result.get("regions"):
        rows = [
            {"name": name} | rounded_band(at(region, -1), headcount)
            for name, region in regions.items()
        ]
        yield sheet(f"Animals by region in {rows[0]['year']}", rows, {"name": "region"} | BAND)
    if rows := [_tally(name, table) for name, table in result.get("observations", {}).items()]:
        columns = {"name": "observation", "kind": ("kind", WORDS), "years": "years"}
        counts = {"items": "items", "inside": "in their 95% band"}
        yield sheet("Fit to the observations", rows, columns | counts)
    found = result["parameters"]
    rows = [
        rounded_band(found[key]) | {"name": name}
        for key, name in _REFERENCE_POINTS.items()
        if key in found
    ]
    centre = "median" if "median" in rows[0] else "estimate"
    title = "Reference points in average years, with no other removals (sizes include the pups)"
    yield sheet(title, rows, {"name": "quantity", centre: centre} | LIMITS)


def _tally(name: str, table: Result) -> Result:
    bands = zip(table["lower"], table["observed"], table["upper"], strict=True)
    inside = [low <= observed <= high for low, observed, high in bands]
    years = "-".join(map(str, sorted({min(table["year"]), max(table["year"])})))
    return table | {"name": name, "years": years, "items": len(inside), "inside": sum(inside)}
