"""A model's step, run over the years of the data as the latent path of its `build`."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NoReturn
from urllib.parse import unquote

import numpy as np
import pytensor.tensor as pt

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.dynamics.scan import scan
from sealbayes.inference.tape.graph import Packing, Taped
from sealbayes.models.base.graph import mark_latent_path
from sealbayes.models.base.model import Model
from sealbayes.models.base.year import Year
from sealbayes.models.graphs import add_guided_shocks, projected
from sealbayes.models.options import checked_projection
from sealbayes.results.interface import interface

pm = compat.pymc()
# (state, shock) -> next year's state
Step = Callable[[Any, Any], list[Any]]
_ADDED = "shock", "extra_shocks", "abundance"
# Guides the sampler where a count has no SE.
_USUAL_ERROR = 0.1
# The guide trusts no step to magnify a change in the log of the stock by more than this.
_MOST_CARRIED = 2.0


def latent_path(
    model: Model, data: Series, first: Any, *, error: Any = None, projection: str = "tape"
) -> Any:
    """Run a model's `step` over the years of the data, inside its ``build``.

    The step is given what a projection gives it: each year's catch, covariates and shocks, and as
    `params` the variables that the `pm.Model` holds so far. This adds to the `pm.Model` a standard
    Normal ``shock`` for each ``later_year``, any ``extra_shocks``, and ``abundance`` by ``year``.

    Parameters
    ----------
    model
        The model whose step it is: ``self``, in ``build``.
    data
        The series, as ``build`` is given it.
    first
        The state of the first year, in animals: a variable, or a dict or tuple of them.
    error
        The SD of a log count: a number or a variable, for all counts or for each. It only guides
        the sampler, and changes neither the posterior nor the evidence. By default it is that of
        the data's SEs, or else 0.1.
    projection
        ``"tape"`` runs the years as one operation of ours, if it can record the step.
        ``"pytensor"`` gives the same model in PyTensor's own, for any backend.

    Returns
    -------
    tensor, or dict or tuple of tensors
        The state, in the form of `first`, with the years as its first axis.
    """
    built, projection = pm.Model.get_context(error_if_none=False), checked_projection(projection)
    if built is None:
        raise InputError("Call latent_path inside the `with pm.Model():` of your build().")
    if not (isinstance(model, Model) and isinstance(data, Series) and data._is_plain):
        raise InputError("latent_path takes your model, a series of counts, and the first state.")
    if taken := [name for name in _ADDED if name in built.named_vars]:
        raise InputError(f"latent_path adds the variable {taken[0]} itself. Rename yours.")
    variables = {unquote(v.name): v for v in (*built.free_RVs, *built.deterministics)}
    built.add_coords({"year": data.years, "later_year": data.years[1:]})
    run = _Run(model, data, first)
    mark_latent_path(built, run.scaling.warnings)
    starts = [pt.as_tensor(part).astype("float64") for part in _parts(first)]
    given = variables | {f"_first{at}": part for at, part in enumerate(starts)}
    guide = _guide(model, data, error, variables)
    if model.extra_shocks:
        built.add_coord("extra_shock", range(model.extra_shocks))
        given["_extra"] = pm.Normal("extra_shocks", dims=("later_year", "extra_shock"))
    add_guided_shocks("shock", run.guided, given | guide, ["later_year"], projection)
    given["_yearly"] = built["shock"]
    if projection == "tape":
        vector = (packing := Packing.of(given)).joined(given)
        animals, *states = Taped(run.path, packing, _typical(vector))(vector)
    else:
        animals, *states = projected(run.path, given, projection)
    abundance = pm.Deterministic("abundance", animals, dims="year")
    if type(model).animals is Model.animals and len(states) == 1:
        states = [abundance]
    return _like(first, iter(states))


def _guide(model: Model, data: Series, error: Any, variables: Mapping[str, Any]) -> dict[str, Any]:
    """Return each log count's SD, and the share of the stock that it covers."""
    if error is None:
        with np.errstate(all="ignore"):
            error = np.sqrt(np.log1p((data.se / data.count) ** 2))
        error = np.where(np.isfinite(error) & (error > 0), error, _USUAL_ERROR)
    errors, share = pt.as_tensor(error), getattr(model, "counted_share", 1.0)
    shape = Packing.of({"error": errors}).shapes["error"]
    is_known = isinstance(errors, pt.TensorConstant)
    if shape not in ((), data.count.shape) or (is_known and not (errors.data > 0).all()):
        raise InputError(
            f"The error of latent_path is the SD of a log count: one number above 0, or one for "
            f"each of the {data.count.size} counts."
        )
    share = variables.get("counted_share", share if isinstance(share, float) else 1.0)
    return {"_precision": errors.astype("float64") ** -2, "_share": share}


def _typical(vector: Any) -> Array | None:
    """Return a draw from the prior at which to check the tape."""
    try:
        with compat.without_c_compiler():
            return pm.draw(vector, random_seed=0, mode=compat.python_mode())
    except NotImplementedError:
        # A flat prior has no draws.
        return None


class _Params(dict[str, Any]):
    def __missing__(self, name: str) -> NoReturn:
        raise InputError(
            f"The step reads params[{name!r}], but the pm.Model has only "
            f"{', '.join(self) or 'no variables'} so far. Define it before latent_path; a fixed "
            "value is a field of your class."
        )


class _Run:
    """The years of the data, taken as a projection of one draw takes those to come.

    A state here is the animals followed by the parts of the model's own. As in a projection, the
    draws are last in it, and first in the parameters.
    """

    def __init__(self, model: Model, data: Series, first: Any) -> None:
        self.model, self.data, self.first = model, data, first
        self.names, self.scaling = interface(model).scaled_covariates(data)
        self.scaling.require_measured("latent_path")

    def path(self, xp: Any, values: dict[str, Any]) -> list[Any]:
        """Return by year the animals, and each part of the state."""

        def advance(step: Step, now: Any, shock: Any) -> Any:
            return (state := step(now, shock)), state

        start = self._start(values)
        later = self._scan(xp, values, advance, start, [values["_yearly"][:, None]])
        return [xp.concatenate([a[None], b])[..., 0] for a, b in zip(start, later, strict=True)]

    def guided(self, xp: Any, values: dict[str, Any], are_scores: bool) -> list[Any]:
        """Return the centre and scale of each shock, given those before it and all later counts.

        They are exact if the log of the stock is linear in its last value and in the shock.
        """
        data = self.data
        # A count of 0 has no log, and guides nothing.
        in_year = (data.count_index == np.arange(1, data.years.size)[:, None]) & (data.count > 0)
        precision = xp.where(in_year, values["_precision"], 0.0)
        logs = np.log(np.where(data.count > 0, data.count, 1)) - xp.log(values["_share"])
        # Information about a log stock is a precision, and that times a mean.
        counts = [each.sum(axis=1)[:, None] for each in (precision, precision * logs)]
        slopes, *line = self._linearised(xp, values, counts)

        def backward(later: Any, _: Any, *year: Any) -> Any:
            weight, weighted = later[0] + year[0], later[1] + year[1]
            slope, carried, offset = year[2:]
            kept = carried / (1 + slope**2 * weight)
            earlier = carried * kept * weight, kept * (weighted - weight * offset)
            return earlier, (weight, weighted)

        rows = [each[::-1] for each in (*counts, slopes, *line)]
        information, _ = scan(xp, backward, [np.zeros(1)] * 2, rows, {})

        def advance(
            step: Step, now: Any, given: Any, slope: Any, weight: Any, weighted: Any
        ) -> Any:
            calm = step(now, np.zeros(1))[0]
            variance = 1 / (1 + slope**2 * weight)
            centre, scale = (
                variance * slope * (weighted - weight * _log(xp, calm)),
                xp.sqrt(variance),
            )
            return step(now, centre + scale * given if are_scores else given), [centre[0], scale[0]]

        yearly = [values["_yearly"][:, None], slopes, *(each[::-1] for each in information)]
        return self._scan(xp, values, advance, self._start(values), yearly)

    def _linearised(self, xp: Any, values: dict[str, Any], counts: list[Any]) -> list[Any]:
        """Return by year the three numbers of ``next log = slope shock + carried log + offset``.

        They are secants, since the state and the shock may enter a step in any way. They are taken
        along a path that an extended Kalman filter keeps near the counts, and one just above it.
        """
        start = self._start(values)

        def advance(step: Step, carry: Any, weight: Any, weighted: Any) -> Any:
            # The variance of the log stock is in units of that of one shock.
            now, above, variance = carry[: len(start)], carry[len(start) : -1], carry[-1]
            trials = (now, 0.0), (now, 1.0), (above, 0.0)
            calm, raised, moved = (step(state, np.full(1, shock))[0] for state, shock in trials)
            level, apart = _log(xp, calm), _log(xp, above[0]) - _log(xp, now[0])
            slope = xp.where(calm > 0, _log(xp, raised) - level, 0.0)
            carried = (_log(xp, moved) - level) / xp.where(abs(apart) > 0, apart, 1.0)
            carried = xp.clip(carried, -_MOST_CARRIED, _MOST_CARRIED)
            variance = 1 / (1 / (1 + carried**2 * variance) + slope**2 * weight)
            shock = variance * slope * (weighted - weight * level)
            line = slope, carried, level - carried * _log(xp, now[0])
            return [*step(now, shock), *step(now, shock + 1), variance], line

        return self._scan(xp, values, advance, [*start, *start, np.zeros(1)], counts)

    def _start(self, values: dict[str, Any]) -> list[Any]:
        parts = [values[f"_first{at}"][..., None] for at in range(len(_parts(self.first)))]
        return [self._census(parts)[0], *parts]

    def _scan(
        self, xp: Any, values: dict[str, Any], advance: Callable[..., Any], start: Any, yearly: Any
    ) -> list[Any]:
        """Return what ``advance(this year's step, what it carries, *yearly)`` records."""
        data, steps = self.data, self.data.years.size - 1
        zeros = [np.zeros(_shape(part)) for part in self._start(values)[1:]]

        def one_year(carry: Any, params: Any, catch: Any, z: Any, extra: Any, *rest: Any) -> Any:
            extras = [extra[at] for at in range(self.model.extra_shocks)]

            def step(now: Any, shock: Any) -> list[Any]:
                (present, *before), stages = now, self._census(now[1:])[1]
                landed = xp.minimum(catch, present)
                hunted = landed / xp.where(present > 0, present, 1.0)
                killed = {name: hunted * animals for name, animals in stages.items()}
                year = Year.of(landed, self.names, self.scaling, z[1:], [shock, *extras], killed)
                found = self.model.step(xp, _like(self.first, iter(before)), _Params(params), year)
                total = self._census(new := self._conformed(found, zeros))[0]
                if not stages:
                    # A stock that is emptied stays so. One with stages may have young in none.
                    total = xp.where(catch < present, xp.maximum(total, 0.0), 0.0)
                return [total, *new]

            return advance(step, carry, *rest)

        rows = [
            np.zeros(steps) if data.catch is None else data.catch[:-1],
            # A column of zeros keeps the rows from being empty.
            np.c_[np.zeros(steps), self.scaling.values[1:]][..., None],
            values.get("_extra", np.zeros((steps, 1)))[..., None],
        ]
        params = {name: value[None] for name, value in values.items() if name[0] != "_"}
        return scan(xp, one_year, start, [*rows, *yearly], params)[0]

    def _census(self, parts: Any) -> tuple[Any, Mapping[str, Any]]:
        """Return the animals of a state, and its stages if it has any."""
        animals = self.model.animals(_like(self.first, iter(parts)))
        if isinstance(animals, Mapping):
            each = (stage.sum()[None] for stage in animals.values())
            return functools.reduce(operator.add, each), animals
        if getattr(animals, "ndim", None) != 1:
            raise InputError(
                f"The state of {self.model.name} is more than one number. Define animals(state), "
                "to say which of it are the animals."
            )
        return animals, {}

    def _conformed(self, found: Any, zeros: list[Array]) -> list[Any]:
        """Return the parts of a step's result, in the order and the shapes of the first state's."""
        try:
            new = [part + zero for part, zero in zip(_parts(found, self.first), zeros, strict=True)]
            pairs = zip(map(_shape, new), zeros, strict=True)
            if all(np.broadcast_shapes(shape, zero.shape) == zero.shape for shape, zero in pairs):
                return new
        except (LookupError, ValueError, TypeError):
            pass
        raise InputError(
            f"The step of {self.model.name} must return a state like the first that latent_path "
            "was given: with the same parts and shapes, and a last axis for the draws."
        )


def _log(xp: Any, animals: Any) -> Any:
    """Return the log of a stock; or 0 if it has ended, so that the guide stays finite."""
    return xp.log(xp.where(animals > 0, animals, 1.0))


def _shape(array: Any) -> tuple[int, ...]:
    """Return the shape of an array or a tensor, with 1 for a length that PyTensor does not know."""
    return tuple(length or 1 for length in getattr(array, "type", array).shape)


def _parts(state: Any, form: Any = None) -> list[Any]:
    """Return the arrays of a state, in the order of those of `form`."""
    form = state if form is None else form
    if not isinstance(form, Mapping | tuple | list):
        return [state]
    if len(state) != len(form):
        raise ValueError("The states have different parts.")
    keys = form if isinstance(form, Mapping) else range(len(form))
    return [part for key in keys for part in _parts(state[key], form[key])]


def _like(form: Any, parts: Iterator[Any]) -> Any:
    """Undo `_parts`."""
    if isinstance(form, Mapping):
        return {name: _like(inner, parts) for name, inner in form.items()}
    if isinstance(form, tuple | list):
        return getattr(type(form), "_make", type(form))([_like(inner, parts) for inner in form])
    return next(parts)
