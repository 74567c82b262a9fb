"""Draws and data as xarray datasets, in ArviZ's groups."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from sealbayes.common.arrays import Draws
from sealbayes.data.series import Series
from sealbayes.results.protocol import Pointwise
from sealbayes.results.solution import SAMPLER_STATISTICS


def _over_draws(draws: Draws, chains: int, axes: Callable[[str], Sequence[str]]) -> xr.Dataset:
    """Split flat draws into chains; `axes` names the further axes of each variable."""
    dataset = xr.Dataset(
        {
            name: (
                ("chain", "draw", *axes(name))[: values.ndim + 1],
                values.reshape(chains, len(values) // chains, *values.shape[1:]),
            )
            for name, values in draws.items()
        }
    )
    return dataset.assign_coords(chain=np.arange(chains), draw=np.arange(dataset.sizes["draw"]))


def _items(kind: str) -> str:
    return "observation" if kind == "count" else f"{kind}_row"


def draw_groups(draws: Draws, chains: int, series: Series) -> dict[str, xr.Dataset]:
    """Return ``posterior`` and, if a sampler ran, ``sample_stats``."""

    def axes(name: str) -> list[str]:
        shape = draws[name].shape[1:]
        if name.endswith("_at_age") and len(shape) == 1:
            return ["age"]
        yearly = [size == series.years.size for size in shape]
        first = yearly.index(True) if any(yearly) else None
        return ["year" if at == first else f"{name}_dim_{at}" for at in range(len(shape))]

    statistics = {name: v for name, v in draws.items() if name in SAMPLER_STATISTICS}
    others = {name: v for name, v in draws.items() if name not in statistics}
    posterior = _over_draws(others, chains, axes).assign_coords(year=series.years)
    if "age" in posterior.dims:
        posterior = posterior.assign_coords(age=np.arange(1, posterior.sizes["age"] + 1))
    groups = {"posterior": posterior}
    if statistics:
        groups["sample_stats"] = _over_draws(statistics, chains, axes)
    return groups


def pointwise_groups(
    pointwise: Pointwise, chains: int, observed: xr.Dataset
) -> dict[str, xr.Dataset]:
    """Return ``log_likelihood`` and ``posterior_predictive``."""
    # ArviZ fails on a variable without items, as the counts of a model that has none.
    kinds = {kind: both for kind, both in pointwise.items() if both[0].size}
    coords = observed.coords if "count" in kinds else {}
    groups = {
        group: _over_draws(
            {kind: both[position] for kind, both in kinds.items()},
            chains,
            lambda kind: [_items(kind)],
        ).assign_coords(coords)
        for position, group in enumerate(("log_likelihood", "posterior_predictive"))
        if kinds
    }
    for kind in kinds.keys() & {"age_sample"}:
        # A plus group takes all that reach it, so it has no likelihood to leave out.
        varies = np.flatnonzero(np.ptp(kinds[kind][0], axis=0) > 0)
        if 0 < varies.size < kinds[kind][0].shape[1]:
            scores = groups["log_likelihood"].isel({_items(kind): varies})
            groups["log_likelihood"] = scores.assign_coords({_items(kind): varies})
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
    for kind, values in series._other_observations.items():
        observed[kind] = (_items(kind), values)
    return {"observed_data": observed, "constant_data": constant}
