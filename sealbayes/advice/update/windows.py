"""A model's own ``years``, which a study moves on when it gains data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

from sealbayes.results.model_set import ModelSet

# The keys that lead from a model's options to one ``years``.
Place = tuple[str, ...]
Spans = dict[Place, tuple[int, int]]


def moved_on(old: Any, new: Any) -> tuple[Any, list[str]]:
    """Return the old fit with models whose ``years`` end where the new fit's do, and name those.

    Only its models have changed: it is for fitting again.
    """
    before, after = _spans(old.model), _spans(new.model)
    last, latest = int(old.series.years[-1]), int(new.series.years[-1])
    # Where a span starts anew, another may have grown only to meet it, which adds no data.
    is_redrawn = any(after[place][0] != before[place][0] for place in before.keys() & after.keys())
    later: Spans = {}
    for place, (first, end) in before.items():
        now = after[place][1] if place in after else latest if end >= last else end
        if now > (max(end, last) if is_redrawn else end):
            later[place] = first, now
    if not later:
        return old, []
    changed: dict[str, Any] = {"model": _with(old.model, later)}
    if isinstance(old, ModelSet):
        changed["_members"] = tuple(m._replace(model=_with(m.model, later)) for m in old._members)
    said = [
        f"the years of {'.'.join(at[:-1])} to {end}" for at, (_, end) in later.items() if at[1:]
    ]
    return replace(old, **changed), said


def _options(model: Any) -> dict[str, Any]:
    return {f.name: getattr(model, f.name) for f in fields(model)} if is_dataclass(model) else {}


def _spans(model: Any) -> Spans:
    return dict(_within(_options(model), ()))


def _within(options: Mapping[str, Any], place: Place) -> Iterator[tuple[Place, tuple[int, int]]]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _within(value, (*place, name))
        elif name == "years" and isinstance(value, tuple) and len(value) == 2:
            yield (*place, name), value


def _with(model: Any, spans: Spans) -> Any:
    def changed(value: Any, place: Place) -> Any:
        if not any(found[: len(place)] == place for found in spans):
            return value
        return spans.get(place) or {n: changed(v, (*place, n)) for n, v in value.items()}

    return replace(model, **changed(_options(model), ()))
