"""The PyMC model. The yearly states are integrated out, which leaves NUTS no funnel."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from sealbayes.common import compat
from sealbayes.common.names import safe_name
from sealbayes.dynamics.scan import scan
from sealbayes.inference.kernel_op import KernelOp
from sealbayes.models.joint import kernel
from sealbayes.models.joint.design import Design
from sealbayes.priors.densities import POSITIVE
from sealbayes.priors.prior import has_closed_form, support
from sealbayes.priors.soft_bounds import SoftBounds

pm = compat.pymc()

_SUMS = KernelOp(kernel.__name__, "sums", [pt.dmatrix], varying=5)
# How far a log share may lie from its rough guess beforehand: wide beside any count's error.
SHARE_SD = 2.0
# The SDs that may be near zero are sampled on a linear scale, down to about these.
_UNITS = {"sigma_obs": 0.02, "sd_r": 0.01, "sd_beta_dd": 0.2, "sd_sigma_process": 0.1}


def build(design: Design, projection: str = "tape") -> Any:
    """Return the `pm.Model`, whose potential ``count`` is the log likelihood of the counts."""
    with pm.Model(coords={"site": design.series.sites}) as model:
        values = {name: _parameter(design, name) for name in design.priors}
        log_likelihood = (_pooled if design.spec._pooled else _shared)(design, values, projection)
        constant = np.log(design.series.count * np.sqrt(2 * np.pi)).sum()
        pm.Potential("count", log_likelihood - constant)
    return model


def _parameter(design: Design, name: str) -> Any:
    prior, label = design.priors[name], safe_name(name)
    if isinstance(prior, float):
        return pm.Deterministic(label, pt.constant(prior, dtype="float64"))
    # Among sites sigma_process varies by factors, so PyMC's log transform suits it.
    units = _UNITS if design.spec._pooled else _UNITS | {"sigma_process": 0.02}
    if name in units and has_closed_form(prior) and support(prior) == POSITIVE:
        return prior.create_variable(label, default_transform=SoftBounds(units[name]))
    return prior.create_variable(label)


def _shared(design: Design, values: dict[str, Any], projection: str) -> Any:
    level = design.log_share + pm.ZeroSumNormal("z_offset", SHARE_SD, dims="site")
    log_share = level - pt.log(pt.exp(level).sum())
    pm.Deterministic("site_offset", level - level[0], dims="site")
    pm.Deterministic("site_share", pt.exp(log_share), dims="site")
    one = np.ones(1)
    slope, sigma = one * values.get("beta_dd", 0.0), one * values["sigma_process"]
    logs, squares, _, _ = _filtered(design, projection, values, slope, sigma, log_share)
    return -(logs + squares).sum() / 2


def _pooled(design: Design, values: dict[str, Any], projection: str) -> Any:
    def factor(name: str) -> Any:
        return pt.exp(values[f"sd_{name}"] * pm.Normal(f"z_{name}", dims="site"))

    slope = np.zeros(design.ref.size)
    if design.spec.density_dependent:
        # Normal on the logit scale of -beta_dd.
        typical, odds = values["beta_dd"], factor("beta_dd")
        slope = typical * odds / (1 + typical * (1 - odds))
        slope = pm.Deterministic("site_beta_dd", slope, dims="site")
    sigma = values["sigma_process"] * factor("sigma_process")
    pm.Deterministic("site_sigma_process", sigma, dims="site")
    logs, squares, cross, precision = _filtered(design, projection, values, slope, sigma)
    # Each site's departure from r is integrated out too. Given the rest it is Normal, so it is
    # drawn exactly from z_r, which does not enter the likelihood.
    widening = 1 + values["sd_r"] ** 2 * precision
    variance = values["sd_r"] ** 2 / widening
    departure = variance * cross + pt.sqrt(variance) * pm.Normal("z_r", dims="site")
    r = pm.Deterministic("site_r", values["r"] + departure, dims="site")
    if design.spec.density_dependent:
        pm.Deterministic("site_r_usual", r + slope * design.usual, dims="site")
    return -(logs + squares - variance * cross**2 + pt.log(widening)).sum() / 2


def _filtered(
    design: Design,
    projection: str,
    values: dict[str, Any],
    slope: Any,
    sigma: Any,
    log_share: Any = None,
) -> list[Any]:
    """Return the kernel's four sums, each by population."""
    order = np.argsort(design.population, kind="stable")
    ends = np.cumsum(np.bincount(design.population))
    layout = np.column_stack([np.r_[0, ends[:-1]], ends, design.first])
    drift = values["r"] * np.ones(design.covariates.shape[:2])
    for column, name in enumerate(design.spec._covariate_names):
        drift += values[name] * design.covariates[..., column]
    y, counts = design.centred[order], design.counts
    if log_share is not None:
        y = y - log_share[design.series.count_site[order]]
    noise = counts.log_variance[order] + counts.estimated[order] * values.get("sigma_obs", 0) ** 2
    given = 1 + slope, sigma**2, drift, y, noise, design.series.count_index[order], layout
    sums = _SUMS(*given) if projection == "tape" else _sums_by_scan(*given)
    return [sums[row] for row in range(4)]


def _sums_by_scan(c: Any, q: Any, drift: Any, y: Any, noise: Any, year: Any, layout: Any) -> Any:
    """Restate `kernel.sums` by year, with each year's counts taken as their weighted mean."""
    first, ends = layout[:, :2].T.astype(int)
    cell = year, np.repeat(np.arange(first.size), ends - first)
    years = np.arange(year.max() + 1)[:, None]

    def by_year(values: Any) -> Any:
        return pt.inc_subtensor(pt.zeros((years.size, first.size))[cell], values)

    precision = by_year(1 / noise)
    mean = by_year(y / noise) / pt.maximum(precision, 1e-12)
    scatter = by_year((y - mean[cell]) ** 2 / noise).sum(axis=0)

    def advance(state: Any, p: Any, begun: Any, drift: Any, mean: Any, precision: Any) -> Any:
        stepped = p["c"] * state[0] + drift, p["c"] * state[1] + 1, p["c"] ** 2 * state[2] + p["q"]
        m, g, variance = (pt.where(begun, *pair) for pair in zip(stepped, state, strict=True))
        widening, e = 1 + variance * precision, mean - m
        w = precision / widening
        after = [m + variance * w * e, g / widening, variance / widening]
        return after, [pt.log(widening), e * e * w, e * g * w, g * g * w]

    start = [layout[:, 2], np.zeros(first.size), np.ones(first.size)]
    yearly = [1.0 * (years > year[first]), drift.T[: years.size], mean, precision]
    terms = scan(pt, advance, start, yearly, {"c": pt.as_tensor(c), "q": pt.as_tensor(q)})[0]
    logs, squares, *rest = (term.sum(axis=0) for term in terms)
    return [logs + by_year(pt.log(noise)).sum(axis=0), squares + scatter, *rest]
