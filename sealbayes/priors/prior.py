"""Priors as data."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeGuard

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_number
from sealbayes.priors.densities import FAMILIES, REAL, Family


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A proper prior for one parameter: a PyMC distribution's name and its arguments.

    Parameters
    ----------
    distribution
        The name of a continuous PyMC distribution, such as ``"Normal"``.
    **arguments
        Its arguments as PyMC names them, each a number in the units of the parameter. A common
        distribution with a bound at 0, such as Beta or Gamma, also takes ``shift`` and
        ``stretch``: the parameter is then shift + stretch times that variable.

    Examples
    --------
    >>> Prior("Normal", mu=0.05, sigma=0.05)
    Prior("Normal", mu=0.05, sigma=0.05)
    """

    distribution: str
    _arguments: tuple[tuple[str, float], ...]

    def __init__(self, distribution: str, /, **arguments: float) -> None:
        numbers = {
            name: require_number(f"{name} of the {distribution} prior", value)
            for name, value in sorted(arguments.items())
            if not (name in ("lower", "upper") and value in (None, math.inf, -math.inf))
            or distribution != "TruncatedNormal"
        }
        object.__setattr__(self, "distribution", distribution)
        object.__setattr__(self, "_arguments", tuple(numbers.items()))
        if self._moved and not (self._family and (self._family.support or REAL)[0] == 0):
            raise InputError(f"{self!r}: only a common distribution that starts at 0 can be moved.")
        require_number(f"stretch of the {distribution} prior", self._line[1], 0, above=True)
        if self._family is None:
            _check_with_pymc(self)
        else:
            _check_closed_form(self)

    def __repr__(self) -> str:
        arguments = "".join(f", {name}={value:g}" for name, value in self._arguments)
        return f'Prior("{self.distribution}"{arguments})'

    @property
    def arguments(self) -> dict[str, float]:
        """The arguments, with the defaults of a common distribution filled in."""
        defaults = self._family.arguments if self._family else {}
        return {k: v for k, v in defaults.items() if v is not None} | self._distribution_arguments

    @property
    def _moved(self) -> dict[str, float]:
        """Any shift and stretch."""
        return {name: value for name, value in self._arguments if name in ("shift", "stretch")}

    @property
    def _line(self) -> tuple[float, float]:
        return self._moved.get("shift", 0.0), self._moved.get("stretch", 1.0)

    @property
    def _distribution_arguments(self) -> dict[str, float]:
        return {name: value for name, value in self._arguments if name not in self._moved}

    @property
    def _family(self) -> Family | None:
        family = FAMILIES.get(self.distribution)
        given = self._distribution_arguments.keys()
        if family is None or not given <= family.arguments.keys():
            return None
        required = {name for name, default in family.arguments.items() if default is None}
        return family if required <= given else None

    @property
    def _for_pymc(self) -> dict[str, Array]:
        # PyTensor would hold a round Python float in single precision.
        return {name: np.array(value) for name, value in self._distribution_arguments.items()}

    def create_variable(self, name: str, **options: Any) -> Any:
        """Add the parameter to the current `pm.Model`, with any further options for PyMC."""
        pm = compat.pymc()
        family, (shift, stretch) = getattr(pm, self.distribution), map(np.array, self._line)
        if not self._moved:
            return family(name, **self._for_pymc, **options)
        from sealbayes.priors.quantiles import family_at
        from sealbayes.priors.soft_bounds import SoftBounds

        ends = support(Prior(self.distribution, **self.arguments))
        quartiles = family_at(np.array([-0.67, 0, 0.67]), self.distribution, self.arguments, *ends)
        low, middle, high = shift + stretch * quartiles
        return pm.CustomDist(
            name,
            dist=lambda size: shift + stretch * family.dist(**self._for_pymc, size=size),
            support_point=lambda rv, size: pm.math.ones_like(rv) * middle,
            default_transform=SoftBounds(float(high - low), *support(self)),
            class_name=self.distribution,
            **options,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the form that study files and saved fits hold."""
        return {"dist": self.distribution, "kwargs": dict(self._arguments)}


@dataclass(frozen=True)
class OutsidePrior:
    """Another library's prior that is more than a name and numbers. Only its text is saved."""

    text: str
    source: Any = field(default=None, compare=False, repr=False)

    def create_variable(self, name: str, *bounds: float, **options: Any) -> Any:
        """Add the parameter to the current `pm.Model`. Only PyMC's own is cut to any `bounds`."""
        if self.source is None:
            raise InputError(
                f"The prior of {name} ({self.text}) was an object of another library, which a "
                "saved fit cannot hold. Build the model anew with that prior."
            )
        if _is_tensor(self.source):
            from sealbayes.priors.from_pymc import add_copy

            return add_copy(name, self.source, *bounds, **options)
        create = getattr(self.source, "create_variable", None) or self.source.to_pymc
        return create(name)

    def to_dict(self) -> dict[str, Any]:
        """Return the form that saved fits hold."""
        return {"outside": self.text}


# A number fixes the parameter.
PriorOrValue = Prior | OutsidePrior | float


class PriorTable(Mapping[str, PriorOrValue]):
    """Priors by parameter name. It cannot change, so a model that holds it can be a key."""

    def __init__(self, priors: Mapping[str, PriorOrValue]) -> None:
        self._priors = dict(priors)

    def __getitem__(self, name: str) -> PriorOrValue:
        return self._priors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    def __hash__(self) -> int:
        return hash(frozenset(self._priors.items()))

    def __repr__(self) -> str:
        return repr(self._priors)


def as_prior(name: str, given: Any) -> PriorOrValue:
    """Take a number, a `Prior`, its dict form, a PyMC ``.dist()``, or another library's prior."""
    if isinstance(given, Prior | OutsidePrior):
        return given
    if isinstance(given, Real):
        return require_number(f"The fixed value of {name}", given)
    if isinstance(given, Mapping):
        if set(given) == {"outside"}:
            return OutsidePrior(str(given["outside"]))
        arguments = given.get("kwargs", {})
        if isinstance(given.get("dist"), str) and isinstance(arguments, Mapping):
            others = {key: value for key, value in given.items() if key not in ("dist", "kwargs")}
            return Prior(given["dist"], **{**others, **arguments})
    elif _is_tensor(given):
        from sealbayes.priors import from_pymc

        from_pymc.require_prior(name, given)
        if plain := from_pymc.stated(given):
            return Prior(plain[0], **plain[1])
        return OutsidePrior(from_pymc.described(given), given)
    elif hasattr(given, "create_variable") or hasattr(given, "to_pymc"):
        return _plain(given) or OutsidePrior(re.sub(r"\x1b\[\d*m", "", repr(given)), given)
    raise InputError(
        f"The prior of {name} cannot be {given!r}: give a number to fix it, or a distribution "
        'such as Prior("Normal", mu=0, sigma=0.1); in a study, {dist = "Normal", sigma = 0.1}.'
    )


def _is_tensor(given: Any) -> bool:
    return hasattr(given, "owner") and hasattr(given, "ndim")


def _plain(outside: Any) -> Prior | None:
    """Restate another library's prior as ours where nothing is lost, so that it can be saved."""
    if hasattr(outside, "to_dict"):
        form = outside.to_dict()
    else:
        form = {"dist": type(outside).__name__, "kwargs": getattr(outside, "params_dict", None)}
    if set(form) != {"dist", "kwargs"} or not isinstance(form["kwargs"], Mapping):
        return None
    if not all(isinstance(value, Real) for value in form["kwargs"].values()):
        return None
    family = FAMILIES.get(form["dist"])
    if family is None or not form["kwargs"].keys() <= family.arguments.keys():
        return None
    return Prior(form["dist"], **form["kwargs"])


def has_closed_form(prior: PriorOrValue) -> TypeGuard[Prior]:
    """Tell whether `support` and `log_density` serve this prior."""
    return isinstance(prior, Prior) and prior._family is not None


def normal_moments(prior: PriorOrValue) -> tuple[float, float] | None:
    """Return the mean and SD of a Normal prior or a fixed value, and None for any other."""
    if isinstance(prior, float):
        return prior, 0.0
    if isinstance(prior, Prior) and prior.distribution == "Normal" and prior._family:
        return prior.arguments["mu"], prior.arguments["sigma"]
    return None


def support(prior: Prior) -> tuple[float, float]:
    """Return the bounds of a prior that has a closed form."""
    arguments, (shift, stretch) = prior.arguments, prior._line
    lower, upper = FAMILIES[prior.distribution].support or (arguments["lower"], arguments["upper"])
    return shift + stretch * lower, shift + stretch * upper


def log_density(prior: Prior, values: Array) -> Array:
    """Return the normalised log density of a closed-form prior, inside its support."""
    density, (shift, stretch) = FAMILIES[prior.distribution].log_density, prior._line
    if not prior._moved:
        return density(values, **prior.arguments)
    return density((values - shift) / stretch, **prior.arguments) - math.log(stretch)


def require_positive(name: str, prior: PriorOrValue) -> None:
    """Refuse a prior that lets an SD or a precision be negative."""
    if isinstance(prior, float):
        allowed = prior > 0
    elif isinstance(prior, OutsidePrior):
        allowed = True
    elif has_closed_form(prior):
        allowed = support(prior)[0] >= 0
    else:
        allowed = not np.isfinite(_pymc_log_density(prior, -1e-9))
    if not allowed:
        raise InputError(
            f"{name} must be positive, which {prior!r} does not ensure. Use a positive number, "
            "or a prior such as HalfNormal or LogNormal."
        )


def _check_closed_form(prior: Prior) -> None:
    for name, value in prior.arguments.items():
        if name not in ("mu", "lower", "upper") and value <= 0:
            raise InputError(f"{prior!r}: {name} must be above 0.")
    lower, upper = support(prior)
    if lower >= upper:
        raise InputError(f"{prior!r}: lower must be less than upper.")
    if prior.distribution == "TruncatedNormal":
        mu, sigma = prior.arguments["mu"], prior.arguments["sigma"]
        if max(lower - mu, mu - upper) > 30 * sigma:
            raise InputError(f"{prior!r} has no mass between its bounds. Move mu, or widen sigma.")


def _check_with_pymc(prior: Prior) -> None:
    pm = compat.pymc()
    if prior.distribution in ("Flat", "HalfFlat"):
        raise InputError(
            f"{prior!r} is improper, so it gives no Bayes factors. Use a wide proper prior."
        )
    found = getattr(pm.distributions.continuous, str(prior.distribution), None)
    if not (isinstance(found, type) and issubclass(found, pm.Continuous)):
        raise InputError(
            f"{prior.distribution!r} is not a continuous PyMC distribution. "
            f"Common ones: {', '.join(FAMILIES)}."
        )
    # PyMC 6 silently accepts an unknown argument.
    signature = inspect.signature(getattr(pm, prior.distribution).dist).parameters.values()
    known = [p.name for p in signature if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    try:
        if unknown := [name for name, _ in prior._arguments if name not in known]:
            raise TypeError(f"it has no {unknown[0]}")
        _pymc_log_density(prior, 0.5)
    except (TypeError, ValueError, AttributeError, NotImplementedError) as error:
        reason, names = str(error).splitlines()[0], ", ".join(known)
        raise InputError(f"{prior!r} is not valid ({reason}). Its arguments: {names}.") from None


def _pymc_log_density(prior: Prior, value: float) -> float:
    pm = compat.pymc()
    variable = getattr(pm, prior.distribution).dist(**prior._for_pymc)
    return float(pm.logp(variable, value).eval(mode=compat.python_mode()))
