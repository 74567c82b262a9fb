"""Writing a file whole or not at all."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from sealbayes.common.errors import InputError

_DRAFT = ".sealbayes-{}.part"
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def require_writable(path: Path) -> None:
    """Refuse a destination that is plainly unusable, before work is spent on its content."""
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not an ordinary file. Give a file name.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written (permission denied). Choose another place.")


def require_new_folder(path: Path) -> None:
    """Refuse a folder that could not be made, before work is spent on its content."""
    parent = next(above for above in path.absolute().parents if above.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{path}: no folder can be made in {parent}. Choose another place.")


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside `path` and then rename, so that a failure leaves any old file whole."""
    write_together({path: content})


def write_together(
    contents: Mapping[Path, bytes], before: Callable[[], None] | None = None
) -> None:
    """Write a draft of every file, and only then call `before` and rename them, in order."""
    targets = {path: Path(os.path.realpath(path)) for path in contents}
    drafts = {p: t.with_name(_DRAFT.format(secrets.token_hex(6))) for p, t in targets.items()}
    try:
        with _removed_afterwards(drafts.values()):
            for path, content in contents.items():
                require_writable(path)
                with drafts[path].open("xb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                if targets[path].exists():
                    shutil.copymode(targets[path], drafts[path])
            if before:
                before()
            for path in contents:
                os.replace(drafts[path], targets[path])
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}); any earlier file is "
            "unchanged. Free some space, or choose another place."
        ) from None


def remove_drafts(folder: Path) -> None:
    """Remove the drafts that a process left when it was killed outright."""
    _remove(folder.glob(_DRAFT.format("*")))


def _remove(files: Iterable[Path]) -> None:
    for file in files:
        with suppress(OSError):
            file.unlink()


@contextmanager
def _removed_afterwards(drafts: Collection[Path]) -> Iterator[None]:
    """Remove drafts even on a signal that would end the process with no exception."""

    def end(number: int, _: object) -> None:
        _remove(drafts)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        # The first process of a container outlives that.
        raise SystemExit(128 + number)

    # Only the main thread may handle signals, and a program's own handlers stay.
    is_main = threading.current_thread() is threading.main_thread()
    handled = [n for n in _ENDINGS if is_main and signal.getsignal(n) == signal.SIG_DFL]
    try:
        for number in handled:
            signal.signal(number, end)
        yield
    finally:
        _remove(drafts)
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
