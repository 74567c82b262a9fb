"""The bytes of a user's file, and their text."""

import codecs
import re
from pathlib import Path

from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MAX_FILE_BYTES

ZIP, COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    ZIP: "a workbook or zip file, where text is needed",
    COMPOUND: "a workbook, where text is needed",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x89HDF": "a saved fit or other NetCDF file. Give a table of counts",
    b"%PDF": "a PDF. Copy its table into a spreadsheet",
}
# Each code page's everyday characters. Korean's lie within those of Chinese, so it comes first.
_EVERYDAY = {
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "cp950": rb"[\xa1\xa4-\xc6][\x40-\xfe]",
}
# The consonants that end nearly all Korean syllables, by their place in Unicode's order.
_USUAL_FINALS = (0, 1, 4, 8, 16, 17, 19, 21)
_ENOUGH_TO_DETECT = 300


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """Return a file's content, unless it is over the limit."""
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                # A pipe has no size to ask for.
                if len(raw := file.read(limit + 1)) <= limit:
                    return raw
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    raise InputError(f"{path}: is over the limit of {limit // 10**6} MB. Cut it down.")


def read_text(
    path: Path, encoding: str | None = None, limit: int = MAX_FILE_BYTES
) -> tuple[str, list[str]]:
    """Return a file's text, and a note if its encoding had to be guessed."""
    return decode(path, read_bytes(path, limit), encoding)


def decode(path: Path, raw: bytes, given: str | None) -> tuple[str, list[str]]:
    """Return the text of a file's bytes, and a note if the encoding had to be guessed."""
    for start, what in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"{path}: is {what}.")
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    encoding = marked or given or "utf-8"
    if not (marked or given) and raw.count(0) > len(raw) // 4:
        encoding = "utf-16-be" if raw[::2].count(0) > raw[1::2].count(0) else "utf-16-le"
    notes: list[str] = []
    try:
        text = raw.decode(encoding)
    except UnicodeError:
        if given or encoding != "utf-8":
            raise InputError(
                f"{path}: is not text in {encoding}. Check --encoding, or save it as CSV in UTF-8."
            ) from None
        text, encoding = _guess(raw)
        notes.append(
            Finding(
                "encoding_guessed",
                f"The file is not UTF-8, and was read as {encoding}; --encoding changes that.",
                "note",
            )
        )
    # Database exports pad a text with NULs; a binary file is full of them.
    if text.count("\0") > len(text) // 10 or re.search("\0[\1-\10]", text):
        raise InputError(f"{path}: is not a text file. Save it as CSV in UTF-8.")
    return text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a"), notes


def _guess(raw: bytes) -> tuple[str, str]:
    """Guess a code page. A table has few letters, often too few for a general detector."""
    sample = b"\n".join(dict.fromkeys(re.findall(rb"[^\r\n\t,;]+", raw[:2_000_000])))
    odd = [c for c in sample.decode("utf-8", "surrogateescape") if not c.isascii()]
    stray = sum("\udc80" <= letter <= "\udcff" for letter in odd)
    accents = sum("\xa0" <= letter <= "\u017f" for letter in odd)
    if odd and (len(odd) >= 4 * stray or (accents and accents + stray == len(odd) <= 3 * accents)):
        text = raw.decode("utf-8", "surrogateescape")
        mended = re.sub("[\udc80-\udcff]", lambda m: _western(bytes([ord(m[0]) & 255])), text)
        return mended, "UTF-8 with stray bytes of cp1252"
    # Western accents come singly or in pairs, within words of plain letters.
    if not re.search(
        rb"[\x81-\x9f\xa1-\xfe]{2}[\xa1-\xff]|[\x81-\x83].[\x81-\x98]|[\x88-\x90].[\x88-\x98]"
        rb"|[\xc0-\xff]{3}|(?<![A-Za-z])[\xb0-\xff][\xa1-\xff](?![A-Za-z])",
        sample,
    ):
        return _western(raw), "cp1252"
    fits = {"cp1251": _cyrillic(sample)} | {name: _everyday(sample, name) for name in _EVERYDAY}
    encoding = max(fits, key=lambda name: fits[name])
    if fits[encoding] < 0.6 and len(odd) < _ENOUGH_TO_DETECT / 10:
        encoding = "cp1252"
    elif fits[encoding] < 0.6 or len(odd) > _ENOUGH_TO_DETECT:
        from charset_normalizer import from_bytes

        best = from_bytes(sample).best()
        encoding = best.encoding if best else encoding if fits[encoding] >= 0.6 else "cp1252"
    return raw.decode(encoding, errors="replace"), encoding


def _western(raw: bytes) -> str:
    return raw.decode("cp1252", errors="replace")


def _cyrillic(sample: bytes) -> float:
    """Return the share of the foreign bytes that make words in a natural letter case."""
    text = sample.decode("cp1251", "replace")
    words = re.findall(r"(?:[A-Za-z]|[^\0-\x7f\xa0\xab\xbb\u2013\u2116])+", text)
    words = [word for word in words if not word.isascii()]
    natural = sum(
        len(word) * (1 if word[1:].islower() or len(word) == 1 else 0.9 * word.isupper())
        for word in words
        if re.fullmatch("[\u0401\u0404\u0406\u0407\u0410-\u044f\u0451\u0454\u0456\u0457]+", word)
    )
    return natural / max(sum(map(len, words)), 1)


def _everyday(sample: bytes, encoding: str) -> float:
    """Return the share of the foreign characters that are everyday ones in this code page."""
    try:
        letters = [c.encode(encoding) for c in set(sample.decode(encoding)) if not c.isascii()]
    except UnicodeError:
        return 0
    usual = [c for c in letters if re.fullmatch(_EVERYDAY[encoding], c)]
    if encoding == "cp949":
        usual = [c for c in usual if (ord(c.decode(encoding)) - 0xAC00) % 28 in _USUAL_FINALS]
    share = len(usual) / max(len(letters), 1)
    # Two or three Chinese characters often fall among the Korean ones by chance.
    return share * (0.95 if encoding == "cp949" and len(letters) < 4 else 1)
