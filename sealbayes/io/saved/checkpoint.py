"""A folder of finished sites, from which an interrupted run resumes."""

from __future__ import annotations

import hashlib
import json
import re
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.io.atomic import remove_drafts, require_writable, write_atomically
from sealbayes.results.settings import MAX_SEED

_SEED_FILE = "_seed.txt"
_PLAIN = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}")
# Windows takes these for devices, whatever their ending.
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")
# Work that was kept in another format is done again. Before 2, warnings had no codes.
_FORMAT = 2


def fingerprint(*parts: Any) -> str:
    """Hash plain values, arrays and series, so that any change in them changes the result."""

    def plain(value: Any) -> Any:
        if isinstance(value, Series):
            return [type(value).__name__, vars(value)]
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        return dict(value.items()) if hasattr(value, "items") else list(value)

    return hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()


def file_names(sites: Iterable[str]) -> dict[str, str]:
    """Give each site a name that is safe, and distinct, on any file system."""
    names = list(sites)
    alike = Counter(name.lower() for name in names)

    def stem(name: str) -> str:
        lower = name.lower()
        if _PLAIN.fullmatch(name) and alike[lower] == 1 and not _DEVICES.fullmatch(lower):
            return name
        letters = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:48]
        # No plain name has a plus sign, so the two kinds cannot meet.
        return f"{letters or 'site'}+{fingerprint(name)[:12]}"

    return {name: stem(name) for name in names}


class Checkpoint:
    """For each finished site ``NAME.json``, and if `with_fits` its saved fit ``NAME.nc``.

    The first is written last, and holds the key of the work and the checksum of the second.
    """

    def __init__(
        self, folder: Path, sites: Iterable[str], with_fits: bool, suffix: str = ".nc"
    ) -> None:
        self._suffix = suffix
        self.folder, self.with_fits, self._names = folder, with_fits, file_names(sites)
        self._seed_file = folder / _SEED_FILE
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be made ({error.strerror}). Choose another place."
            ) from None
        require_writable(self._seed_file)

    def fit_file(self, site: str) -> Path:
        """Return where a site's fit is saved."""
        return self.folder / f"{self._names[site]}{self._suffix}"

    def _record_file(self, site: str) -> Path:
        return self.fit_file(site).with_suffix(".json")

    def earlier_seed(self) -> int | None:
        """Return the seed of the last run that finished a site here."""
        try:
            seed = int(self._seed_file.read_text("ascii"))
        except (OSError, ValueError):
            return None
        return seed if 0 <= seed <= MAX_SEED else None

    def keep_seed(self, seed: int) -> None:
        """Note the seed, so that a run without one can resume."""
        write_atomically(self._seed_file, f"{seed}\n".encode())

    def result(self, site: str, key: str) -> dict[str, Any] | None:
        """Return a site's result if it has this key and its checksums hold."""
        record = self._record(site)
        try:
            if (record["format"], record["key"]) != (_FORMAT, key):
                return None
            if record["result_sha256"] != fingerprint(record["result"]):
                return None
            if self.with_fits and record["fit_sha256"] != _sha(self.fit_file(site).read_bytes()):
                return None
        except (KeyError, OSError):
            return None
        return record["result"]

    def keep(self, site: str, key: str, result: str, fit: bytes | None) -> None:
        """Save one site, whose result is JSON text."""
        if fit is not None:
            write_atomically(self.fit_file(site), fit)
        else:
            self.discard(site)
        parsed = json.loads(result)
        record = {"format": _FORMAT, "site": site, "key": key, "fit_sha256": fit and _sha(fit)}
        record |= {"result_sha256": fingerprint(parsed), "result": parsed}
        write_atomically(self._record_file(site), json.dumps(record).encode())

    def discard(self, site: str) -> None:
        """Remove what an earlier run kept of a site, lest it be taken for this run's."""
        if "key" in self._record(site):
            self.fit_file(site).unlink(missing_ok=True)
            self._record_file(site).unlink()

    def strangers(self) -> list[str]:
        """Name the saved fits here that belong to no site of this run."""
        stems = set(self._names.values())
        return sorted(
            path.name for path in self.folder.glob(f"*{self._suffix}") if path.stem not in stems
        )

    def _record(self, site: str) -> dict[str, Any]:
        return _record_in(self._record_file(site))


def discard_kept(folder: Path, but: Collection[str] = ()) -> None:
    """Remove a checkpoint's files, except the stems in `but`. The seed goes only if all do."""
    remove_drafts(folder)
    stale = [path for path in folder.glob("*.json") if path.stem not in but]
    stale = [path for path in stale if "result_sha256" in _record_in(path)]
    for record in stale:
        for suffix in ".nc", ".npy", ".json":
            record.with_suffix(suffix).unlink(missing_ok=True)
    if stale and not but:
        (folder / _SEED_FILE).unlink(missing_ok=True)


def _record_in(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _sha(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
