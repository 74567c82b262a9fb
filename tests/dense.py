"""The Gompertz posterior by dense matrices and Gauss-Legendre panels: no filter, no lattice."""

import numpy as np
from scipy import special, stats


def panels(edges, order=6):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    lower, width = np.asarray(edges[:-1])[:, None], np.diff(edges)[:, None]
    return (lower + width * (nodes + 1) / 2).ravel(), (width * weights / 2).ravel()


def half_t(sd):
    return 2 * stats.t.pdf(sd, 3, scale=0.2)


def default_posterior(table, covariates, dependent, fineness=1):
    """Return the log evidence of the counts and posterior moments, under the default prior."""
    years = np.arange(table.year.min(), table.year.max() + 1)
    seen = table.dropna(subset="count")
    at, y = (seen.year - years[0]).to_numpy(), np.log(seen["count"].to_numpy())
    z = table.groupby("year").first()[list(covariates)].reindex(years)
    z = ((z - z.mean()) / z.std()).to_numpy()[1:]
    known = np.log1p((seen.se / seen["count"]).to_numpy() ** 2) if "se" in seen else None
    sd, sd_weight = panels(np.r_[0, np.geomspace(2e-4, 8, 24 * fineness)])
    log_sd_prior = np.log(sd_weight * half_t(sd))
    near = np.geomspace(1e-5, 0.1, 8 * fineness)
    edges = np.r_[-2, -2 + near[:-1], np.linspace(-1.9, -0.1, 10 * fineness), -near[-2::-1], 0]
    slopes, slope_weight = panels(edges) if dependent else (np.zeros(1), np.full(1, 2.0))
    terms = []
    for slope, weight in zip(slopes, slope_weight, strict=True):
        # Each count responds to the first state and to every later step by a power of c.
        lag = at[:, None] - np.arange(years.size)
        response = np.where(lag >= 0, (1 + slope) ** lag.clip(0), 0.0)
        first, steps = response[:, 0], response[:, 1:]
        residual = y - y.mean() - first * (y[at == at.min()].mean() - y.mean())
        per_sigma = steps @ (np.eye(years.size - 1) + z @ z.T) @ steps.T
        scale = np.ones(y.size) if known is None else known**-0.5
        values, vectors = np.linalg.eigh(per_sigma * np.outer(scale, scale))
        columns = vectors.T @ (np.c_[residual, first, 0.1 * steps.sum(axis=1)] * scale[:, None])
        noise = sd**2 if known is None else np.ones(1)
        spread = sd[:, None, None] ** 2 * values.clip(0) + noise[:, None]
        products = (1 / spread) @ (columns[:, :, None] * columns[:, None]).reshape(y.size, 9)
        products = products.reshape(*spread.shape[:2], 3, 3)
        inner = np.eye(2) + products[..., 1:, 1:]
        solved = np.linalg.solve(inner, products[..., 1:, :1])[..., 0]
        misfit = products[..., 0, 0] - (solved * products[..., 0, 1:]).sum(axis=-1)
        determinant = np.log(spread).sum(axis=-1) + np.linalg.slogdet(inner)[1]
        log_mass = -0.5 * (misfit + determinant + y.size * np.log(2 * np.pi)) + np.log(scale).sum()
        log_mass += log_sd_prior[:, None] + (log_sd_prior if known is None else 0)
        terms.append((log_mass + np.log(weight / 2), 0.1 * solved[..., 1]))
    log_mass, r = map(np.array, zip(*terms, strict=True))
    total = special.logsumexp(log_mass)
    mass = np.exp(log_mass - total)

    def moments(values):
        mean = np.sum(mass * values)
        return mean, np.sqrt(np.sum(mass * (values - mean) ** 2))

    return {
        "log_evidence": total - y.sum(),
        "beta_dd": moments(slopes[:, None, None]),
        "sigma_process": moments(sd[:, None]),
        "r": moments(r),
    }
