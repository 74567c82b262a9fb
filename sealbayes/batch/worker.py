"""A worker process that fits one site after another, and the handle that sends it tasks.

`multiprocessing` would not do: its pools fail as a whole when a process dies, cannot say which
site was to blame, and run the user's script again unless it guards its main code.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from typing import NamedTuple

from sealbayes.common.errors import ConvergenceWarning, InputError
from sealbayes.common.flags import naming_flags

# One thread a worker: sums then round alike on any number of cores.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# On a cluster nobody may be left to close an idle process.
_IDLE_SECONDS = 300
# Numba never frees a compiled model, so a process that samples is replaced now and then.
_SAMPLED_SITES = 10


class Outcome(NamedTuple):
    """A site's result as JSON text, with its saved fit; or else why there is none."""

    result: str | None = None
    fit: bytes | None = None
    error: str | None = None
    # Whether the error lies in the computation, and not in the data.
    broken: bool = False
    # The libraries of the Dask worker that did it, where they are not the client's.
    unlike: str = ""


def task(job: Callable[[], Outcome]) -> bytes:
    """Pack some work. Pickles pass only between a run's own processes, never to a file."""
    # Unlike pickle, it takes a lambda, and a function or a class of the user's own script.
    import cloudpickle

    try:
        return cloudpickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"The work cannot be sent to another process ({error}). Give any priors as sb.Prior, "
            "and let no function hold an open file or a lock."
        ) from None


class Worker:
    """One process, started when first needed and again whenever it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._closed = threading.Lock(), False

    def run(self, work: bytes) -> Outcome:
        """Do one task. If the process dies, which may be no fault of the site's, try once more."""
        for _ in range(2):
            process = self._started()
            assert process.stdin
            assert process.stdout
            try:
                pickle.dump(work, process.stdin)
                process.stdin.flush()
                outcome, is_spent = pickle.load(process.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                status = self._stop()
                continue
            if is_spent:
                self._stop()
            return outcome
        return Outcome(
            error=f"Its process died twice (status {status}), perhaps for lack of memory. "
            "Fit this site alone, or use fewer workers.",
            broken=True,
        )

    def close(self) -> None:
        """End the process for good, at once, from any thread."""
        self._closed = True
        self._stop()

    def _started(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise InterruptedError("The run has ended.")
            if self._process is None:
                paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ONE_THREAD | {"PYTHONPATH": paths},
                    # Ctrl-C is for the parent, which then closes its workers.
                    start_new_session=True,
                )
            return self._process

    def _stop(self) -> int | None:
        with self._lock:
            process, self._process = self._process, None
            if process is None:
                return None
            process.kill()
            status = process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with contextlib.suppress(OSError):
                    pipe.close()
            return status


def serve() -> None:
    """Answer the tasks on standard input until it closes, as it does when the parent dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The parent reports each site's diagnostics.
    warnings.simplefilter("ignore", ConvergenceWarning)
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # No library may read the tasks, or print among the answers.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(questions))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    sampled = 0
    with contextlib.suppress(queue.Empty, BrokenPipeError):
        while True:
            outcome = _fit(tasks.get(timeout=_IDLE_SECONDS))
            sampled += "nutpie" in sys.modules
            pickle.dump((outcome, sampled >= _SAMPLED_SITES), answers)
            answers.flush()
    os._exit(0)


def _fit(work: bytes) -> Outcome:
    try:
        return pickle.loads(work)()
    except InputError as error:
        # A run's folder keeps this, and the command line may read it.
        with naming_flags():
            return Outcome(error=str(error))
    # Whatever goes wrong at one site must not cost the others.
    except Exception as error:
        reason = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        return Outcome(error=f"The fit broke down ({reason}). Fit this site alone.", broken=True)
