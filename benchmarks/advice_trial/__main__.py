"""Print the trial's table. Usage: python -m benchmarks.advice_trial [WORD ...]."""

import argparse
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

from benchmarks.advice_trial.trial import ADVISERS, WORLDS, Outcome, Result, follow, summary

_HEADER = (
    "| simulated stocks | above N70 | below N30 | share of the best catch | usable | caution "
    "| not for use | above N70 with no catch | failed diagnostics "
    "| refused | fitted stock over true: median (10% to 90%) "
    "| 95% interval holds the stock | given a catch | of those, above N70 |"
)


def _cells(outcome: Outcome) -> list[str]:
    return [f"{outcome.above_n70:.1%}", f"{outcome.below_n30:.1%}", f"{outcome.of_best:.0%}"]


def _row(name: str, results: list[Result]) -> str:
    grades = Counter(result.grade for result in results)
    cells = [name, *_cells(summary(results))]
    cells += [f"{grades[own] / len(results):.0%}" for own in ("usable", "caution", "not_for_use")]
    cells += [_cells(summary(results, "no_catch"))[0]]
    ratios = np.nanquantile([result.size_ratio for result in results], [0.5, 0.1, 0.9])
    cells += [str(sum(not result.converged for result in results)), str(grades["refused"])]
    cells += ["{:.2f} ({:.2f} to {:.2f})".format(*ratios)]
    hunted = [result for result in results if result.has_catch]
    cells += [f"{np.mean([result.is_held for result in results]):.1%}", str(len(hunted))]
    cells += [_cells(summary(hunted))[0] if hunted else ""]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    """Run each world whose name holds one of the words; all of them by default."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--stocks", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--basis")
    parser.add_argument("--model", choices=ADVISERS, default="gompertz")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    chosen = {n: w for n, w in WORLDS.items() if any(word in n for word in given.words or [""])}
    if given.model == "integrated" and any(w.share != (1, 1) for w in chosen.values()):
        parser.error("the integrated model is given no counted share: name the other worlds")
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    print(_HEADER, "|---" * (_HEADER.count("|") - 1) + "|", sep="\n")
    seeds = range(given.first_seed, given.first_seed + given.stocks)
    with ProcessPoolExecutor(given.workers, mp_context=get_context("spawn")) as pool:
        for name, world in chosen.items():
            one = partial(follow, world, basis=given.basis, model=given.model)
            print(_row(name, list(pool.map(one, seeds))), flush=True)


if __name__ == "__main__":
    main()
