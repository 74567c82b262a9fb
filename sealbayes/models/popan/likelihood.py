"""The likelihood of capture histories, from their sufficient statistics.

Arrays end in (group, occasion), after any batch axes. All but `log_likelihood` take complex
numbers too, which is how their derivatives are found.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from sealbayes.common.arrays import Array
from sealbayes.data.histories import Histories


class Tallies(NamedTuple):
    """Animals by group and occasion."""

    new: Array
    caught: Array
    missed: Array  # caught before and after, but not now
    survived: Array  # caught by now, and again later
    vanished: Array  # released now, and never caught again
    lost: Array

    @property
    def seen(self) -> Array:
        """The distinct animals of each group."""
        return self.new.sum(axis=-1)


class Rates(NamedTuple):
    """Survival to the next occasion (0 after the last), capture, and the share entering."""

    survival: Array
    capture: Array
    entry: Array


def tally(histories: Histories) -> Tallies:
    """Reduce histories to all that the likelihood needs of them."""
    caught, lost = histories.caught, histories.lost[:, None]
    so_far = caught.cumsum(axis=1)
    later = so_far < so_far[:, -1:]
    known, last = (so_far > 0) & later, caught & ~later
    members = (histories.group == np.arange(len(histories.groups))[:, None]) * histories.frequency
    events = (caught & (so_far == 1), caught, known & ~caught, known, last & ~lost, last & lost)
    return Tallies(*(members @ event.astype(float) for event in events))


def carry(added: Array, kept: Array) -> Array:
    """Return x, where x[i + 1] = x[i] kept[i] + added[i + 1] and x[0] = added[0]."""
    total = added.astype(np.result_type(added, kept))
    for i in range(total.shape[-1] - 1):
        total[..., i + 1] += total[..., i] * kept[..., i]
    return total


def _carry_back(added: Array, kept: Array) -> Array:
    """Return x, where x[i] = kept[i] x[i + 1] + added[i]."""
    return carry(added[..., ::-1], kept[..., : added.shape[-1] - 1][..., ::-1])[..., ::-1]


def fates(rates: Rates) -> tuple[Array, Array, Array]:
    """Return the chances of being present and unmarked, not caught again, and never caught."""
    survival, miss = rates.survival, 1 - rates.capture
    unmarked = carry(rates.entry, survival * miss)
    vanishing = _carry_back(1 - survival, survival[..., :-1] * miss[..., 1:])
    return unmarked, vanishing, (rates.entry * miss * vanishing).sum(axis=-1)


def log_likelihood(rates: Rates, data: Tallies, unseen: Array | None) -> Array:
    """Return the full log likelihood, or with no `unseen` animals the conditional one.

    The factorials of the histories' frequencies, which no parameter affects, are left out.
    """
    unmarked, vanishing, never = fates(rates)
    terms = (
        data.new * np.log(unmarked)
        + data.caught * np.log(rates.capture)
        + data.missed * np.log1p(-rates.capture)
        + data.vanished * np.log(vanishing)
    ).sum(axis=-1) + (data.survived[:, :-1] * np.log(rates.survival[..., :-1])).sum(axis=-1)
    if unseen is None:
        terms -= data.seen * np.log((unmarked * rates.capture).sum(axis=-1))
    else:
        terms += gammaln(data.seen + unseen + 1) - gammaln(unseen + 1) + unseen * np.log(never)
    return terms.sum(axis=-1)


def slopes(rates: Rates, data: Tallies, unseen: Array | None) -> tuple[Rates, Array]:
    """Return the log likelihood's gradient in the rates, and the chance of never being caught."""
    survival, capture, entry = rates
    miss, onward = 1 - capture, survival[..., :-1]
    unmarked, vanishing, never = fates(rates)
    by_never = (data.seen / (1 - never) if unseen is None else unseen / never)[..., None]
    by_unmarked = _carry_back(data.new / unmarked, survival * miss)
    by_vanishing = carry(
        data.vanished / vanishing + by_never * entry * miss, onward * miss[..., 1:]
    )
    passed_on = by_unmarked[..., 1:] * unmarked[..., :-1]

    by_miss = data.missed / miss + by_never * entry * vanishing
    by_miss[..., :-1] += passed_on * onward
    by_miss[..., 1:] += by_vanishing[..., :-1] * onward * vanishing[..., 1:]
    by_survival = np.zeros_like(by_miss)
    by_survival[..., :-1] = (
        data.survived[:, :-1] / onward
        + passed_on * miss[..., :-1]
        + by_vanishing[..., :-1] * (miss[..., 1:] * vanishing[..., 1:] - 1)
    )
    by_entry = by_unmarked + by_never * miss * vanishing
    return Rates(by_survival, data.caught / capture - by_miss, by_entry), never
