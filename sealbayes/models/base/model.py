"""A population model is a `pm.Model` and a yearly step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from sealbayes.common.errors import InputError
from sealbayes.common.rows import frame
from sealbayes.data.series import Series
from sealbayes.inference.averaging import fit_by
from sealbayes.models.base.interface import StockInterface
from sealbayes.models.base.year import Year
from sealbayes.models.options import Options
from sealbayes.models.prior_views import prior_rows
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Model(Options):
    """The base of a population model. Subclass it as a frozen dataclass, whose fields are options.

    With `build`, the model can be fitted, compared, checked, saved and reported. With `step` it
    can be projected and advised on too. A field named ``covariates`` lists the columns that a
    projection may be given future values of.

    This package's models of one stock are such subclasses, and can be subclassed in turn.
    """

    @property
    def density_dependent(self) -> bool:
        """Whether growth falls with size. Set it to True in your class, and advice gives an MSY."""
        return False

    @property
    def extra_shocks(self) -> int:
        """How many standard Normal deviates a year the step takes beside ``year.shock``."""
        return 0

    @property
    def vouched_potentials(self) -> tuple[str, ...]:
        """The potentials that you vouch for, by name. With any other the model is not weighed.

        Set it in your class only if they hold no data, and the whole prior, with them, still
        integrates to 1. So it does if each is the normalised density of a `pm.Flat` variable.
        """
        return ()

    @property
    def name(self) -> str:
        """The model's name in tables: by default that of its class."""
        return type(self).__name__

    @property
    def terms(self) -> tuple[str, ...]:
        """The optional terms that the model includes, for the weights of a set."""
        return ()

    def build(self, data: Series) -> Any:
        """Return the model as a `pm.Model`.

        Parameters
        ----------
        data
            The series, from its first count on.

        Returns
        -------
        pymc.Model
            It must observe ``data.count`` or its log, and hold ``abundance`` in animals for each
            of ``data.years``.
        """
        raise InputError(f"{self.name} has no build(data). Define it to return a pm.Model.")

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
        """Return next year's state.

        Parameters
        ----------
        xp
            NumPy, over all draws at once; or `pytensor.tensor` if `build` calls the step.
        state
            This year's, at first from `last_state`.
        params
            The posterior's variables by name.
        year
            The catch in animals, the shocks and the covariates.
        """
        raise InputError(
            f"{self.name} has no step(xp, state, params, year), so it cannot be projected or "
            "advised on. Define one that returns next year's abundance."
        )

    def last_state(self, params: Mapping[str, Any]) -> Any:
        """Return the state of the last year of the data: by default its ``abundance``."""
        return params["abundance"][:, -1]

    def animals(self, state: Any) -> Any:
        """Return the animals of a state: by default the state itself.

        Give one number for each draw; or a dict of stages, each an array whose last axis is the
        draws. A harvest is then divided among the stages, and the step is told ``year.killed``.
        """
        return state

    def prior_table(self, data: Any = None, interval: float = 0.95) -> pd.DataFrame:
        """Return the prior of each parameter, the defaults included.

        Parameters
        ----------
        data
            What `fit` would be given. Some defaults, and which parameters exist, depend on it.
        interval
            The probability inside the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            By parameter: its ``prior`` in words, and in its own units the ``median``, ``lower``,
            ``upper`` and ``interval``. The figures are NaN for a prior that depends on others.
        """
        asked = interface(self)
        return frame(prior_rows(asked.priors(asked.covered(data)), interval), "parameter")

    def subsets(self) -> list[Self]:
        """Return the models to weigh against each other: by default this one alone."""
        return [self]

    def fit(
        self,
        series: Series,
        *,
        method: str = "auto",
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        seed: int | None = None,
    ) -> Fit:
        """Fit this one model.

        Parameters
        ----------
        series
            The data, from `read_series`.
        method, draws, chains, tune, target_accept, seed
            As in `compare`.

        Returns
        -------
        Fit
            The posterior and its evidence.
        """
        return fit_by(self, series, method, draws, chains, tune, target_accept, seed)

    @staticmethod
    def _interface_class() -> type[StockInterface]:
        return StockInterface
