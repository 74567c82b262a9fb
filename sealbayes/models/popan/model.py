"""The Schwarz-Arnason superpopulation model."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import require_number
from sealbayes.data.histories import Histories
from sealbayes.inference.averaging import announce
from sealbayes.models.options import Options, checked_projection
from sealbayes.models.popan import graph
from sealbayes.models.popan.averaging import average, maximise
from sealbayes.models.popan.derived import Quantities, Shares
from sealbayes.models.popan.design import FORMS, TIED_FORMS, Design, Structure, by_group
from sealbayes.models.popan.goodness import goodness_of_fit, misfit, replicates
from sealbayes.models.popan.inputs import (
    GivenShares,
    checked_shares,
    gap_warnings,
    require_enough,
    require_histories,
)
from sealbayes.models.popan.likelihood import Rates
from sealbayes.priors.bounded import Bounded, bounded
from sealbayes.priors.prior import Prior, PriorTable, as_prior
from sealbayes.results.base import Replicates
from sealbayes.results.interface import ModelInterface, interface
from sealbayes.results.popan_fit import PopanFit
from sealbayes.results.settings import Settings, random_stream, require_no_draws

log = logging.getLogger(__name__)

_DEFAULTS = {"capture": ("constant", "tied", "group", "group*tied")}


@dataclass(frozen=True, repr=False)
class Popan(Options):
    """The Schwarz-Arnason (POPAN) model: how many animals were ever present during the surveys.

    Every combination of the forms given is fitted, and the estimates are averaged.

    Parameters
    ----------
    survival, capture, entry
        One form or several: ``"constant"``, ``"time"`` (by occasion), ``"group"`` or
        ``"group*time"``. Capture also takes ``"tied"`` and ``"group*tied"``: by occasion, but the
        first equals the second and, if survival varies by occasion, the last equals the one
        before. By default every form that the data allow, with capture tied in place of time.
    likelihood
        ``"full"``, or ``"conditional"`` on being caught at least once.
    priors
        For ``survival`` (over one interval) and ``capture``, under NUTS; both are uniform by
        default. A number fixes the rate under either method, survival per unit of time.
    """

    survival: str | Sequence[str] | None = None
    capture: str | Sequence[str] | None = None
    entry: str | Sequence[str] | None = None
    likelihood: str = "full"
    priors: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_choice("likelihood", self.likelihood, ("full", "conditional"))
        for rate in Structure._fields:
            if (given := getattr(self, rate)) is not None:
                forms = tuple(given) if isinstance(given, list | tuple) and given else (given,)
                for form in forms:
                    require_choice(rate, form, FORMS + TIED_FORMS if rate == "capture" else FORMS)
                self._set(**{rate: forms})
        table = {name: as_prior(name, given) for name, given in (self.priors or {}).items()}
        for name, prior in table.items():
            require_choice("The parameter of a POPAN prior", name, ("survival", "capture"))
            if isinstance(prior, float):
                require_number(
                    f"The fixed {name}", prior, 0, 1, above=True, below=name == "capture"
                )
                if getattr(self, name) not in (None, ("constant",)):
                    raise InputError(f"A fixed {name} cannot vary. Drop its value, or its forms.")
            elif not isinstance(prior, Prior):
                raise InputError(f"The prior of {name} must be a Prior, such as a Beta.")
        self._set(priors=PriorTable(table))

    def fit(
        self,
        histories: Histories,
        method: str = "auto",
        *,
        shares: GivenShares = None,
        c_hat: float | str | None = None,
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        seed: int | None = None,
    ) -> PopanFit:
        """Fit the models, and average them.

        Parameters
        ----------
        histories
            From `read_histories`.
        method
            ``"ml"`` (which ``"auto"`` means) weighs by AICc. ``"nuts"`` samples the eight best
            of those models, and weighs them by their evidence.
        shares
            Adds ``count``, a sum of the groups' superpopulations. Each named group has a share,
            or a share and its SE, as in ``{"unknown": (0.38, 0.03)}``; the others count whole.
        c_hat
            For ``ml``: a factor of 1 or more for the variances, or ``"auto"`` for that of the
            goodness-of-fit test. The weights then come from QAICc.
        draws, chains, tune, target_accept
            For NUTS, as in `compare`.
        seed
            For NUTS, and for the further starts of ``ml``, which has a fixed one by default.

        Returns
        -------
        PopanFit
        """
        require_histories(histories)
        settings = self._settings(method, c_hat, draws, chains, tune, target_accept, seed)
        return self._fit(histories, checked_shares(shares, histories.groups), c_hat, settings, {})

    def fit_each(
        self,
        histories: Mapping[str, Histories],
        method: str = "auto",
        *,
        shares: GivenShares = None,
        c_hat: float | str | None = None,
        **sampling: Any,
    ) -> dict[str, PopanFit | InputError]:
        """Fit several runs of surveys separately, such as the years of a study.

        Parameters
        ----------
        histories
            From `read_histories` with ``by``.
        method, shares, c_hat, **sampling
            As in `fit`.

        Returns
        -------
        dict
            The fit of each, or the error that stopped it.
        """
        if not isinstance(histories, Mapping):
            raise InputError("fit_each takes the result of read_histories with by. Use fit.")
        for part in histories.values():
            require_histories(part)
        settings = self._settings(method, c_hat, **sampling)
        groups = sorted({group for part in histories.values() for group in part.groups})
        checked, samplers = checked_shares(shares, groups), dict[Any, Any]()
        fits: dict[str, PopanFit | InputError] = {}
        for value, part in histories.items():
            log.info("Fitting %r.", value)
            try:
                fits[value] = self._fit(part, checked, c_hat, settings, samplers, groups)
            except InputError as error:
                fits[value] = error
        return fits

    def build(self, histories: Histories, *, projection: str = "tape") -> Any:
        """Return the `pm.Model`; of several models, the one with the best AICc.

        Parameters
        ----------
        histories
            From `read_histories`.
        projection
            ``"tape"`` or ``"pytensor"``. Both give one graph here, of PyTensor's own operations.

        Returns
        -------
        pymc.Model
            With ``survival`` (over each interval), ``capture``, ``entry``, ``detection`` (the
            chance of ever being caught) and ``expected_superpopulation``. The superpopulation
            is summed out: its unseen part is negative binomial, given the seen and ``detection``.
        """
        checked_projection(projection)
        require_histories(histories)
        designs, wanted = self._prepare(histories, {}, histories.groups)
        design = designs[0]
        if len(designs) > 1:
            design = maximise(designs, wanted, False, 1, random_stream(0, "starts"))[0][0].design
        data = graph.data_of(design, wanted.tallies, [len(matrix) for matrix in design.maps])
        coords = {"group": histories.groups, "occasion": histories.occasions.tolist()}
        return graph.build(data, self._all_priors, coords)

    @property
    def _all_priors(self) -> dict[str, Bounded]:
        confined = {n: bounded(n, p, 0, 1) for n, p in self.priors.items() if isinstance(p, Prior)}
        return {name: prior for name, prior in confined.items() if isinstance(prior, Bounded)}

    def _settings(
        self,
        method: str,
        c_hat: float | str | None,
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        seed: int | None = None,
    ) -> Settings:
        require_choice("method", method, interface(self).methods)
        if method == "nuts":
            if c_hat is not None:
                raise InputError("c-hat belongs to maximum likelihood. Drop it, or use method ml.")
            return Settings.checked(method, draws, chains, tune, target_accept, seed)
        require_no_draws("ml", draws, chains, tune, target_accept, seed)
        if self._all_priors:
            raise InputError("Maximum likelihood has no priors. Drop them, or use method nuts.")
        if c_hat not in (None, "auto"):
            require_number("c-hat, if not auto,", c_hat, 1, 100)
        return Settings("ml", 0, 0, None, None, seed or 0)

    def _prepare(
        self, data: Histories, shares: Shares, groups: Sequence[str]
    ) -> tuple[list[Design], Quantities]:
        """Return the models that these data allow. `groups` are those of the whole file."""
        require_enough(data)
        for rate in Structure._fields:
            if len(groups) == 1 and any(map(by_group, getattr(self, rate) or ())):
                raise InputError(f"{data.source}: has no groups for {rate} to differ by. Add some.")
        return self._designs(data, shares)

    def _designs(self, data: Histories, shares: Shares) -> tuple[list[Design], Quantities]:
        fixed = {name: value for name, value in self.priors.items() if isinstance(value, float)}
        choices = []
        for rate in Structure._fields:
            forms = getattr(self, rate)
            forms = ("fixed",) if rate in fixed else forms or _DEFAULTS.get(rate, FORMS)
            if len(data.groups) == 1:
                forms = [form.removeprefix("group*").replace("group", "constant") for form in forms]
            choices.append(forms)
        structures = [Structure(*forms) for forms in itertools.product(*choices)]
        structures = list(dict.fromkeys(structures))
        return [Design(s, data, fixed) for s in structures], Quantities(data, structures, shares)

    def _fit(
        self,
        data: Histories,
        shares: Shares,
        c_hat: float | str | None,
        settings: Settings,
        samplers: Any,
        groups: Sequence[str] = (),
    ) -> PopanFit:
        designs, wanted = self._prepare(data, shares, groups or data.groups)
        tested = goodness_of_fit(data)
        inflation = float(np.fmax(1, tested["c_hat"]) if c_hat == "auto" else c_hat or 1)
        full = self.likelihood == "full" and settings.method == "ml"
        rng = random_stream(settings.seed, "starts")
        fits, scores = maximise(designs, wanted, full, inflation, rng)
        if settings.method == "ml":
            parts = average(fits, scores, wanted, inflation)
        else:
            from sealbayes.models.popan.posterior import sample

            parts = sample(fits, wanted, self._all_priors, settings, samplers)
        parts["warnings"] += (*misfit(tested, inflation), *gap_warnings(data, groups))
        announce(parts["diagnostics"], stacklevel=4)
        return PopanFit(
            model=self,
            histories=data,
            method=settings.method,
            likelihood=self.likelihood,
            goodness_of_fit=tested,
            c_hat=inflation,
            seed=settings.seed,
            _curves=wanted.curves,
            **parts,
        )

    @staticmethod
    def _interface_class() -> type[PopanInterface]:
        return PopanInterface


class PopanInterface(ModelInterface):
    """Answers for a finished fit of capture histories. `Popan.fit` does the fitting."""

    model: Popan
    kind = "popan"
    methods = ("auto", "ml", "nuts")
    has_step = False

    def replicates(self, data: Histories, rates: Draws, rng: np.random.Generator) -> Replicates:
        return replicates(data, Rates(**rates), rng)
