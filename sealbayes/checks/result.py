"""The one shape that every check's result has."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from sealbayes.common.arrays import Array
from sealbayes.common.errors import require_choice
from sealbayes.results.base import BaseFit

if TYPE_CHECKING:
    import pandas as pd

Records = Sequence[Mapping[str, Any]]
FITS, DOUBTFUL, MISFIT = "fits", "doubtful", "does not fit"
# What a source tells of: how many there are, their ages and sexes, or births and deaths.
SIZE, STRUCTURE, RATES = "size", "structure", "rates"
SOURCE_KEYS = ["name", "verdict", "p", "items", "inside", "fault"]


class Source(NamedTuple):
    """How well a fit reproduces one source of data. Its `p` allows for the other sources' tests."""

    name: str
    label: str
    tells: str
    verdict: str
    p: float
    items: int
    inside: int
    fault: str

    @property
    def tally(self) -> str:
        """How many observations lie where the fit expects them."""
        return f"{self.inside} of {self.items} in their 95% bands"


class Verdict(NamedTuple):
    """What a check returns. `draws` holds any that its plot needs beyond the records.

    A failure that is not `grave` calls for caution with advice, however small its p.
    """

    ok: bool
    value: float
    message: str
    records: Records = ()
    draws: Mapping[str, Array] = {}
    grave: bool = True
    sources: Sequence[Source] = ()


@dataclass(frozen=True, eq=False)
class Check:
    """The result of one check.

    Attributes
    ----------
    name
        As `check` takes it in `only` and `skip`.
    ok
        The verdict, or None if the check does not apply or could not be computed.
    value
        The number that sums it up; NaN if there is no verdict.
    message
        The finding and what to do, or why there is no verdict.
    """

    name: str
    ok: bool | None
    value: float = math.nan
    message: str = ""
    _records: Records = field(default=(), repr=False)
    _draws: Mapping[str, Array] = field(default_factory=dict, repr=False)
    _grave: bool = field(default=True, repr=False)
    _sources: Sequence[Source] = field(default=(), repr=False)

    def table(self) -> pd.DataFrame:
        """Return the details, whose columns depend on the check; empty without a verdict."""
        import pandas as pd

        return pd.DataFrame(list(self._records))


@dataclass(frozen=True, eq=False, repr=False)
class Checks:
    """The checks of one fit, which `check` makes. Iterate over it, or index it by name.

    Attributes
    ----------
    fit
        What was checked.
    seed
        The seed that repeats the checks.
    warnings
        A sentence for each check that could not be computed.
    """

    fit: BaseFit
    seed: int
    warnings: tuple[str, ...]
    _checks: Mapping[str, Check]

    def __iter__(self) -> Iterator[Check]:
        return iter(self._checks.values())

    def __len__(self) -> int:
        return len(self._checks)

    def __contains__(self, name: object) -> bool:
        return name in self._checks

    def __getitem__(self, name: str) -> Check:
        require_choice("The name of a check that was run", name, self._checks)
        return self._checks[name]

    def __repr__(self) -> str:
        passed = sum(check.ok is True for check in self)
        failed = ", ".join(check.name for check in self.failed) or "none"
        return f"<Checks of {self.fit._data.source}: {passed} passed, failed: {failed}>"

    @property
    def failed(self) -> tuple[Check, ...]:
        """The checks that failed."""
        return tuple(check for check in self if check.ok is False)

    @property
    def ok(self) -> bool:
        """True if no check failed."""
        return not self.failed

    def table(self) -> pd.DataFrame:
        """Return a row for each check: ``name``, ``ok``, ``value`` and ``message``."""
        import pandas as pd

        columns = ["name", "ok", "value", "message"]
        return pd.DataFrame([[getattr(c, key) for key in columns] for c in self], columns=columns)

    def sources(self) -> pd.DataFrame:
        """Return the verdict on each source of data, from the check ``posterior_predictive``.

        Returns
        -------
        pandas.DataFrame
            By ``name``: the ``verdict``, which is ``"fits"``, ``"doubtful"`` or ``"does not
            fit"``; its ``p``; and how many of its ``items`` lie ``inside`` their 95% bands.
            Unless it fits, ``fault`` names the test that it did worst in.
        """
        import pandas as pd

        return pd.DataFrame(self._source_rows, columns=SOURCE_KEYS).set_index("name")

    @property
    def _sources(self) -> list[Source]:
        return [source for check in self for source in check._sources]

    @property
    def _source_rows(self) -> list[dict[str, Any]]:
        return [{key: getattr(source, key) for key in SOURCE_KEYS} for source in self._sources]


def records(**columns: Any) -> list[dict[str, Any]]:
    """Turn columns of one length into rows."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
