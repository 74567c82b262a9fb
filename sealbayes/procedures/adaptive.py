"""The default procedure: a share of what the production model says that the stock can add.

The model's posterior is updated one count at a time by a bank of filters. Each of a fixed set of
parameter values has an extended Kalman filter of the log stock and the drift in its growth, and a
weight that is the likelihood of the counts so far. Nothing is random.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.defaults import DefaultFloat
from sealbayes.dynamics import production
from sealbayes.models.production import priors
from sealbayes.procedures.base import WIDEST, Assessment, Procedure, first_size, ramp, relative
from sealbayes.procedures.record import Count, Record

FILTERS = 256
_SAMPLED = ("rmax", "shape", "sigma_process", "sigma_passing", "sigma_drift", "drift_persistence")
# The log of the capacity over the first count is this, plus an exponential of this mean.
_LEAST_CAPACITY, _CAPACITY_SCALE = -0.3, 1.3
# A die-off's yearly chance, and the mean and SD of the log of the share that survives it.
_DIE_OFF_CHANCE, _DIE_OFF_MEAN, _DIE_OFF_SD = 0.01, -0.6, 0.3


@dataclass(frozen=True)
class Adaptive(Procedure):
    """A share of the stock's greatest growth, as the production model learns it from the counts.

    The limit is `share` x rmax x the stock, cut in a straight line from N70 to nothing at N30.
    The stock and its largest past size are posterior means. For rmax it is the harmonic mean, which
    stays low for as long as the counts leave slow growth possible.

    Parameters
    ----------
    share
        The default was tuned on simulated herds. Unless it is given, `evaluate` tunes it anew.
    """

    share: float = DefaultFloat(0.37)
    greatest: ClassVar[dict[str, float]] = {"share": 3}
    _gains_from_threads: ClassVar[bool] = True

    def _assessment(self, record: Record, is_alone: bool) -> Assessment:
        bank = FilterBank(record)

        def limit() -> Array:
            bank.catch_up()
            stock = bank.mean(bank.animals)
            largest = np.maximum(bank.mean(bank.largest), stock)
            rate = self.share / bank.mean(1 / bank.rmax)
            return rate * bank.unit * stock * ramp(stock, 0.3 * largest, 0.7 * largest)

        return limit


@cache
def parameters() -> Draws:
    """Return values that cover the priors evenly. The capacity is in units of the first count."""
    shares = np.array([_van_der_corput(base) for base in (2, 3, 5, 7, 11, 13, 17, 19)])
    capacity, rmax, has_drift, *others = shares
    scores = np.vectorize(NormalDist().inv_cdf)([rmax, *others])
    values = {name: priors.DEFAULTS[name].at(z) for name, z in zip(_SAMPLED, scores, strict=True)}
    values["capacity"] = np.exp(_LEAST_CAPACITY - _CAPACITY_SCALE * np.log(capacity))
    values["sigma_drift"] = values["sigma_drift"] * (has_drift < priors.DRIFT_WEIGHT)
    return {name: row.astype(np.float32) for name, row in values.items()}


def _van_der_corput(base: int) -> Array:
    """Return one axis of Halton's sequence."""
    digits = np.arange(1, FILTERS + 1)[:, None] // base ** np.arange(12) % base
    return digits @ float(base) ** -np.arange(1, 13)


class FilterBank:
    """The filters of one record. Arrays are (future, filter), and sizes are in `unit` animals.

    While the futures share their data, that axis has a length of 1.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._read, self._values = record, 0, parameters()
        self.unit, self.rmax = first_size(record), self._values["rmax"]
        self._started = False
        ones = np.ones((1, FILTERS), np.float32)
        self.animals, self.largest, self.drift, self._log_weight = (
            ones,
            0 * ones,
            0 * ones,
            0 * ones,
        )
        # The variance of the log stock, its covariance with the drift, and the drift's variance.
        self._xx, self._xg, self._gg = ones, 0 * ones, self._values["sigma_drift"] ** 2 * ones
        self._weight = ones / FILTERS
        self._years_unseen = 0

    def catch_up(self) -> None:
        """Take in the counts and hunts that the record has gained."""
        for event in self._record.events[self._read :]:
            if isinstance(event, Count):
                self._update(np.log(_column(relative(event.animals, self.unit))), _column(event.sd))
            elif self._started:
                self._predict(_column(event.killed / self.unit))
        self._read = len(self._record.events)
        weight = np.exp(self._log_weight - self._log_weight.max(axis=1, keepdims=True))
        self._weight = weight / weight.sum(axis=1, keepdims=True)

    def mean(self, values: Array) -> Array:
        """Return each future's posterior mean."""
        return np.sum(self._weight * values, axis=1, dtype=float)

    def _predict(self, killed: Array) -> None:
        values, before = self._values, self.animals
        curve = values["rmax"], values["capacity"], values["shape"]
        after = production.step(np, before, killed, *curve)
        slope = production.elasticity(before, killed, after, values["rmax"], values["shape"])
        kept, xx, xg, gg = values["drift_persistence"], self._xx, self._xg, self._gg
        carried = slope * xg + gg
        self._xx = slope * (slope * xx + xg) + carried + values["sigma_process"] ** 2
        self._xg = kept * carried
        self._gg = kept**2 * gg + (1 - kept**2) * values["sigma_drift"] ** 2
        self.animals = (after * np.exp(self.drift)).clip(1 / WIDEST, WIDEST)
        self.drift = kept * self.drift
        self._years_unseen += 1

    def _update(self, log_count: Array, sd: Array) -> None:
        """Take in a count as after ordinary years or after a die-off, and merge the two."""
        error = log_count - np.log(self.animals)
        noise = sd**2 + self._values["sigma_passing"] ** 2
        usual, wide = self._xx + noise, self._xx + noise + _DIE_OFF_SD**2
        chance = min(_DIE_OFF_CHANCE * self._years_unseen, 0.1)
        ordinary = (1 - chance) * np.exp(-0.5 * error**2 / usual) / np.sqrt(usual)
        struck = chance * np.exp(-0.5 * (error - _DIE_OFF_MEAN) ** 2 / wide) / np.sqrt(wide)
        # With this floor, a count far from every filter's forecast leaves the weights unchanged.
        likelihood = ordinary + struck + 1e-30
        self._log_weight = self._log_weight + np.log(likelihood)
        p_die_off = np.where(likelihood > 2e-30, struck / likelihood, error < 0)
        p_ordinary, gain, drift_gain = 1 - p_die_off, self._xx / usual, self._xg / usual
        further = error - noise / wide * (error - _DIE_OFF_MEAN) - gain * error
        moved = self.animals * np.exp(gain * error + p_die_off * further)
        self.animals = moved.clip(1 / WIDEST, WIDEST)
        self.drift = (self.drift + p_ordinary * drift_gain * error).clip(-1, 1)
        self._gg = self._gg - p_ordinary * drift_gain * self._xg
        self._xg = p_ordinary * (1 - gain) * self._xg
        self._xx = noise * (p_ordinary * gain + p_die_off * (1 - noise / wide))
        self._xx += p_ordinary * p_die_off * further**2
        # One count alone is too rough to set the largest size.
        self.largest = np.maximum(self.largest, self.animals) if self._started else self.largest
        self._started, self._years_unseen = True, 0


def _column(values: Array) -> Array:
    return values.astype(np.float32)[:, None]
