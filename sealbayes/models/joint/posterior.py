"""The posterior of a joint model, by NUTS."""

import math
from typing import Any
from urllib.parse import unquote

import numpy as np

from sealbayes.common.limits import require_cells
from sealbayes.common.names import safe_name
from sealbayes.dynamics.gompertz import LARGEST_LOG
from sealbayes.inference.bridge import Evidence
from sealbayes.inference.nuts import Sampler
from sealbayes.models.joint import states
from sealbayes.models.joint.design import Design
from sealbayes.results.joint_fit import BY_SITE
from sealbayes.results.settings import Settings, random_stream


class _Unweighed(Sampler):
    """A joint model has no rivals, so a poor evidence does not fail its run."""

    weighed = False


def sample(design: Design, settings: Settings) -> dict[str, Any]:
    """Return the fields of a `JointFit` that the posterior decides."""
    spec, series = design.spec, design.series
    columns = series.years.size + 7 * len(series.sites)
    require_cells(settings.total * columns, "Draws x (years + 7 x sites)")
    from sealbayes.models.joint.graph import build

    model = build(design)
    by_site = [f"{BY_SITE}{name}" for name in (*design.priors, "r_usual", "offset", "share")]
    keep = [*map(safe_name, design.priors), *(n for n in by_site if n in model.named_vars)]
    rng = random_stream(settings.seed, "posterior")
    run = _Unweighed(model, keep).run(f"Model {spec.name}", {}, settings, rng)
    draws = {unquote(name): values for name, values in run.draws.items()}
    draws["abundance"] = states.total(design, draws, settings.seed)
    warnings = design.warnings
    if not spec._pooled:
        if spec.density_dependent:
            level = design.ref[0] - draws["r"] / draws["beta_dd"]
            draws["equilibrium"] = np.exp(level.clip(-LARGEST_LOG, LARGEST_LOG))
        yearly, shares = (np.log(draws[name]).mean(axis=0) for name in ("abundance", "site_share"))
        warnings += tuple(design.drifting(yearly, shares, np.median(draws.get("sigma_obs", 0.0))))
    elif spec.density_dependent:
        warnings += tuple(design.doubtful(float(np.median(draws["beta_dd"]))))
    evidence = run.evidence if run.evidence.converged else Evidence(math.nan, math.nan, False)
    return {
        "log_evidence": evidence.log_evidence,
        "log_evidence_error": evidence.error,
        "diagnostics": run.diagnostics,
        "warnings": warnings,
        "_draws": draws,
    }
