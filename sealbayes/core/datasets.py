"""Draws and data as xarray datasets, in ArviZ's groups."""

import numpy as np
import xarray as xr

from sealbayes.core.arrays import Draws
from sealbayes.core.series import Series
from sealbayes.core.solution import SAMPLER_STATISTICS


def over_draws(draws: Draws, chains: int, last_dimension: str) -> xr.Dataset:
    """Split flat draws into chains; `last_dimension` names the axis of any vector."""
    dimensions = ("chain", "draw", last_dimension)
    dataset = xr.Dataset(
        {
            name: (dimensions[: values.ndim + 1], values.reshape(chains, -1, *values.shape[1:]))
            for name, values in draws.items()
        }
    )
    return dataset.assign_coords(chain=np.arange(chains), draw=np.arange(dataset.sizes["draw"]))


def draw_groups(draws: Draws, chains: int, series: Series) -> dict[str, xr.Dataset]:
    """Return ``posterior`` and, if a sampler ran, ``sample_stats``."""
    statistics = {name: v for name, v in draws.items() if name in SAMPLER_STATISTICS}
    posterior = {name: v for name, v in draws.items() if name not in statistics}
    groups = {"posterior": over_draws(posterior, chains, "year").assign_coords(year=series.years)}
    if statistics:
        groups["sample_stats"] = over_draws(statistics, chains, "year")
    return groups


def series_groups(series: Series) -> dict[str, xr.Dataset]:
    """Return ``observed_data`` and ``constant_data``."""
    observations = {
        "observation": np.arange(series.count.size),
        "count_year": ("observation", series.count_year),
    }
    constant = xr.Dataset(
        {"se": ("observation", series.se)}, coords=observations | {"year": series.years}
    )
    if series.catch is not None:
        constant["catch"] = ("year", series.catch)
    if series.covariates:
        constant["covariates"] = (("covariate", "year"), np.array([*series.covariates.values()]))
        constant = constant.assign_coords(covariate=list(series.covariates))
    observed = xr.Dataset({"count": ("observation", series.count)}, coords=observations)
    return {"observed_data": observed, "constant_data": constant}
