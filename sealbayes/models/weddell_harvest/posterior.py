"""Independent draws of the vital rates, each with its equilibrium and MSY."""

from collections.abc import Iterator

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_cells
from sealbayes.inference.solutions import stored
from sealbayes.models.ages.females import as_draws
from sealbayes.models.weddell_harvest import equilibrium, runs
from sealbayes.models.weddell_harvest.classical import why_unregulated
from sealbayes.models.weddell_harvest.spec import Spec
from sealbayes.priors.bounded import draw_priors
from sealbayes.priors.constrained import draws_where
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Diagnostics, Solution

DERIVED = ("growth_rate", "equilibrium", "mean_age", "msy", "msy_population", "msy_rate")
_FEMALES_ONLY = Finding(
    "females_only",
    "The model counts females only, in every population, catch and MSY. A catch of both sexes "
    "must be cut to its females before it is compared with these.",
)
# Priors of which a smaller share has an equilibrium are refused.
_LEAST_REGULATED = 0.05
_CHECKED_FOR_CYCLES = 400
# Draws solved at a time, so that the arrays stay in the processor's cache.
_BATCH = 1000


def solve(spec: Spec, settings: Settings, rng: np.random.Generator) -> Solution:
    """Draw from the priors, given that the unhunted population has an equilibrium."""
    require_cells(settings.total * len(spec.fecundity), "Draws x ages")

    def propose() -> tuple[Draws, Array]:
        values = draw_priors(spec._all_priors(), max(settings.total, _BATCH), rng)
        return values, equilibrium.is_regulated(np, spec._life(np, values))

    def refusal(values: Draws) -> str:
        return why_unregulated(spec, spec._life(np, values))

    values, regulated, _ = draws_where(propose, settings.total, _LEAST_REGULATED, refusal)
    parts = [
        _implied(spec, {name: v[at : at + _BATCH] for name, v in values.items()})
        for at in range(0, settings.total, _BATCH)
    ]
    draws = values | {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    warnings = (_FEMALES_ONLY, *_cautions(spec, settings, draws, regulated))
    return stored("prior", draws, 0.0, 0.0, Diagnostics(), warnings)


def _implied(spec: Spec, values: Draws) -> Draws:
    life = spec._life(np, values)
    unhunted, rate = equilibrium.at_rate(life)[0], equilibrium.msy_rate(life, spec._pup_share)
    hunted, msy = equilibrium.at_rate(life, rate, spec._pup_share)
    at_rest = equilibrium.growth_rate(life), unhunted.sum(axis=0), runs.mean_age(unhunted)
    figures = (*at_rest, msy, hunted.sum(axis=0), rate)
    return dict(zip(DERIVED, figures, strict=True)) | as_draws(unhunted)


def _cautions(spec: Spec, settings: Settings, draws: Draws, regulated: float) -> Iterator[str]:
    if regulated < 0.9995:
        yield Finding(
            "prior_without_equilibrium",
            f"{1 - regulated:.1%} of the prior has no equilibrium even unhunted, and is left out. "
            "The MSY and the risks assume a population that can sustain itself.",
        )
    some = {name: values[:_CHECKED_FOR_CYCLES] for name, values in draws.items()}
    cycling = np.mean(equilibrium.damping(spec._life(np, some), spec.last_state(some)) > 1)
    if cycling >= 0.01:
        yield Finding(
            "equilibrium_unstable",
            f"In {cycling:.0%} of the draws the unhunted equilibrium is unstable, and a disturbed "
            "population cycles. A catch below the MSY can then fail: go by the projected risk.",
        )
    if spec.stopping_rule:
        yield Finding(
            "stopping_rule_imitated",
            "The stopping rule also fires on runs that are collapsing, so it serves only to "
            "imitate the paper's tables. The MSY's distribution and the risks are exact.",
        )
    if settings.tune or settings.target_accept:
        yield Finding(
            "option_without_effect",
            "tune and target_accept had no effect: these draws need no sampler.",
        )
