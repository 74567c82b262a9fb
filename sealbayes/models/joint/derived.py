"""What a fit of sites in groups reports, whichever method made it."""

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.dynamics.gompertz import LARGEST_LOG
from sealbayes.models.joint.design import Design
from sealbayes.models.joint.smoother import Smoothed

# The parameters in which the counts are not linear. One that a model lacks is 0.
NONLINEAR = ("beta_dd", "sigma_process", "sigma_obs", "correlation")
# Each group's animals, as (draw, year, group), where there are several groups.
BY_GROUP = "group_abundance"


@np.errstate(divide="ignore", invalid="ignore")
def reported(design: Design, values: Draws, smoothed: Smoothed) -> Draws:
    """Return the draws of a fit. With several groups, a group's own value is as ``r[north]``."""
    population, log_share = design.site_population, smoothed.log_share
    labels = [f"[{name}]" for name in design.names] if len(design.names) > 1 else [""]
    draws = {f"r{label}": r for label, r in zip(labels, smoothed.r.T, strict=True)}
    linear = dict(zip(design.spec._covariate_names, smoothed.betas.T, strict=True))
    draws |= {name: (values | linear)[name] for name in design.priors if name != "r"}
    if design.spec.density_dependent:
        levels = (design.ref - smoothed.r / values["beta_dd"][:, None]).clip(-LARGEST_LOG, 300)
        draws |= {
            f"equilibrium{label}": np.exp(x) for label, x in zip(labels, levels.T, strict=True)
        }
    if len(labels) > 1:
        draws["site_r"] = smoothed.r[:, population]
    leaders = np.array([members[0] for members in design.members])
    draws["site_offset"] = log_share - log_share[:, leaders[population]]
    draws["site_share"] = np.exp(log_share)
    animals = np.exp((smoothed.states + design.ref).clip(-300, 300))
    draws["abundance"] = animals.sum(axis=2)
    return draws | ({BY_GROUP: animals} if len(labels) > 1 else {})
