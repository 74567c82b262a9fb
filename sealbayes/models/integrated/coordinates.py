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

# Beside shares, these add up in the growth rate, so a log scale would bend their ridge.
_ADDING = ("adult_mortality", "adult_log_mortality", "pup_mortality", "birth_logit", "young_slope")
_STEEP, _GENTLE = 0.2, 2.5
_SLOW_GROWTH = 1.03
_LEVEL = Scale(0, unit=0.4)


class Straightened(Coordinates):
    """Coordinates that follow what the data tell of an integrated model's life history."""

    def start(self, larger: float = 1.0) -> Array:
        """Return the point of typical values, where crowding is mild."""
        point = super().start(larger)
        for name, _, _ in self._crowding:
            point[self.blocks[name].place] = -1
        for name in self._told_by_level:
            point[self.blocks[name].place] = _LEVEL.position(np.exp(-1) / self.blocks[name].start)[
                0
            ]
        return point

    def _straighten(self, points: Any, values: dict[str, Any], stretch: dict[str, Any]) -> None:
        def put(name: str, shift: Any) -> None:
            place, scale, _ = self.blocks[name]
            values[name], stretch[name] = scale.value(points[place] + shift)

        for name, rate, usual in self._crowding:
            # The coordinate is the log of crowding's slope at the usual size, which the data tell.
            slope = points[self.blocks[name].place]
            if (shape := f"theta_{rate}") in self._told_by_level:
                # They tell its level better still, since that adds to the log hazard.
                level, own = _LEVEL.value(points[self.blocks[shape].place])
                values[shape], stretch[shape] = (
                    np.exp(slope) / level,
                    own + slope - 2 * np.log(level),
                )
            theta = values[shape]
            log_size = math.log(usual) - (slope - np.log(theta)) / theta
            values[name], stretch[name] = np.exp(log_size), log_size - np.log(theta)
            if name == "density_size_births" and "birth_logit" in self.blocks:
                # They also tell the logit less that crowding.
                put(
                    "birth_logit",
                    np.exp(slope) / theta / (self.blocks["birth_logit"].scale.unit or 1),
                )
        for name in self._steep:
            # Once the curve is steep the data hardly tell how steep, so its slope is in logs.
            rising = np.exp(points[self.blocks[name].place])
            values[name] = _STEEP * (rising - 1 / rising) / 2
            stretch[name] = np.log(_STEEP * (rising + 1 / rising) / 2)
        if self._steep and "birth_midpoint" in self.blocks:
            # And the gentler it is, the less they tell where its middle lies.
            square = values[self._steep[0]] ** 2
            loosening = np.log((square + _GENTLE**2) / (square + _STEEP**2)) / 2
            place, scale, _ = self.blocks["birth_midpoint"]
            values["birth_midpoint"], own = scale.value(points[place] * np.exp(loosening))
            stretch["birth_midpoint"] = own + loosening
        if sizes := self._told_by_pups:
            # Pups tell the size of the stock only through the animals that go with each.
            shift = np.log(self._animals_per_pup(values) * ROUGH_SHARES["pups"])
            for name, (crowded, usual) in sizes.items():
                place = self.blocks[name].place
                power = 2 / values[f"theta_{crowded}"] if crowded else 1.0
                # The steeper the crowding, the more closely they tell a capacity.
                put(name, shift + (power - 1) * (points[place] - math.log(usual)))
                stretch[name] = stretch[name] + np.log(power)

    def _is_added(self, name: str, prior: Bounded) -> bool:
        hazards = self.design.spec._rates["pups"].hazards
        return name in (*_ADDING, *(f"slope_{own}" for own in hazards))

    def _scale(self, name: str, prior: Bounded) -> Scale | LogScale:
        lower, upper = prior.support
        if name in ("juvenile_shape", "birth_floor") and math.isfinite(upper - lower):
            # Their posteriors are often a spike near one end, and a long, low shelf.
            return LogScale(lower, upper) if name == "juvenile_shape" else LogScale(upper, lower)
        return super()._scale(name, prior)

    @property
    def _told_by_pups(self) -> dict[str, tuple[str | None, float]]:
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
        """Return that of an uncrowded stock that grows slowly, which no size bears on."""
        life = self.design.life(np, values)
        life = life._replace(p={**life.p, **{f"_on_density_{rate}": 0.0 for rate in RATES}})
        empty = Conditions(self.design.usual, np.zeros(3), 0.0)
        numbers = life.stable(empty, _SLOW_GROWTH)[0][:, :, 0]
        return numbers.sum(axis=(0, 1)) / numbers[0].sum(axis=0)

    @property
    def _told_by_level(self) -> list[str]:
        """The free powers of crowding on a hazard, where one region has them to itself."""
        rates = [rate for _, rate, _ in self._crowding if rate != "births"]
        names = (f"theta_{rate}" for rate in rates if not self.design.spec.regions)
        return [n for n in names if n in self.blocks and self.blocks[n].scale == Scale(0)]

    @property
    def _steep(self) -> list[str]:
        """The free slopes of an S-shaped birth rate."""
        births = self.design.spec._rates["births"]
        names = (f"beta_{effect_name('births', own)}" for own in births.covariates)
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
