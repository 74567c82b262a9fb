"""The ``sealbayes`` command: argument parsing and printing."""

import atexit
import errno
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

import typer

from sealbayes.cli.application import application
from sealbayes.cli.messages import progress_on_stderr, say
from sealbayes.common.errors import ConvergenceWarning, InputError
from sealbayes.common.flags import naming_flags

BAD_INPUT, INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if arguments is None:
        # The process is ours. Searching its imports for garbage, as they load and again at exit,
        # would take a tenth of a small fit's time.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    with _forgiving_streams(), naming_flags():
        return _run(arguments)


def _is_out_of_memory(error: Exception) -> bool:
    # A library that no longer fits in memory fails to load, or to start its threads.
    signs = ["failed to map segment", "cannot allocate memory", "can't start new thread"]
    if isinstance(error, SystemError):
        # Compiled code whose allocation failed may say no more than this.
        signs += ["without exception set", "without setting an exception"]
    return isinstance(error, MemoryError) or any(sign in str(error).lower() for sign in signs)


def _run(arguments: list[str]) -> int:
    try:
        with warnings.catch_warnings(), progress_on_stderr():
            # The commands print each problem themselves, and exit with status 3.
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
            run = application(arguments)
            return run(arguments, prog_name="sealbayes", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except InputError as error:
        say("Error", str(error))
    except typer.TyperException as error:
        say("Error", f"{error.format_message()} See --help.")
    except Exception as error:
        if _is_out_of_memory(error):
            say("Error", "Out of memory. Ask for fewer draws, years or models, or free some.")
        elif isinstance(error, OSError):
            say("Error", f"{error}. Check the disk, and where the output goes.")
        else:
            raise
    return BAD_INPUT


class _Forgiving:
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _tried(self, action: Callable[..., Any], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            # Windows reports a closed pipe as an invalid argument.
            if error.errno not in (errno.EPIPE, errno.EINVAL):
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())

    def write(self, text: str) -> int:
        self._tried(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._tried(self._stream.flush)


@contextmanager
def _forgiving_streams() -> Iterator[None]:
    """Carry on after a closed pipe, so that no file or warning is lost with it."""
    for stream in (sys.stdout, sys.stderr):
        # A name that the terminal cannot show must not cost the result.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # A stream that was closed before the start, as a scheduler may leave it, is None.
    out: Any = _Forgiving(sys.stdout or io.StringIO())
    errors: Any = _Forgiving(sys.stderr or io.StringIO())
    with redirect_stdout(out), redirect_stderr(errors):
        yield
        out.flush()
