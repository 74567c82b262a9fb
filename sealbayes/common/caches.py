"""A private place for the libraries' caches, where the home folder cannot be written to."""

import os
import stat
from functools import cache
from pathlib import Path


def _is_writable(folder: str) -> bool:
    """Tell whether a folder can be written to, or made."""
    path = Path(os.path.expanduser(folder))
    if not path.is_absolute():
        return not folder.startswith("~")
    nearest = next((own for own in (path, *path.parents) if os.path.exists(own)), path)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


@cache
def _private_folder() -> str:
    """Return a folder that lasts between runs, unless another user could put code into it."""
    import atexit
    import shutil
    import tempfile

    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"sealbayes-cache-{os.getuid()}")
        try:
            folder.mkdir(0o700, exist_ok=True)
            about = folder.lstat()
            if (about.st_uid, about.st_mode) == (os.getuid(), stat.S_IFDIR | 0o700):
                return str(folder)
        except OSError:
            pass
    made = tempfile.mkdtemp(prefix="sealbayes-cache-")
    atexit.register(shutil.rmtree, made, ignore_errors=True)
    return made


def _sets_compile_folder() -> bool:
    settings = os.environ.get("PYTENSOR_FLAGS", "")
    for name in os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep):
        if os.path.isfile(file := os.path.expanduser(name)) and os.access(file, os.R_OK):
            settings += Path(file).read_text(errors="replace")
    return "compiledir" in settings


def use_writable_caches() -> None:
    """Redirect each cache that could not be written. The libraries read this as they load."""
    given = os.environ.get
    shared = given("XDG_CACHE_HOME") or "~/.cache"
    wanted = {
        "XDG_CACHE_HOME": shared,
        "MPLCONFIGDIR": given("MPLCONFIGDIR") or given("XDG_CONFIG_HOME") or "~/.config",
        "NUMBA_CACHE_DIR": given("NUMBA_CACHE_DIR") or shared,
    }
    try:
        for name, folder in wanted.items():
            if not _is_writable(folder):
                os.environ[name] = os.path.join(_private_folder(), name.lower())
                os.makedirs(os.environ[name], exist_ok=True)
        if not _is_writable("~/.pytensor") and not _sets_compile_folder():
            flag = f"base_compiledir={Path(_private_folder(), 'pytensor').as_posix()}"
            os.environ["PYTENSOR_FLAGS"] = ",".join(filter(None, [given("PYTENSOR_FLAGS"), flag]))
    except OSError:
        # With no temporary folder either, what needs no cache can still run.
        pass
