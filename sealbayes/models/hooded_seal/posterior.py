"""Independent draws from the hooded seal posterior, which is conjugate, and what follows."""

import math
from collections.abc import Iterator

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.findings import Finding
from sealbayes.data.age_sample import AgeSample
from sealbayes.demography.catch_curve import Limb, scatter
from sealbayes.dynamics.hooded_seal import CLASSES, Life, step_at_rates
from sealbayes.inference.solutions import stored
from sealbayes.models.ages.females import as_draws
from sealbayes.models.hooded_seal import tables
from sealbayes.models.hooded_seal.design import Design, at_least_as_old, stops
from sealbayes.priors.bounded import Bounded, draw_priors
from sealbayes.priors.constrained import draws_where
from sealbayes.results.solution import Diagnostics, Solution

_LEAST_POSSIBLE = 0.01
_NOTABLE_IMPOSSIBLE = 0.05
_SETTLED = 1e-10
_MAX_YEARS = 5_000


def solve(design: Design, size: int, rng: np.random.Generator) -> Solution:
    """Draw the posterior, and compute its evidence."""
    betas, log_evidence = _conjugate(design)
    draws, possible, tried = _possible_draws(design, betas, size, rng)
    draws, unsettled = with_stock(design, draws)
    problems: tuple[str, ...] = ()
    if unsettled:
        problems = (
            f"In {unsettled:,} of {size:,} draws the age structure does not settle, so they have "
            "no growth rate. Check the catches against breeding_females, and the survival.",
        )
    return stored(
        "exact",
        draws,
        log_evidence + math.log(possible),
        math.sqrt((1 - possible) / (possible * tried)),
        Diagnostics(problems, {"impossible_share": 1 - possible}),
        tuple(_warnings(design, draws, possible)),
    )


def with_stock(design: Design, draws: Draws) -> tuple[Draws, int]:
    """Add the stock that the parameters imply, and count the draws whose ages do not settle."""
    size = len(draws["natural_survival"])
    life, shares = design.life(np, draws), design.shares(np, draws)
    rates = draws["pup_hunting_rate"], draws["adult_hunting_rate"]
    growth, structure, settled = stable_growth(life, shares, *rates)
    unhunted, _, also_settled = stable_growth(life, shares, np.zeros(size), np.zeros(size))
    females = structure * (draws["breeding_females"] / 2 / structure[:, 0])[:, None]
    draws = draws | design.catches(np, draws, life, shares)
    draws |= {"unhunted_growth": unhunted, "growth_rate": growth} | as_draws(females.T)
    draws |= {"survival_at_age": life.survival[:, 1:], "_pup_survival": life.survival[:, 0]}
    draws |= {"births_at_age": life.births[:, 1:], "catch_share_at_age": shares[:, 1:]}
    return draws, int(np.sum(~(settled & also_settled)))


def _conjugate(design: Design) -> tuple[dict[str, tuple[float, float]], float]:
    """Return the Beta posteriors that the age sample gives, and its marginal likelihood."""
    from scipy.special import betaln, gammaln

    caught, this_old = design.sample.caught, at_least_as_old(design.sample)
    limb, prior = Limb.of(design.sample, design.first_age), design.spec._curve_prior.arguments
    priors = {name: (1.0, float(b)) for name, b in design.young.items()}
    seen = {name: (caught[at], this_old[at + 1]) for at, name in enumerate(priors)}
    priors["apparent_survival"] = prior["alpha"], prior["beta"]
    seen["apparent_survival"] = limb.years_lived, limb.exact_ages
    betas = {name: (a + seen[name][0], b + seen[name][1]) for name, (a, b) in priors.items()}
    orderings = gammaln(this_old[0] + 1) - gammaln(caught + 1).sum()
    return betas, float(orderings + sum(betaln(*betas[n]) - betaln(*priors[n]) for n in priors))


def _possible_draws(
    design: Design, betas: dict[str, tuple[float, float]], size: int, rng: np.random.Generator
) -> tuple[Draws, float, int]:
    """Reject the draws whose natural survival is 1 or more; return the share kept, and of what."""
    batch = max(size, 10_000)

    def propose() -> tuple[Draws, Array]:
        draws = {name: rng.beta(*beta, batch) for name, beta in betas.items()}
        draws |= draw_priors(design.spec._all_priors(), batch, rng)
        draws |= design.survival(draws)
        return draws, draws["natural_survival"] < 1

    refusal = (
        f"{design.sample.source}: these ages and an adult catch of "
        f"{design.spec.adult_catch:,.10g} leave a natural survival above 1. Raise "
        "breeding_females, or lower adult_catch or cohort_trend."
    )
    return draws_where(propose, size, _LEAST_POSSIBLE, lambda _: refusal)


def stable_growth(
    life: Life, shares: Array, pup_rate: Array, adult_rate: Array
) -> tuple[Array, Array, Array]:
    """Run each draw until its age structure is steady: its growth, structure, and if it settled."""
    growth, structure = np.ones(len(shares)), np.full(shares.shape, 1 / CLASSES)
    moving = np.arange(len(shares))
    for _ in range(_MAX_YEARS // 20):
        unsettled, now = Life(life.survival[moving], life.births[moving]), structure[moving]
        hunt = pup_rate[moving], adult_rate[moving], shares[moving]
        for _ in range(20):
            before, after = now, step_at_rates(unsettled, now, *hunt)
            total = after.sum(axis=1)
            # Half a step: a heavy hunt leaves few breeding ages, and whole steps would cycle.
            now = (now + after / total[:, None]) / 2
        growth[moving], structure[moving] = total, now
        moving = moving[~(np.abs(now - before).max(axis=1) < _SETTLED)]
        if not moving.size:
            break
    return growth, structure, ~np.isin(np.arange(len(shares)), moving)


def pointwise(sample: AgeSample, draws: Draws, rng: np.random.Generator) -> tuple[Array, Array]:
    """Score each age's catch given the younger ones, and replicate the whole sample."""
    from scipy.stats import binom

    stop, this_old = stops(np, draws, sample.ages), at_least_as_old(sample)
    if sample.plus_group:
        stop[:, -1] = 1
    replicate, left = np.empty(stop.shape), np.full(len(stop), int(this_old[0]))
    for at in range(sample.ages.size):
        replicate[:, at] = drawn = rng.binomial(left, stop[:, at])
        left -= drawn
    return binom.logpmf(sample.caught, this_old, stop), replicate


def _warnings(design: Design, draws: Draws, possible: float) -> Iterator[str]:
    spec, table = design.spec, design.spec._all_priors()
    yield from design.sample.notes
    yield from design.warnings
    limb = Limb.of(design.sample, design.first_age)
    yield from scatter(limb, float(draws["apparent_survival"].mean()))[1]
    assumed = (name if isinstance(b, Bounded) else f"{name} (fixed)" for name, b in table.items())
    yield Finding(
        "priors_stand_for_data",
        f"Only the ages are data. These are priors: {', '.join(assumed)}. The yearly catch is "
        f"taken as {spec.adult_catch:,.10g} adult females and {spec.pup_catch:,.10g} female pups. "
        "All numbers are of females alone.",
    )
    if "breeding_females" not in spec.priors:
        yield Finding(
            "default_stock_size",
            f"breeding_females has its default prior, about {tables.BREEDING_FEMALES[1]:,.0f}, a "
            "guess for the West Ice in the 1970s. For another stock, set it and the catches.",
            "serious",
        )
    if 1 - possible > _NOTABLE_IMPOSSIBLE:
        yield Finding(
            "draws_impossible",
            f"{1 - possible:.0%} of the draws were rejected for a natural survival above 1, and "
            "those kept lean towards 1. Check breeding_females, adult_catch and cohort_trend.",
        )
