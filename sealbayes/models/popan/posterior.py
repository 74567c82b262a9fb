"""Sample the leading models, and average them by their evidence."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, normalise
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_cells
from sealbayes.inference.nuts import Sampler
from sealbayes.models.popan import graph
from sealbayes.models.popan.averaging import averaging_warnings, model_row, named, support
from sealbayes.models.popan.derived import Quantities
from sealbayes.models.popan.estimate import Maximum, detection
from sealbayes.models.popan.likelihood import Rates
from sealbayes.priors.bounded import Bounded
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import worst_of

log = logging.getLogger(__name__)

MAX_SAMPLED = 8
Samplers = dict[tuple[int, ...], Sampler]


def sample(
    fits: Sequence[Maximum],
    wanted: Quantities,
    priors: Mapping[str, Bounded],
    settings: Settings,
    samplers: Samplers,
) -> dict[str, Any]:
    """Return the parts of a `PopanFit` that come from NUTS. `fits` are in order of AICc."""
    leading, shape = fits[:MAX_SAMPLED], fits[0].design.shape
    require_cells(settings.total * len(wanted.names) * len(leading), "The posterior")
    # Room for the whole set, so that years of one shape share a sampler whichever models lead.
    sizes = np.max([[len(m) for m in fit.design.maps] for fit in fits], axis=0).tolist()
    key, rng = (*shape, *sizes), random_stream(settings.seed, "popan")
    runs, rates, values = [], [], []
    for fit in leading:
        data, name = graph.data_of(fit.design, wanted.tallies, sizes), fit.design.structure.name
        if key not in samplers:
            model = graph.build(
                data, priors, {"group": range(shape[0]), "occasion": range(shape[1])}
            )
            samplers[key] = Sampler(model, Rates._fields)
        log.info("Sampling %s.", name)
        runs.append(samplers[key].run(name, data, settings, rng))
        drawn = runs[-1].draws
        survival = np.pad(drawn["survival"], [(0, 0), (0, 0), (0, 1)])
        rates.append(Rates(survival, drawn["capture"], drawn["entry"]))
        values.append(np.where(fit.confounded, np.nan, _derived(rates[-1], wanted, rng)))
    weights = normalise(np.array([run.evidence.log_evidence for run in runs]))
    chosen = rng.choice(len(runs), settings.total, p=weights)
    slots, withheld = np.arange(settings.total), support(leading, weights)[1]
    mixed = np.where(withheld, np.nan, np.array(values)[chosen, slots])
    mixed_rates: Array = np.array(rates)[chosen, :, slots].swapaxes(0, 1)

    models, ranked = {}, np.argsort(-weights)
    for at in ranked:
        evidence, total = runs[at].evidence, values[at][:, 0]
        models[leading[at].design.structure.name] = model_row(leading[at], wanted, weights[at]) | {
            "log_evidence": evidence.log_evidence,
            "log_evidence_error": evidence.error,
            "superpopulation": total.mean(),
            "superpopulation_se": total.std(ddof=1),
        }
    warnings = list(averaging_warnings(leading, weights, wanted))
    if len(fits) > len(leading):
        warnings.append(
            Finding(
                "models_not_sampled",
                f"Of {len(fits)} models, the {len(leading)} with the best AICc were sampled and "
                "weighed. Choose others with --survival, --capture and --entry.",
            )
        )
    draws = dict(zip(wanted.names, mixed.T.copy(), strict=True))
    return {
        "confounded": tuple(named(wanted, withheld)),
        "boundary": (),
        "diagnostics": worst_of(run.diagnostics for run in runs),
        "warnings": tuple(warnings),
        "_models": models,
        "_settings": settings,
        "_draws": draws | {"model": np.argsort(ranked)[chosen]},
        "_rates": dict(zip(Rates._fields, mixed_rates, strict=True)),
    }


def _derived(rates: Rates, wanted: Quantities, rng: np.random.Generator) -> Array:
    """Return every quantity for each draw of the rates, drawing the unseen animals and shares."""
    seen = wanted.tallies.seen
    sizes = seen + rng.negative_binomial(seen, np.clip(detection(rates), 1e-9, 1))
    share = np.tile(wanted.share, (len(sizes), 1))
    for group in np.flatnonzero(wanted.share_se):
        mean = wanted.share[group]
        trials = mean * (1 - mean) / wanted.share_se[group] ** 2 - 1
        share[:, group] = rng.beta(mean * trials, (1 - mean) * trials, len(sizes))
    return wanted.values(rates, sizes, share)
