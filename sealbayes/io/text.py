"""The bytes of a user's file, as text."""

import codecs
from pathlib import Path

from sealbayes.core.errors import InputError
from sealbayes.core.limits import MAX_FILE_BYTES

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip file. Save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x89HDF": "a saved fit or other NetCDF file. Give a table of counts",
}


def read_text(path: Path) -> tuple[str, list[str]]:
    """Return a file's text, and a note if its encoding had to be guessed."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_FILE_BYTES // 10**6} MB. Cut it down.")
    for start, what in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"{path}: is {what}.")
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) // 4:
        encoding = "utf-16-be" if raw[::2].count(0) > raw[1::2].count(0) else "utf-16-le"
    notes = []
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text, encoding = _guess(raw)
        notes.append(f"The file is not UTF-8, and was read as {encoding}.")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file. Save it as CSV in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a"), notes


def _guess(raw: bytes) -> tuple[str, str]:
    # A table of numbers has too few letters to detect from, and a lone accent is nearly always
    # Western. Runs of non-ASCII bytes are another script, which detection does tell apart.
    if not any(min(raw[i : i + 3]) > 127 for i in range(min(len(raw), 100_000) - 2)):
        return raw.decode("cp1252", errors="replace"), "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(raw).best()
    return (str(best), best.encoding) if best else (raw.decode("latin-1"), "latin-1")
