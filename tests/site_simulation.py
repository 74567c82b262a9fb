"""Simulated sites, written from the models' equations and sharing no code with the package."""

import os
import signal

import numpy as np
import pandas as pd

import sealbayes as sb
from sealbayes.models.gompertz.model import GompertzInterface
from tests.simulated import gompertz_table


def separate_table(names, years=12, **options):
    """Return unrelated series with SEs, each of which depends on its name alone."""
    tables = (
        gompertz_table(list(str(name).encode()), years, **options).assign(site=name)
        for name in names
    )
    return pd.concat(tables, ignore_index=True)


def pooled_table(seed, sites, years=25, beta_dd=-0.3, sd_r=0.04, effect=0.0):
    """Return related populations with a counting SD of 0.05, and each one's true values."""
    rng = np.random.default_rng(seed)
    r = 0.05 + sd_r * rng.standard_normal(sites)
    odds = beta_dd / (1 + beta_dd) * np.exp(0.5 * rng.standard_normal(sites))
    slope, sigma = odds / (1 - odds), 0.1 * np.exp(0.3 * rng.standard_normal(sites))
    z, x = rng.standard_normal((years, sites)), [rng.uniform(4, 9, sites)]
    for t in range(1, years):
        change = r + slope * (x[-1] - x[0]) + effect * z[t]
        x.append(x[-1] + change + sigma * rng.standard_normal(sites))
    table = _long(np.exp(x + 0.05 * rng.standard_normal((years, sites))), z)
    return table, {"r": r, "beta_dd": slope, "sigma_process": sigma, "animals": np.exp(x)}


def shared_table(seed, shares=(0.5, 0.3, 0.2), years=30, beta_dd=0.0, effect=0.0, gaps=0.2):
    """Return counts of one population (r 0.04 at 5,000; SDs 0.08 and 0.1), and its true sizes."""
    rng = np.random.default_rng(seed)
    z, x = rng.standard_normal(years), [np.log(3000)]
    for t in range(1, years):
        change = 0.04 + beta_dd * (x[-1] - np.log(5000)) + effect * z[t]
        x.append(x[-1] + change + 0.08 * rng.standard_normal())
    counts = np.outer(np.exp(x), shares) * np.exp(0.1 * rng.standard_normal((years, len(shares))))
    counts[1:-1][rng.random(counts[1:-1].shape) < gaps] = np.nan
    return _long(counts, np.outer(z, np.ones(len(shares)))), np.exp(x)


def grouped_table(seed, groups, growth, correlation=0.0, years=25, beta_dd=0.0, gaps=0.2):
    """Return counts of sites in these groups (SDs 0.08 and 0.1), and the groups' true sizes.

    `groups` holds each site's position in `growth`. The covariate z differs by group, and adds 0.
    """
    rng, groups, size = np.random.default_rng(seed), np.array(groups), len(growth)
    spread = 0.08**2 * (correlation + (1 - correlation) * np.eye(size))
    x = [rng.uniform(7, 9, size)]
    for shock in rng.multivariate_normal(np.zeros(size), spread, years - 1):
        x.append(x[-1] + growth + beta_dd * (x[-1] - x[0]) + shock)
    shares = rng.uniform(0.2, 1, groups.size)
    shares /= np.bincount(groups, shares)[groups]
    counts = np.exp(x)[:, groups] * shares * rng.lognormal(0, 0.1, (years, groups.size))
    counts[1:-1][rng.random(counts[1:-1].shape) < gaps] = np.nan
    return _long(counts, rng.standard_normal((years, size))[:, groups]), np.exp(x)


def _long(counts, z):
    year, site = np.indices(counts.shape).reshape(2, -1)
    names = [f"s{number}" for number in site]
    columns = {"site": names, "year": 1990 + year, "count": counts.ravel(), "z": z.ravel()}
    return pd.DataFrame(columns)


class TreacherousInterface(GompertzInterface):
    def covered(self, series):
        if "Fatal" in series.source:
            os.kill(os.getpid(), signal.SIGKILL)
        if "Buggy" in series.source:
            raise ZeroDivisionError("no luck")
        print("What a model prints must not reach the answers.")
        return super().covered(series)


class Treacherous(sb.Gompertz):
    """A model that kills its process at the site Fatal, and raises at the site Buggy."""

    @staticmethod
    def _interface_class():
        return TreacherousInterface
