"""The fit under examination, and the work that several checks share."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.progress import progress
from sealbayes.results.base import BaseFit
from sealbayes.results.interface import interface
from sealbayes.results.model_checks import NotApplicable, Observations, Peel
from sealbayes.results.settings import random_stream

_PRIOR_DRAWS = 4000


class CheckedFit:
    """A fit and its model's checks. Each piece of shared work has its own random numbers."""

    def __init__(self, fit: BaseFit, peels: int, seed: int) -> None:
        self.fit, self.wanted_peels, self._seed = fit, peels, seed
        self.model_checks = interface(fit.model).checks(fit)
        self._done: dict[str, Any] = {}

    def rng(self, purpose: str) -> np.random.Generator:
        """Return the random numbers of one purpose."""
        return random_stream(self._seed, f"check {purpose}")

    def _require_draws(self) -> None:
        if not self.fit._draws:
            raise NotApplicable(
                f"A fit by {self.fit.method} has no posterior. Fit with method "
                f"{self.fit._bayesian_method} for this check."
            )

    def posterior(self) -> BaseFit:
        """Return the fit, if it is a posterior that data have shaped."""
        self._require_draws()
        if self.fit.method == "prior":
            raise NotApplicable("This fit is its prior: no data shaped it.")
        return self.fit

    def rivals(self) -> BaseFit:
        """Return the fit, if it weighs several models."""
        fit = self.posterior()
        if len(fit._members) < 2:
            raise NotApplicable("A single model has no rivals to weigh.")
        return fit

    @cached_property
    def seen(self) -> Observations:
        """The counts."""
        seen = self.model_checks.observations()
        if not seen.count.size:
            raise NotApplicable("This fit has no series of counts.")
        return seen

    def logs(self, counts: Array) -> Array:
        """Take logs of counts or replicates, with zero as half of the smallest count, or of 1."""
        floor = self.seen.count[self.seen.count > 0].min(initial=1) / 2
        return np.log(np.clip(counts, floor, 1e300))

    def prior(self) -> Draws:
        """Return draws from the prior."""
        self._require_draws()
        return self._once("prior", lambda rng: self.model_checks.prior(_PRIOR_DRAWS, rng))

    def peels(self) -> tuple[list[Peel], str]:
        """Return the peels that converged, latest first, and a sentence on any that are missing."""
        return self._once("peels", self._peel)

    def _peel(self, rng: np.random.Generator) -> tuple[list[Peel], str]:
        if self.fit._is_outside:
            raise NotApplicable("You sampled this fit yourself, so it cannot be fitted again here.")
        counted, fewest = np.unique(self.seen.year), self.model_checks.fewest_years
        wanted = [int(counted[-1]) - back for back in range(1, self.wanted_peels + 1)]
        years = [year for year in wanted if np.sum(counted <= year) >= fewest]
        if not years:
            raise NotApplicable(f"A peel must keep {fewest} years with counts: there are too few.")
        peels = list(progress(self.model_checks.peels(years, rng), "Peels", len(years)))
        kept = sorted((p for p in peels if p.diagnostics.ok), key=lambda peel: -peel.last_year)
        if not kept:
            raise RuntimeError(f"No peel converged. {peels[0].diagnostics.problems[0]}")
        note = ""
        if len(years) < len(wanted):
            note += f" Only {len(years)} of {len(wanted)} peels keep {fewest} years with counts."
        if dropped := [str(peel.last_year) for peel in peels if not peel.diagnostics.ok]:
            note += f" Left out as not converged: the peel to {', to '.join(dropped)}."
        return kept, note

    def _once(self, purpose: str, work: Callable[[np.random.Generator], Any]) -> Any:
        """Keep a failure as well as a result, so that minutes of sampling are not repeated."""
        if purpose not in self._done:
            try:
                self._done[purpose] = work(self.rng(purpose))
            except Exception as error:
                self._done[purpose] = error
        if isinstance(self._done[purpose], Exception):
            raise self._done[purpose]
        return self._done[purpose]
