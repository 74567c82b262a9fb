"""The changes between two assessments, as data and in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sealbayes.advice.result import Advice
from sealbayes.advice.update.noise import FIGURES, figures
from sealbayes.advice.wording import GRADES, NOT_FOR_USE, USABLE, animals
from sealbayes.common.digits import headcount
from sealbayes.common.findings import with_code
from sealbayes.common.names import year_name, year_span

if TYPE_CHECKING:
    import pandas as pd

Step = Mapping[str, Any]
VERSION, REVISED, NEW, SETTINGS = "version", "revised_data", "new_data", "settings"
NOISE, UNEXPLAINED = "noise", "unexplained"
CAUSES = {
    VERSION: "a change of version",
    REVISED: "revised data",
    NEW: "new data",
    SETTINGS: "changed settings",
    NOISE: "another seed",
    UNEXPLAINED: "something that the fits do not record",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Changes:
    """Two assessments of one stock, and what moved the one to the other. `changes` makes these.

    Attributes
    ----------
    old, new
        The `Advice` of each. Read their grades first: the steps keep their numbers regardless.
    steps
        For each ``cause``, the change in the median ``stock`` (animals), and in the ``pbr`` and
        the ``n70_catch`` (animals a year, with no catch as zero). They sum to new less old.
        ``what`` names the things that changed, and ``noise`` gives for each figure the change
        that Monte Carlo error alone could make. Causes that cannot be parted are joined by ``+``.
    forecast
        For each new count: its ``year``; the count ``observed``; the ``median``, ``lower`` and
        ``upper`` (95%) that the old advice foresaw, in animals counted; whether it is ``inside``;
        and ``p_below``, the probability of a smaller one.
    warnings
        What to know before relying on the steps.
    """

    old: Advice
    new: Advice
    steps: tuple[Step, ...]
    forecast: tuple[Mapping[str, Any], ...]
    warnings: tuple[str, ...]
    _about_forecast: str = ""

    def __repr__(self) -> str:
        causes = ", ".join(step["cause"] for step in self.steps if step["what"]) or "none"
        return f"<Changes in {self.new.projection.fit.series.source}: {causes}>"

    def __str__(self) -> str:
        return "\n".join(self._sentences())

    def table(self) -> pd.DataFrame:
        """Return the steps.

        Returns
        -------
        pandas.DataFrame
            By cause: ``stock``, ``pbr`` and ``n70_catch`` as in `steps`; the same three with
            ``_noise`` after them; and ``what``.
        """
        import pandas as pd

        rows = [
            {name: step[name] for name in ("cause", *FIGURES)}
            | {f"{name}_noise": step["noise"][name] for name in FIGURES}
            | {"what": "; ".join(step["what"])}
            for step in self.steps
        ]
        return pd.DataFrame(rows).set_index("cause")

    def _sentences(self) -> list[str]:
        """Return the answer in plain words, after any reason not to use it."""
        surprises = with_code(self.warnings, "count_outside_band")
        return [*_grades(self), *surprises, *_moves(self), *_foreseen(self)]


def stands_out(step: Step, figure: str) -> bool:
    """Tell whether a step moved a figure by more than Monte Carlo error could."""
    return step["cause"] != NOISE and abs(step[figure]) > step["noise"][figure]


def rounded(value: float, error: float, sign: str = "") -> str:
    """Round a number of animals to the leading digit of its error, or to whole animals."""
    digits = -math.floor(math.log10(error)) if error > 0 else 0
    digits = min(digits, int(abs(value) < 10))
    near = round(value, digits)
    return f"{near:{sign},.{max(digits, 0)}f}" if near else "0"


def _grades(changes: Changes) -> Iterator[str]:
    both = {"old": changes.old, "new": changes.new}
    for name, advice in both.items():
        if advice.grade != USABLE:
            is_repeated = name == "new" and advice.reasons == changes.old.reasons
            reasons = ["The reasons are the same."] if is_repeated else advice.reasons
            yield " ".join([f"Grade of the {name} advice: {GRADES[advice.grade]}.", *reasons])
    if any(advice.grade == NOT_FOR_USE for advice in both.values()):
        yield "No catch is given for advice that is not for use, and so no change in catch."


def _moves(changes: Changes) -> Iterator[str]:
    old, new = changes.old, changes.new
    made = [step for step in changes.steps if step["what"]]
    if not made:
        yield "Nothing changed: the two fits have the same data, settings, seed and versions."
        return
    if NOT_FOR_USE not in (old.grade, new.grade):
        was, now = ("none" if a.n70_catch is None else animals(a.n70_catch) for a in (old, new))
        said = _moved(changes, "n70_catch", "The N70 catch, in animals a year,", was, now)
        if None in (old.n70_catch, new.n70_catch):
            said += " None means that not even zero meets the rule, and counts as 0 in the steps."
        yield f"The quota is {_quota(new.quota)}, and was {_quota(old.quota)}. {said}"
        yield _moved(changes, "pbr", "The PBR", animals(old.pbr), animals(new.pbr))
    was, now = (
        f"{headcount(a._stock['median'], a._stock)} in {year_name(a.rule['last_year'])}"
        for a in (old, new)
    )
    yield _moved(changes, "stock", "The stock", was, now)
    parts = (f"{_cause(step)} ({'; '.join(step['what'])})" for step in made)
    yield f"The fits differ by {', and by '.join(parts)}."
    if old.basis != new.basis:
        yield f"The basis of the advice changed too, from {old.basis!r} to {new.basis!r}."


def _quota(quota: Mapping[str, Any]) -> str:
    return f"{animals(quota['catch'])} a year in {year_span(quota['from'], quota['to'])}"


def _moved(changes: Changes, figure: str, subject: str, was: str, now: str) -> str:
    change = (figures(changes.new) - figures(changes.old))[FIGURES.index(figure)]
    said = f"{subject} {'rose' if change > 0 else 'fell'} from {was} to {now}."
    if was == now:
        said = f"{subject} is still {now}."
    elif not change:
        said = f"{subject} went from {was} to {now}."
    clear = [step for step in changes.steps if stands_out(step, figure)]
    if not clear:
        return f"{said} No cause stands out from Monte Carlo noise." if change else said
    clear.sort(key=lambda step: -abs(step[figure]))
    parts = [f"{_cause(s)} ({rounded(s[figure], s['noise'][figure], '+')})" for s in clear]
    if len(parts) > 1:
        return f"{said} The causes, largest first, are {', '.join(parts[:-1])} and {parts[-1]}."
    # The catch is the headline, so its sentence stands alone.
    what = f": {'; '.join(clear[0]['what'])}" if figure == "n70_catch" else ""
    return f"{said} The cause is {parts[0]}{what}."


def _cause(step: Step) -> str:
    return " together with ".join(CAUSES[cause] for cause in step["cause"].split("+"))


def _foreseen(changes: Changes) -> Iterator[str]:
    rows, said = changes.forecast, []
    outside = [row for row in rows if not row["inside"]]
    if len(rows) > 1:
        inside = len(rows) - len(outside)
        said.append(f"Of the {len(rows)} new counts, {inside} fell inside the old 95% forecast.")
    for row in rows if len(rows) == 1 else outside[:3]:
        where = "inside" if row["inside"] else "below" if row["p_below"] < 0.5 else "above"
        lower, upper, median = (headcount(row[key], row) for key in ("lower", "upper", "median"))
        said.append(
            f"The count of {row['year']}, {row['observed']:,.0f}, fell {where} the old forecast "
            f"of {median} (95% interval {lower} to {upper})."
        )
    if changes._about_forecast:
        yield " ".join([*said, changes._about_forecast])
