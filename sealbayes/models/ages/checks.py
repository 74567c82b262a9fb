"""What the checks ask of the age-structured models."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference.nuts import Run
from sealbayes.inference.optimise import differences
from sealbayes.models.ages import posterior
from sealbayes.models.ages.design import COUNTS, AgeDesign
from sealbayes.models.ages.importance import by_importance_or_nuts
from sealbayes.models.ages.likelihoods import Classified
from sealbayes.models.ages.table import as_normal
from sealbayes.models.checks import Peeling, Predicted
from sealbayes.models.engines import Engine
from sealbayes.models.sampling import free
from sealbayes.results.model_checks import NotApplicable, Observations
from sealbayes.results.settings import Settings

# By name, the centre and SD of the Normal that stands in for a prior.
Normals = Mapping[str, tuple[Any, Any]]
# In prior SDs. Fixed catches magnify any change, so only a small one is linear.
_STEP = 1e-6


class AgeChecks(Peeling):
    """A peel holds out the observations of every kind, but still knows the catches."""

    # The posterior draws about which the model is linearised.
    _lines = 24
    # What a peel tries before NUTS.
    engine: Engine | None = None
    more_error = (
        "Allow for more error with --error extra, or let a vital rate vary with --variation"
    )

    def observations(self) -> Observations:
        """Return the pup surveys."""
        seen = super().observations()
        return seen._replace(group=np.full(seen.year.size, "pups"))

    def years_of(self, kind: str) -> Array | None:
        """Return the years of the samples of this name."""
        others = _others(self._design(self.fit.model))
        return next((seen.year for seen in others if seen.name == kind), None)

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw the priors as stated, so some stocks do not outlast the catches."""
        design = self._design(self.fit.model)
        draws = design.table.draw(size, rng)
        replicates = posterior.pointwise(design, draws, design.counts, rng)["count"][1]
        return {name: draws[name] for name in free(design.parameters)} | {"replicates": replicates}

    def _observed_years(self) -> Array:
        design = self._design(self.fit.model)
        years = [self.fit.series.count_year]
        for seen in _others(design):
            # A catch is known from the start.
            year = seen.year * (seen.kind != "removals")
            years.append(year.repeat(len(seen.classes) if isinstance(seen, Classified) else 1))
        return np.concatenate(years)

    def _linearise(
        self, model: Any, point: Draws
    ) -> tuple[Draws, Normals, Callable[[Draws], Array]]:
        """Return one draw's values, the priors of those that vary, and what gives residuals.

        Those are (draw, observation), in SDs and in the order of `_observed_years`.
        """
        design = self._design(model)
        values, table = design.unknowns(point), design.table
        # The SDs of the shocks and of the observations are held at this draw's values.
        scalars = free(design.parameters).items()
        priors = {name: as_normal(prior) for name, prior in scalars if name not in table.scales}
        priors |= {name: latent.as_normal(point) for name, latent in table.latents.items()}
        about = posterior.predictions(design, values, design.observations)

        def residuals(at: Draws) -> Array:
            found = posterior.predictions(design, at, design.observations)
            each = {
                s.name: s.residuals(found[s.name][0], *about[s.name]) for s in design.observations
            }
            counts = design.as_counted([each[seen.name] for seen in design.counts])
            return np.hstack([counts, *(each[seen.name] for seen in _others(design))])

        return values, priors, residuals

    def _refit(
        self, model: Any, last_year: int, settings: Settings, rng: np.random.Generator
    ) -> Run:
        job = self._design(model), settings, rng, len(self.fit._members) > 1, last_year
        return by_importance_or_nuts(self.engine, *job) if self.engine else posterior.sample(*job)

    def _predict(
        self, model: Any, draws: Draws, last_year: int, rng: np.random.Generator
    ) -> Predicted:
        design = self._design(model)
        found = posterior.predictions(design, draws, design.counts)
        expected = design.as_counted([found[seen.name][0].T for seen in design.counts])
        scores, replicates = posterior.pointwise(design, draws, design.counts, rng)["count"]
        return Predicted(draws["abundance"], expected, replicates, scores)

    def _points(self, rng: np.random.Generator) -> list[tuple[Any, Draws]]:
        rows = rng.choice(len(self.fit._draws["abundance"]), self._lines, replace=False)
        return [(m, draws) for row in rows for m, _, draws in self.fit._by_model(np.array([row]))]

    def one_step(self, rng: np.random.Generator) -> Array:
        """Filter the model, linearised about each of some posterior draws, and average."""
        from scipy.special import ndtr

        self._require_counts()
        years, surveyed = self._observed_years(), self.fit.series.count_year
        if np.ptp(surveyed) == 0:
            raise NotApplicable("The surveys are all of one year, so none follows another.")
        lines = (_slopes(*self._linearise(*point)) for point in self._points(rng))
        chances = np.mean(
            [ndtr(innovations(*line, years, surveyed.size)) for line in lines], axis=0
        )
        return np.where(surveyed > surveyed.min(), chances, np.nan)


def _others(design: AgeDesign) -> list[Any]:
    return [seen for seen in design.observations if seen.kind not in COUNTS]


def _slopes(
    point: Draws, priors: Normals, residuals: Callable[[Draws], Array]
) -> tuple[Array, Array]:
    """Return the linearised residuals at the prior means, and minus their Jacobian."""
    if not priors:
        found = residuals(point)[0]
        return found, np.zeros((found.size, 1))
    scores = [np.ravel((point[name] - centre) / sd) for name, (centre, sd) in priors.items()]
    ends = np.cumsum([score.size for score in scores])[:-1]

    def moved(steps: Array) -> Array:
        values = {name: np.repeat(value, len(steps), axis=0) for name, value in point.items()}
        for (name, (_, sd)), step in zip(
            priors.items(), np.split(steps, ends, axis=1), strict=True
        ):
            values[name] = values[name] + sd * step.reshape(values[name].shape)
        return residuals(values)

    at = np.concatenate(scores)
    slopes = -differences(moved, 0 * at, _STEP * np.eye(at.size)) / _STEP
    return residuals(point)[0] + slopes @ at, slopes


def innovations(seen: Array, slopes: Array, years: Array, first: int) -> Array:
    """Standardise the `first` observations, each by its forecast from all of the earlier years.

    The model is ``seen = slopes @ z + e``, with z and e standard Normal.
    """
    scores = np.empty(first)
    for year in np.unique(years[:first]):
        past, now = years < year, np.flatnonzero(years[:first] == year)
        # By QR, since the squares of these slopes would lose the directions that data barely see.
        axes, root = np.linalg.qr(np.vstack([slopes[past], np.eye(slopes.shape[1])]))
        ahead = np.linalg.solve(root.T, slopes[now].T)
        forecast = (seen[past] @ axes[: past.sum()]) @ ahead
        scores[now] = (seen[now] - forecast) / np.sqrt(1 + np.sum(ahead**2, axis=0))
    return scores
