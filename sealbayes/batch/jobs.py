"""Named jobs, done on this machine's cores or on a cluster, and kept so that a run resumes."""

import json
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing

from sealbayes.batch import cluster, local
from sealbayes.batch.worker import Outcome, task
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_whole
from sealbayes.common.progress import progress
from sealbayes.io.saved.checkpoint import Checkpoint
from sealbayes.io.saved.run_folder import clear_for

log = logging.getLogger(__name__)

MAX_WORKERS = 1_024


def require_computers(workers: int | None, scheduler: str | None) -> None:
    """Refuse a number of processes or a cluster that cannot be used."""
    if workers is not None:
        require_whole("workers", workers, 1, MAX_WORKERS)
    if scheduler is not None:
        if workers is not None:
            raise InputError("A cluster has its own workers: drop workers, or the scheduler.")
        cluster.require_dask(scheduler)


def finished(
    jobs: Mapping[str, Callable[[], Outcome]],
    keys: Mapping[str, str],
    kept: Checkpoint | None,
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
    what: str,
) -> Iterator[tuple[str, Outcome]]:
    """Yield each job's outcome: first those kept under the same key, though without their files."""
    todo = []
    for name in jobs:
        if kept and (result := kept.result(name, keys[name])):
            yield name, Outcome(json.dumps(result, indent=2))
        else:
            todo.append(name)
    if resumed := len(jobs) - len(todo):
        log.info(
            "%s of %s %s are kept from an earlier run.", f"{resumed:,}", f"{len(jobs):,}", what
        )
    if not todo:
        if kept and kept.strangers():
            clear_for(kept, jobs)
        return
    tasks, processes = ((name, task(jobs[name])) for name in todo), int(workers or local.cores())
    ending = (
        cluster.run(tasks, scheduler) if scheduler else local.run(tasks, min(processes, len(todo)))
    )
    unlike: set[str] = set()
    is_first = True
    with closing(ending), closing(progress(ending, what.capitalize(), len(todo))) as shown:
        for name, outcome in shown:
            if outcome.unlike and outcome.unlike not in unlike:
                unlike.add(outcome.unlike)
                log.warning(
                    "Warning: A Dask worker has %s, unlike this machine. Its results may differ a "
                    "little, and a resumed run does them again.",
                    outcome.unlike,
                )
            if kept and outcome.result:
                if is_first:
                    clear_for(kept, jobs.keys() - set(todo))
                    if seed is not None:
                        kept.keep_seed(seed)
                is_first = False
                kept.keep(name, keys[name] + outcome.unlike, outcome.result, outcome.fit)
            yield name, outcome
