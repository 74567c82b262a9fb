"""The series of many sites, and the messages about them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, gravest_first, reworded
from sealbayes.common.names import listed
from sealbayes.data.headers import METHOD_WORDS, words_of
from sealbayes.data.series import Series

# Each site's series, or the fault of its rows.
Sites = Mapping[str, Series | InputError]
_NAMED = 5
_DISTINCT_WARNINGS = 20
# Headers of a column that splits a table by ways of counting, and not by places.
_SURVEYS = {"survey", "surveys", "method", "methods", "index", "indices", "indexes", "platform"}
_SURVEYS |= {"observer", "protocol", "technique", "gear", "source", "estimator", "metode", "metod"}
_OF_A_COLUMN = {"name", "id", "type", "code", "no", "number", "used"}
_METHODS = METHOD_WORDS | {"acoustic", "cpue", "index"}
_OF_A_METHOD = {"count", "counts", "survey", "surveys", "based", "estimate"}


def checked_sites(sites: Any) -> Sites:
    """Refuse anything but series by name."""
    if not isinstance(sites, Mapping) or not sites:
        raise InputError("Read the sites first: pass the file or DataFrame to sb.read_sites.")
    for name, series in sites.items():
        if not isinstance(name, str) or not isinstance(series, Series | InputError):
            raise InputError(f"Site {name!r}: give each site a name in text, and a Series.")
    return sites


def require_no_indices(sites: Sites, what: str) -> None:
    """Refuse a site that has an index, for `what` would add its values to counts of animals."""
    for name, series in sites.items():
        if isinstance(series, Series) and series.indices:
            raise InputError(
                f"Site {name!r} has the index {series.indices[0]!r}, and {what} takes one series "
                "of counts from each site. Read it without index=, or fit that site alone."
            )


def shared_title(sites: Mapping[str, Series]) -> str:
    """Return the title of the table that the sites came from."""
    name, first = next(iter(sites.items()))
    # A reader titles each site "table, column name".
    table = re.sub(rf", [^,]*{re.escape(name)}$", "", first.title)
    return (
        table if all(series.title.startswith(table) for series in sites.values()) else "The sites"
    )


def word_for_surveys(sites: Mapping[str, Series]) -> str | None:
    """Return the word by which a table was split, if it means ways of counting and not places."""
    name, first = next(iter(sites.items()))
    # A reader gives each site the source "table, word name".
    split = re.fullmatch(rf".*, ([^,]+) {re.escape(name)}", first.source)
    if split is None or first._region:
        return None
    # The last word decides: a "survey area" is a place.
    words = [word for word in words_of(split[1]) if word not in _OF_A_COLUMN]
    return split[1] if words and words[-1] in _SURVEYS else None


def are_named_like_methods(names: Iterable[str]) -> bool:
    """Tell whether there are several names, and each is a way of counting, such as "aerial"."""
    words = [set(words_of(name)) - _OF_A_METHOD for name in names]
    return len(words) > 1 and all(name and name <= _METHODS for name in words)


def some_of(sites: list[str]) -> str:
    """Name the first few sites, and count the rest."""
    return listed(sites, _NAMED)


def at_sites(sites: list[str], warning: str) -> Finding:
    """Say where a warning holds."""
    return reworded(warning, f"At {some_of(sites)}: {warning}")


def gathered(warnings: Mapping[str, Iterable[str]]) -> list[Finding]:
    """List each warning once with its sites, by severity and then by how many sites have it."""
    where = defaultdict(list)
    for site, found in warnings.items():
        for warning in dict.fromkeys(found):
            where[warning].append(site)
    said = gravest_first(
        text if len(sites) == len(warnings) else at_sites(sites, text)
        for text, sites in sorted(where.items(), key=lambda item: -len(item[1]))
    )
    if (rest := len(said) - _DISTINCT_WARNINGS) > 0:
        text = f"{rest:,} rarer warnings are not listed. Fit a site alone for its own."
        said[-rest:] = [Finding("warnings_not_listed", text, said[-rest].severity)]
    return said


def left_out(errors: Mapping[str, str], total: int) -> list[Finding]:
    """Return the warning that some sites were not fitted, if any were not."""
    said = f"{len(errors):,} of {total:,} sites could not be fitted: {some_of(list(errors))}."
    return [Finding("sites_left_out", said, "serious")] if errors else []


def none_fitted(errors: Mapping[str, str]) -> InputError:
    """Return the error of a run in which every site failed."""
    site, reason = next(iter(errors.items()))
    return InputError(f"No site could be fitted. The first, {site}: {reason}")


def no_such_site(site: str, sites: Iterable[str], errors: Mapping[str, str]) -> InputError:
    """Return the error of asking for a site that is unknown, or that was not fitted."""
    unknown = f"There is no site {site!r}. The sites: {some_of(list(sites))}."
    return InputError(errors.get(site, unknown))
