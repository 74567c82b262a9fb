"""What people call the columns of their tables."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from unicodedata import normalize

from sealbayes.common.errors import InputError
from sealbayes.data.headers import SD_WORDS, SE_WORDS, words_of
from sealbayes.io.tables.dates import is_year

# The ranks of a header that is a role's very name, and of one that is among its usual names.
EXACT, USUAL = 10, 9
CV_WORDS = ("cv", "coefficientofvariation")
LOWER_WORDS = ("lower", "low", "lo", "lcl", "lci", "lwr", "ll", "lb", "l95", "q025", "2.5")
UPPER_WORDS = ("upper", "high", "hi", "ucl", "uci", "upr", "ul", "ub", "u95", "q975", "97.5")
INTERVAL_WORDS = ("ci", "cri", "interval", "limits", "cl")
MULTIPLES = ("hundreds", "thousands", "millions")
TOTAL = re.compile(r"(grand |sub-?)?(totals?|totalt|sum|mean|average):?", re.IGNORECASE)
_STATISTICS = {*SE_WORDS, *SD_WORDS, *CV_WORDS, *LOWER_WORDS, *UPPER_WORDS, *INTERVAL_WORDS}
_OF_SOMETHING_ELSE = {"log", "ln", "error", "var", "variance", "rate", "per", "id", "method"}
_OF_SOMETHING_ELSE |= {"catch", "harvest", "harvested", "killed", "dead", "bycatch", "removals"}
_OF_SOMETHING_ELSE |= {"quota", "surveys", "sites", "days", "flights", "observers", "sampled"}

_NUMBERING = {"id", "no", "nr", "num", "number", "code", "name", "key", "group", "unit"}
# The headers of columns that say what was counted or how, by kind.
_QUALIFIERS = {
    "status": r"occurrence(status)?|presence(absence)?",
    "quantity": r"(organism)?quantitytype",
    "unit": r"(count|abundance|measurement)?units?|measurementtype|measure|metric",
    "stage": r"(life(history)?)?stage|age(class|group)|sex",
    "vitality": r"vitality",
    "effort": r"samplesizevalue|samplingeffort",
    "method": r"survey|census|aerial|drone|(survey|census|count|observer|observation|estimate)type"
    r"|(survey|census|count(ing)?|sampling|observation|estimation)?"
    r"(meth?ode?s?|methodology|platform|protocol|technique)(type|code|id|name|used)?",
}


@lru_cache(maxsize=2**16)
def column_key(name: str) -> str:
    """Return a header as it is matched: without case, spaces, brackets or joining marks."""
    return re.sub(r"[\s_()\[\].-]", "", normalize("NFKC", name).casefold())


def _starts_with_digit(cell: str) -> bool:
    return cell[:1].isdigit()


@dataclass(frozen=True, eq=False)
class Role:
    """What a column is for, and how to recognise it.

    `names` are its usual headers, and `words` are groups of words that suggest it, the surest
    first. `holds` tells whether a cell could be of it. `option` is the flag that names the column,
    and `given` says that the user has done so.
    """

    name: str
    option: str = ""
    names: tuple[str, ...] = ()
    words: tuple[tuple[str, ...], ...] = ()
    holds: Callable[[str], bool] = _starts_with_digit
    given: bool = False

    @cached_property
    def keys(self) -> set[str]:
        """The usual names, as they are matched."""
        return set(map(column_key, self.names))

    def named(self, name: str | None) -> Role:
        """Return the role under the name that the user gave, if there is one."""
        if name is None:
            return self
        if not isinstance(name, str):
            raise InputError(f"{self.option} must be the name of a column, not {name!r}.")
        return _named(self, name)

    def rank(self, title: str) -> int:
        """Return how surely a header names this role: `EXACT`, `USUAL`, less, or 0."""
        return _rank(self, str(title))


@lru_cache(maxsize=256)
def _named(role: Role, name: str) -> Role:
    return replace(role, name=name, names=(), words=(), given=True)


@lru_cache(maxsize=2**16)
def _rank(role: Role, title: str) -> int:
    key = column_key(title)
    if key == column_key(role.name):
        return EXACT
    if key in role.keys:
        return USUAL
    if len(title) > 60 or "%" in title.replace("95%", ""):
        return 0
    words = set(words_of(title))
    if not any(words.intersection(group) for group in role.words):
        return 0
    # In "Estimate (95% CI)" the bracket is a second number in the cell, not the column's meaning.
    main = set(words_of(re.split(r"[(\[\u00b1]|\+/-", title)[0]))
    if words & _OF_SOMETHING_ELSE or main & _STATISTICS:
        return 0
    return next((USUAL - 1 - at for at, group in enumerate(role.words) if main & set(group)), 0)


YEAR = Role(
    "year",
    "--year",
    ("years", "yr", "yyyy", "\u00e5r", "aar", "jahr", "jaar", "ann\u00e9e", "a\u00f1o", "vuosi"),
    (
        ("year", "yr", "\u0433\u043e\u0434"),
        ("season", "winter", "summer"),
        ("date", "time", "eventdate"),
    ),
    is_year,
)
COUNT = Role(
    "count",
    "--count",
    (
        *("counts", "n", "abundance", "estimate", "pups", "pup_count", "total_count"),
        *("pup_production", "pups_born", "births", "population_size", "n_hat"),
        *("individualCount", "organismQuantity", "popvalue"),
    ),
    (
        (
            *("count", "counts", "counted", "n", "abundance", "estimate", "est", "number"),
            *("numbers", "total", "population", "pup", "pups", "npup", "births", "seals"),
            *("animals", "individuals", "adults", "nonpups", "females", "males", "cows"),
        ),
    ),
)
AGE = Role("age", "--age", ("ages", "age_class", "age_group"), (("age",),))
MONTH = Role("month", "", ("mon", "mo", "mm", "mth"))
SITE = Role(
    "site",
    "--by",
    words=(
        (
            *("site", "subsite", "sitename", "colony", "location", "locality", "place", "region"),
            *("subregion", "area", "island", "rookery", "haulout", "beach", "stock", "subunit"),
            *("population", "subpopulation", "species", "country", "zone", "sector", "station"),
            *("scientific", "vernacular", "binomial", "taxon", "taxa"),
            *("stage", "sex", "age", "class", "category"),
        ),
    ),
)


def is_site_column(title: str, of_numbers: bool = False) -> bool:
    """Tell whether a header is that of sites, or of other groups whose counts are no repeats.

    Numbers under a name that goes on, such as area_surveyed, are measurements.
    """
    words = [word for word in words_of(title) if word not in _NUMBERING]
    return not set(SITE.words[0]).isdisjoint(words[-1:] if of_numbers else words)


def is_total(label: str) -> bool:
    """Tell whether a site's name says that it is the sum of others."""
    if TOTAL.fullmatch(label) or {"total", "totals", "subtotal"} & set(words_of(label)):
        return True
    return column_key(label) in ("all", "allsites", "combined")


def is_other_measure(title: str) -> bool:
    """Tell whether a header is that of an error, a catch or the like, and so of no count."""
    return bool(set(words_of(title)) & (_OF_SOMETHING_ELSE | {"se", "sd", "cv"}))


@lru_cache(maxsize=2**16)
def qualifier_kind(title: str) -> str:
    """Return what a header says of the counts beside it: a key of `_QUALIFIERS`, or ""."""
    key = column_key(title).removeprefix("dwc:")
    return next((kind for kind, names in _QUALIFIERS.items() if re.fullmatch(names, key)), "")
