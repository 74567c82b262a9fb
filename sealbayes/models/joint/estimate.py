"""Maximum likelihood for sites in groups, in MARSS's convention.

Each group's state in the year before the first count is a parameter.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_cells
from sealbayes.inference import optimise
from sealbayes.inference.averaging import aicc
from sealbayes.inference.gompertz.likelihood import SCALES, Search
from sealbayes.models.joint import smoother
from sealbayes.models.joint.derived import BY_GROUP, NONLINEAR, reported
from sealbayes.models.joint.design import Design
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.joint_fit import BY_SITE
from sealbayes.results.settings import Settings, random_stream

# The SDs are searched, and start, in units of this.
_UNIT = 0.1
_STARTS = {"beta_dd": (-0.05, -0.6), "sigma_process": (0.03, 1.0), "sigma_obs": (0.3, 3.0)}
_STARTS |= {"correlation": (0.3,)}  # type: ignore[dict-item]
_SCALES = SCALES | {"share": "logit", "correlation": "autoregression"}
_VARIANCES = {"process_variance": "sigma_process", "observation_variance": "sigma_obs"}
# A growth rate or an effect with a greater SE rests on no count.
_UNTOLD = 100.0
_DRAWS = 4000
_PLUGGED_IN = Finding(
    "approximate_intervals",
    "This is a fit by ml, so its futures take the SDs, and any correlation or density dependence, "
    "as known. Their bands are too narrow: fit again with method auto for the full uncertainty.",
)


class _Grouped(Search):
    """The likelihood of the counts of all sites."""

    slope_range = (-1.0, 0.0)
    slope_at_bound = "is at its bound"

    def __init__(self, design: Design) -> None:
        fixed = {name: 0.0 for name in NONLINEAR if name not in design.priors}
        for name, prior in design.spec.priors.items():
            if name not in NONLINEAR or not isinstance(prior, float):
                raise InputError(
                    f"Method ml cannot take this prior on {name}: it can only fix "
                    f"{', '.join(NONLINEAR)}. Drop it, or use method auto."
                )
            fixed.setdefault(name, prior)
        super().__init__(fixed, _UNIT, {"correlation": (design.least_correlation, 1.0)})
        self.design, self.linear = design, smoother.Linear.flat(design)

    def loss(self, points: Array) -> Array:
        rows = points.reshape(math.prod(points.shape[:-1]), points.shape[-1])
        try:
            found = -smoother.log_likelihood(self.design, self.values(rows), self.linear)
        except np.linalg.LinAlgError:
            found = np.array([self.loss(row) for row in rows] if len(rows) > 1 else [np.inf])
        return found.reshape(points.shape[:-1])

    def drawn(self, point: Array, normals: Array) -> Draws:
        """Return what a fit reports at one point, for each column of standard Normal deviates."""
        values = self.values(point[None])
        smoothed = smoother.at_deviates(self.design, values, self.linear, normals)
        found = reported(
            self.design, {n: v.repeat(normals.shape[1]) for n, v in values.items()}, smoothed
        )
        is_level = values["beta_dd"][0] == 0
        return {n: v for n, v in found.items() if not (is_level and n.startswith("equilibrium"))}

    def _quantities(self, point: Array, normals: Array) -> Draws:
        found = self.drawn(point, normals)
        return found | {name: found[sd] ** 2 for name, sd in _VARIANCES.items() if sd in found}

    def estimates(self, point: Array) -> tuple[dict[str, tuple[Any, Any]], bool]:
        """Add the variance that the searched values give to that which remains at given ones."""
        size, step = smoother.deviates(self.design), optimise.DELTA_STEP

        def best(at: Array) -> Draws:
            return {n: v[0] for n, v in self._quantities(at, np.zeros((size, 1))).items()}

        root = self.root(point)
        found = optimise.delta_method(best, point, root)
        variance = {name: se**2 for name, (_, se) in found.items()}
        most = smoother.most_columns(self.design)
        for start in range(0, size, most):
            moved = self._quantities(point, step * np.eye(size, min(most, size - start), -start))
            for name, (value, _) in found.items():
                variance[name] = variance[name] + (((moved[name] - value) / step) ** 2).sum(axis=0)
        estimates = {name: (value, np.sqrt(variance[name])) for name, (value, _) in found.items()}
        return estimates, bool(np.isnan(root).any())


def _parameters(design: Design, searched: int) -> int:
    """Count the parameters, or refuse counts that are too few for them."""
    series, groups = design.series, len(design.names)
    free = searched + design.log_share.size + groups + len(design.spec.covariates)
    if series.count.size <= free:
        raise InputError(
            f"{series.source}: {series.count.size} counts are too few for {free} parameters by "
            "maximum likelihood. Use method auto."
        )
    counted = np.unique([series.count_site, series.count_index], axis=1)[0]
    shows_growth = np.bincount(design.site_population, np.bincount(counted) > 1) > 0
    if not shows_growth.all():
        whose = f"the counts of {design.names[shows_growth.argmin()]}"
        raise InputError(
            f"{series.source}: {whose if groups > 1 else 'these counts'} cannot tell growth from "
            "the differences between sites. Add a second year of some site, or use method auto."
        )
    return free


def estimate(design: Design) -> Estimate:
    """Return the highest peak of the likelihood, as a set of one model with its AICc."""
    likelihood, series, spec = _Grouped(design), design.series, design.spec
    names = likelihood.searched
    free = _parameters(design, len(names))
    starts = np.array(list(itertools.product(*(_STARTS[name] for name in names))))
    peaks = likelihood.peaks(starts, gap=0.01)
    best, height, _ = peaks[0]
    untold = InputError(
        f"{series.source}: these counts cannot tell growth from the covariates, or from the "
        "differences between sites. Add years, drop a covariate, or use method auto."
    )
    if not np.isfinite(height):
        raise untold
    found, fields = likelihood.report(peaks)
    if any(found[name][1] > _UNTOLD for name in spec._covariate_names):
        raise untold
    total = found.pop("abundance")
    animals, spread = found.pop(BY_GROUP, (total[0][:, None], total[1][:, None]))
    yearly = {"all": total}
    if len(design.names) > 1:
        yearly |= {name: (animals[:, at], spread[:, at]) for at, name in enumerate(design.names)}
    drifting = design.drifting(
        np.log(animals), np.log(found["site_share"][0]), likelihood.values(best)["sigma_obs"]
    )
    row = {"weight": 1.0, "parameters": free, "log_likelihood": height}
    row |= {"aicc": aicc(height, free, series.count.size), "delta_aicc": 0.0}
    model: Any = spec
    return Estimate(
        model=model,
        series=series,
        method="ml",
        log_likelihood=height,
        diagnostics=fields["diagnostics"],
        peaks=tuple(
            {"log_likelihood": height} | {n: float(likelihood.values(point)[n]) for n in names}
            for point, height, _ in peaks
        ),
        warnings=(*design.warnings, *drifting, *fields["warnings"]),
        _estimates=dict(_labelled(found, series.sites)),
        _yearly={name: [part.tolist() for part in both] for name, both in yearly.items()},
        _models={spec.name: spec._columns | row},
    )


def _labelled(found: dict[str, tuple[Any, Any]], sites: list[str]) -> Iterator[tuple[str, Any]]:
    """Yield the common estimates, and then each site's as ``offset[site]``."""
    for name, (value, se) in found.items():
        if not np.ndim(value):
            scale = _SCALES.get(name.partition("[")[0], "linear")
            yield name, optimise.point_estimate(value, se, scale)
    for name in ("offset", "share"):
        for site, value, se in zip(sites, *found[BY_SITE + name], strict=True):
            yield f"{name}[{site}]", optimise.point_estimate(value, se, _SCALES.get(name, "linear"))


def as_fit(design: Design, estimate: Estimate) -> Fit:
    """Return draws of the states, growth rates and effects, at the best values of the rest."""
    likelihood, peak = _Grouped(design), estimate.peaks[0]
    point = np.array([peak[name] for name in likelihood.searched])
    point = np.where(likelihood.is_sd, point / _UNIT, point)
    require_cells(_DRAWS * design.series.years.size * len(design.names), "Years x groups")
    rng, most = random_stream(0, "estimate"), smoother.most_columns(design)
    parts = [
        likelihood.drawn(
            point, rng.standard_normal((smoother.deviates(design), min(most, _DRAWS - start)))
        )
        for start in range(0, _DRAWS, most)
    ]
    return Fit(
        model=estimate.model,
        series=estimate.series,
        method=estimate.method,
        log_evidence=np.nan,
        log_evidence_error=np.nan,
        diagnostics=estimate.diagnostics,
        warnings=(*estimate.warnings, _PLUGGED_IN),
        versions=estimate.versions,
        _settings=Settings(estimate.method, _DRAWS, 1, None, None, 0),
        _draws={name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
    )
