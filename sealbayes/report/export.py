"""Figures and tables as the content of files."""

import io
import logging
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

log = logging.getLogger(__name__)

IMAGE_SUFFIXES = (".png", ".pdf", ".svg")


@contextmanager
def _one_note_of_lost_letters() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        yield
    lost = set()
    for warning in caught:
        if glyph := re.match(r"Glyph (\d+)", str(warning.message)):
            lost.add(chr(int(glyph[1])))
        elif "does not support" not in str(warning.message):
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )
    if lost:
        log.warning(
            "Note: The plot's font lacks %s, so it shows boxes. Set a font.family that has them "
            "in Matplotlib's matplotlibrc.",
            "".join(sorted(lost)[:20]),
        )


def image(draw: Callable[[], Any], suffix: str) -> bytes:
    """Return the figure that `draw` makes, with no screen needed and no date in it."""
    import matplotlib

    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    content, undated = io.BytesIO(), {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
    with _one_note_of_lost_letters(), matplotlib.rc_context({"svg.hashsalt": "sealbayes"}):
        figure = np.ravel(draw())[0].figure
        figure.savefig(content, format=suffix[1:], dpi=130, metadata=undated.get(suffix))
    plt.close(figure)
    return content.getvalue()


def csv_text(frame: Any) -> str:
    """Return a table as CSV, in which no text can be taken for a formula."""

    def as_text(cell: Any) -> Any:
        if isinstance(cell, list):
            cell = " ".join(map(str, cell))
        risky = isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@")
        return f"'{cell}" if risky else cell

    return frame.map(as_text).rename(columns=as_text).to_csv(index=False, lineterminator="\n")


def spreadsheet(frame: Any) -> bytes:
    """Return a CSV file, with the byte-order mark by which Excel knows UTF-8."""
    return csv_text(frame).encode("utf-8-sig")
