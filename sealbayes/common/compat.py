"""The heavy libraries, imported on first use, and all that differs between their versions.

Python 3.11 gets PyMC 5 with ArviZ 0.23; later Pythons get PyMC 6 with ArviZ 1.
"""

import ctypes
import dataclasses
import inspect
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.caches import rebuild_damaged_code
from sealbayes.common.names import safe_name


def arviz() -> Any:
    """Import ArviZ, without the daily notice that 0.23 prints about its successor."""
    rebuild_damaged_code()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    return arviz


def pymc() -> Any:
    """Import PyMC."""
    arviz()
    import pymc

    return pymc


def inference_data(groups: Mapping[str, Any]) -> Any:
    """Wrap xarray datasets in the container that the installed ArviZ takes."""
    if metadata.version("arviz").startswith("0."):
        return arviz().InferenceData(**groups)
    import xarray

    # A tree would take a slash, as in a parameter named after a user's region, for a path.
    renamed = {}
    for name, dataset in groups.items():
        safe = {key: safe_name(key) for key in dataset.variables if "/" in key}
        renamed[name] = dataset.drop_vars(safe.values(), errors="ignore").rename(safe)
    return xarray.DataTree.from_dict(renamed)


def group(idata: Any, name: str) -> Any:
    """Return one group of either container as an xarray dataset."""
    node = idata[name]
    return node.to_dataset() if hasattr(node, "to_dataset") else node


def is_misnormalised(op: Any) -> bool:
    """Tell whether this PyMC gets a distribution's constant wrong, as 5 does for LKJ."""
    return "LKJ" in type(op).__name__ and metadata.version("pymc").startswith("5.")


def python_mode() -> Any:
    """Return a PyTensor mode that compiles nothing, for graphs that run only a few times."""
    from pytensor.compile.mode import Mode

    return Mode(linker="py", optimizer="fast_compile")


def shape_mode() -> Any:
    """Return a `python_mode` that infers shapes, so that no random value is drawn to find one."""
    return python_mode().including("ShapeOpt", "local_shape_to_shape_i", "specialize")


@contextmanager
def without_c_compiler() -> Iterator[None]:
    """Keep PyMC from compiling its one-off helper graphs: with C that takes most of a minute."""
    import pytensor

    rebuild_damaged_code()
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), warnings.catch_warnings():
        # Both concern speed alone, and neither is anything that a user can act on.
        warnings.filterwarnings("ignore", "(?s).*(Cannot cache compiled|Loop fusion failed)")
        yield


def with_gradient(gradient: Callable[..., Any]) -> Callable[[type], type]:
    """Give an Op its reverse pass, under the name that this PyTensor looks for."""
    from pytensor.graph.op import Op

    def attach(op: type) -> type:
        setattr(op, "pullback" if hasattr(Op, "pullback") else "L_op", gradient)
        return op

    return attach


def compiled_density(compiled: Any) -> Callable[[Array], tuple[float, Array]]:
    """Return the log density and gradient that nutpie compiled, of the unconstrained values.

    nutpie has no Python entry to it, and compiling it again would double the wait.
    """
    function = compiled.compiled_logp_func.ctypes
    point, gradient, value = np.empty(compiled.n_dim), np.empty(compiled.n_dim), np.empty(1)
    pointer = ctypes.POINTER(ctypes.c_double)
    buffers = [array.ctypes.data_as(pointer) for array in (point, gradient, value)]
    data = compiled.user_data.ctypes.data

    def density(at: Array) -> tuple[float, Array]:
        point[:], value[0] = at, -np.inf
        function(compiled.n_dim, *buffers, data)
        return float(value[0]) if math.isfinite(value[0]) else -math.inf, gradient.copy()

    return density


def nutpie_model(
    density: Any, expand: Any, data: Array, size: int, start: Callable[[int], Array]
) -> Any:
    """Return a nutpie model made of two C functions. Its trace holds no named variable.

    nutpie's public interface takes Python functions, whose calls cost as much as a gradient and
    block the other chains.
    """
    from nutpie.compile_pymc import CompiledPyMCModel

    known = {
        "compiled_logp_func": density,
        "compiled_expand_func": expand,
        "user_data": data,
        "initial_point_func": start,
        "_n_dim": size,
        "_coords": {},
        "dims": {},
        "n_expanded": 1,
        "shape_info": (["first"], None, [()]),
    }
    fields = dataclasses.fields(CompiledPyMCModel)
    return CompiledPyMCModel(**{field.name: known.get(field.name) for field in fields})


def low_rank_adaptation() -> dict[str, Any]:
    """Return the arguments that make nutpie adapt to strong correlations."""
    import nutpie

    renamed = "adaptation" in inspect.signature(nutpie.sample).parameters
    chosen = {"adaptation": "low_rank"} if renamed else {"low_rank_modified_mass_matrix": True}
    return chosen | {"mass_matrix_eigval_cutoff": 3}
