"""Draws run forward in NumPy from their unhunted equilibria, and the risk of a fixed catch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_cells
from sealbayes.dynamics import weddell_harvest as dynamics
from sealbayes.dynamics.weddell_harvest import Life
from sealbayes.models.weddell_harvest import runs
from sealbayes.models.weddell_harvest.prior import females_at_age
from sealbayes.models.weddell_harvest.spec import Spec
from sealbayes.results.protocol import HarvestRule, Paths, Split

RISK_YEARS = 100


@dataclass(frozen=True)
class _Fixed:
    """A plain quota, since `Quota` is in a higher layer."""

    females: float
    _kind: ClassVar[str] = "quota"

    @property
    def _split(self) -> Split:
        return Split()

    def _wanted(self, step: int, present: Array) -> float:
        return self.females


def simulate(spec: Spec, draws: Draws, years: int, harvest: HarvestRule | None) -> Paths:
    """Project each draw. Nothing varies from year to year, so no random numbers are used."""
    if harvest is not None:
        _require_divisible(harvest)
    life, numbers = spec._life(np, draws), females_at_age(draws)
    abundance, pups, taken, asked = np.zeros((4, numbers.shape[1], years))
    short = np.zeros(taken.shape, dtype=bool)
    for ahead in range(years):
        catch = np.zeros(numbers.shape)
        if harvest is not None:
            catch, asked[:, ahead] = _catch(spec, life, numbers, harvest, ahead)
            taken[:, ahead] = catch.sum(axis=0)
            short[:, ahead] = runs.falls_short(catch, asked[:, ahead])
        numbers = dynamics.step(np, life, numbers, catch)
        numbers *= numbers.sum(axis=0) >= runs.LAST_FEMALE
        abundance[:, ahead], pups[:, ahead] = numbers.sum(axis=0), numbers[0]
    notes = () if harvest is None else tuple(_notes(spec, draws, harvest, asked))
    given = None if harvest is None else harvest._split.pup_share
    share = spec._pup_share if given is None else given
    return Paths(abundance, taken, short, {"pups": pups}, notes=notes, pup_share=share)


def _require_divisible(harvest: HarvestRule) -> None:
    split = harvest._split
    if split.fleets or split.stages:
        raise InputError(
            "The Weddell harvest model has no fleets or stages: divide its catch between pups and "
            "adults with pup_share."
        )
    if split.pup_rate is not None and harvest._kind != "rate":
        raise InputError("In this model only a plain rate takes a pup_rate: use pup_share.")


def _catch(
    spec: Spec, life: Life, numbers: Array, harvest: HarvestRule, ahead: int
) -> tuple[Array, Array]:
    """Return the catch at age, and the females that were wanted."""
    split, present = harvest._split, numbers.sum(axis=0)
    wanted = harvest._wanted(ahead, present) + 0 * present
    if harvest._kind == "rate" and split.pup_share is None:
        catch = numbers * np.minimum(wanted / (present + dynamics.TRACE), 1)
        if split.pup_rate is not None:
            catch[0] = split.pup_rate * numbers[0]
        return catch, catch.sum(axis=0)
    share = spec._pup_share if split.pup_share is None else split.pup_share
    return dynamics.hunt(np, life, numbers, share * wanted, (1 - share) * wanted), wanted


def _notes(spec: Spec, draws: Draws, harvest: HarvestRule, asked: Array) -> Iterator[str]:
    share = harvest._split.pup_share
    if harvest._kind == "rate" and share is None:
        yield "A rate falls on females of every age. For pups or adults alone, set --pup-share."
        return
    if share is None:
        yield f"The catch is all {spec.harvest}, as in the model. Set it with --pup-share."
    if share not in (None, spec._pup_share):
        yield f"The fit's MSY is for a catch of {spec.harvest} alone, and not for this one."
    elif harvest._kind == "quota" and asked[0, 0]:
        above = np.mean(asked[:, 0] > draws["msy"])
        yield (
            f"A quota of {asked[0, 0]:,.10g} exceeds the MSY with probability {above:.3f}. It "
            "then cannot last, though the collapse may come after the projected years."
        )


def risks(
    spec: Spec, draws: Draws, quotas: Sequence[float] | None, years: int
) -> list[dict[str, float]]:
    """Return the risks of each fixed catch. `WeddellHarvest.harvest_risk` describes them."""
    require_cells(draws["msy"].size * years, "Draws x years")
    rows = []
    for quota in quotas or _usual_quotas(draws):
        paths = simulate(spec, draws, years, _Fixed(quota))
        least = paths.abundance.min(axis=1)
        events = {
            "p_above_msy": quota > draws["msy"],
            "p_halved": least < draws["equilibrium"] / 2,
            "p_collapse": paths.short.any(axis=1) | (least == 0),
            "p_extinct": least == 0,
        }
        rows.append({"quota": quota} | {name: float(np.mean(v)) for name, v in events.items()})
    return rows


def _usual_quotas(draws: Draws) -> list[float]:
    """Return round catches that span the distribution of the MSY."""
    spread = np.quantile(draws["msy"], [0.05, 0.1, 0.25, 0.5, 0.75])
    return sorted({float(f"{quota:.2g}") for quota in spread})
