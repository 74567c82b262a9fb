"""A folder of results, which never holds files of two runs.

The earlier run's files go only when the new run has results to put in their place, and they all go
before the first of those appears. A file is told from a user's of the same name by its content.
"""

import logging
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sealbayes.common.errors import InputError
from sealbayes.io.atomic import remove_drafts, write_together
from sealbayes.io.saved.checkpoint import Checkpoint, discard_kept

log = logging.getLogger(__name__)

RESULT = "result.json"
_FIT = rb"(?s)\A\x89HDF.*sealbayes_format"
_JSON = rb'\n  "warnings": \['
# Matplotlib's name, and then 130 dots an inch.
_PLOT = rb"(?s)\A\x89PNG.{,200}Matplotlib.{,200}pHYs\x00\x00\x13\xfe"
_PAGE = rb"""(?s)\A<!DOCTYPE html>.{,300}content="default-src 'none'; img-src data:"""


def _table(*columns: str) -> bytes:
    """Return the pattern of a CSV file whose header has these columns."""
    return "".join([r"\A", *(rf"(?=[^\n]*\b{column}\b)" for column in columns)]).encode()


_SITES = _table("site", "parameter", "status", "problem")
_TRENDS = {RESULT: _JSON, "trends.csv": _table("kind", "p_decline"), "trends.png": _PLOT}
# Every file that each kind of run may write, with a pattern that its content matches.
RUN_FILES: dict[str, dict[str, bytes]] = {
    "study": {
        RESULT: _JSON,
        "fit.nc": _FIT,
        "fit.png": _PLOT,
        "weights.csv": _table("name", "weight", "(log_evidence|n_parameters)"),
        "weights.png": _PLOT,
        "projection.csv": _table("scenario", "median", "interval"),
        "projection.png": _PLOT,
        "report.html": _PAGE,
        "decisions.csv": _table("harvest", "p_objective"),
        "history.csv": _table("year", "stock_lower", "harvest_rate", "grade"),
        "options.csv": _table("basis", "stock_change_percent", "grade"),
        "advice.json": _JSON,
        "checks.csv": _table("name", "ok", "value", "message"),
        "evaluation.json": _JSON,
        "evaluation.csv": _table("procedure", "trial", "ruin"),
        "evaluation.png": _PLOT,
    },
    "joint": {RESULT: _JSON, "fit.nc": _FIT, "sites.csv": _SITES, "fit.png": _PLOT},
    "sites": {RESULT: _JSON, "sites.csv": _SITES, "sites.png": _PLOT},
    "trend": _TRENDS,
    "trends": _TRENDS,
}
# These kinds keep each finished part of their work in a subfolder of the same name.
_RESUMABLE = frozenset({"sites", "trends"})
# The key of result.json by which each kind is known; the first that is there decides.
_KEYS = {"joint": "joint", "files": "sites", "totals": "trends", "trend": "trend", "model": "study"}


class RunFolder(NamedTuple):
    """Where a run of this `kind` puts its results.

    One that `follows` the earlier run reads a fit from the folder, and so leaves that run's files.
    """

    path: Path
    kind: str
    follows: bool = False

    @property
    def files(self) -> list[Path]:
        """Every file that the run may write."""
        return [self.path / name for name in RUN_FILES[self.kind]]

    def require_free(self, files: Iterable[Path]) -> None:
        """Refuse to start a run that would write over a file of the user's."""
        for file in files:
            if file.exists() and not _is_result(file, RUN_FILES[self.kind][file.name]):
                raise InputError(
                    f"{file}: is not a result of an earlier run, and would be lost. Move it, or "
                    "choose another folder."
                )

    def start(self, contents: Mapping[Path, bytes]) -> None:
        """Put a run's first files in place of all that the earlier run left."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be made ({error.strerror}). Choose another."
            ) from None
        remove_drafts(self.path)
        # While any file of a run is there, so is the one that says what kind of run it was.
        ordered = dict(sorted(contents.items(), key=lambda item: item[0].name != RESULT))
        write_together(ordered, before=lambda: self._clear(_RESUMABLE))

    def _clear(self, subfolders: Collection[str]) -> None:
        earlier = None if self.follows else _kind_in(self.path)
        if earlier and RUN_FILES[earlier] != RUN_FILES[self.kind]:
            log.info("The results of another command in %s are removed.", self.path)
        stale = set() if self.follows else {*subfolders, earlier} - {self.kind}
        for name in _RESUMABLE & stale:
            discard_kept(self.path / name)
            with suppress(OSError):
                (self.path / name).rmdir()
        patterns = RUN_FILES[self.kind] | RUN_FILES[earlier or self.kind]
        for name in sorted(patterns, key=lambda name: name == RESULT):
            if _is_result(self.path / name, patterns[name]):
                (self.path / name).unlink()


def clear_for(kept: Checkpoint, resumed: Collection[str]) -> None:
    """Remove what an earlier run left in and beside a checkpoint, but for the `resumed` parts."""
    if kept.folder.name in _RESUMABLE:
        RunFolder(kept.folder.parent, kept.folder.name)._clear(())
    discard_kept(kept.folder, {kept.fit_file(name).stem for name in resumed})


def _content(file: Path) -> bytes:
    # A link is the user's, whatever it leads to.
    with suppress(OSError):
        if file.is_file() and not file.is_symlink():
            return file.read_bytes()
    return b""


def _is_result(file: Path, pattern: bytes) -> bool:
    return bool(re.search(pattern, _content(file)))


def _kind_in(folder: Path) -> str | None:
    """Return the kind of run whose results a folder holds, if any."""
    keys = {key.decode() for key in re.findall(rb'\n  "(\w+)": ', _content(folder / RESULT))}
    found = (kind for key, kind in _KEYS.items() if {key, "warnings"} <= keys)
    return next(found, None)
