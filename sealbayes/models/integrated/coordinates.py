"""What an integrated model adds to the coordinates of every model with ages.

Counts fix how fast a stock grows far better than any one vital rate, so the posterior lies along
thin, bent ridges. These changes of variable straighten them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.dynamics.integrated import ROUGH_SHARES
from sealbayes.models.ages.coordinates import Coordinates
from sealbayes.models.integrated.life import Conditions
from sealbayes.models.integrated.priors import by_region
from sealbayes.models.integrated.spec import RATES, effect_name
from sealbayes.priors.bounded import Bounded
from sealbayes.priors.scales import LogScale, Scale

# These add up in the growth rate, so their ridge is straight on a linear scale.
_ADDITIVE = (
    "adult_mortality",
    "adult_log_mortality",
    "pup_mortality",
    "birth_logit",
    "young_slope",
)
_STEEP, _GENTLE = 0.2, 2.5
_SLOW_GROWTH = 1.03
_LEVEL = Scale(0, unit=0.4)


class Straightened(Coordinates):
    """Coordinates along the combinations of vital rates that the data identify."""

    def start(self, larger: float = 1.0) -> Array:
        """Return the point of typical values, where crowding is mild."""
        point = super().start(larger)
        for name, _, _ in self._crowding:
            point[self.blocks[name].place] = -1
        for name in self._level_shapes:
            point[self.blocks[name].place] = _LEVEL.position(np.exp(-1) / self.blocks[name].start)[
                0
            ]
        return point

    def _straighten(
        self, points: Any, values: dict[str, Any], log_jacobians: dict[str, Any]
    ) -> None:
        def put(name: str, shift: Any) -> None:
            place, scale, _ = self.blocks[name]
            values[name], log_jacobians[name] = scale.value(points[place] + shift)

        for name, rate, usual in self._crowding:
            # The data identify the slope of density dependence at the usual size: sample its log.
            slope = points[self.blocks[name].place]
            if (shape := f"theta_{rate}") in self._level_shapes:
                # Its level adds to the log hazard, and is identified better still.
                level, log_jacobian = _LEVEL.value(points[self.blocks[shape].place])
                values[shape], log_jacobians[shape] = (
                    np.exp(slope) / level,
                    log_jacobian + slope - 2 * np.log(level),
                )
            theta = values[shape]
            log_size = math.log(usual) - (slope - np.log(theta)) / theta
            values[name], log_jacobians[name] = np.exp(log_size), log_size - np.log(theta)
            if name == "density_size_births" and "birth_logit" in self.blocks:
                # Sample the logit of births net of density dependence.
                put(
                    "birth_logit",
                    np.exp(slope) / theta / (self.blocks["birth_logit"].scale.unit or 1),
                )
        for name in self._steep:
            # A steep slope is poorly identified, so its scale is logarithmic in the tails.
            rising = np.exp(points[self.blocks[name].place])
            values[name] = _STEEP * (rising - 1 / rising) / 2
            log_jacobians[name] = np.log(_STEEP * (rising + 1 / rising) / 2)
        if self._steep and "birth_midpoint" in self.blocks:
            # The gentler the slope, the less the data identify the midpoint.
            square = values[self._steep[0]] ** 2
            loosening = np.log((square + _GENTLE**2) / (square + _STEEP**2)) / 2
            place, scale, _ = self.blocks["birth_midpoint"]
            values["birth_midpoint"], log_jacobian = scale.value(points[place] * np.exp(loosening))
            log_jacobians["birth_midpoint"] = log_jacobian + loosening
        if sizes := self._sizes_from_pups:
            # Pup counts identify the size of the stock only through the animals per pup.
            shift = np.log(self._animals_per_pup(values) * ROUGH_SHARES["pups"])
            for name, (crowded, usual) in sizes.items():
                place = self.blocks[name].place
                power = 2 / values[f"theta_{crowded}"] if crowded else 1.0
                # The steeper the density dependence, the better the capacity is identified.
                put(name, shift + (power - 1) * (points[place] - math.log(usual)))
                log_jacobians[name] = log_jacobians[name] + np.log(power)

    def _is_additive(self, name: str, prior: Bounded) -> bool:
        hazards = self.design.spec._rates["pups"].hazards
        return name in (*_ADDITIVE, *(f"slope_{hazard}" for hazard in hazards))

    def _scale(self, name: str, prior: Bounded) -> Scale | LogScale:
        lower, upper = prior.support
        if name in ("juvenile_shape", "birth_floor") and math.isfinite(upper - lower):
            # Their posteriors are often a spike near one end, and a long, low shelf.
            return LogScale(lower, upper) if name == "juvenile_shape" else LogScale(upper, lower)
        return super()._scale(name, prior)

    @property
    def _sizes_from_pups(self) -> dict[str, tuple[str | None, float]]:
        """If only pups are counted, each free size of older animals, its rate and usual value."""
        spec = self.design.spec
        if any(seen.label != "Pups" for seen in self.design.counts):
            return {}
        crowded = next((n for n, rate in spec._rates.items() if rate.density == "capacity"), None)
        sizes = [("initial_size", spec._start.stage, None), ("capacity", spec.density_on, crowded)]
        return {
            name: (rate, usual)
            for size, stage, rate in sizes
            for name, usual in zip(
                by_region(spec, size), self.design.table.usual_size[:, 0], strict=True
            )
            if stage != "pups" and name in self.blocks and self.blocks[name].scale == Scale(0)
        }

    def _animals_per_pup(self, values: Mapping[str, Any]) -> Any:
        """Return the animals per pup in a slowly growing stock without density dependence."""
        life = self.design.life(np, values)
        life = life._replace(p={**life.p, **{f"_on_density_{rate}": 0.0 for rate in RATES}})
        empty = Conditions(self.design.usual, np.zeros(3), 0.0)
        numbers = life.stable(empty, _SLOW_GROWTH)[0][:, :, 0]
        return numbers.sum(axis=(0, 1)) / numbers[0].sum(axis=0)

    @property
    def _level_shapes(self) -> list[str]:
        """The free exponents of density dependence in mortality, in a model without regions."""
        rates = [rate for _, rate, _ in self._crowding if rate != "births"]
        names = (f"theta_{rate}" for rate in rates if not self.design.spec.regions)
        return [n for n in names if n in self.blocks and self.blocks[n].scale == Scale(0)]

    @property
    def _steep(self) -> list[str]:
        """The free slopes of an S-shaped birth rate."""
        births = self.design.spec._rates["births"]
        names = (f"beta_{effect_name('births', covariate)}" for covariate in births.covariates)
        free_names = (n for n in names if n in self.blocks and self.blocks[n].scale == Scale())
        return list(free_names) if births.response == "s-shaped" else []

    @property
    def _crowding(self) -> list[tuple[str, str, float]]:
        """Each free size at which crowding is 1, with its rate and its region's usual size."""
        spec, sizes = self.design.spec, self.design.table.usual_size[:, 0]
        return [
            (name, rate, usual)
            for rate in spec._rates
            for name, usual in zip(by_region(spec, f"density_size_{rate}"), sizes, strict=True)
            if name in self.blocks and self.blocks[name].scale == Scale(0)
        ]
