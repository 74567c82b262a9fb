"""What a column's header says of it: that it holds removals or errors, or is not in animals."""

import re
from functools import lru_cache
from unicodedata import normalize

_CATCH = {"catch", "catches", "harvest", "harvests", "harvested", "bag", "bags", "bagged"}
_CATCH |= {"kill", "kills", "killed", "removal", "removals", "removed", "landed", "landings"}
_CATCH |= {"hunt", "hunted", "hunting", "take", "takes", "taken", "offtake", "caught", "shot"}
_CATCH |= {"cull", "culls", "culled", "bounty", "bounties", "pelts", "skins"}
# In the languages of the other sealing nations.
_CATCH |= {"fangst", "f\u00e5ngst", "jakt", "saalis", "vangst", "prises", "captures", "capturas"}
_CATCH |= {"vei\u00f0i", "\u0434\u043e\u0431\u044b\u0447\u0430", "\u0432\u044b\u043b\u043e\u0432"}
_BYCATCH = {"bycatch", "bycatches", "bycaught", "bifangst", "drowned", "entangled", "struck"}
# Beside a word for the catch, these make the column something else.
_ABOUT_THE_HUNT = {"quota", "quotas", "tac", "limit", "allowed", "allowable", "effort", "cpue"}
_ABOUT_THE_HUNT |= {"days", "date", "season", "method", "licences", "licenses", "permits", "ban"}
_ABOUT_THE_HUNT |= {"post", "pre", "after", "before", "price", "source", "notes", "photos", "id"}
_PLAIN = {"total", "annual", "yearly", "reported", "n", "no", "number", "of", "animals", "seals"}
_ERRORS = {"se", "sem", "stderr", "standarderror", "stderror", "error", "err", "cv", "sd", "std"}
_ERRORS |= {"stdev", "stddev", "standarddeviation", "variance", "var", "uncertainty", "ci", "cri"}
_ERRORS |= {"lower", "upper", "lcl", "ucl", "lci", "uci", "lwr", "upr", "l95", "u95"}
_UNITS = {
    "thousands": r"thousands?|\bx ?1[ ,.]?000\b|\b1[ ,.]?000 ?s\b|(?<![\d,.])000 ?s?\b|\btusen\b|"
    r"\b10 ?\^ ?3\b|\( ?(k|1[ ,.]?000) ?\)|\bin 1[ ,.]?000\b|\b1[ ,.]?000$|\bx ?103\b|\(103\)",
    "millions": r"millions?|\b10 ?\^ ?6\b",
    "hundreds": r"hundreds",
    "weight": r"\b(tonnes?|tons?|kg|kt|kilograms?|kilos?|lbs?|biomass|weight|barrels)\b|"
    r"\( ?m?t ?\)|\w m?t$",
    "density": r"density|\bkm ?2\b|\bsq ?km\b|(\bper\b|/) ?(?!year|yr|annum|season|colony|site)\w",
    "index": r"\b(index|indices|idx|relative|cpue|spue)\b",
    "percent": r"(?<!95)(?<!90)%|\b(percent|percentage|pct|proportion|fraction|share|rate)\b",
    "logs": r"\b(log|ln|log10)\b",
}
_IN_WORDS = {
    "weight": "a weight",
    "density": "a density",
    "index": "an index",
    "percent": "a share",
}


@lru_cache(maxsize=2**16)
def words_of(title: str) -> tuple[str, ...]:
    """Return the words of a header, whether spaces, underscores or capitals part them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", normalize("NFKC", title[:200])).casefold()
    spaced = re.sub(r"\b([sc])\.([edvi])\b", r"\1\2", spaced)
    spaced = re.sub(r"(standard|std)[ ._]+(?=err|dev)|(coefficient) of ", r"\1\2", spaced)
    spaced = spaced.replace("coefficientvariation", "cv")
    return tuple(re.findall(r"\b[lu]95\b|\bq\d{3}\b|[^\W\d_]+|\d+(?:\.\d+)?", spaced))


def names_removals(title: str) -> bool:
    """Tell whether a header is that of animals killed: a catch, a bag or a bycatch."""
    words = set(words_of(title))
    is_killed = words & (_CATCH | _BYCATCH) or any(map(_is_joined_catch, words))
    return bool(is_killed) and words.isdisjoint(_ABOUT_THE_HUNT | _ERRORS)


def _is_joined_catch(word: str) -> bool:
    return bool(
        re.fullmatch(r"\w+(catch|harvest|fangst)(es|s)?|(catch|harvest)(?!ment|ab)\w+", word)
    )


def names_bycatch(title: str) -> bool:
    """Tell whether a header is that of animals killed by accident, or struck and lost."""
    words = words_of(title)
    return names_removals(title) and ("by" in words[:1] or not _BYCATCH.isdisjoint(words))


def names_the_catch(title: str) -> bool:
    """Tell whether a header plainly means the whole catch, as "catch" and "Total harvest" do."""
    words = set(words_of(title))
    return bool(words & _CATCH) and words <= _CATCH | _PLAIN and unit_of(title) is None


def names_error(title: str) -> bool:
    """Tell whether a header is that of a standard error, a CV or a confidence limit."""
    return not _ERRORS.isdisjoint(words_of(title))


def names_count_after_hunt(title: str) -> bool:
    """Tell whether a header says that the animals were counted after the hunt."""
    joined = "".join(words_of(title))
    return bool(re.search(r"(post|after)(the)?(hunt|harvest|catch|cull|seal|kill|removal)", joined))


def unit_of(title: str) -> str | None:
    """Return what a header says its numbers are, if not single animals.

    That is one of thousands, millions, hundreds, weight, density, index, percent and logs.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", normalize("NFKC", title[:200])).casefold()
    spaced = re.sub(r"[_\s]+|\.(?!\d)", " ", spaced).replace("\u00d7", "x").strip()
    return next((unit for unit, signs in _UNITS.items() if re.search(signs, spaced)), None)


def unit_in_words(unit: str) -> str:
    """Write a unit so that it can follow "is": "in thousands", "a density"."""
    return _IN_WORDS.get(unit, f"in {unit}")
