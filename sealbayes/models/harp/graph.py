"""The PyMC model."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from sealbayes.core import compat
from sealbayes.core.bounded import Bounded, add_from_median, add_parameter
from sealbayes.core.names import safe_name
from sealbayes.models.ages import surveys
from sealbayes.models.ages.size import add_initial_size, add_initial_size_by_potential
from sealbayes.models.harp import guide
from sealbayes.models.harp.design import Design

pm = compat.pymc()


def build(design: Design, fast: bool = False) -> Any:
    """Return the `pm.Model`.

    If `fast`, the kernel stands in for the scan, and the data ``included`` turns each feedback on
    or off, so that one compiled graph serves the whole set. A slope that is off is drawn from its
    prior, which integrates to 1 and so leaves the evidence as it is.
    """
    data, feedbacks, others = design.data, design.spec.feedbacks, dict(design.parameters)
    size = others.pop("initial_size", None)
    with pm.Model(coords={"year": data.years, "observation": range(data.count.size)}) as model:
        parameter = add_parameter if fast else add_from_median
        values = {name: parameter(safe_name(name), belief) for name, belief in others.items()}
        if fast and feedbacks:
            included = pm.Data("included", np.ones(len(feedbacks)))
            for at, name in enumerate(feedbacks):
                values[f"{name}_slope"] = included[at] * values[f"{name}_slope"]
        scores = {rate: pm.Normal(f"{rate}_score", dims="year") for rate in design.variation}
        values |= {f"{rate}_deviation": values[f"sigma_{rate}"] * z for rate, z in scores.items()}
        effects, guided = (
            pt.stack([*design.past_effects(pt, values), pt.ones(data.years.size)]),
            None,
        )
        if fast and design.samples and "pregnancy" in scores:
            guided = guide.GuidedPregnancy(design, values, scores["pregnancy"])
            effects = guided.effects
        if isinstance(size, Bounded) and data.count.size:
            ridge = guide.ridge(design, size, values, effects)
            add = add_initial_size_by_potential if fast else add_initial_size
            values["initial_size"] = add(size, guide.AlongRidge(), ridge[None])
        elif size is not None:
            values["initial_size"] = add_parameter("initial_size", size)
        yearly = (
            guide.trajectory(design, values, effects) if fast else design.trajectory(pt, values)[0]
        )
        if guided:
            plain, correction = guided.plain(yearly)
            values["pregnancy_deviation"] = values["sigma_pregnancy"] * plain
            pm.Potential("guided_scores", correction)
        for rate in scores:
            pm.Deterministic(f"{rate}_deviation", values[f"{rate}_deviation"], dims="year")
        for name in ("abundance", "pups", "pregnancy", "whelping_age"):
            pm.Deterministic(name, yearly[name], dims="year")
        _observe(design, values, yearly)
    return model


def _observe(design: Design, values: dict[str, Any], yearly: dict[str, Any]) -> None:
    pm.Potential("catches_were_taken", -yearly["overcatch"].sum() / 2)
    expected = design.expected_surveys(pt, values, yearly["pups"])
    surveys.observe(design.data, design.spec.observation, expected)
    if samples := design.samples:
        samples.observe(samples.chance(pt, yearly, values["ogive_slope"], design.smooth))
