"""The paper's maximum-likelihood fit, with profile-likelihood intervals."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.inference.irls import Problem, fit, profile
from sealbayes.inference.optimise import distinct, snap_to_bounds
from sealbayes.models.two_sex import misfit, states
from sealbayes.models.two_sex.design import SUBADULTS, Design
from sealbayes.models.two_sex.process import Steps
from sealbayes.models.two_sex.spec import PROCESS_SDS
from sealbayes.priors.bounded import Bounded
from sealbayes.results.intervals import PointEstimate, Profile
from sealbayes.results.solution import Diagnostics

# Each free parameter's bounds and starting values.
_SEARCH = {
    "fertility": (1e-3, 20.0, (0.9,)),
    "mating_softness": (0.0, 1.0, (0.1, 0.5, 0.9)),
    "female_survival": (0.0, 1.0, (0.8,)),
    "male_survival": (0.0, 1.0, (0.3, 0.7)),
    "subadults_at_sea": (0.0, 200.0, (0.5, 3.0, 10.0)),
}
# Each result with a profile, and the free parameter that it stands for, if any.
_PROFILED = {
    "natality": None,
    "mating_exponent": "mating_softness",
    "fertility": "fertility",
    "female_survival": "female_survival",
    "male_survival": "male_survival",
    "subadult_expansion": "subadults_at_sea",
    "growth_rate": None,
    "critical_harem_size": None,
}
# Limits for a profile that never crosses the threshold.
_RANGES = {
    "female_survival": (0.0, 1.0),
    "male_survival": (0.0, 1.0),
    "subadult_expansion": (1.0, np.inf),
}
# No count of seals can be predicted to a part in a thousand.
_COLLAPSED_SD = 1e-3


class _Search:
    """The fit as a `Problem`. Its state is the growth rate, which sets the males' maturation."""

    def __init__(self, design: Design) -> None:
        for name, prior in design.spec.priors.items():
            if not isinstance(prior, float) or name.startswith("sigma_"):
                raise InputError(
                    f"Method ml takes no prior on {name}, and fixes only vital rates. "
                    "Use method nuts."
                )
        self.design, self.steps = design, Steps.of(design)
        self.free = [n for n in _SEARCH if isinstance(design.parameters.get(n), Bounded)]
        self.fixed = {n: b for n, b in design.parameters.items() if isinstance(b, float)}
        if not self.free:
            raise InputError("Every parameter is fixed, so there is nothing to estimate. Free one.")
        self.varying = [
            name
            for name, parameter in _PROFILED.items()
            if parameter in self.free or (parameter is None and name not in self.fixed)
        ]
        if "natality" in self.varying and not {"fertility", "mating_softness"} & set(self.free):
            self.varying.remove("natality")
        lower, upper = (np.array([_SEARCH[name][end] for name in self.free]) for end in (0, 1))
        self.problem = Problem(self.residuals, self.growth, lower, upper)

    def values(self, points: Array) -> Draws:
        fixed = {name: np.full(points.shape[:-1], value) for name, value in self.fixed.items()}
        return fixed | dict(zip(self.free, np.moveaxis(points, -1, 0), strict=True))

    def rates(self, values: Draws) -> dynamics.Rates:
        return self.design.rates(np, values, self.design.mating(np, values))

    def residuals(self, points: Array, growth: Array) -> Array:
        values = self.values(points[..., None, :])
        predicted = self.steps.predicted(
            np, self.rates(values), self.design.expansion(values), growth[..., None]
        )
        return self.steps.seen - np.stack(predicted, axis=-2)

    def growth(self, points: Array) -> Array:
        return dynamics.growth_rate(
            self.design.cycle, self.rates(self.values(points)), self.design.overall_harem
        )

    def quantity(self, name: str) -> Any:
        """Return a result as a function of the points, on the scale that it is profiled on."""
        if (parameter := _PROFILED[name]) is not None:
            return lambda points: points[..., self.free.index(parameter)]
        return {
            "natality": lambda points: self.rates(self.values(points)).natality,
            "growth_rate": self.growth,
            "critical_harem_size": lambda points: dynamics.critical_harem_size(
                self.design.cycle, self.rates(self.values(points))
            ),
        }[name]


def estimate(design: Design) -> dict[str, Any]:
    """Return the fields of an `Estimate`."""
    search = _Search(design)
    starts = np.stack(np.meshgrid(*(_SEARCH[name][2] for name in search.free)), axis=-1)
    problem = search.problem
    peaks = distinct(fit(problem, starts.reshape(-1, len(search.free))))
    loss = partial(problem.loss, state=search.growth(peaks[0].point[None]))
    point = snap_to_bounds(loss, peaks[0].point, problem.lower, problem.upper)
    best, points = peaks[0]._replace(point=point), point[None]
    reported = design.reported(search.values(points))
    sds = problem.sds(points, search.growth(points))[0]
    problems = list(_problems(sds, best.settled))
    names = [name for name in design.names() if name in reported and not name.startswith("males_")]
    estimates = {name: PointEstimate(float(reported[name][0]), np.nan) for name in names}
    profiles = {}
    for name in () if problems else search.varying:
        values, deviance = profile(problem, best, search.quantity(name))
        if name == "mating_exponent":
            with np.errstate(divide="ignore"):
                values = -1 / values
        values = values + (name == "subadult_expansion")
        profiles[name] = Profile(
            values.tolist(), deviance.tolist(), _RANGES.get(name, (-np.inf, np.inf))
        )
        lower, upper = profiles[name].limits(1)
        se = (upper - lower) / 2
        estimates[name] = PointEstimate(estimates[name].value, se if np.isfinite(se) else np.nan)
    estimates |= {
        name: PointEstimate(float(sd), np.nan) for name, sd in zip(PROCESS_SDS, sds, strict=True)
    }
    jacobian = float(search.steps.log_jacobian().sum())
    return {
        "log_likelihood": best.log_likelihood + jacobian,
        "peaks": tuple(
            {"log_likelihood": height + jacobian} | dict(zip(search.free, at.tolist(), strict=True))
            for at, height, _ in peaks
        ),
        "diagnostics": Diagnostics(tuple(problems), {"smallest_sd": float(sds.min())}),
        "warnings": (*design.notes(), *_cautions(search, point, reported)),
        "_estimates": estimates,
        "_profiles": profiles,
    }


def _problems(sds: Array, settled: bool) -> Iterator[str]:
    for stage, sd in zip(SEX_STAGES, sds, strict=True):
        if sd < _COLLAPSED_SD:
            yield (
                f"The variance of {stage} collapsed (SD {sd:.1g}): the model threads those few "
                "counts, which is no true fit, so there are no intervals. Use method nuts."
            )
    if not settled:
        yield "The reweighting did not settle, so there are no intervals. Use method nuts."


def _cautions(search: _Search, point: Array, reported: Draws) -> Iterator[str]:
    design, problem, signs = search.design, search.problem, []
    bounded = dict(
        zip(search.free, (point <= problem.lower) | (point >= problem.upper), strict=True)
    )
    for name, parameter in _PROFILED.items():
        if parameter is not None and bounded.get(parameter) and name != "mating_exponent":
            signs.append(f"{name} is at its bound ({reported[name][0]:g})")
    if bounded.get("mating_softness"):
        nearest = (
            "harmonic mean" if reported["mating_exponent"][0] == -1 else "minimum (minus infinity)"
        )
        yield Finding(
            "estimate_at_bound", f"mating_exponent is at the end of its range, the {nearest}."
        )
    stages = design.counts[..., None].copy()
    stages[SUBADULTS] *= reported["subadult_expansion"]
    yield from misfit.warning(design, reported, states.surprises(design, reported, stages), signs)
