"""What every fit has, whether it holds a posterior or a point estimate, of one model or many."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, Draws, band, normalise
from sealbayes.common.rows import Rows, frame
from sealbayes.common.version import library_versions
from sealbayes.results.interface import PopulationModel, interface
from sealbayes.results.intervals import Animals, PointEstimate, Profile, confidence_rows
from sealbayes.results.protocol import Dimensions
from sealbayes.results.settings import OUTSIDE, Settings
from sealbayes.results.solution import SAMPLER_STATISTICS, Diagnostics

if TYPE_CHECKING:
    import pandas as pd

# By kind of observation: the items observed, and their replicates (draw, item).
Replicates = dict[str, tuple[Array, Array]]


class Member(NamedTuple):
    """One model of a set. `draws` holds its own parameters, for the best-supported models."""

    name: str
    model: PopulationModel
    prior_weight: float
    log_evidence: float
    log_evidence_error: float
    draws: Draws | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BaseFit:
    """The base of `Fit`, `Estimate` and `PopanFit`. A fit of one model answers as a set of one."""

    model: PopulationModel
    method: str
    diagnostics: Diagnostics
    warnings: tuple[str, ...]
    versions: Mapping[str, str] = field(default_factory=library_versions)
    # A posterior has these two. The draws are chain after chain along the first axis.
    _settings: Settings | None = None
    _draws: Draws = field(default_factory=dict)
    # Those that came with the draws, from a file or a user. Otherwise the model declares them.
    _given_dimensions: Dimensions | None = None
    # A point estimate has these.
    _estimates: Mapping[str, PointEstimate | Animals] = field(default_factory=dict)
    _profiles: Mapping[str, Profile] = field(default_factory=dict)
    # If it was made from a study: the sections that its advice follows, as JSON.
    _study: Mapping[str, Any] | None = None

    # The method that gives this model a posterior.
    _bayesian_method: ClassVar[str] = "auto"

    def __repr__(self) -> str:
        state = "" if self.diagnostics.ok else ", NOT CONVERGED"
        what = " ".join(filter(None, (type(self).__name__, self._title, f"({self.method})")))
        return f"<{what} on {self._data.source}{state}>"

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise each parameter, averaged over the models if there are several.

        Parameters
        ----------
        interval
            The probability inside the equal-tailed interval. For a point estimate, the level of
            the Wald interval or, in the two-sex model, of the profile likelihood's (at most 0.999).

        Returns
        -------
        pandas.DataFrame
            Of a posterior: ``mean``, ``sd``, ``median``, ``lower``, ``upper``, ``interval`` and,
            except in POPAN, ``p_positive``. The mean and SD are NaN for a parameter whose tail
            makes them meaningless.

            Of a point estimate: ``estimate``, ``se``, ``lower``, ``upper`` and ``interval``. A
            fixed parameter has no SE or limits, and one at a bound no Wald limits. Where a profile
            never crosses, the limit is infinite or the end of the parameter's range. A profile's
            SE is half the width of its 68% interval.
        """
        return frame(self._summary(interval), "parameter")

    def abundance(self, interval: float = 0.95, *, stage: str = "all") -> pd.DataFrame:
        """Return the fitted abundance in each year or, in POPAN, on each occasion, in animals.

        Parameters
        ----------
        interval
            The probability inside the equal-tailed interval. For a point estimate, the level of
            the Wald interval, which is symmetric in logs.
        stage
            ``"all"``; in an age-structured model also ``"pups"`` or ``"1+"``; in the two-sex model
            any of the four stages of its table; in POPAN a group; and in a joint model a group,
            or a pooled site.

        Returns
        -------
        pandas.DataFrame
            ``median``, or ``estimate`` and ``se`` (by the delta method); then ``lower``,
            ``upper`` and ``interval``.
        """
        import pandas as pd

        name, times = self._times
        return pd.DataFrame(self._band(stage, interval), index=pd.Index(times, name=name))

    # Each kind of fit supplies these three.

    @property
    def _data(self) -> Any:
        """What was fitted: a series or capture histories, with a source, a title and notes."""
        raise NotImplementedError

    def _band(self, stage: str, interval: float) -> dict[str, Any]:
        """Return the columns of `abundance`."""
        raise NotImplementedError

    def _replicates(self, rng: np.random.Generator) -> Replicates:
        """Simulate the observations again from each draw of a posterior."""
        raise NotImplementedError

    # The rest serves them all.

    @property
    def _title(self) -> str:
        return self.model.name

    @property
    def _times(self) -> tuple[str, Array]:
        """The name and the values of what `abundance` is by."""
        return "year", self._data.years

    @property
    def _has_plot(self) -> bool:
        return True

    @property
    def _is_outside(self) -> bool:
        """Whether the user sampled it, so that fitting its model again need not repeat it."""
        return self._settings is not None and self._settings.method == OUTSIDE

    @property
    def _options(self) -> dict[str, Any]:
        """The options that repeat this fit."""
        return asdict(self._settings) if self._settings else {"method": self.method}

    @property
    def _parameters(self) -> list[str]:
        """The scalar parameters of a posterior."""
        scalars = (name for name, v in self._draws.items() if v.ndim == 1 and name[0] != "_")
        return [name for name in scalars if name not in ("model", *SAMPLER_STATISTICS)]

    @cached_property
    def _dimensions(self) -> Dimensions:
        return self._given_dimensions or interface(self.model).dimensions(self._data, self._draws)

    def _summary(self, interval: float) -> Rows:
        return confidence_rows(self._estimates, self._profiles, interval) | {
            name: summarise(self.model, name, self._marginal(name), interval)
            for name in self._parameters
        }

    def _marginal(self, parameter: str) -> Array:
        """Return the draws that a parameter is summarised from."""
        return self._draws[parameter]

    def _if_included(self, parameter: str, rng: np.random.Generator) -> Array:
        """Return a parameter's draws; in a set, from the models that have it."""
        return self._draws[parameter]

    @cached_property
    def _members(self) -> tuple[Member, ...]:
        """The models, which ``model`` in the draws indexes."""
        return (Member(self.model.name, self.model, 1.0, np.nan, np.nan, None),)

    @cached_property
    def _log_weights(self) -> Array:
        """Each model's log posterior weight, up to a constant."""
        if len(self._members) == 1:
            return np.zeros(1)
        with np.errstate(divide="ignore"):
            return np.array([np.log(m.prior_weight) + m.log_evidence for m in self._members])

    def _table(self) -> Rows:
        """Return each model's weight, evidence and own columns by name, the best first."""
        weights, rows = normalise(self._log_weights), {}
        for at in np.argsort(-self._log_weights, kind="stable"):
            member = self._members[at]
            rows[member.name] = interface(member.model).table_columns() | {
                "prior_weight": member.prior_weight,
                "weight": weights[at],
                "log_evidence": member.log_evidence,
                "log_evidence_error": member.log_evidence_error,
            }
        return rows

    @property
    def _owners(self) -> Array:
        """For each draw, the position of its model in `_members`."""
        return self._draws.get("model", np.zeros(len(next(iter(self._draws.values()), ())), int))

    def _by_model(self, rows: Array | None = None) -> Iterator[tuple[Any, Array, Draws]]:
        """Yield each model that has any of these draws, with its own rows and their values."""
        owners = self._owners
        if rows is None and len(self._members) == 1:
            yield self._members[0].model, np.arange(owners.size), self._draws
            return
        rows = np.arange(owners.size) if rows is None else rows
        for at in np.unique(owners[rows]):
            its_rows = rows[owners[rows] == at]
            yield (
                self._members[at].model,
                its_rows,
                {n: v[its_rows] for n, v in self._draws.items()},
            )


def summarise(model: PopulationModel, name: str, draws: Array, interval: float) -> dict[str, Any]:
    """Summarise one parameter over the draws in which it has a value."""
    draws = draws[~np.isnan(draws)]
    limits = band(draws if draws.size else np.full(1, np.nan), interval)
    if draws.size < 2 or name in interface(model).long_tailed():
        moments = {"mean": np.nan, "sd": np.nan}
    else:
        moments = {"mean": float(draws.mean()), "sd": float(draws.std(ddof=1))}
    return moments | limits | {"p_positive": np.mean(draws > 0) if draws.size else np.nan}
