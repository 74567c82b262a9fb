"""The trends of many sites, and of their sums by region."""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sealbayes.advice.catches import pbr_rate
from sealbayes.advice.rule import Rule
from sealbayes.advice.status import ALL, ANIMALS, INDEX, Status
from sealbayes.advice.trends import Question
from sealbayes.batch.jobs import finished
from sealbayes.batch.worker import Outcome
from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, as_finding, as_records, from_records
from sealbayes.common.limits import require_cells
from sealbayes.common.sheets import Result
from sealbayes.common.version import library_versions
from sealbayes.data.screening import names_pups
from sealbayes.data.series import Series
from sealbayes.data.sites import are_named_like_methods, gathered, shared_title, some_of
from sealbayes.data.units import in_steps, why_not_animals, without_place_names
from sealbayes.io.saved.checkpoint import Checkpoint, fingerprint
from sealbayes.procedures.from_surveys import NMIN_QUANTILE
from sealbayes.results.interface import interface
from sealbayes.results.settings import random_stream, resolve_seed
from sealbayes.results.solution import Diagnostics

# Sites in one job, which returns only their sum, so that memory does not grow with their paths.
_BLOCK = 20
_THIN = 0.5
# A region's name, and some of its sites.
_Block = tuple[str, dict[str, Series]]
# By the code of a site's own warning of it.
_EVENTS = {
    "die_off": "Die-offs are likely at {}.",
    "slip": "Some counts look like slips, and have little weight. Check {}.",
    "jump": "The counts jumped at {}. If the method changed, say so with --method-changes.",
}


@dataclass(frozen=True)
class Run:
    """How the sites are computed, and where finished ones are kept."""

    draws: int
    seed: int | None
    folder: Path | None
    workers: int | None
    scheduler: str | None


class _Sum(NamedTuple):
    """Some sites' animals (draw, year); and their yearly medians: of those counted, and of all."""

    paths: Array
    medians: Array

    def __add__(self, other: Any) -> _Sum:
        return _Sum(self.paths + other.paths, self.medians + other.medians)


def of_sites(
    model: Any,
    sites: Mapping[str, Series],
    errors: Mapping[str, str],
    question: Question,
    rule: Rule,
    run: Run,
) -> Status:
    """Fit each site about its region's path, and sum them. `errors` are of those not read."""
    ready, step = without_place_names(sites), 1.0
    # The largest site tells the unit, since the estimates of a small one may be fractions.
    not_animals = why_not_animals(max(ready.values(), key=lambda series: series.count.max()))
    if not_animals:
        ready, step = in_steps(ready)
    regions: dict[str, dict[str, Series]] = {}
    for site, series in ready.items():
        regions.setdefault(series._region or ALL, {})[site] = series
    limits = _counted(ready)
    ends = (question.windows(*_counted({"": series}), limits).end for series in ready.values())
    years = np.arange(limits[0], max(limits[1], question.windows(*limits).end, *ends) + 1)
    require_cells(run.draws * years.size * len(regions), "Draws x years x regions")
    blocks = _in_blocks(regions)
    kept = Checkpoint(run.folder, blocks, True, ".npy") if run.folder else None
    seed = resolve_seed(kept.earlier_seed() if kept and run.seed is None else run.seed)
    listed = {region: list(members.values()) for region, members in regions.items()}
    shared = interface(model).regions(listed, years, run.draws, random_stream(seed, "regions"))
    # The paths are divided by this share, which so gives an index its own unit back.
    shared = {
        name: region._replace(counted_share=region.counted_share / step)
        for name, region in shared.items()
    }
    jobs = {
        n: partial(_block, shared[r], members, question, limits, seed)
        for n, (r, members) in blocks.items()
    }
    keys = dict.fromkeys(blocks, _key(model, sites, question, run.draws, seed) if kept else "")
    outcomes = finished(jobs, keys, kept, seed, run.workers, run.scheduler, "groups of sites")
    results, by_region = _collected(outcomes, blocks, kept)
    regions[ALL] = ready
    unit = {"unit": INDEX if not_animals else ANIMALS}
    groups = {site: _site(site, results[site] | unit) for site in ready}
    first = next(iter(ready.values()))
    of_pups = names_pups(first._count_name) or names_pups(first.source.partition(", ")[0])
    has_share = interface(model).counted_share != 1
    totals = {
        region: _total(
            region,
            years,
            summed,
            regions[region],
            groups,
            question,
            limits,
            None if not_animals or (of_pups and not has_share) else rule,
        )
        for region, summed in by_region.items()
    }
    said = [*_cautions(totals, errors), *_of_the_sum(ready, not_animals, of_pups, has_share)]
    said += _events(groups)
    said += _of_each_site(groups)
    whole, about = totals[ALL], {"model": interface(model).kind, "seed": seed}
    return Status(
        shared_title(ready),
        whole._result,
        whole.diagnostics,
        tuple(said),
        groups,
        totals,
        errors,
        about,
    )


def _in_blocks(regions: Mapping[str, Mapping[str, Series]]) -> dict[str, _Block]:
    """Part each region's sites into jobs, each under the name that its result is kept by."""
    return {
        f"{number}-{start // _BLOCK}": (region, dict(list(members.items())[start : start + _BLOCK]))
        for number, (region, members) in enumerate(regions.items())
        for start in range(0, len(members), _BLOCK)
    }


def _collected(
    outcomes: Iterable[tuple[str, Outcome]], blocks: Mapping[str, _Block], kept: Checkpoint | None
) -> tuple[dict[str, Result], dict[str, _Sum]]:
    """Return the result of each site, and the sums of each region and of all."""
    results: dict[str, Result] = {}
    sums: dict[str, _Sum] = {}
    for name, outcome in outcomes:
        if outcome.result is None:
            raise InputError(
                f"No total can be made without {some_of(list(blocks[name][1]))}. {outcome.error}"
            )
        results |= json.loads(outcome.result)
        content = kept.fit_file(name).read_bytes() if kept and not outcome.fit else outcome.fit
        rows = np.load(io.BytesIO(content or b""), allow_pickle=False)
        sums[name] = _Sum(rows[2:], rows[:2])
    # In a fixed order, so that the rounding does not depend on which job ended first.
    nothing = _Sum(np.zeros(1), np.zeros(1))
    by_region: dict[str, _Sum] = {}
    for name, (region, _) in blocks.items():
        by_region[region] = by_region.get(region, nothing) + sums.pop(name)
    return results, by_region | {ALL: sum(by_region.values(), nothing)}


def _of_each_site(groups: Mapping[str, Status]) -> Iterable[Finding]:
    """Return the sites' warnings, apart from the events, which `_events` gives."""
    return gathered(
        {
            site: [text for text in status.warnings if as_finding(text).code not in _EVENTS]
            for site, status in groups.items()
        }
    )


def _counted(sites: Mapping[str, Series]) -> tuple[int, int]:
    """Return the first and last year in which any of these was counted."""
    ends = np.array([series.count_year[[0, -1]] for series in sites.values()])
    return int(ends.min()), int(ends.max())


def _key(model: Any, sites: Mapping[str, Series], question: Question, *numbers: int) -> str:
    """Hash all that a block depends on, which is every site, since they borrow from each other."""
    data = hashlib.sha256()
    for site, series in sites.items():
        data.update(fingerprint(site, series).encode())
    stored = tuple(interface(model).stored().values())
    return fingerprint(library_versions(), stored, astuple(question), numbers, data.hexdigest())


def _block(
    region: Any, sites: Mapping[str, Series], question: Question, limits: tuple[int, int], seed: int
) -> Outcome:
    """Fit some sites. The outcome's file holds the two rows of medians, and then the paths."""
    years, results = region.years, {}
    rows = np.zeros((2 + region.counted_share.size, years.size))
    for site, series in sites.items():
        drawn, counted = (
            region.draw(series, random_stream(seed, f"site {site}")),
            _counted({site: series}),
        )
        results[site] = question.answer(
            years, drawn.paths, counted, question.windows(*counted, limits)
        )
        results[site] |= {"events": drawn.events, "region": series._region or None}
        results[site] |= {
            "counts": {
                "year": series.count_year.tolist(),
                "count": (series.count / np.median(region.counted_share)).tolist(),
            }
        }
        results[site] |= {
            "problems": drawn.diagnostics.problems,
            "findings": as_records(drawn.warnings),
        }
        median = np.median(drawn.paths, axis=0)
        rows[:2] += median * np.isin(years, series.count_year), median
        rows[2:] += drawn.paths
    content = io.BytesIO()
    np.save(content, rows.clip(max=1e30).astype(np.float32))
    return Outcome(json.dumps(results), content.getvalue())


def _site(name: str, result: Result) -> Status:
    checks, said = Diagnostics(tuple(result.pop("problems"))), from_records(result.pop("findings"))
    return Status(name, result, checks, said)


def _total(
    name: str,
    years: Array,
    whole: _Sum,
    sites: Mapping[str, Series],
    groups: Mapping[str, Status],
    question: Question,
    limits: tuple[int, int],
    rule: Rule | None,
) -> Status:
    counted = _counted(sites)
    windows = question.windows(*counted, limits)
    result = question.answer(years, whole.paths, (counted[0], counted[1]), windows)
    shown = np.array(result["abundance"]["year"]) - years[0]
    result["abundance"]["counted"] = (whole.medians[0] / whole.medians[1])[shown].tolist()
    nmin = float(np.quantile(whole.paths[:, limits[1] - years[0]], NMIN_QUANTILE))
    result |= {"sites": len(sites), "nmin": nmin, "nmin_year": limits[1]}
    result["unit"] = groups[next(iter(sites))]._result["unit"]
    result["pbr"] = rule and nmin * pbr_rate(rule)
    failed = [site for site in sites if not groups[site].diagnostics.ok]
    problem = (
        f"At {len(failed):,} of {len(sites):,} sites the fit did not converge: {some_of(failed)}."
    )
    return Status(name, result, Diagnostics((problem,) if failed else ()))


def _events(groups: Mapping[str, Status]) -> Iterator[Finding]:
    """Name the sites' events in one sentence for each kind, the likeliest first."""
    found = [(site, event) for site, status in groups.items() for event in status.events]
    found.sort(key=lambda pair: -pair[1]["probability"])
    for code, sentence in _EVENTS.items():
        when = "in" if code == "slip" else "by"
        if places := [
            f"{site} {when} {event['year']}"
            for site, event in found
            if event["kind"].replace("-", "_") == code and event["probability"] >= 0.5
        ]:
            yield Finding(code, sentence.format(some_of(places)), "serious")


def _cautions(totals: Mapping[str, Status], errors: Mapping[str, str]) -> Iterator[Finding]:
    if errors:
        site, reason = next(iter(errors.items()))
        yield Finding(
            "sites_left_out",
            f"The totals leave out {len(errors):,} of the sites, whose rows cannot be read: "
            f"{some_of(list(errors))}. At {site}: {reason}",
            "serious",
        )
    thin = []
    for name, total in totals.items():
        yearly, trend = total._result["abundance"], total.trend
        years, shares = np.array(yearly["year"]), np.array(yearly["counted"])
        # A trend leans on its ends, so each needs a fair count within a few years.
        if min(shares[np.abs(years - trend[end]) <= 3].sum() for end in ("from", "to")) < _THIN:
            thin.append(name)
    if thin:
        yield Finding(
            "total_thinly_counted",
            f"Under half of the total was counted near one end of its trend, in: {some_of(thin)}. "
            "The model fills in the rest. Choose better surveyed years with --from and --to.",
            "serious",
        )


def _of_the_sum(
    sites: Mapping[str, Series], not_animals: str | None, of_pups: bool, has_share: bool
) -> Iterator[Finding]:
    """Say what the total is a total of, where that may not be the stock."""
    if are_named_like_methods(sites):
        yield Finding(
            "sites_may_be_surveys",
            f"Are these places, or surveys of the same animals: {some_of(list(sites))}? They are "
            "summed as places. If they are surveys, the total and its PBR are too large: call them "
            "that, as in --by survey, or fit them as one stock with --count and --index.",
            "serious",
        )
    if not_animals:
        yield Finding(
            "not_animals",
            f"There is no PBR, since {not_animals}. The total is an index too, and has a meaning "
            "only if one unit stands for as many animals at every site.",
            "serious",
        )
    elif of_pups and not has_share:
        yield Finding(
            "only_pups_counted",
            "The counts are of pups, so there is no PBR, and Nmin is of pups too. Give their share "
            "of the stock with --counted-share.",
            "serious",
        )
    elif not has_share:
        yield Finding(
            "counts_taken_as_stock",
            "Nmin and PBR take the counts as the whole population. If they are not, give "
            "--counted-share.",
        )
