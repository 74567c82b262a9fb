"""Results from an age sample: a catch curve as JSON, and a fit as a figure."""

from dataclasses import fields
from typing import Any

import numpy as np

from sealbayes.common.arrays import band
from sealbayes.data.age_sample import AgeSample, require_ages
from sealbayes.demography.catch_curve import CatchCurve
from sealbayes.report import style
from sealbayes.report.objects import INTERVAL, unlabelled
from sealbayes.results.fit import Fit
from sealbayes.results.settings import random_stream


def catch_curve_object(sample: AgeSample, curve: CatchCurve) -> dict[str, Any]:
    """Return a catch curve as ``--json`` prints it."""
    plain = (f.name for f in fields(curve) if f.name not in ("draws", "warnings", "_trials"))
    return {
        "source": sample.source,
        **{name: getattr(curve, name) for name in plain},
        "plus_group": bool(sample.plus_group and curve.last_age == sample.ages[-1]),
        "trials": [{"first_age": age} | row for age, row in curve._trials.items()],
        "interval": INTERVAL,
        "posterior": unlabelled({0: curve.posterior(INTERVAL)})[0],
        "warnings": list(curve.warnings),
    }


def age_fit(fitted: Fit) -> Any:
    """Plot the age sample in its predictive band, then the growth rates and sustainable catches."""
    sample, draws = require_ages(fitted.series), fitted._draws
    axes = ages, growth, total, adults = tuple(style.new_axes(4))
    replicates = fitted._pointwise(random_stream(fitted.seed, "replicates"))["age_sample"][1]
    style.draw_fan(ages, sample.ages, lambda p: band(replicates, p), style.FITTED, "Predicted")
    ages.plot(sample.ages, sample.caught, "o", color="black", markersize=3, label="Sampled")
    ages.set(
        xlabel="Age (the last is a plus group)" if sample.plus_group else "Age", ylabel="Females"
    )
    ages.locator_params(integer=True)
    hunted = {"growth_rate": "Under the past hunt", "unhunted_growth": "With no hunt"}
    labels = {
        name: f"{label}: {np.mean(draws[name] < 1):.0%} risk of decline"
        for name, label in hunted.items()
    }
    beside = {
        "sustainable_adult_catch": "Beside the past pup catch",
        "sustainable_adults_only": "With no pup catch",
    }
    for ax, title, shown in (
        (growth, "Yearly growth factor", labels),
        (total, "Sustainable catch of all females", {"sustainable_catch": "At the past pup share"}),
        (adults, "Sustainable catch of adult females", beside),
    ):
        span = np.quantile([draws[name] for name in shown], [0.001, 0.999])
        for (name, label), colour in zip(
            shown.items(), (style.PROJECTED, style.FITTED), strict=False
        ):
            ax.hist(draws[name], 50, range=tuple(span), color=colour, alpha=0.5, label=label)
        ax.set(xlabel=title, ylabel="Posterior draws")
        ax.margins(y=0.25)
    growth.axvline(1, color=style.THRESHOLD, linestyle="--", linewidth=1)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.legend(frameon=False, fontsize="small", loc="upper right")
    ages.figure.suptitle(style.source_of(fitted), parse_math=False)
    return ages
