"""Sites fitted on a Dask cluster.

Each of Dask's threads feeds a `Worker` of its own. So results equal those of a local run, PyTensor
never meets a second thread, and a site that kills its process costs the cluster no worker.
"""

import contextlib
import logging
import secrets
import threading
from itertools import islice
from typing import Any

from sealbayes.batch.local import Outcomes, Tasks
from sealbayes.batch.worker import Outcome, Worker
from sealbayes.common.errors import InputError
from sealbayes.common.version import __version__, library_versions

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_LEAST_IN_HAND = 16
# On a Dask worker: the processes that it feeds, by run and thread.
_workers: dict[tuple[str, int], Worker] = {}


def require_dask(address: Any) -> Any:
    """Return the module ``distributed``, or say how to get it."""
    if not isinstance(address, str) or not address.strip():
        raise InputError("scheduler must be an address, such as tcp://127.0.0.1:8786.")
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'sealbayes[dask]'") from None
    return distributed


def run(tasks: Tasks, address: str) -> Outcomes:
    """Yield each site as it finishes. Dask itself repeats the work of a worker that is lost."""
    distributed, token = require_dask(address), secrets.token_hex(8)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    # Dask has no one error for an address that is malformed, or where something else answers.
    except Exception as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({_first_line(error)}). "
            "Check the address, or drop --scheduler to use this machine."
        ) from None
    sites: dict[Any, str] = {}
    try:
        threads = sum(client.nthreads().values())
        if not threads:
            log.info("The cluster has no workers yet. Waiting for them.")
        finishing = distributed.as_completed(loop=client.loop)

        def submit() -> None:
            for site, work in islice(tasks, max(max(4 * threads, _LEAST_IN_HAND) - len(sites), 0)):
                future = client.submit(_fit, token, library_versions(), work, pure=False)
                sites[future] = site
                finishing.add(future)

        submit()
        for done, future in enumerate(finishing, start=1):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                lost = "Every Dask worker that took this site was lost. Run again."
                outcome = Outcome(error=lost, broken=True)
            if not done % _LEAST_IN_HAND:
                # A cluster may grow.
                threads = sum(client.nthreads().values())
            site = sites.pop(future)
            future.release()
            submit()
            yield site, outcome
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The cluster at {address} failed ({_first_line(error)}). Check that it is up, and "
            f"that its scheduler and workers have sealbayes {__version__}."
        ) from None
    finally:
        with contextlib.suppress(Exception):
            client.cancel(list(sites))
            client.run(_release, token, on_error="ignore", callback_timeout=_CONNECT_SECONDS)
        client.close()


def _fit(token: str, versions: dict[str, str], work: bytes) -> Outcome:
    if (version := versions["sealbayes"]) != __version__:
        raise InputError(
            f"A Dask worker has sealbayes {__version__}, and this is {version}. Install the same."
        )
    outcome = _workers.setdefault((token, threading.get_ident()), Worker()).run(work)
    unlike = [
        f"{name} {here}" for name, here in library_versions().items() if here != versions[name]
    ]
    return outcome._replace(unlike=", ".join(unlike))


def _release(token: str) -> None:
    for key in [key for key in list(_workers) if key[0] == token]:
        _workers.pop(key).close()


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200].rstrip(".")
