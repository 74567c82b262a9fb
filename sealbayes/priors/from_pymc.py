"""A PyMC distribution, such as ``pm.Normal.dist(0, 1)``, read as a prior."""

import math
from typing import Any

import numpy as np
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from sealbayes.common import compat
from sealbayes.common.errors import InputError
from sealbayes.priors.densities import FAMILIES

pm = compat.pymc()
# The arguments of `dist`, in the order in which PyMC's operation holds them.
_ORDER = {name: tuple(family.arguments) for name, family in FAMILIES.items()} | {
    "HalfNormal": ("loc", "sigma"),
    "Cauchy": ("alpha", "beta"),
    "Gumbel": ("mu", "beta"),
    "Laplace": ("mu", "b"),
    "Logistic": ("mu", "s"),
    "Weibull": ("alpha", "beta"),
}
# The operation holds these rates as their scales.
_RATES = {"Gamma": "beta", "Exponential": "lam"}


def _is_random(variable: Any) -> bool:
    return bool(variable.owner) and isinstance(
        variable.owner.op, RandomVariable | pm.distributions.distribution.SymbolicRandomVariable
    )


def _family(variable: Any) -> str:
    return getattr(variable.owner.op, "_print_name", (type(variable.owner.op).__name__,))[0]


def _value(tensor: Any) -> Any:
    with compat.without_c_compiler():
        return tensor.eval(mode=compat.python_mode())


def require_prior(name: str, variable: Any) -> None:
    """Refuse a tensor that is not a proper, continuous distribution of one number."""
    example = "such as pm.Normal.dist(0, 0.1)"
    if not _is_random(variable):
        raise InputError(f"The prior of {name} is a tensor. Give a distribution, {example}.")
    if any(_is_random(part) and part.name for part in ancestors([variable])):
        raise InputError(
            f"The prior of {name} holds a variable of a pm.Model. Give a .dist() of numbers, "
            f"{example}; to tie parameters together, extend build()."
        )
    if variable.ndim or not variable.dtype.startswith("float"):
        raise InputError(f"The prior of {name} must be of one continuous number, {example}.")
    if _family(variable) in ("Flat", "HalfFlat"):
        raise InputError(
            f"The prior of {name} is improper, so it gives no Bayes factors. Use a wide proper one."
        )
    if _family(variable) in _ORDER and stated(variable) is None:
        raise InputError(f"The arguments of the prior of {name} must be numbers, {example}.")


def stated(variable: Any) -> tuple[str, dict[str, float]] | None:
    """Return a distribution's name and arguments, if it is a common one and they are numbers."""
    family = _family(variable)
    if family not in _ORDER or variable.ndim:
        return None
    given = variable.owner.op.dist_params(variable.owner)
    if len(given) != len(_ORDER[family]) or any(map(_is_random, ancestors(given))):
        return None
    arguments = {name: float(_value(v)) for name, v in zip(_ORDER[family], given, strict=True)}
    if family in _RATES:
        arguments[_RATES[family]] = float(f"{1 / arguments[_RATES[family]]:.14g}")
    return None if arguments.pop("loc", 0) else (family, arguments)


def described(variable: Any) -> str:
    """Write a distribution with every number in full, so that two that differ read differently."""
    if not any(map(_is_random, ancestors([variable]))):
        return repr(np.asarray(_value(variable)).tolist())
    op = variable.owner.op
    parts = (part for part in variable.owner.inputs if getattr(part, "dtype", None))
    inner = ", ".join(text for text in map(described, parts) if text != "[]")
    return f"{_family(variable) if _is_random(variable) else op}({inner})"


def add_copy(
    name: str, variable: Any, lower: float = -math.inf, upper: float = math.inf, **shape: Any
) -> Any:
    """Add a copy of a distribution to the current `pm.Model`, cut at any bound that it passes."""
    ends = [np.array(float(end)) if math.isfinite(end) else None for end in (lower, upper)]
    try:
        below = np.exp([_value(pm.logcdf(variable, end)) for end in ends if end is not None])
        if np.any((below > 0) & (below < 1)):
            return pm.Truncated(name, variable, *ends, **shape)
    except NotImplementedError:
        raise InputError(
            f"PyMC cannot cut the prior of {name} to its range, {lower:g} to {upper:g}. Give one "
            "that lies inside that range."
        ) from None
    copy = pm.distributions.shape_utils.change_dist_size(variable, shape.get("shape", ()))
    return pm.modelcontext(None).register_rv(copy, name, dims=shape.get("dims"))
