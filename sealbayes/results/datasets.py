"""Draws and data as xarray datasets, in ArviZ's groups."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.names import safe_name
from sealbayes.data.series import Series
from sealbayes.results.protocol import Axis, Dimensions, Pointwise
from sealbayes.results.solution import SAMPLER_STATISTICS

# The shortest tail that ArviZ fits a Pareto distribution to, and a negligible log density.
_SHORTEST_TAIL, _TIE_BREAK = 5, 1e-9
# What single precision loses of a log density.
_ROUNDING = 1e-6


def _dataset(variables: Mapping[str, Any], coords: Mapping[str, Any]) -> Any:
    import xarray

    return xarray.Dataset(variables, coords)


def over_draws(draws: Draws, chains: int, dimensions: Dimensions) -> Any:
    """Split flat draws into chains. An axis that is not declared is named as PyMC would."""
    # The name "year" is reserved for the years of the data.
    variables, coords = {}, dict(filter(None, dimensions.get("abundance", ())))
    for name, values in draws.items():
        axes = ["chain", "draw"]
        declared = dict(enumerate(dimensions.get(name, ())))
        for at, size in enumerate(values.shape[1:]):
            axis = declared.get(at)
            # One name cannot serve twice in a variable, nor for two sets of labels.
            if (
                axis is None
                or len(axis.labels) != size
                or axis.name in (*axes, *draws)
                or not np.array_equal(coords.setdefault(axis.name, axis.labels), axis.labels)
            ):
                axes.append(f"{name}_dim_{at}")
            else:
                axes.append(axis.name)
        length = len(values) // chains
        variables[name] = axes, values.reshape(chains, length, *values.shape[1:])
    return _dataset(variables, coords | {"chain": np.arange(chains), "draw": np.arange(length)})


def labelled(name: str, labels: Any) -> Axis:
    """Return a user's dimension as a file can hold it: with numbers or text for labels."""
    held = np.asarray(labels)
    if held.ndim != 1 or held.dtype.kind not in "iuf":
        held = np.array([str(label) for label in labels])
    return Axis(safe_name(name), held)


def read_draws(dataset: Any) -> tuple[Draws, Dimensions]:
    """Return the flat draws of a dataset by chain and draw, with their further dimensions."""
    draws, dimensions = {}, {}
    for name, variable in dataset.data_vars.items():
        draws[unquote(name)] = variable.to_numpy().reshape(-1, *variable.shape[2:])
        dimensions[unquote(name)] = tuple(
            labelled(unquote(axis), variable[axis].to_numpy()) for axis in variable.dims[2:]
        )
    return draws, dimensions


def draw_groups(draws: Draws, chains: int, dimensions: Dimensions) -> dict[str, Any]:
    """Return ``posterior`` and, if a sampler ran, ``sample_stats``."""
    statistics = {name: v for name, v in draws.items() if name in SAMPLER_STATISTICS}
    others = {name: v for name, v in draws.items() if name not in statistics}
    groups = {"posterior": others, "sample_stats": statistics}
    return {name: over_draws(group, chains, dimensions) for name, group in groups.items() if group}


def pointwise_groups(pointwise: Pointwise, chains: int, observed: Any) -> dict[str, Any]:
    """Return ``log_likelihood`` and ``posterior_predictive``, item for item as observed."""
    # ArviZ fails on a variable without items, as the counts of a model that has none.
    kinds = {kind: both for kind, both in pointwise.items() if both[0].size}
    if not kinds:
        return {}
    items = {
        _variable(kind): (Axis(_items(kind), np.arange(s.shape[1])),)
        for kind, (s, _) in kinds.items()
    }
    coords = observed["count"].coords if "count" in kinds else {}
    groups = {
        "log_likelihood": {_variable(kind): _untied(scores) for kind, (scores, _) in kinds.items()},
        "posterior_predictive": {
            _variable(kind): replicates for kind, (_, replicates) in kinds.items()
        },
    }
    return {
        n: over_draws(group, chains, items).assign_coords(coords) for n, group in groups.items()
    }


def _tied(scores: Array, within: float = 0.0) -> Array:
    """Tell which items (last axis) have the same least log likelihood in many draws."""
    flat = scores.reshape(-1, scores.shape[-1])
    return (flat <= flat.min(axis=0) + within).sum(axis=0) >= _SHORTEST_TAIL


def _untied(scores: Array) -> Array:
    """Break such ties, as of a plus group or of females too young to breed.

    ArviZ 1 refuses a flat tail. Dropping those items would change the sum, and misalign the groups.
    """
    return scores - np.linspace(0, _TIE_BREAK, len(scores))[:, None] * _tied(scores)


def single_precision(groups: Mapping[str, Any]) -> dict[str, Any]:
    """Halve the size of `pointwise_groups`, except where rounding would bring ties back."""
    small = {name: group.astype("float32") for name, group in groups.items()}
    for kind, scores in groups.get("log_likelihood", {}).items():
        if _tied(scores.to_numpy(), _ROUNDING).any():
            small["log_likelihood"][kind] = scores
    return small


def _variable(kind: str) -> str:
    """Return a user's name for observations as one that no path or dimension can be taken for."""
    is_taken = kind in ("observation", "count_year") or kind.endswith("_row")
    return f"{safe_name(kind)}_" if is_taken else safe_name(kind)


def _items(kind: str) -> str:
    return "observation" if kind == "count" else f"{_variable(kind)}_row"


def series_groups(series: Series) -> dict[str, Any]:
    """Return ``observed_data`` and ``constant_data``."""
    coords: dict[str, Any] = {"observation": np.arange(series.count.size)}
    coords |= {name: ("observation", values) for name, values in series._count_labels.items()}
    constant = _dataset({"se": ("observation", series.se)}, coords | {"year": series.years})
    if series.catch is not None:
        constant["catch"] = ("year", series.catch)
    if series.covariates:
        constant["covariates"] = (("covariate", "year"), np.array([*series.covariates.values()]))
        constant = constant.assign_coords(covariate=list(series.covariates))
    observed = _dataset({"count": ("observation", series.count)}, coords)
    for kind, values in series._other_observations.items():
        observed[_variable(kind)] = (_items(kind), values)
        observed.coords[_items(kind)] = np.arange(values.size)
    return {"observed_data": observed, "constant_data": constant}
