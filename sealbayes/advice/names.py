"""Names for the harvests or procedures of one table, of which no two are alike."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from sealbayes.advice.harvest import Divisible, Schedule


def told_apart(items: Sequence[Any], names: Sequence[str]) -> list[str]:
    """Add to a shared name what sets its harvest apart; and to any repeat, its number."""
    seen: Counter[str] = Counter()
    found = []
    for item, name in zip(items, names, strict=True):
        alike = [one for one, its_name in zip(items, names, strict=True) if its_name == name]
        if differences := _differences(item, alike):
            name = f"{name} ({', '.join(differences)})"
        seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return found


def _differences(item: Any, alike: Sequence[Any]) -> list[str]:
    if not isinstance(item, Divisible) or any(type(one) is not type(item) for one in alike):
        return []
    if isinstance(item, Schedule):
        return _catches_apart(item, alike)
    values = {f.name: [getattr(one, f.name) for one in (item, *alike)] for f in fields(item)}
    return [
        f"{name.replace('_', ' ')} {its[0]:,.10g}"
        for name, its in values.items()
        if all(isinstance(value, int | float) for value in its) and len(set(its)) > 1
    ]


def _catches_apart(schedule: Schedule, alike: Sequence[Schedule]) -> list[str]:
    """Name a schedule's catch in the first year that parts it from each of the others."""
    firsts = set()
    for other in alike:
        pairs = enumerate(zip(schedule.catches, other.catches, strict=False))
        firsts.update([at for at, (one, its) in pairs if one != its][:1])
    first = schedule.first_year
    return [
        f"{schedule.catches[at]:,.10g} in {f'year {at + 1}' if first is None else first + at}"
        for at in sorted(firsts)
    ]
