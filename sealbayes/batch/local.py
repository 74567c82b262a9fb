"""Sites fitted on this machine's cores."""

import os
import queue
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from pathlib import Path

from sealbayes.batch.worker import Outcome, Worker

Tasks = Iterator[tuple[str, bytes]]
Outcomes = Generator[tuple[str, Outcome], None, None]
_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def cores() -> int:
    """Count the cores that this process may use, which in a container are not all that it sees."""
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        allowed, period = map(int, _QUOTA.read_text().split())
    except (OSError, ValueError):
        return seen or 1
    return min(seen or 1, -(-allowed // period))


def run(tasks: Tasks, processes: int) -> Outcomes:
    """Yield each site as it finishes. Closing this ends every process."""
    workers = [Worker() for _ in range(processes)]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def feed(site: str, work: bytes) -> tuple[str, Outcome]:
        worker = idle.get()
        try:
            return site, worker.run(work)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(processes)
    running: set[Future[tuple[str, Outcome]]] = set()
    try:
        while True:
            # Queue just enough to keep the workers busy while a site is saved.
            more = islice(tasks, 4 * processes - len(running))
            running |= {threads.submit(feed, *task) for task in more}
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
    finally:
        for worker in workers:
            worker.close()
        threads.shutdown(cancel_futures=True)
