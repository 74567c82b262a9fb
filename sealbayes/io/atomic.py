"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path

from sealbayes.common.errors import InputError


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
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".sealbayes-{secrets.token_hex(6)}.part")
    try:
        require_writable(path)
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}); any earlier file is "
            "unchanged. Free some space, or choose another place."
        ) from None
