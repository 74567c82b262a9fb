"""Program MARK's .inp files, restated as a table of ch, freq, lost and group."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.names import listed
from sealbayes.io.tables.files.delimited import require_size
from sealbayes.io.tables.files.text import read_text
from sealbayes.io.tables.table import Table

_Record = tuple[int, list[str]]
_WHOLE = re.compile(r"[+-]?\d{1,12}", re.ASCII)
_NAME_THEM = "Name the frequency columns with --groups, such as --groups males,females."


def is_mark_file(path: Path) -> bool:
    """Tell whether a file is named as MARK names its capture histories."""
    return path.suffix.lower() == ".inp"


def read_inp(path: Path, names: Sequence[str] | None, encoding: str | None) -> Table:
    """Read a file whose frequency columns have these names. Any further ones are covariates."""
    text, notes = read_text(path, encoding)
    require_size(path.name, text.count(";"), 0, text.count(" ") // 4)
    records = _records(path.name, text)
    width = len(records[0][1]) - 1
    if twice := _named_twice(text):
        notes.append(
            Finding(
                "animals_repeated",
                f"The comments name some animals twice, and each row counts: {listed(twice)}.",
                "warning",
            )
        )
    if not names:
        _require_no_covariates(path.name, records)
        names = [str(column + 1) for column in range(width)] if width > 1 else ["all"]
        if width > 1:
            notes.append(
                Finding(
                    "column_read_as",
                    f"The {width} numbers after each history are read as groups' frequencies.",
                    "note",
                )
            )
    elif len(names) > width:
        raise InputError(
            f"{path.name}: has {width} frequency columns, but {len(names)} groups are named. "
            "Give one name for each."
        )
    elif len(names) < width:
        notes.append(
            Finding(
                "columns_not_used",
                f"The last {width - len(names)} columns are taken as covariates, not used.",
                "note",
            )
        )
    table = Table(path.name, ["ch", "freq", "lost", "group"], [], [], decimal=".", notes=notes)
    for line, (history, *cells) in records:
        for name, cell in zip(names, cells, strict=False):
            if not _WHOLE.fullmatch(cell):
                raise InputError(
                    f"{path.name}, row {line}: {cell[:40]!r} is not a whole number of animals. "
                    f"Correct it. Is it a covariate? {_NAME_THEM}"
                )
            table.rows.append([history, str(abs(int(cell))), str(int(int(cell) < 0)), name])
            table.lines.append(line)
    return table


def _records(name: str, text: str) -> list[_Record]:
    """Return each history with its numbers, and the line that it is on."""
    text = re.sub(r"\r\n?", "\n", text)
    for match in re.finditer(r"/\*.*?(\*/|\Z)", text, flags=re.DOTALL):
        if not match[1]:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{name}, row {line}: a comment is never closed. End it with */.")
    text = re.sub(r"/\*.*?\*/", lambda m: " " + "\n" * m[0].count("\n"), text, flags=re.DOTALL)
    records = [
        (line, record.split())
        for line, content in enumerate(text.split("\n"), start=1)
        for record in content.split(";")
        if record.strip()
    ]
    if not records:
        raise InputError(f"{name}: has no histories. It needs rows such as: 0110 12;")
    for line, cells in records:
        if len(cells) < 2 or len(cells) != len(records[0][1]):
            raise InputError(
                f"{name}, row {line}: has {len(cells) - 1} numbers after the history. Give every "
                "row a history and the same number of frequencies, such as: 0110 12 7;"
            )
    return records


def is_measure(cells: Sequence[str]) -> bool:
    """Tell a weight or a length, which stays near its mean, from the frequencies of histories."""
    values = [int(cell) if _WHOLE.fullmatch(cell) else 0 for cell in cells]
    return len(values) > 3 and 2 < min(values) < max(values) < 3 * min(values)


def _named_twice(text: str) -> list[str]:
    """Return the animals that come twice, if a comment beside each history names the animal."""
    lines = (line for line in text.splitlines() if ";" in line)
    found = (re.search(r"/\*([^*]{1,40})\*/", line) for line in lines)
    names = Counter(comment[1].strip() for comment in found if comment)
    is_named = len(names) >= 0.75 * max(names.total(), text.count(";"))
    return sorted(name for name, times in names.items() if times > 1 and is_named)


def _require_no_covariates(name: str, records: Sequence[_Record]) -> None:
    """Refuse rows of single animals with a further number, which may be a group or a covariate."""
    released = [cells for _, cells in records if not any(c.startswith("-") for c in cells)]
    repeated = len({cells[0] for cells in released}) < len(released)
    if not (repeated or _has_measure(records) or all(cells[1] == "1" for cells in released)):
        return
    for line, cells in records:
        if sum(cell != "0" for cell in cells[1:]) > 1:
            raise InputError(
                f"{name}, row {line}: the numbers could be groups or covariates. {_NAME_THEM}"
            )


def _has_measure(records: Sequence[_Record]) -> bool:
    """Tell whether a column after the first of frequencies looks like a weight or a length."""
    first, *others = list(zip(*(cells for _, cells in records), strict=True))[1:]
    most = max(abs(int(cell)) if _WHOLE.fullmatch(cell) else 0 for cell in first)
    has_zeros = any("0" in cells[1:] for _, cells in records)
    # A group's rarest history seldom has more animals than another group's commonest.
    return len(records) > 3 and any(
        (is_measure(column) and has_zeros)
        or all(_WHOLE.fullmatch(cell) and int(cell) > most for cell in column)
        for column in others
    )
