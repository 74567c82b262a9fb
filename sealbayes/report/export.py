"""Figures and tables as the content of files."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np

IMAGE_SUFFIXES = (".png", ".pdf", ".svg")


def image(draw: Callable[[], Any], suffix: str) -> bytes:
    """Return the figure that `draw` makes, with no screen needed and no date in it."""
    import matplotlib

    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    figure, content = np.ravel(draw())[0].figure, io.BytesIO()
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(suffix)
    with matplotlib.rc_context({"svg.hashsalt": "sealbayes"}):
        figure.savefig(content, format=suffix[1:], dpi=130, metadata=undated)
    plt.close(figure)
    return content.getvalue()


def spreadsheet(frame: Any) -> bytes:
    """Return a table as CSV, in which no text can be taken for a formula."""

    def as_text(cell: Any) -> Any:
        if isinstance(cell, list):
            cell = " ".join(map(str, cell))
        risky = isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@")
        return f"'{cell}" if risky else cell

    return frame.map(as_text).to_csv(index=False, lineterminator="\n").encode()
