"""What the report says in words: the trend, what drives it, and each warning once."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from sealbayes.advice.project import is_projectable, projectable
from sealbayes.advice.result import Advice
from sealbayes.advice.trends import Question, trend_in_words
from sealbayes.advice.wording import percent
from sealbayes.common.digits import OPEN, WITH_CAPACITY, round_to_interval
from sealbayes.common.findings import as_finding, is_at_least
from sealbayes.common.names import listed
from sealbayes.common.sheets import BAND, LIMITS, MOMENTS, Result, Sheet, words
from sealbayes.data.screening import left_open
from sealbayes.report import plain_names
from sealbayes.results.base import BaseFit

_KEYS = {text: key for key, text in (BAND | LIMITS | MOMENTS).items()}
_KEYS |= {"estimate": "estimate", "se": "se"}


class Once:
    """A filter that drops each text already seen, whether alone or within an earlier one.

    Of several warnings of one slip or die-off, each in a model's own words, it keeps the first.
    """

    def __init__(self) -> None:
        self._said: list[str] = []

    def __call__(self, texts: Iterable[str]) -> list[str]:
        """Return the texts that are new."""
        start = len(self._said)
        for text in texts:
            if not any(text in earlier or _is_same_event(text, earlier) for earlier in self._said):
                self._said.append(text)
        return self._said[start:]


def _is_same_event(text: str, other: str) -> bool:
    both = as_finding(text), as_finding(other)
    # The grade names each slip once, so two of its slips in a year are of different counts.
    are_two = all(one.code == "slip" and is_at_least(one, "caution") for one in both)
    return both[0]._year is not None and both[0]._year == both[1]._year and not are_two


def own_trend(fit: BaseFit) -> Result | None:
    """Return which way a fit's own path went over the years of its data, if it has one."""
    if not is_projectable(fit) or fit.method == "prior":
        return None
    posterior = projectable(fit, "trend")
    series, paths = posterior.series, posterior._draws["abundance"]
    known = series.years[~np.isnan(paths).any(axis=0)]
    if known.size < 2:
        return None
    span = int(known[0]), int(series.count_year[-1] if series._is_plain else known[-1])
    if span[0] >= span[1]:
        return None
    return Question().answer(series.years, paths, span, Question().windows(*span))


def heading(trend: Result | None) -> list[str]:
    """Write a trend in full: over all of its years, and over the recent ones."""
    if not trend:
        return []
    return [*trend["answer"], *([trend_in_words(trend["recent"])] if trend.get("recent") else [])]


def open_ends(fit: BaseFit, advice: Advice | None) -> tuple[str, ...]:
    """Name the figures of a fit's capacity that are open. What the advice leaves open, is."""
    ends = advice._open if advice else ()
    name = next((name for name in WITH_CAPACITY[:4] if name in fit._draws), None)
    is_judged = advice is not None and advice.projection.fit is fit and advice._yields
    if is_judged or name is None or "abundance" not in fit._draws:
        return ends
    capacity = fit._draws[name][~np.isnan(fit._draws[name])].clip(max=1e300)
    found = left_open(capacity, fit._draws["abundance"]) if capacity.size else ()
    return tuple(dict.fromkeys((*ends, *found)))


def drivers(fitted: Result, covariates: Collection[str]) -> Iterator[str]:
    """Say what the fit shows of crowding and of each covariate."""
    if len({model.get("density_dependent") for model in fitted["models"]}) > 1:
        yield (
            "Crowding: the probability that growth slows as the population rises (density "
            f"dependence) is {percent(fitted['p_density_dependence'])}."
        )
    for symbol, row in fitted["parameters"].items():
        if not (linked := plain_names.effect(symbol, covariates)):
            continue
        name, rate = linked
        found = f"the data show no clear effect on {rate}"
        if row["lower"] > 0 or row["upper"] < 0:
            found = f"higher values go with {'higher' if row['lower'] > 0 else 'lower'} {rate}"
        found = found.replace("er the ", "er ")
        if plain_names.is_trend(name, covariates):
            found = found.replace("higher values", "later years").replace("effect on", "change in")
        limits = " to ".join(round_to_interval(row[end], row) for end in LIMITS)
        text = f"{words(name)}: {found} (95% interval of the effect {limits})."
        terms = fitted.get("inclusion", {})
        term = terms.get(name) or terms.get(symbol.removeprefix("beta_"))
        # A term that every model has was never weighed.
        if term and term["prior"] < 1 - 1e-9:
            text += (
                f" The probability that it belongs in the model is {percent(term['probability'])},"
                f" from {percent(term['prior'])} before the data."
            )
        yield text
    if hazards := plain_names.hazards(fitted["parameters"]):
        yield (
            f"Further deaths of pups ({listed(hazards)}) are assumed to rise as their covariates "
            "fall. The parameters say how steeply."
        )


def plain_parameters(
    table: Sheet, fitted: Result, covariates: Collection[str], withheld: bool
) -> Sheet:
    """Return a table of parameters with plain names, units and rounded figures."""
    rows = []
    for symbol, *cells in table.rows:
        summary, name = fitted["parameters"][symbol], plain_names.parameter(symbol, covariates)
        if withheld and name.unit == plain_names.CATCH and symbol != "bycatch":
            continue
        for at, key in enumerate(map(_KEYS.get, table.header[1:])):
            if key and cells[at] not in (OPEN, "-"):
                # What rounding leaves of a fixed parameter's spread.
                is_nil = (
                    key == "sd" and summary["lower"] == summary["upper"] and summary[key] < 1e-12
                )
                cells[at] = "0" if is_nil else round_to_interval(summary[key], summary)
        rows.append([name.text, symbol, name.unit, *cells])
    return Sheet(table.title, ["quantity", "symbol", "unit", *table.header[1:]], rows, (1, 2))
