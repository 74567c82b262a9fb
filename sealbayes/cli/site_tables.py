"""A line for each site, on standard output."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from sealbayes.cli.messages import printable
from sealbayes.cli.printing import Result, absent, figure, print_line
from sealbayes.report.sites import leading
from sealbayes.results.site_fits import SiteFits


def show_sites(fits: SiteFits) -> None:
    """Print the sites that were fitted alone."""
    briefs = fits._briefs
    how = "method " + ", ".join(dict.fromkeys(brief["method"] for brief in briefs.values()))
    how += f", seed {fits.seed}" * (fits.seed is not None)
    print_line(f"{fits._title}: {len(briefs):,} of {len(fits.sites):,} sites fitted ({how})")
    further = {"status": {site: fits._status(site) for site in briefs}}
    chances = {site: brief["p_density_dependence"] for site, brief in briefs.items()}
    if not set(chances.values()) <= {None, 0}:
        further = {"Pr(density)": {site: f"{p:.3f}" for site, p in chances.items()}} | further
    show_groups(briefs, further)
    show_errors(fits.errors)


def show_groups(groups: Mapping[str, Result], further: Mapping[str, Mapping[str, str]]) -> None:
    """Print each site's leading parameters, the first with its interval, then further columns."""
    known = list(dict.fromkeys(name for own in groups.values() for name in own["parameters"]))
    first, *others = [*leading(known), *{"last_abundance"}.intersection(known)]
    centre = (
        "median" if "median" in next(iter(groups.values()))["parameters"][first] else "estimate"
    )
    cells = [(first, centre), (first, "lower"), (first, "upper"), *((n, centre) for n in others)]
    rows = [
        [
            site,
            *(_rounded(name, own["parameters"].get(name, {}).get(key)) for name, key in cells),
            *(column[site] for column in further.values()),
        ]
        for site, own in groups.items()
    ]
    print_line(f"\nSites ({centre}s)")
    _print_rows(["site", first, "95% lower", "95% upper", *others, *further], rows)


def show_errors(errors: Mapping[str, str]) -> None:
    """Print why each site was not fitted."""
    if errors:
        print_line("\nNot fitted")
    for site, error in errors.items():
        print_line(f"{site}: {error}")


def _rounded(name: str, value: Any) -> str:
    if absent(value):
        return figure(value)
    return f"{value:,.0f}" if name == "last_abundance" and value < 1e12 else f"{value:.3f}"


def _print_rows(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Align the columns here, since rich takes seconds for each thousand rows."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        print(line[0] + gaps[0], *map(str.__add__, gaps[1:], line[1:]), sep="  ")
        if not number:
            print("\u2500" * (sum(widths) + 2 * len(widths) - 2))
