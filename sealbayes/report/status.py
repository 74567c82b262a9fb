"""A trend as the object that ``--json`` prints, and as text."""

from collections.abc import Callable

from sealbayes.advice.red_list import CATEGORIES, THRESHOLDS
from sealbayes.advice.status import ALL, ANIMALS, Status
from sealbayes.advice.trends import RECENT_YEARS
from sealbayes.advice.wording import UNCONVERGED
from sealbayes.common.digits import headcount, round_to_interval, rounded_band
from sealbayes.common.sheets import BAND, WORDS, Blocks, Columns, Result, Sheet, at, sheet, styled
from sealbayes.report.objects import INTERVAL, diagnostics_object

_SITES_SHOWN = 100
_YEAR: Columns = {"year": ("year", str)}
_TREND: Columns = {"from": ("from", str), "to": ("to", str)}
_TREND = {
    **_TREND,
    **styled(BAND | {"median": "% a year"}, "+z.1f"),
    "p_decline": ("Pr(fall)", ".2f"),
}


def status_object(status: Status) -> Result:
    """Return the trend of one population; of many sites, that of their total, and then each."""
    about = {"title": status.title, **status._about, "interval": INTERVAL}
    parts = {"totals": status.totals, "groups": status.groups} if status.groups else {}
    many = {
        key: {name: _one_status(part) for name, part in named.items()}
        for key, named in parts.items()
    }
    return about | _one_status(status) | many | ({"errors": dict(status.errors)} if many else {})


def _one_status(status: Status) -> Result:
    result = {key: value for key, value in status._result.items() if key != "counts"}
    if status.decline:
        result["decline"] = {k: v for k, v in status.decline.items() if k != "percentiles"}
    return result | {"diagnostics": diagnostics_object(status), "warnings": list(status.warnings)}


def status_sheets(result: Result, every_year: bool = True) -> Blocks:
    """Yield the answer in words, and then its tables; of sites, `every_year`'s share counted."""
    if not result["diagnostics"]["ok"]:
        yield UNCONVERGED
    if result["trend"] is None:
        yield from result["answer"]
        yield from _of_groups(result["groups"], "survey")
    elif "groups" in result:
        yield f"All {result['sites']:,} sites together. {result['answer'][0]}"
        yield from result["answer"][1:]
        yield from _of_sites(result, every_year)
    else:
        yield from result["answer"]
        yield from _of_one(result)
    if not any(part["decline"] for part in (result, *result.get("groups", {}).values())):
        yield "\nFor the Red List decline, add --generation-time or --species."
    yield f"\n{result['title']} (model {result['model']}, seed {result['seed']})"


def sizes_of(result: Result) -> tuple[str, Callable[..., str]]:
    """Return what a result's sizes are called, and how to write one beside its interval."""
    return ("Animals", headcount) if result["unit"] == ANIMALS else ("Index", round_to_interval)


def _of_one(result: Result) -> Blocks:
    yearly, ends = result["abundance"], (result["trend"]["from"], result["trend"]["to"])
    years = yearly["year"]
    kept = [
        i for i, year in enumerate(years) if year in (*ends, years[0], years[-1]) or not year % 10
    ]
    title, write = sizes_of(result)
    yield sheet(title, [rounded_band(at(yearly, i), write) for i in kept], {**_YEAR, **BAND})
    if decline := result["decline"]:
        limits = THRESHOLDS[decline["criterion"]]
        rows = [
            {"name": CATEGORIES[key], "lost": f"{limits[key]}%" if key in limits else "", "p": p}
            for key, p in decline["categories"].items()
        ]
        change = [f"{-decline[key]:+,.0f}%" for key in ("median", "upper", "lower")]
        title = "Change in {} years: {} (95% interval {} to {})".format(decline["years"], *change)
        columns = {"name": f"criterion {decline['criterion']}", "lost": "from a loss of"}
        yield sheet(title, rows, columns | {"p": ("probability", ".3f")})


def _of_sites(result: Result, every_year: bool) -> Blocks:
    totals, (title, write) = result["totals"], sizes_of(result)
    rows = [{"name": name, **total, **total["trend"]} for name, total in totals.items()]
    columns: Columns = {"name": "total", "sites": "sites", **_TREND}
    if any(row["recent"] for row in rows):
        rows = [row | {"lately": (row["recent"] or {}).get("median")} for row in rows]
        columns = {**columns, "lately": (f"last {RECENT_YEARS} years", "+z.1f")}
    yield sheet("Trends of the totals", rows, columns)
    for row in rows:
        yearly = row["abundance"]
        row |= rounded_band(at(yearly, -1), write) | {"counted": yearly["counted"][-1]}
    columns = {"name": "total", **_YEAR, **BAND, "counted": ("counted", ".0%")}
    if result["unit"] == ANIMALS:
        title += f", with the Nmin and PBR of {result['nmin_year']}"
        columns |= styled({"nmin": "Nmin", "pbr": "PBR"}, lambda value: f"{int(value):,}")
    yield sheet(title, rows, columns)
    if result["decline"]:
        yield loss_sheet(result)
    shares = totals[ALL]["abundance"]
    counted = (f"{y} {s:.0%}" for y, s in zip(shares["year"], shares["counted"], strict=True) if s)
    if every_year:
        yield f"\nShare of the whole total that was counted: {', '.join(counted)}."
    yield from _of_groups(result["groups"], "site")


def loss_sheet(result: Result) -> Sheet:
    """Return the decline of each total."""
    declines = [
        {"name": n, **t["decline"], **t["decline"]["categories"]}
        for n, t in result["totals"].items()
    ]
    columns = {"name": "total", **styled(BAND | {"median": "% lost"}, ",.0f")}
    columns |= {
        "criterion": ("criterion", WORDS),
        "projected_share": ("projected", ".0%"),
        **styled({k: k for k in CATEGORIES}, ".2f"),
    }
    title = f"Loss in {result['decline']['years']} years, and the probability of each category"
    return sheet(title, declines, columns)


def _of_groups(groups: Result, kind: str) -> Blocks:
    title = f"Trends of the {kind}s"
    if len(groups) > _SITES_SHOWN:
        title += f" (the first {_SITES_SHOWN} of {len(groups):,}; --json and --out have all)"
    shown = list(groups.items())[:_SITES_SHOWN]
    sites = [{"name": name, "region": site.get("region"), **site["trend"]} for name, site in shown]
    region = {"region": ("region", WORDS)} if any(site["region"] for site in sites) else {}
    yield sheet(title, sites, {"name": kind, **region, **_TREND})
    if events := [{"name": name, **event} for name, site in shown for event in site["events"]]:
        columns = {"name": kind, "kind": ("event", WORDS), **_YEAR, "factor": ("factor", ".2g")}
        columns["probability"] = ("probability", ".2f")
        yield sheet(f"Die-offs, jumps and slips of those {kind}s", events, columns)
