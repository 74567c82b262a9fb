"""How a Gompertz model's options settle the error of each count."""

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.models.counts.observation import (
    COUNT_FAMILIES,
    Counts,
    refuse,
    require_describable,
    require_scatter,
)
from sealbayes.models.gompertz.spec import Spec


def estimated_counts(spec: Spec, series: Series) -> Array:
    """Tell which counts have ``sigma_obs`` in their error."""
    if spec.observation in COUNT_FAMILIES:
        return np.full(series.count.size, spec.observation != "poisson")
    return np.isnan(series.se) | (spec.error in ("estimated", "extra"))


def observe(spec: Spec, series: Series) -> Counts:
    """Settle the ``auto`` choices, and refuse counts that the chosen error cannot describe."""
    given = ~np.isnan(series.se)
    family, warnings = spec.observation, []
    if family == "auto":
        natural = spec._link_barker and given.all() and spec.error != "estimated"
        family = "normal" if natural else "lognormal"
    if family in COUNT_FAMILIES or spec.error == "estimated":
        if given.any():
            warnings.append("The SEs in the table are not used, as the error options ask.")
        given[:] = False
    elif spec.error != "auto":
        refuse(series, ~given, f"has no SE, which error {spec.error!r} needs. Add it, or use auto")
    elif given.any() and not given.all():
        warnings.append(
            f"{np.sum(~given)} of {given.size} counts have no SE, so their error is estimated."
        )
    estimated = estimated_counts(spec, series)
    require_describable(series, family, given & ~estimated)
    if "sigma_obs" in spec.priors and not estimated.any():
        raise InputError(
            "A prior is set for sigma_obs, but these counts leave no error to estimate. "
            "Drop it, or use --error extra (or negative-binomial counts)."
        )
    se = np.where(given, series.se, 0.0)
    if family not in COUNT_FAMILIES and not isinstance(spec.priors.get("sigma_obs"), float):
        require_scatter(series, se == 0)
    return Counts(family, series.count, se, estimated.astype(float), tuple(warnings))
