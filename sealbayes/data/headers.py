"""What a column's header says of it: that it holds removals or errors, or is not in animals."""

import re
from collections.abc import Collection
from functools import lru_cache
from unicodedata import combining, normalize

_CATCH = {"catch", "catches", "harvest", "harvests", "harvested", "bag", "bags", "bagged"}
_CATCH |= {"kill", "kills", "killed", "removal", "removals", "removed", "landed", "landings"}
_CATCH |= {"hunt", "hunted", "hunting", "take", "takes", "taken", "offtake", "caught", "shot"}
_CATCH |= {"cull", "culls", "culled", "bounty", "bounties", "pelts", "skins", "slaughtered"}
# In the languages of the other sealing nations, without accents.
_CATCH |= {"fangst", "jakt", "jagt", "saalis", "vangst", "prises", "captures", "capturas", "veidi"}
_CATCH |= {"fang", "abschuss", "jagdstrecke", "afschot", "avskjutning", "skjutna", "skutt"}
_CATCH |= {"\u0434\u043e\u0431\u044b\u0447\u0430", "\u0432\u044b\u043b\u043e\u0432"}
# These are removals too, but may be something else or a part, so a user must name them.
_PERHAPS_CATCH = re.compile(
    r"yields?|poach(ed|ing)|prise|capturas?|catture|caza|chasse|prelevements?|abattus|strecke|"
    r"fange|erlegt\w*|fallda|felte|felling|uttak|udbytte|veidd\w+|odstrza\w+|jagd|metsastys|"
    r"\w*(catch|harvest)(es|s)?|(catch|harvest)(?!ment|ab|er)\w+|\w+(jakt|jagt|veidi)|"
    r"\w*(fangst|saalis|abschuss)\w*|\w*(\u6355\u7372|\u6355\u83b7)\w*|"
    "\u043f\u0440\u043e\u043c\u044b\u0441\\w+|\u043e\u0442\u0441\u0442\u0440\u0435\u043b"
)
_BYCATCH = re.compile(
    r"\b(by ?(catch(es)?|caught)|bifangst\w*|beifang|bijvangst|sivusaalis|drown(ed|ings?)|struck|"
    r"entangle(d|ments?)|(incidental|accidental) (catch|take|kill|death|mortal)\w*|accessoires?|"
    r"(human|caused|anthropogenic|net|fishery|fisheries) (deaths|mortalit\w+)|"
    "\u043f\u0440\u0438\u043b\u043e\u0432)\\b"
)
# Beside a word for the catch, these make the column something else.
_ABOUT_THE_HUNT = re.compile(
    r"\b(quotas?|kvot\w*|tac)\b(?! (take|catch|hunt|harvest))|\b(limit|allow(ed|able)|effort|cpue|"
    r"licen[cs]es|permits|ban|price|source|notes|photos?|samples?|id|tagged|marked|released|"
    r"outliers|pressure|flag|take off)\b|"
    r"\b(hunt(ing)?|catch|harvest|kill|cull|removal|bag) (days?|time|season|area|year|type)$|"
    r"\b(dates?|method)$|^(date|time|days)\b"
)
# A fishery's catch is a covariate of the seals that share its fish.
_OF_PREY = re.compile(
    r"\b(fish|prey|cod|herring|capelin|salmon|sprat|krill|pollock|hake|squid|sandeel|anchovy|"
    r"sardine|mackerel) (catch|catches|landings|harvest|yield)\b"
)
_HUNT = r" ?(the |der |la )?(hunt|harvest|catch|cull|seal|kill|removal|ja[kg][td]|fangst|chasse)"
_AFTER_HUNT = re.compile(rf"(post|after|following|etter|efter|nach|apres){_HUNT}")
_BEFORE_HUNT = re.compile(rf"\b(pre|before|prior to|fore?|vor|avant){_HUNT}")
_PLAIN = {"total", "annual", "yearly", "reported", "n", "no", "number", "of", "animals", "seals"}
_PLAIN |= {"numbers", "num", "nb", "individuals", "ind", "per", "year", "yr", "totalt", "antall"}
SE_WORDS = ("se", "sem", "stderr", "standarderror", "stderror")
SD_WORDS = ("sd", "std", "stdev", "stddev", "standarddeviation")
_ERRORS = {
    *SE_WORDS,
    *SD_WORDS,
    "error",
    "err",
    "cv",
    "variance",
    "var",
    "uncertainty",
    "ci",
    "cri",
}
_ERRORS |= {"lower", "upper", "lcl", "ucl", "lci", "uci", "lwr", "upr", "l95", "u95"}
_TOTALS = {"total", "totals", "tot", "sum", "all", "combined", "totalt", "summa", "gesamt"}
_TOTALS |= {"totaal", "yhteensa", "samtals", "\u0432\u0441\u0435\u0433\u043e"}
# Ways of counting.
METHOD_WORDS = {"aerial", "air", "aircraft", "plane", "helicopter", "drone", "uav", "satellite"}
METHOD_WORDS |= {"boat", "ship", "vessel", "ground", "shore", "land"}
METHOD_WORDS |= {"photo", "visual", "camera", "thermal"}
# Names such as Hunt Island, Log Point and Upper Bay say nothing of what their columns hold.
_PLACE = re.compile(
    r"\b(hunt|hunting|kill|shot|bounty|log|thousand|upper|lower) (islands?|isles?|point|bay|beach|"
    r"cove|creek|reef|rocks?|river|harbou?r|head|lake|ledge|bank|sands?|estuary|colony|tide)\b"
)
# What a header says of a count's error, or of the base year of some other figure.
_ASIDE = re.compile(r"\b(50|68|80|9\d) ?%|% ?(cv|se)\b|\b(cv|se) ?\(?(in )?%|\bindex year\b")
_AREA = r"(\d+ ?)?(sq|k?m2?\b|ha\b|nmi?\b|mile|h\b|hr|hour|effort)"
_UNITS = {
    "thousands": r"thousands?|\bx ?1[ ,.]?000\b|\b1[ ,.]?000 ?s\b|(?<![\d,.])000 ?s?\b|"
    r"\b(tusen\w*|tausend|milliers?|tuhatta|thous|1e3|\u0442\u044b\u0441\w*)\b|\b10 ?\^ ?3\b|"
    r"\( ?(k|1[ ,.]?000)( (ind|animals|seals|head)\w*)? ?\)|\bin 1[ ,.]?000\b|"
    r"(?<!= )(?<!=)\b1[ ,.]?000$|\bx ?103\b|\(103\)|^(catch|harvest|count|pups|n) k$",
    "millions": r"millions?|\b10 ?\^ ?6\b|\b1e6\b|\( ?(mill?|mio) ?\)",
    "hundreds": r"hundreds|\bx ?100\b|\b100s\b",
    # The t of N(t) is the time.
    "weight": r"\b(tonn(es?|er)?|tonnen|tons?|kg|kt|kilograms?|kilos?|lbs?|biomass|ssb|weight|"
    r"barrels)\b|"
    r"^(?!(n|y|x|pop|population|counts?|abundance|pups) ?\(?t\)?$).*(\( ?m?t ?\)|\w m?t$)",
    "density": r"densit|\b(dens|densidad|dichte|tetthet|tathet|tiheys)\b|\bkm ?-?2\b|\bsq ?km\b|"
    rf"\b(km|ha) ?-1\b|/ ?{_AREA}|(catch|harvest|kill|sighting|encounter)\w* ?(/|per\b) ?(?![ys ])|"
    r"\bper (?!year|yr|annum|season|colony|site|survey|visit|count|census|flight|day|haul|region)",
    "index": r"\b(indices|indice|idx|relative?|rel|cpue|spue)\b|(index|indeks)\b|= ?10*\)?$",
    "percent": r"%|\b(percent|percentage|pct|proportion|fraction|share|rate)\b",
    "logs": r"\b(log|ln|log10)( ?(n|counts?|pups|abund\w*))?\b",
}
_IN_WORDS = {
    "weight": "a weight",
    "density": "a density",
    "index": "an index",
    "percent": "a share",
}


def split_camel_case(title: str) -> str:
    """Put a space before each capital that follows a small letter: pupCount is pup Count."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)


@lru_cache(maxsize=2**16)
def words_of(title: str) -> tuple[str, ...]:
    """Return the words of a header, whether spaces, underscores or capitals part them."""
    spaced = split_camel_case(normalize("NFKC", title[:200])).casefold()
    spaced = re.sub(r"\b([sc])\.([edvi])\b", r"\1\2", spaced)
    spaced = re.sub(r"(standard|std)[ ._]+(?=err|dev)|(coefficient) of ", r"\1\2", spaced)
    spaced = spaced.replace("coefficientvariation", "cv")
    return tuple(re.findall(r"\b[lu]95\b|\bq\d{3}\b|[^\W\d_]+|\d+(?:\.\d+)?", spaced))


@lru_cache(maxsize=2**16)
def _phrase(title: str) -> str:
    """Return a header's words without accents, and without the name of a place."""
    letters = normalize("NFKD", " ".join(words_of(title)).replace("\u00f0", "d"))
    return _PLACE.sub("", "".join(letter for letter in letters if not combining(letter))).strip()


@lru_cache(maxsize=2**16)
def names_removals(title: str) -> bool:
    """Tell whether a header is that of animals killed: a catch, a bag or a bycatch."""
    phrase = _phrase(title)
    is_killed = _BYCATCH.search(phrase) or any(
        word in _CATCH or _PERHAPS_CATCH.fullmatch(word) for word in phrase.split()
    )
    others = (_ABOUT_THE_HUNT, _OF_PREY, _AFTER_HUNT, _BEFORE_HUNT)
    return bool(is_killed) and not (names_error(title) or any(x.search(phrase) for x in others))


def removal_headers(titles: Collection[str]) -> list[str]:
    """Return those of a table's headers that are of animals killed.

    Beside catch_fi, catch_se is Sweden's catch and no standard error.
    """
    killed = set(filter(names_removals, titles))
    coded = (
        re.fullmatch(r"(.+) (fi|no|dk|de|ee|lv|pl|ru|ax|is|sw|ne|nw)", _phrase(title))
        for title in killed
    )
    of_sweden = {f"{match[1]} se" for match in coded if match}
    return [title for title in titles if title in killed or _phrase(title) in of_sweden]


def names_bycatch(title: str) -> bool:
    """Tell whether a header is that of animals killed by accident, or struck and lost."""
    return names_removals(title) and bool(_BYCATCH.search(_phrase(title)))


def names_the_catch(title: str) -> bool:
    """Tell whether a header plainly means the whole catch, as "catch" and "Total harvest" do."""
    words = set(map(_phrase, words_of(title)))
    is_plain = not words.isdisjoint(_CATCH) and words <= _CATCH | _PLAIN
    return is_plain and names_removals(title) and unit_of(title) is None


def names_total(title: str) -> bool:
    """Tell whether a header says that its column is the sum of others."""
    return not _TOTALS.isdisjoint(_phrase(title).split())


def names_error(title: str) -> bool:
    """Tell whether a header is that of a standard error, a CV or a confidence limit."""
    return not _ERRORS.isdisjoint(_phrase(title).split())


def names_count_after_hunt(title: str) -> bool:
    """Tell whether a header says that the animals were counted after the hunt."""
    return bool(_AFTER_HUNT.search(_phrase(title)))


@lru_cache(maxsize=2**16)
def unit_of(title: str) -> str | None:
    """Return what a header says its numbers are, if not single animals.

    That is one of thousands, millions, hundreds, weight, density, index, percent and logs.
    """
    spaced = split_camel_case(normalize("NFKC", title[:200])).casefold()
    spaced = re.sub(r"([_\s]|\.(?!\d))+", " ", spaced).replace("\u00d7", "x").replace("\u2212", "-")
    spaced = _ASIDE.sub("", _PLACE.sub("", spaced)).strip()
    return next((unit for unit, signs in _UNITS.items() if re.search(signs, spaced)), None)


def unit_in_words(unit: str) -> str:
    """Write a unit so that it can follow "is": "in thousands", "a density"."""
    return _IN_WORDS.get(unit, f"in {unit}")
