"""Users' names, in variables and in messages."""

import re
from collections.abc import Iterable, Sequence

# In the names of terms and parameters, a vital rate's trend stands where a covariate would.
TREND = "trend"


def listed(items: Iterable[object], most: int = 12) -> str:
    """Name the first few items, and count the rest."""
    texts = [str(item)[:60] for item in items]
    shown = ", ".join(texts[:most])
    return f"{shown} and {len(texts) - most:,} more" if len(texts) > most else shown


def in_a_row(phrases: Sequence[str], most: int = 4) -> str:
    """Join some phrases as a sentence does, and count any beyond the first few."""
    if len(phrases) > most:
        phrases = [*phrases[: most - 1], f"{len(phrases) - most + 1:,} more"]
    return " and ".join(filter(None, (", ".join(phrases[:-1]), *phrases[-1:])))


def year_name(year: int) -> str:
    """Write a year so that it reads as one, also in a model that counts its years from 0."""
    return str(year) if year >= 1000 else f"year {year}"


def year_span(first: int, last: int) -> str:
    """Write a run of years, or the one year."""
    if first == last:
        return year_name(first)
    return f"{first}-{last}" if first >= 1000 else f"years {first}-{last}"


def safe_name(name: str) -> str:
    """Percent-encode what PyMC and NetCDF would read as a path. `unquote` reverses it."""
    return re.sub(r"[%/:\x00-\x1f\x7f]", lambda match: f"%{ord(match[0]):02X}", name)
