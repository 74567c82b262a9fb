"""Equilibria and the maximum sustainable yield, solved for every draw at once.

Under a harvest rate, the equilibrium is where a female leaves one daughter. Each rate gives a
steady catch, and the MSY is the greatest of those.
"""

import math
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.search import golden_section, root
from sealbayes.dynamics import weddell_harvest as dynamics
from sealbayes.dynamics.weddell_harvest import Life

# The adults between which an equilibrium is sought, in logs.
LOG_ADULTS = (math.log(1e-9), math.log(1e12))
# These leave an MSY right to about eight digits.
_SECTIONS = 28


def is_regulated(xp: Any, life: Life) -> Any:
    """Tell whether an unhunted population grows when small and shrinks when large."""
    few, many = (dynamics.balance(xp, life, np.exp(end)).surplus for end in LOG_ADULTS)
    return (few > 0) & (many < 0)


def growth_rate(life: Life) -> Array:
    """Return the yearly factor by which a sparse, unhunted population grows."""
    best = dynamics.survival(np, life, 0 * life.survival, 0.0)
    reach = np.cumprod(np.concatenate([np.ones_like(best[:1]), best[:-1]]), axis=0)
    ages = np.arange(1, len(best) + 1)[:, None]

    def euler_lotka(log_growth: Array) -> Array:
        terms = life.fecundity * reach * np.exp(-ages * log_growth)
        stay = np.maximum(1 - best[-1] * np.exp(-log_growth), dynamics.TRACE)
        return terms[:-1].sum(axis=0) + terms[-1] / stay - 1

    with np.errstate(over="ignore"):
        return np.exp(root(euler_lotka, -3.0, np.log1p(life.fecundity.sum(axis=0))))


def _rates(rate: Any, pup_share: Any) -> tuple[Any, Any]:
    return rate * pup_share, rate * (1 - pup_share)


def at_rate(life: Life, rate: Any = 0.0, pup_share: Any = 1.0) -> tuple[Array, Array]:
    """Return the steady females (age, draw) and catch at a rate on pups (share 1) or adults (0)."""
    rates = _rates(rate, pup_share)
    log_adults = root(
        lambda at: dynamics.balance(np, life, np.exp(at), *rates).surplus, *LOG_ADULTS
    )
    adults = np.where(log_adults > LOG_ADULTS[0], np.exp(log_adults), 0.0)
    steady = dynamics.balance(np, life, adults, *rates)
    return np.vstack([steady.pups, steady.older]), rates[0] * steady.pups + rates[1] * adults


def msy_rate(life: Life, pup_share: Any) -> Array:
    """Return the harvest rate whose steady catch is greatest, by golden sections."""
    few = np.exp(LOG_ADULTS[0])
    far = root(lambda f: dynamics.balance(np, life, few, *_rates(f, pup_share)).surplus, 0.0, 1.0)
    return golden_section(lambda f, _: at_rate(life, f, pup_share)[1:], 0 * far, far, _SECTIONS)[0]


def at_quota(life: Life, quota: Any, pup_share: Any, top_rate: Array) -> Array:
    """Return the larger equilibrium under a fixed catch, whose rate is below that of the MSY."""
    rate = root(lambda f: quota - at_rate(life, f, pup_share)[1], 0 * top_rate, top_rate)
    return at_rate(life, rate, pup_share)[0]


def damping(life: Life, numbers: Array, quota: Any = 0.0, pup_share: Any = 0.0) -> Array:
    """Return the yearly factor on a small disturbance of an equilibrium under a fixed catch."""

    def following(females: Array) -> Array:
        return dynamics.step(np, life, females, dynamics.hunt(np, life, females, quota, pup_share))

    nudge, plain = 1e-8 * numbers.sum(axis=0), following(numbers)
    columns = [following(numbers + nudge * age[:, None]) - plain for age in np.eye(len(numbers))]
    return np.abs(np.linalg.eigvals((np.array(columns) / nudge).T)).max(axis=1)
