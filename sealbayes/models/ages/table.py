"""The table of an age-structured model's unknowns, with their priors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_number
from sealbayes.priors.bounded import Bounded, Stated, bounded, draw_priors, prior_quantile
from sealbayes.priors.densities import REAL, normal
from sealbayes.priors.prior import Prior, PriorOrValue


class Range(NamedTuple):
    """Where a parameter can lie. `above` and `below` keep a fixed value off the ends."""

    lower: float = -math.inf
    upper: float = math.inf
    above: bool = False
    below: bool = False


ANY, ABOVE_ZERO, FROM_ZERO = Range(), Range(0.0, above=True), Range(0.0)
WEIGHT, SHARE, SURVIVAL = Range(0.0, 1.0), Range(0.0, 1.0, True), Range(0.0, 1.0, True, True)
UNIFORM = Prior("Uniform", lower=0, upper=1)
STANDARD = Bounded(Prior("Normal", mu=0, sigma=1))
EFFECT = Prior("Normal", mu=0, sigma=0.5)


class Latent(NamedTuple):
    """A vector of unknowns, along the `axis` that a graph names.

    Its `prior` is one for all; or a list of cut Normals, one for each; or Normal, with the mean and
    SD of the two parameters that are named.
    """

    start: Array
    prior: Bounded | list[Bounded] | tuple[str, str] = STANDARD
    axis: str | None = None

    @property
    def support(self) -> tuple[float, float]:
        """The least and greatest value."""
        stated = self.prior[0] if isinstance(self.prior, list) else self.prior
        return stated.support if isinstance(stated, Bounded) else REAL

    def log_density(self, vector: Any, values: Mapping[str, Any]) -> Any:
        """Return the log prior of a vector (entry, draw), given the parameters."""
        if isinstance(stated := self.prior, list):
            return sum(prior.log_density_inside(vector[at]) for at, prior in enumerate(stated))
        if isinstance(stated, Bounded):
            return stated.log_density_inside(vector).sum(axis=0)
        return normal(vector, *(values[name] for name in stated)).sum(axis=0)

    def draw(self, size: int, values: Draws, rng: np.random.Generator) -> Array:
        """Return draws (draw, entry), given as many of the parameters."""
        if isinstance(stated := self.prior, list):
            return np.column_stack([prior.draw(size, rng) for prior in stated])
        if isinstance(stated, Bounded):
            return stated.draw(size * self.start.size, rng).reshape(size, -1)
        mean, sd = (values[name][:, None] for name in stated)
        return rng.normal(mean, sd, (size, self.start.size))

    def as_normal(self, point: Draws) -> tuple[Any, Any]:
        """Return the mean and SD of a Normal like the prior, at one draw of the parameters."""
        if isinstance(stated := self.prior, list):
            mean, sd = np.transpose([as_normal(prior) for prior in stated])
            return mean, sd
        return (
            as_normal(stated)
            if isinstance(stated, Bounded)
            else (point[stated[0]], point[stated[1]])
        )

    def add_to_graph(self, name: str, scalars: Mapping[str, Any]) -> Any:
        """Add the vector to the current `pm.Model`."""
        pm, shape = compat.pymc(), {"shape": self.start.size, "dims": self.axis}
        if isinstance(stated := self.prior, list):
            each: list[Any] = [prior.uncut for prior in stated]
            mean, sd = ([prior.arguments[key] for prior in each] for key in ("mu", "sigma"))
            lower, upper = self.support
            return pm.TruncatedNormal(name, mean, sd, lower=lower, upper=upper, **shape)
        if isinstance(stated, Bounded):
            return stated.create_variable(name, **shape)
        return pm.Normal(name, *(scalars[parameter] for parameter in stated), **shape)


def as_normal(prior: Bounded) -> tuple[float, float]:
    """Match a Normal to a prior, by its median and its central 68%."""
    low, middle, high = prior_quantile(prior, 0.16, 0.5, 0.84)
    return middle, (high - low) / 2


class Table:
    """Collects the parameters that the parts of a model ask for, under the user's priors.

    `typical` holds values from which a mode can be found, whatever the priors' tails.
    """

    def __init__(self, given: Mapping[str, PriorOrValue]) -> None:
        self.given, self.known = given, set[str]()
        self.parameters: dict[str, Bounded | float] = {}
        self.typical: dict[str, float] = {}
        self.ranges: dict[str, Range] = {}
        self.usual_size = np.ones((1, 1))
        self.sizes: list[str] = []
        # Each SD that multiplies a vector of standard Normal shocks.
        self.scales: dict[str, str] = {}
        self.latents: dict[str, Latent] = {}
        # The selectivities that are fitted, by the name of their source or sample.
        self.selectivities: dict[str, Any] = {}

    def add(
        self,
        name: str,
        usual: PriorOrValue | None,
        within: Range = ABOVE_ZERO,
        typical: float | None = None,
    ) -> bool:
        """Add a parameter, and tell whether it is in use: without a `usual` prior, only if set."""
        if name in self.known or name in self.latents:
            raise _clash(name)
        self.known.add(name)
        if (prior := self.given.get(name, usual)) is None:
            return False
        if isinstance(prior, float):
            ends = {"above": within.above, "below": within.below}
            self.parameters[name] = require_number(f"The fixed {name}", prior, *within[:2], **ends)
        else:
            self.parameters[name] = bounded(name, prior, within.lower, within.upper)
        self.ranges[name] = within
        if typical is not None:
            self.typical[name] = typical
        return True

    def add_latent(self, name: str, latent: Latent) -> None:
        """Add a vector of unknowns."""
        if name in self.latents or name in self.parameters:
            raise _clash(name)
        self.latents[name] = latent

    def one_of(self, usual: PriorOrValue | None, **forms: tuple[Range, float]) -> bool:
        """Add one quantity in whichever of its forms has a prior; by default in the first."""
        chosen = [name for name in forms if name in self.given] or list(forms)[:1]
        if len(chosen) > 1:
            raise InputError(f"{chosen[0]} and {chosen[1]} are one quantity: set one prior only.")
        self.known |= forms.keys() - chosen
        return self.add(chosen[0], usual, *forms[chosen[0]])

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw every parameter and vector from its prior."""
        draws = draw_priors(self.parameters, size, rng)
        return draws | {
            name: latent.draw(size, draws, rng) for name, latent in self.latents.items()
        }

    def stated(self) -> Stated:
        """Return the priors of the parameters, and of the vectors that are not standard scores."""
        found: dict[str, Bounded | float | str] = dict(self.parameters)
        for name, (_, prior, _) in self.latents.items():
            if isinstance(prior, list):
                found |= {f"{name}[{at}]": each for at, each in enumerate(prior)}
            elif not isinstance(prior, Bounded):
                found[name] = f"Normal(mu={prior[0]}, sigma={prior[1]})"
            elif prior != STANDARD:
                found[name] = prior
        return found

    def require_known(self) -> None:
        """Refuse a prior that no parameter took."""
        if unknown := [name for name in self.given if name not in self.known]:
            optional = sorted(self.known - self.parameters.keys())
            raise InputError(
                f"priors: this model has no parameter {unknown[0]!r}. Its parameters: "
                f"{', '.join(self.parameters)}. It also takes: {', '.join(optional)}."
            )


def _clash(name: str) -> InputError:
    return InputError(f"Two parts of the model would have the parameter {name}. Rename one.")
