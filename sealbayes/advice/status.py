"""Where a population is heading, as data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sealbayes.advice.wording import UNCONVERGED
from sealbayes.common.errors import InputError
from sealbayes.common.sheets import Result
from sealbayes.results.solution import Diagnostics

if TYPE_CHECKING:
    import pandas as pd

ALL = "all"
# The values of the key ``unit``.
ANIMALS, INDEX = "animals", "index"


@dataclass(frozen=True, eq=False, repr=False)
class Status:
    """The trend and decline of a population, a site or a total of sites. `trend` makes these.

    ``print`` it for the answer in words. Of many sites it is their total, and `groups` and `totals`
    hold the rest. Several surveys of one stock have no total, but only their `groups`.

    Attributes
    ----------
    title
        What the data are.
    diagnostics
        Use the result only if ``diagnostics.ok``.
    warnings
        What to know before relying on it.
    groups, totals
        Of many sites: each site's `Status`; and that of each region's total, and of ``"all"``.
    errors
        By site, why its rows could not be read.
    """

    title: str
    _result: Result
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    warnings: tuple[str, ...] = ()
    groups: Mapping[str, Status] = field(default_factory=dict)
    totals: Mapping[str, Status] = field(default_factory=dict)
    errors: Mapping[str, str] = field(default_factory=dict)
    # The keys of the JSON object that say what was run.
    _about: Result = field(default_factory=dict)

    def __repr__(self) -> str:
        state = "" if self.diagnostics.ok else ", NOT CONVERGED"
        what = f"{self.trend['median']:+.1f}% a year" if self.trend else "no total"
        return f"<Status of {self.title}: {what}{state}>"

    def __str__(self) -> str:
        failed = [] if self.diagnostics.ok else [UNCONVERGED]
        return "\n".join([*failed, *self._result["answer"]])

    @property
    def trend(self) -> dict[str, Any]:
        """The ``median``, ``lower`` and ``upper`` (95%), in percent a year.

        Also the years ``from`` and ``to``, the ``projected_years`` among them, and ``p_decline``.
        Empty for several surveys of one stock.
        """
        return self._result["trend"] or {}

    @property
    def recent(self) -> dict[str, Any] | None:
        """The `trend` of the last 10 of its years; None if it spans 15 years or fewer."""
        return self._result.get("recent")

    @property
    def decline(self) -> dict[str, Any] | None:
        """The percent lost in so many ``years``, and the probabilities of the ``categories``.

        Also the median's ``category``, ``p_threatened``, and the loss ``if_rate_continues``. None
        without a generation time.
        """
        return self._result["decline"]

    @property
    def events(self) -> list[dict[str, Any]]:
        """Each die-off, jump and slip that the trend model found, with its year and probability."""
        return self._result.get("events", [])

    @property
    def nmin(self) -> float:
        """The 20th percentile of a total in the table's last year, in animals."""
        return self._of_total("nmin")

    @property
    def pbr(self) -> float | None:
        """A total's potential biological removal, in animals a year; None of pups or an index."""
        return self._of_total("pbr")

    def abundance(self) -> pd.DataFrame:
        """Return the animals by year: ``median``, ``lower`` and ``upper`` (95%).

        A total also has ``counted``: the share of it that is at sites counted in that year. An
        index keeps its own unit.
        """
        import pandas as pd

        if not self.trend:
            raise InputError("Surveys of one stock have no total. Take each one's from groups.")
        return pd.DataFrame(self._result["abundance"]).set_index("year")

    def table(self) -> pd.DataFrame:
        """Return one row for each total and each site, with its trend and any decline."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    @property
    def _is_of_animals(self) -> bool:
        return self._result["unit"] == ANIMALS

    def _of_total(self, key: str) -> Any:
        if key not in self._result:
            raise InputError(f"{key} is given for totals of sites. For one series, use advise.")
        return self._result[key]

    def _rows(self) -> list[Result]:
        parts = [("total", self.totals), ("site", self.groups)]
        rows = []
        for kind, named in parts if self.groups else [("series", {self.title: self})]:
            for name, status in named.items():
                row = {
                    "name": name,
                    "kind": kind,
                    "region": status._result.get("region"),
                    **status.trend,
                }
                row |= {f"recent_{key}": value for key, value in (status.recent or {}).items()}
                if decline := status.decline:
                    keys = "from", "to", "median", "lower", "upper", "projected_years"
                    row |= {f"lost_{key}": decline[key] for key in keys}
                    row |= {f"p_{key}": value for key, value in decline["categories"].items()}
                    row |= {key: decline[key] for key in ("criterion", "category", "p_threatened")}
                    row["lost_if_rate_continues"] = (decline["if_rate_continues"] or {}).get(
                        "median"
                    )
                last = {
                    f"last_{key}": lists[-1] for key, lists in status._result["abundance"].items()
                }
                totals = {key: status._result.get(key) for key in ("nmin", "pbr") if self.groups}
                rows.append(
                    row
                    | last
                    | totals
                    | {"converged": status.diagnostics.ok, "unit": status._result["unit"]}
                )
        return rows
