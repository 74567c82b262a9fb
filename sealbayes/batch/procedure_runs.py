"""A procedure run through its batches of futures: here, or on workers if it is slow."""

from __future__ import annotations

import json
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from sealbayes.advice.closed_loop import is_vectorised, name_of
from sealbayes.advice.evaluation.runs import Batch
from sealbayes.batch import local
from sealbayes.batch.jobs import finished
from sealbayes.batch.worker import Outcome, task
from sealbayes.common.arrays import Draws
from sealbayes.common.errors import InputError
from sealbayes.common.progress import progress

# Workers take about a second to start, so quicker work than this stays here.
_SLOW_SECONDS = 10.0
_MOST_THREADS = 2


def is_users_function(procedure: Any) -> bool:
    """Tell whether a procedure must be called for each future and survey."""
    return callable(procedure) and not is_vectorised(procedure)


def run_batches(
    procedure: Any, batches: Sequence[Batch], workers: int | None, scheduler: str | None
) -> list[Draws]:
    """Return the run of each batch. Where it is made changes no number."""
    if is_vectorised(procedure) and procedure._gains_from_threads and workers != 1:
        with ThreadPoolExecutor(min(local.cores(), _MOST_THREADS)) as threads:
            return list(threads.map(lambda batch: batch.run(procedure), batches))
    if not is_users_function(procedure) or workers == 1:
        return [batch.run(procedure) for batch in batches]
    runs = []
    if workers is None and scheduler is None:
        started = time.monotonic()
        runs.append(batches[0].run(procedure))
        is_slow = (time.monotonic() - started) * (len(batches) - 1) > _SLOW_SECONDS
        if not (is_slow and local.cores() > 1 and _can_be_sent(batches[0], procedure)):
            rest = progress(batches[1:], f"Running {name_of(procedure)}", len(batches) - 1)
            return runs + [batch.run(procedure) for batch in rest]
    left = range(len(runs), len(batches))
    jobs = {str(at): partial(_on_a_worker, batches[at], procedure) for at in left}
    found = {}
    for name, outcome in finished(jobs, {}, None, None, workers, scheduler, "batches of futures"):
        if outcome.result is None:
            raise InputError(f"The procedure {name_of(procedure)} failed. {outcome.error}")
        found[name] = {key: np.array(v) for key, v in json.loads(outcome.result).items()}
    return runs + [found[name] for name in jobs]


def _can_be_sent(*parts: Any) -> bool:
    try:
        task(partial(_on_a_worker, *parts))
    except InputError:
        return False
    return True


def _on_a_worker(batch: Batch, procedure: Any) -> Outcome:
    try:
        run = batch.run(procedure)
    # A user's function may raise anything, and a worker's own message is worded for a site's fit.
    except Exception as error:
        return Outcome(error=f"{type(error).__name__}: {error}")
    return Outcome(json.dumps({key: values.tolist() for key, values in run.items()}))
