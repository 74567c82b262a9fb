"""Survival from the decline of a catch with age (Chapman and Robson's method, and Heincke's)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, band, frozen, normalise
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_whole
from sealbayes.common.rows import Rows, frame
from sealbayes.data.age_sample import AgeSample, require_ages
from sealbayes.results.settings import random_stream, resolve_seed

if TYPE_CHECKING:
    import pandas as pd

# The 95% point of chi-square on one degree of freedom.
CRITICAL = 3.841
_DRAWS = 20_000
_FEW_ANIMALS = 30
_LEAST_EXPECTED = 5


class Limb(NamedTuple):
    """The catch from a first age on; `is_open` if its last age is a plus group."""

    caught: Array
    is_open: bool

    @classmethod
    def of(cls, sample: AgeSample, first_age: int) -> Limb:
        """Cut a sample at an age that it has."""
        return cls(sample.caught[sample.ages >= first_age], sample.plus_group)

    @property
    def animals(self) -> float:
        """Chapman and Robson's n."""
        return float(self.caught.sum())

    @property
    def years_lived(self) -> float:
        """Their T: the years that these animals lived past the first age."""
        return float(self.caught @ np.arange(self.caught.size))

    @property
    def exact_ages(self) -> float:
        """The animals whose age is known, and not just a least age."""
        return self.animals - float(self.caught[-1]) * self.is_open

    @property
    def usable(self) -> bool:
        """Whether there is a decline to measure."""
        return self.animals >= 2 and self.years_lived > 0 and self.exact_ages > 0

    def estimates(self) -> dict[str, float]:
        """Return both estimates with their SEs, and the chi-square of their difference."""
        n, total = self.animals, self.years_lived
        heincke = 1 - float(self.caught[0]) / n
        if self.is_open:
            # No unbiased estimate exists, so this is the one of greatest likelihood.
            survival, steps = total / (total + self.exact_ages), self.caught.size - 1
            binomial = survival * (1 - survival) / n
            variance = binomial * (1 - survival) / (1 - survival**steps)
            spread = binomial - variance if steps > 1 else 0.0
        else:
            survival = total / (n + total - 1)
            variance = survival * (n - 1) / ((n + total - 1) * (n + total - 2))
            spread = variance * (total - 1) / n
        return {
            "animals": n,
            "chapman_robson": survival,
            "chapman_robson_se": math.sqrt(variance),
            "heincke": heincke,
            "heincke_se": math.sqrt(heincke * (1 - heincke) / n),
            "chi_square": (survival - heincke) ** 2 / spread if spread > 0 else math.nan,
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CatchCurve:
    """Yearly survival from an age sample. `catch_curve` makes these.

    Attributes
    ----------
    first_age, last_age, animals
        The ages used, and the animals of those ages.
    chapman_robson, chapman_robson_se, heincke, heincke_se
        The two estimates of yearly survival, from 0 to 1, with their sampling errors.
    z, z_se, z_se_sampling
        Instantaneous total mortality a year, corrected for bias. `z_se` is scaled by the scatter
        about the curve, as in the R package FSA; `z_se_sampling` is not.
    dispersion
        Pearson's chi-square for each degree of freedom: about 1 if the curve fits, and NaN if the
        sample is too small to tell.
    draws
        The posterior of survival, under a uniform prior.
    seed
        The seed that repeats the draws.
    warnings
        What to know before relying on the result.
    """

    first_age: int
    last_age: int
    animals: int
    chapman_robson: float
    chapman_robson_se: float
    heincke: float
    heincke_se: float
    z: float
    z_se: float
    z_se_sampling: float
    dispersion: float
    draws: Array
    seed: int
    warnings: tuple[str, ...]
    _trials: Rows

    def __repr__(self) -> str:
        found = f"{self.chapman_robson:.3f} (SE {self.chapman_robson_se:.3f})"
        return f"<CatchCurve ages {self.first_age}-{self.last_age}: survival {found}>"

    def table(self) -> pd.DataFrame:
        """Return the estimates, their ``chi_square`` and whether it ``passed``, by age tried."""
        return frame(self._trials, "first_age")

    def posterior(self, interval: float = 0.95) -> dict[str, float]:
        """Return survival's ``mean``, ``sd``, ``median``, ``lower``, ``upper`` and ``interval``."""
        moments = {"mean": self.draws.mean(), "sd": self.draws.std(ddof=1)}
        return {key: float(v) for key, v in (moments | band(self.draws, interval)).items()}


def catch_curve(
    sample: AgeSample,
    *,
    first_age: int | None = None,
    last_age: int | None = None,
    seed: int | None = None,
) -> CatchCurve:
    """Estimate yearly survival from the ages of a catch.

    This takes survival, recruitment and the chance of being caught to be the same for all the
    ages used. In a stock that grows by a factor L a year, it measures survival / L.

    Parameters
    ----------
    sample
        The data, from `read_ages`.
    first_age
        The first fully recruited age. By default the youngest at which the two estimates agree,
        by Chapman and Robson's chi-square test at 5%.
    last_age
        Older animals are left out. That biases the classical estimates down, but not the posterior.
    seed
        For the posterior draws. If None, one is picked and kept in the result.

    Returns
    -------
    CatchCurve
    """
    sample, seed = require_ages(sample), resolve_seed(seed)
    oldest = int(sample.ages[-1])
    last = oldest if last_age is None else min(require_whole("last_age", last_age, 1, 100), oldest)
    first, trials, warnings = choose_first_age(sample, first_age, last)
    dropped = float(sample.caught[sample.ages > last].sum())
    whole = Limb.of(sample, first)
    limb = Limb(whole.caught[: last - first + 1], whole.is_open and last == oldest)
    if not limb.usable:
        raise _no_decline(sample, first)
    found, rng = limb.estimates(), random_stream(seed, "catch curve")
    if dropped:
        draws = _draw_between_ages(limb, rng)
        warnings.append(
            Finding(
                "ages_left_out",
                f"The {dropped:,.0f} animals older than {last} are left out, which biases both "
                "classical estimates of survival down. The posterior allows for it.",
            )
        )
    else:
        draws = rng.beta(limb.years_lived + 1, limb.exact_ages + 1, _DRAWS)
    dispersion, misfit = scatter(limb, float(draws.mean()), bool(dropped))
    return CatchCurve(
        first_age=first,
        last_age=last,
        animals=int(limb.animals),
        chapman_robson=found["chapman_robson"],
        chapman_robson_se=found["chapman_robson_se"],
        heincke=found["heincke"],
        heincke_se=found["heincke_se"],
        **_mortality(limb, found, sample.ages.size),
        dispersion=dispersion,
        draws=frozen(draws),
        seed=seed,
        warnings=(*sample.notes, *warnings, *misfit),
        _trials=trials,
    )


def choose_first_age(
    sample: AgeSample, given: int | None, last: int
) -> tuple[int, Rows, list[str]]:
    """Return the first fully recruited age, the tests that led to it, and any doubts about it."""
    used = sample.ages <= last
    present = sample.ages[used & (sample.caught > 0)]
    if not present.size:
        raise InputError(f"{sample.source}: no animal is aged {last} or less. Raise the last age.")
    if given is not None:
        given = require_whole("first_age", given, 0, 100)
        if not present[0] <= given < last:
            raise InputError(
                f"{sample.source}: the first age cannot be {given}, as the ages used are "
                f"{present[0]} to {last}. Choose one of them but the last."
            )
    trials: Rows = {}
    for age in range(present[0], last if given is None else given + 1):
        limb = Limb.of(sample, age)
        if last < sample.ages[-1]:
            # Pooled, not dropped: the test would take a missing tail for poor recruitment.
            kept = last - age + 1
            limb = Limb(np.append(limb.caught[:kept], limb.caught[kept:].sum()), True)
        if not limb.usable:
            break
        row = limb.estimates()
        trials[age] = row | {"passed": bool(row["chi_square"] <= CRITICAL and limb.caught[0])}
        if given is None and trials[age]["passed"]:
            break
    peak = int(sample.ages[used][np.argmax(sample.caught[used])])
    if sample.plus_group and peak == sample.ages[-1] and present.size > 1:
        peak = int(sample.ages[np.argmax(sample.caught[:-1])])
    passed = [age for age, row in trials.items() if row["passed"]]
    first = given if given is not None else passed[0] if passed else peak
    if first not in trials:
        raise _no_decline(sample, first)
    return first, trials, list(_doubts(sample, first, peak, trials[first], given is not None))


def _no_decline(sample: AgeSample, first: int) -> InputError:
    return InputError(
        f"{sample.source}: from age {first} on there is no decline to measure, which takes "
        "animals of two ages. Use more ages, or give a larger sample."
    )


def _doubts(
    sample: AgeSample, first: int, peak: int, test: dict[str, Any], chosen: bool
) -> Iterator[str]:
    if not test["passed"] and not chosen:
        yield Finding(
            "first_age_untested",
            f"No age passes the test of full recruitment, so the most caught, {first}, is taken "
            "as the first. Check it, and set the first age yourself.",
        )
    elif test["chi_square"] > CRITICAL:
        yield Finding(
            "not_fully_recruited",
            f"Age {first} fails the test of full recruitment (chi-square "
            f"{test['chi_square']:.3g}, above {CRITICAL}), so survival may be biased.",
        )
    elif not chosen and test["animals"] < sample.caught[sample.ages >= peak].sum() / 3:
        yield Finding(
            "first_age_late",
            f"The test first passes at age {first}, perhaps by chance, and leaves out most of the "
            f"animals from the most caught age, {peak}, on. Consider setting the first age.",
        )
    if test["animals"] < _FEW_ANIMALS:
        yield Finding(
            "age_sample_small",
            f"Only {test['animals']:.0f} animals are aged {first} or more, too few for the test "
            "and the SEs to be trusted. Go by the posterior.",
        )


def _mortality(limb: Limb, found: dict[str, float], ages_listed: int) -> dict[str, float]:
    """Return Z and its SEs, as the R package FSA does by default."""
    n, total, survival = limb.animals, limb.years_lived, found["chapman_robson"]
    z = -math.log(survival)
    expected = limb.caught[0] * survival ** np.arange(limb.caught.size)
    if limb.is_open:
        error = found["chapman_robson_se"] / survival
        expected[-1] /= 1 - survival
    else:
        z -= (n - 1) * (n - 2) / (n * (total + 1) * (n + total - 1))
        error = -math.expm1(-z) / math.sqrt(n * math.exp(-z))
    with np.errstate(all="ignore"):
        # FSA's degrees of freedom count every age of the table, whether used or not.
        inflation = np.sum((limb.caught - expected) ** 2 / expected) / (ages_listed - 1)
    scaled = error * math.sqrt(inflation) if 0 < inflation < math.inf else error
    return {"z": z, "z_se": scaled, "z_se_sampling": error}


def _draw_between_ages(limb: Limb, rng: np.random.Generator) -> Array:
    """Draw survival given that only these ages could be seen, from a grid on its logit."""
    logit, width = np.linspace(-16, 16, 64_001, retstep=True)
    log_s = -np.logaddexp(0, -logit)
    log_sum = np.log(np.expm1(limb.caught.size * log_s) / np.expm1(log_s))
    weights = normalise((limb.years_lived + 2) * log_s - logit - limb.animals * log_sum)
    drawn = rng.choice(logit, _DRAWS, p=weights / weights.sum())
    return 1 / (1 + np.exp(-drawn - width * rng.uniform(-0.5, 0.5, _DRAWS)))


def scatter(limb: Limb, survival: float, truncated: bool = False) -> tuple[float, list[str]]:
    """Return Pearson's dispersion about the curve, and a warning if chance cannot explain it."""
    from scipy.special import chdtrc

    size = limb.caught.size
    beyond = survival**size * truncated
    this_old = limb.animals * (survival ** np.arange(size) - beyond) / (1 - beyond)
    expected = -np.diff(this_old, append=0)
    # The ages too rare to test alone are pooled with all older ones.
    single = np.sum((expected[:-1] >= _LEAST_EXPECTED) & (this_old[1:] >= _LEAST_EXPECTED))
    if single < 2:
        return math.nan, []
    seen, wanted = (np.append(v[:single], v[single:].sum()) for v in (limb.caught, expected))
    statistic = float(np.sum((seen - wanted) ** 2 / wanted))
    dispersion = statistic / int(single - 1)
    if chdtrc(single - 1, statistic) >= 0.05:
        return dispersion, []
    return dispersion, [
        Finding(
            "ages_overdispersed",
            f"The ages scatter about the catch curve more than chance allows (chi-square "
            f"{statistic:,.1f} on {single - 1} degrees of freedom), as if recruitment or survival "
            f"varied. Survival is about {math.sqrt(dispersion):.1f} times as uncertain as shown.",
        )
    ]
