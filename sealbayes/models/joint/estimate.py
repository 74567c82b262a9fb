"""Maximum likelihood for one population seen at several sites, in MARSS's convention.

The state of the year before the first count is a parameter. The yearly shocks are solved for
beside the coefficients, and not filtered out, which gives each year's state with its SE.
"""

import itertools
from contextlib import suppress
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, log_sum_exp
from sealbayes.common.errors import InputError
from sealbayes.inference.gompertz.likelihood import SCALES, SEARCHED, Likelihood, Regression
from sealbayes.inference.optimise import point_estimate
from sealbayes.models.joint.design import Design

# The SDs are searched, and start, in units of this.
_UNIT = 0.1
_STARTS = {"beta_dd": (-0.05, -0.6), "sigma_process": (0.03, 1.0), "sigma_obs": (0.3, 3.0)}
_SCALES = SCALES | {"share": "logit"}
# Keeps the weights of the counts finite.
_LEAST_SD = 1e-5


class _Shared(Likelihood):
    """The likelihood of the counts of all sites.

    The coefficients: each year's standard shock, the first state's mean, r, those of the
    covariates, and each later site's departure from its rough share.
    """

    slope_range = (-1.0, 0.0)
    slope_at_bound = "is at its bound"

    def __init__(self, design: Design) -> None:
        fixed = {name: 0.0 for name in SEARCHED if name not in design.priors}
        for name, prior in design.spec.priors.items():
            if name not in SEARCHED or not isinstance(prior, float):
                raise InputError(
                    f"Method ml cannot take this prior on {name}: it can only fix "
                    f"{', '.join(SEARCHED)}. Drop it, or use method auto."
                )
            fixed[name] = prior
        super().__init__(fixed, _UNIT)
        self.design, self.y = design, design.centred - design.log_share[design.series.count_site]

    def loss(self, points: Array) -> Array:
        losses = np.full(points.shape[:-1], np.inf)
        for at in np.ndindex(losses.shape):
            with suppress(np.linalg.LinAlgError):
                losses[at] = -self.regression(points[at]).log_likelihood
        return losses

    def _response(self, values: dict[str, Any]) -> Array:
        """Return the matrix from the coefficients, but for the sites', to the yearly states."""
        years = np.arange(self.design.series.years.size)
        carried = np.tril(((1 + values["beta_dd"]) ** years)[years[:, None] - years])
        forcing = np.column_stack([np.ones(years.size), self.design.covariates[0]])[1:]
        shocks = values["sigma_process"] * carried
        return np.column_stack([shocks, carried[:, 0], carried[:, 1:] @ forcing])

    def regression(self, point: Array) -> Regression:
        design, values = self.design, self.values(point)
        year, site = design.series.count_index, design.series.count_site
        years, sites = design.series.years.size, design.log_share.size
        response, floor = self._response(values), _LEAST_SD * ("sigma_obs" in self.searched)
        weight = design.counts.sd(np, None, np.hypot(values["sigma_obs"], floor)) ** -2.0
        cells = np.bincount(year * sites + site, weight, years * sites).reshape(years, sites)
        across = response.T @ cells[:, 1:]
        precision = np.block(
            [
                [response.T * cells.sum(axis=1) @ response, across],
                [across.T, np.diag(cells.sum(axis=0)[1:])],
            ]
        )
        precision[range(years), range(years)] += 1
        by_year = np.bincount(year, weight * self.y, years)
        by_site = np.bincount(site, weight * self.y)
        best = np.linalg.solve(precision, np.r_[response.T @ by_year, by_site[1:]])
        of_states, departures = np.split(best, [response.shape[1]])
        residual = self.y - (response @ of_states)[year] - np.r_[0, departures][site]
        deviance = weight @ residual**2 + best[:years] @ best[:years]
        deviance += np.linalg.slogdet(precision[:years, :years])[1]
        return Regression(-(deviance + np.log(2 * np.pi / weight).sum()) / 2, best, precision)

    def quantities(self, point: Array, coefficients: Array) -> dict[str, Any]:
        """Return what is reported, with each site's ``share``, and ``states`` (log animals)."""
        design, values = self.design, self.values(point)
        response = self._response(values)
        of_states, departures = np.split(coefficients, [response.shape[1]])
        r, *betas = of_states[len(response) + 1 :]
        level = design.log_share + np.r_[0, departures]
        # The shares must sum to 1, which moves the state, and with it the size at which r holds.
        shift = float(log_sum_exp(level))
        found = values | {"r": r - values["beta_dd"] * shift}
        found |= dict(zip(design.spec._covariate_names, betas, strict=True))
        found = {name: found[name] for name in design.priors}
        found["process_variance"] = values["sigma_process"] ** 2
        if design.counts.has_sigma_obs:
            found["observation_variance"] = values["sigma_obs"] ** 2
        if values["beta_dd"] < 0:
            found["equilibrium"] = np.exp(min(design.ref[0] + shift - r / values["beta_dd"], 300))
        return found | {
            "offset": level - level[0],
            "share": np.exp(level - shift),
            "states": design.ref[0] + shift + response @ of_states,
        }


def estimate(design: Design) -> dict[str, Any]:
    """Return the fields of an `Estimate` that the likelihood decides."""
    likelihood, series = _Shared(design), design.series
    names = likelihood.searched
    free = len(names) + len(series.sites) + 1 + len(design.spec.covariates)
    if series.count.size <= free:
        raise InputError(
            f"{series.source}: {series.count.size} counts are too few for {free} parameters by "
            "maximum likelihood. Use method auto."
        )
    starts = np.array(list(itertools.product(*(_STARTS[name] for name in names))))
    peaks = likelihood.peaks(starts, gap=0.01)
    best, height, _ = peaks[0]
    if np.isinf(height) or np.linalg.cond(likelihood.regression(best).precision) > 1e16:
        raise InputError(
            f"{series.source}: these counts cannot tell growth from the differences between "
            "sites. Add years in which several sites were counted, or use method auto."
        )
    found, fields = likelihood.report(peaks)
    states, spread = found.pop("states")
    drifting = design.drifting(
        states, np.log(found["share"][0]), likelihood.values(best)["sigma_obs"]
    )
    estimates = {}
    for name, (value, se) in found.items():
        labels = [f"{name}[{site}]" for site in series.sites] if np.ndim(value) else [name]
        for label, entry, error in zip(labels, np.ravel(value), np.ravel(se), strict=True):
            estimates[label] = point_estimate(entry, error, _SCALES.get(name, "linear"))
    return fields | {
        "peaks": tuple(
            {"log_likelihood": height} | {n: float(likelihood.values(point)[n]) for n in names}
            for point, height, _ in peaks
        ),
        "warnings": (*design.warnings, *drifting, *fields["warnings"]),
        "_estimates": estimates,
        "_yearly": {"all": [np.exp(states).tolist(), (np.exp(states) * spread).tolist()]},
    }
