"""The libraries' caches: a private place if home cannot be written to, and repair after damage."""

import os
import stat
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

_CHECKSUM_MARK = b"sealbayes sha256 "


def _is_writable(folder: str) -> bool:
    """Tell whether a folder can be written to, or made."""
    path = Path(os.path.expanduser(folder))
    if not path.is_absolute():
        return not folder.startswith("~")
    nearest = next((parent for parent in (path, *path.parents) if os.path.exists(parent)), path)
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


@cache
def rebuild_damaged_code() -> None:
    """Make Numba recompile whatever it cannot load from its cache, or from PyTensor's.

    Numba has no setting for this, so three of its methods are wrapped.
    """
    import hashlib
    import logging

    from numba.core.caching import Cache, IndexDataCacheFile

    dump, load_data = IndexDataCacheFile._dump, IndexDataCacheFile._load_data
    load_overload = Cache.load_overload

    def checksum(content: bytes) -> bytes:
        return _CHECKSUM_MARK + hashlib.sha256(content).digest()

    def dump_with_checksum(self: Any, value: Any) -> bytes:
        # Other programs share the cache, and unpickling ignores what follows the pickle.
        content = dump(self, value)
        return content + checksum(content)

    def load_if_intact(self: Any, name: str) -> Any:
        # Damaged machine code would unpickle, and then crash the process.
        content, size = Path(self._data_path(name)).read_bytes(), len(checksum(b""))
        ending = content[-size:]
        if ending.startswith(_CHECKSUM_MARK) and ending != checksum(content[:-size]):
            raise ValueError("The seal differs.")
        return load_data(self, name)

    @cache
    def say_once() -> None:
        logging.getLogger(__name__).info("The compile cache is damaged, and is being rebuilt.")

    def load_or_flush(self: Any, *arguments: Any) -> Any:
        try:
            return load_overload(self, *arguments)
        # Unpickling damaged bytes can raise any error.
        except Exception:
            say_once()
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    for owner, name, method in (
        (IndexDataCacheFile, "_dump", dump_with_checksum),
        (IndexDataCacheFile, "_load_data", load_if_intact),
        (Cache, "load_overload", load_or_flush),
    ):
        setattr(owner, name, method)


def kernels_digest(names: Mapping[str, Any]) -> str:
    """Return a hash of what Numba would compile into a function with these globals.

    That is the numbers among them, and the file of every kernel that they lead to.
    """
    import hashlib

    found: dict[str, Any] = {}

    def visit(scope: Mapping[str, Any]) -> None:
        if scope["__file__"] in found:
            return
        found[scope["__file__"]] = [item for item in scope.items() if type(item[1]) in (int, float)]
        for value in scope.values():
            is_ours = isinstance(value, ModuleType) and value.__name__.startswith("sealbayes.")
            for member in vars(value).values() if is_ours else [value]:
                if "py_func" in getattr(member, "__dict__", ()):
                    visit(member.py_func.__globals__)

    visit(names)
    contents = [(Path(file).read_bytes(), numbers) for file, numbers in found.items()]
    return hashlib.sha256(repr(contents).encode()).hexdigest()


def _cached(compiled: Any, function: Any) -> Any:
    """Turn on a cache that expires with the kernels called. Numba watches only its own file."""
    rebuild_damaged_code()
    compiled.enable_caching()
    index = compiled._cache._cache_file
    index._source_stamp = index._source_stamp, kernels_digest(function.__globals__)
    return compiled


def cached_kernel(**options: Any) -> Any:
    """Return Numba's ``njit`` with these options, and a cache rebuilt if damaged or stale."""
    from numba import config, njit

    if config.DISABLE_JIT:
        return njit(**options)
    return lambda function: _cached(njit(**options)(function), function)


def cached_c_function(function: Any, signature: Any) -> Any:
    """Return Numba's ``cfunc`` of a function, with a cache like that of `cached_kernel`."""
    from numba.core.ccallback import CFunc

    compiled = _cached(CFunc(function, (signature.args, signature.return_type), {}, {}), function)
    compiled.compile()
    return compiled
