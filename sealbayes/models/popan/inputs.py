"""Checks of the histories and the shares that a POPAN fit is given."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_number
from sealbayes.data.histories import Histories
from sealbayes.models.popan.derived import Shares

MAX_CELLS = 160
GivenShares = Mapping[str, float | tuple[float, float]] | None


def require_histories(data: Any) -> None:
    """Refuse anything but capture histories."""
    if not isinstance(data, Histories):
        remedy = "Use fit_each." if isinstance(data, Mapping) else "Use read_histories."
        raise InputError(f"POPAN takes capture histories, not a {type(data).__name__}. {remedy}")


def require_enough(data: Histories) -> None:
    """Refuse histories with too few occasions or recaptures, or too many cells."""
    if data.occasions.size < 3:
        raise InputError(
            f"{data.source}: has {data.occasions.size} occasions, and an open population needs "
            "at least 3. Add more surveys."
        )
    if not (data.caught.sum(axis=1) > 1).any():
        raise InputError(
            f"{data.source}: no animal was caught twice, so the number missed cannot be "
            "estimated. Check the histories."
        )
    if (cells := data.occasions.size * len(data.groups)) > MAX_CELLS:
        raise InputError(
            f"{data.source}: groups x occasions is {cells}, and the limit is {MAX_CELLS}. "
            "Pool groups, or fit them separately with --by."
        )


def checked_shares(given: GivenShares, groups: Sequence[str]) -> Shares:
    """Return each named group's share and its SE."""
    if not isinstance(given, Mapping | None):
        raise InputError("shares must name each group, with its share or its share and SE.")
    shares = {}
    for group, value in (given or {}).items():
        require_choice("The group of a share", group, groups)
        share, se = value if isinstance(value, list | tuple) and len(value) == 2 else (value, 0)
        share = require_number(f"The share of {group}", share, 0, 1)
        widest = (share * (1 - share)) ** 0.5
        se = require_number(f"The SE of a share of {share:g}", se, 0, widest, below=se != 0)
        shares[group] = share, se
    return shares


def gap_warnings(data: Histories, groups: Iterable[str]) -> Iterator[str]:
    """Name the occasions and the groups without any capture."""
    if empty := data.occasions[~data.caught.any(axis=0)].tolist():
        yield (
            f"Nothing was caught on occasion {', '.join(map(str, empty))}. If there was no "
            "survey, write a dot there in every history, not 0."
        )
    if absent := [group for group in groups if group not in data.groups]:
        yield Finding(
            "group_not_seen",
            f"No animal of group {', '.join(absent)} was seen, so none is counted.",
        )
