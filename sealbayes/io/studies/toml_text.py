"""TOML within stated limits, which are tested before it is parsed.

The parser's memory grows with the square of a dotted key's length, and brackets make it recurse.
"""

import re
import tomllib
from typing import Any

from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_STUDY_DEPTH, MAX_STUDY_PIECES, MAX_STUDY_WORD

# A string that is never closed still matches, so that no text is searched twice.
_PIECE = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}"""
    r"""|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+"""
    r"|(?P<word>[\w+-]++)|[^ \t\r]",
    re.DOTALL,
)


def parse(text: str) -> dict[str, Any]:
    """Return what TOML text holds. Text that is not TOML raises `tomllib.TOMLDecodeError`."""
    _require_within_limits(text)
    return tomllib.loads(text)


def _require_within_limits(text: str) -> None:
    # The depth inside each bracket that is open, and the dots of the key being read.
    depths, dots = [0], 0
    for count, piece in enumerate(_PIECE.finditer(text), 1):
        mark = text[piece.start()]
        if mark == ".":
            dots += 1
        elif mark in "[{":
            depths.append(depths[-1] + dots + 1)
            dots = 0
        elif mark in "]},\n":
            dots = 0
            if mark in "]}" and len(depths) > 1:
                depths.pop()
        if count > MAX_STUDY_PIECES:
            raise InputError(
                f"has over {MAX_STUDY_PIECES:,} words, numbers and signs, which is the limit. Put "
                "long lists in a table, and name that file."
            )
        if depths[-1] + dots > MAX_STUDY_DEPTH:
            fault = f"nests keys and brackets over {MAX_STUDY_DEPTH} deep"
        elif piece["word"] and len(piece["word"]) > MAX_STUDY_WORD:
            fault = f"has a key or number of over {MAX_STUDY_WORD} characters"
        else:
            continue
        line = text.count("\n", 0, piece.start()) + 1
        raise InputError(f"line {line} {fault}, which is the limit. Simplify that line.")
