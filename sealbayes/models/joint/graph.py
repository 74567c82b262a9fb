"""The PyMC model. The yearly states are integrated out, which leaves NUTS no funnel."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from sealbayes.common import compat
from sealbayes.common.names import safe_name
from sealbayes.dynamics.scan import scan
from sealbayes.inference.kernel_op import KernelOp
from sealbayes.models.joint import kernel
from sealbayes.models.joint.design import Design, share_sd
from sealbayes.priors.bounded import Bounded, add_parameter
from sealbayes.priors.densities import POSITIVE
from sealbayes.priors.prior import has_closed_form, support
from sealbayes.priors.soft_bounds import SoftBounds

pm = compat.pymc()

_SUMS = KernelOp(kernel.__name__, "sums", [pt.dmatrix], varying=5)
# The SDs that may be near zero are sampled on a linear scale, down to about these.
_UNITS = {"sigma_obs": 0.02, "sd_r": 0.01, "sd_beta_dd": 0.2, "sd_sigma_process": 0.1}


def build(design: Design, projection: str = "tape") -> Any:
    """Return the `pm.Model`, whose potential ``count`` is the log likelihood of the counts."""
    coords = {"site": design.series.sites} | (
        {"group": design.names} if _has_groups(design) else {}
    )
    with pm.Model(coords=coords) as model:
        values = {name: _parameter(design, name) for name in design.priors}
        log_likelihood = (_pooled if design.spec._pooled else _grouped)(design, values, projection)
        constant = np.log(design.series.count * np.sqrt(2 * np.pi)).sum()
        pm.Potential("count", log_likelihood - constant)
    return model


def _has_groups(design: Design) -> bool:
    return len(design.names) > 1 and not design.spec._pooled


def _parameter(design: Design, name: str) -> Any:
    prior, label = design.priors[name], safe_name(name)
    if name == "correlation":
        return add_parameter(label, design.parameters[name])
    if name == "r" and _has_groups(design):
        if isinstance(prior, float):
            return pm.Deterministic(
                label, pt.as_tensor(np.full(len(design.names), prior)), dims="group"
            )
        return Bounded(prior).create_variable(label, dims="group")
    if isinstance(prior, float):
        return pm.Deterministic(label, pt.constant(prior, dtype="float64"))
    # Among sites sigma_process varies by factors, so PyMC's log transform suits it.
    units = _UNITS if design.spec._pooled else _UNITS | {"sigma_process": 0.02}
    if name in units and has_closed_form(prior) and support(prior) == POSITIVE:
        return prior.create_variable(label, default_transform=SoftBounds(units[name]))
    return prior.create_variable(label)


def _grouped(design: Design, values: dict[str, Any], projection: str) -> Any:
    level, population = pt.as_tensor(design.log_share), design.site_population
    if not _has_groups(design):
        level += pm.ZeroSumNormal("z_offset", share_sd(population.size), dims="site")
    elif (contrasts := _contrasts(design)).size:
        level += pt.dot(contrasts, pm.Normal("z_offset", shape=contrasts.shape[1]))
    sums = pt.inc_subtensor(pt.zeros(len(design.names))[population], pt.exp(level))
    log_share = level - pt.log(sums)[population]
    leaders = np.array([sites[0] for sites in design.members])
    pm.Deterministic("site_offset", level - level[leaders[population]], dims="site")
    pm.Deterministic("site_share", pt.exp(log_share), dims="site")
    if "correlation" in values:
        return _correlated(design, values, log_share)
    each = np.ones(len(design.names))
    slope, sigma = each * values.get("beta_dd", 0.0), each * values["sigma_process"]
    logs, squares, _, _ = _filtered(design, projection, values, slope, sigma, log_share)
    return -(logs + squares).sum() / 2


def _contrasts(design: Design) -> Any:
    """Return the matrix from standard Normals to departures that sum to zero in each group."""
    columns = []
    for sites in design.members:
        for size in range(1, sites.size):
            # Helmert's: each site against the mean of those before it.
            column = np.zeros(design.log_share.size)
            column[sites[:size]], column[sites[size]] = 1, -size
            columns.append(column * share_sd(sites.size) / np.linalg.norm(column))
    return np.array(columns).T


def _correlated(design: Design, values: dict[str, Any], log_share: Any) -> Any:
    """Return the density of each group's mean count in each year, as one multivariate Normal."""
    series, steps = design.series, np.arange(design.series.years.size)
    cells, cell = np.unique([design.population, series.count_index], axis=1, return_inverse=True)
    (group, year), cell = cells, cell.ravel()
    y, noise = design.centred - log_share[series.count_site], _noise(design, values)

    def by_cell(found: Any) -> Any:
        return pt.inc_subtensor(pt.zeros(group.size)[cell], found)

    precision = by_cell(1 / noise)
    mean = by_cell(y / noise) / precision
    within = ((y - mean[cell]) ** 2 / noise + pt.log(noise)).sum() + pt.log(precision).sum()
    c, start, lag = 1 + values.get("beta_dd", 0.0), design.start[group], year[:, None] - steps
    carried = c ** lag.clip(0) * ((lag >= 0) & (steps > start[:, None]))
    first, is_own = c ** (year - start), group[:, None] == group
    error = (
        mean - first * design.first[group] - (carried * _drift(design, values)[group]).sum(axis=1)
    )
    between = values["sigma_process"] ** 2 * (is_own + ~is_own * values["correlation"])
    spread = between * pt.dot(carried, carried.T) + is_own * first[:, None] * first
    spread += np.eye(group.size) / precision
    density = pm.logp(pm.MvNormal.dist(np.zeros(group.size), spread), error)
    return density + (group.size * np.log(2 * np.pi) - within) / 2


def _drift(design: Design, values: dict[str, Any]) -> Any:
    """Return the growth that does not depend on size, as (population, year)."""
    drift = pt.shape_padright(values["r"]) * np.ones(design.covariates.shape[:2])
    for column, name in enumerate(design.spec._covariate_names):
        drift += values[name] * design.covariates[..., column]
    return drift


def _noise(design: Design, values: dict[str, Any]) -> Any:
    counts = design.counts
    return pt.as_tensor(counts.log_variance + counts.estimated * values.get("sigma_obs", 0) ** 2)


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
    y, drift, noise = design.centred[order], _drift(design, values), _noise(design, values)[order]
    if log_share is not None:
        y = y - log_share[design.series.count_site[order]]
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
