"""The report of many sites: their total first, then the regions, then each site."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from sealbayes.advice.status import ALL, Status
from sealbayes.advice.trends import RECENT_YEARS, direction
from sealbayes.advice.wording import animals, percent
from sealbayes.common.errors import InputError
from sealbayes.common.findings import gravest_first, is_at_least
from sealbayes.common.names import in_a_row, year_span
from sealbayes.common.sheets import WORDS, Result, Sheet, at, sheet
from sealbayes.data.sites import at_sites
from sealbayes.report import plain_names, status_plots
from sealbayes.report.findings import Once
from sealbayes.report.first_screen import SIZE_UNKNOWN, Card, plainly, size_card, trend_card
from sealbayes.report.rendering import Figure, render
from sealbayes.report.status import loss_sheet, sizes_of, status_object
from sealbayes.report.style import new_axes, set_title

_MOST_PANELS = 12
_NO_QUOTA = Card("quota", "The quota", "None here", "Trends alone give no quota, and no grade.")


def sites_page(status: Status) -> bytes:
    """Return the content of a report on what `trend` found for many sites."""
    if not status.groups:
        raise InputError(
            "This is the trend of one series. For its report give the fit; for that of many "
            "sites, give trend a table with by."
        )
    regions = {name: total for name, total in status.totals.items() if name != ALL}
    years = [year for site in status.groups.values() for year in site._result["abundance"]["year"]]
    once = Once()
    by_warning = _by_warning(status)
    of_sites = {at_sites([name], text) for text, names in by_warning.items() for name in names}
    ranked = gravest_first(status.warnings)
    shown = list(regions.items())[:_MOST_PANELS]
    return render(
        "sites.html",
        title=plain_names.title(
            status.title, status._about.get("source", ""), [min(years), max(years)]
        ),
        status=status,
        problems=once(status.diagnostics.problems),
        warnings=once(text for text in ranked if text not in of_sites),
        gravest=next((plainly(text) for text in ranked if is_at_least(text, "warning")), ""),
        answer=status._result["answer"],
        compared=[Figure.of(_sized(status_plots.regions, status), "The trends side by side.")],
        panels=[_panel(part, name, _unit(status)) for name, part in shown],
        regions=len(regions),
        sites=_table("site" if status.totals else "survey", status.groups),
        removals=_removals(status),
        declines=[loss_sheet(status_object(status))] if status.decline else [],
        **_of_the_total(status, regions),
        site_warnings={text: names for text, names in by_warning.items() if once([str(text)])},
    )


def _of_the_total(status: Status, regions: Mapping[str, Status]) -> dict[str, Any]:
    """Return what the page opens with: the total, or each survey if they have none."""
    if not status.totals:
        surveys = list(status.groups.items())[:_MOST_PANELS]
        cards = [
            trend_card(survey._result)._replace(id=f"survey-{at}", heading=name)
            for at, (name, survey) in enumerate(surveys)
        ]
        return {"cards": cards, "total": [_panel(survey, name) for name, survey in surveys]}
    return {
        "cards": [
            _size_card(status),
            trend_card(status._result),
            *_regions_card(regions),
            _NO_QUOTA,
        ],
        "how_many": _how_many(status),
        "totals": _table("total", {"All sites": status.totals[ALL], **regions}),
        "total": [_panel(status, "All sites", _unit(status))],
    }


def _unit(status: Status) -> str:
    return "pups" if status.totals[ALL].pbr is None else "animals"


def _size_card(status: Status) -> Card:
    last = at(status._result["abundance"], -1)
    if status._is_of_animals:
        card = size_card(last, last["year"], _unit(status))
        return card._replace(detail=f"At {len(status.groups):,} sites. {card.detail}")
    return SIZE_UNKNOWN


def _regions_card(regions: Mapping[str, Status]) -> list[Card]:
    """Count the regions that have been rising lately, and name those that have been falling."""
    ways = {name: direction(part.recent or part.trend) for name, part in regions.items()}
    rising, falling = ([n for n in ways if ways[n].endswith(way)] for way in ("rising", "falling"))
    detail = (
        f"Lately falling, or probably so: {in_a_row(falling)}." if falling else "None is falling."
    )
    figure = f"{len(rising)} of {len(ways)} rising"
    return [Card("by-region", "Regions", figure, detail)] if regions else []


def _size(status: Status, position: int) -> tuple[str, str]:
    """Write one year's size, and its interval."""
    band, (_, write) = at(status._result["abundance"], position), sizes_of(status._result)
    median, lower, upper = (write(band[key], band) for key in ("median", "lower", "upper"))
    return median, f"{lower} to {upper}"


def _how_many(status: Status) -> str:
    yearly, (size, interval) = status._result["abundance"], _size(status, -1)
    what = f"An index of about {size}"
    if status._is_of_animals:
        what = f"About {size} {_unit(status)}"
    text = (
        f"{what} in {yearly['year'][-1]} (95% interval {interval}), over {len(status.groups):,} "
        f"sites. Of that total, {yearly['counted'][-1]:.0%} is at sites counted in that year; the "
        "model fills in the rest."
    )
    # A long decline can hide a recovery.
    if len(yearly["year"]) > RECENT_YEARS:
        then, verb = -1 - RECENT_YEARS, "there were" if status._is_of_animals else "it was"
        text += " In {} {} about {} ({}).".format(yearly["year"][then], verb, *_size(status, then))
    return text


def _sized(
    draw: Callable[..., Any], status: Status, name: str = "", unit: str = ""
) -> Callable[[], Any]:
    def panel() -> Any:
        ax = new_axes(1)[0]
        ax.figure.set_size_inches(5.4, 3.6)
        draw(status, ax)
        if unit and status._is_of_animals:
            ax.set_ylabel(unit.capitalize())
        if name:
            # The table has the trend, and a file's name is no title.
            set_title(ax, name if status.diagnostics.ok else f"{name} (NOT CONVERGED)")
        return ax

    return panel


def _panel(status: Status, name: str, unit: str = "") -> Figure:
    caption = f"{name}: median and 95% interval."
    if "counted" in status._result["abundance"]:
        caption += " Bars are the part at sites counted that year."
    return Figure.of(_sized(status_plots.trend, status, name, unit), caption)


def _table(kind: str, parts: Mapping[str, Status]) -> Sheet:
    """Return each part's size and trend. The recent trend leads, as a long one hides turns."""
    rows = []
    for name, part in parts.items():
        lately, last = part.recent or part.trend, at(part._result["abundance"], -1)
        rows.append(
            {
                "name": name if part.diagnostics.ok else f"{name} (not converged)",
                "region": part._result.get("region"),
                "way": direction(lately),
                "rate": _rate(lately),
                "p_decline": percent(lately["p_decline"]),
                "years": year_span(lately["from"], lately["to"]),
                "size": "{} ({})".format(*_size(part, -1)),
                "year": str(last["year"]),
                "whole": part.recent and f"{_rate(part.trend)} since {part.trend['from']}",
            }
        )
    size = "number" if all(part._is_of_animals for part in parts.values()) else "index"
    columns: dict[str, Any] = {"name": kind, "region": ("region", WORDS), "way": ("lately", WORDS)}
    columns |= {"rate": "% a year", "p_decline": "chance of decline", "years": "over"}
    columns |= {"size": size, "year": "in", "whole": "% a year in the long run"}
    return sheet("", rows, {k: v for k, v in columns.items() if any(row[k] for row in rows)})


def _rate(trend: Result) -> str:
    return f"{trend['median']:+z.1f} ({trend['lower']:+z.1f} to {trend['upper']:+z.1f})"


def _removals(status: Status) -> Sheet | None:
    """Return the PBR of each total. A fit that did not converge names no catch."""
    if not status.diagnostics.ok:
        return None
    rows = [
        ["All sites" if name == ALL else name, animals(total.nmin), animals(total.pbr)]
        for name, total in status.totals.items()
        if total.pbr is not None
    ]
    return Sheet("", ["total", "Nmin, animals", "PBR, animals a year"], rows) if rows else None


def _by_warning(status: Status) -> dict[str, list[str]]:
    """Return the sites of which each warning is said, so that it is said once."""
    sites: dict[str, list[str]] = {}
    for name, site in status.groups.items():
        for text in dict.fromkeys((*site.diagnostics.problems, *site.warnings)):
            sites.setdefault(text, []).append(name)
    return sites
