"""NUTS by nutpie, then bridge sampling, for any number of data settings of one compiled model."""

import dataclasses
import logging
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.inference.bridge import Evidence, bridge
from sealbayes.inference.convergence import MIN_ESS, check_chains
from sealbayes.inference.evidence import require_proper
from sealbayes.inference.optimise import Density, Objective, climb_by_gradient
from sealbayes.inference.solutions import stored
from sealbayes.results.settings import Settings
from sealbayes.results.solution import SAMPLER_STATISTICS, Diagnostics, Solution

log = logging.getLogger(__name__)

EVIDENCE_NOT_CONVERGED = "evidence_not_converged"
# In a thinned run, bridge sampling uses at most this many draws for each one that is kept.
_MOST_BRIDGED = 4
_NUTPIE_NAMES = {"lp": "logp", "tree_depth": "depth"}


class Attempt(NamedTuple):
    """How one run is made: of every `thin` draws, one is kept.

    It is checked sooner at each of the thinnings `earlier`, and ends at the first that passes.
    A `step_size` is used as it stands, in place of one tuned to `target_accept`.
    """

    target_accept: float
    tune: int
    thin: int
    earlier: tuple[int, ...] = ()
    step_size: float | None = None


# A run that fails its checks is repeated more carefully.
_ATTEMPTS = Attempt(0.95, 600, 1), Attempt(0.99, 1200, 2), Attempt(0.999, 2000, 4)


class Run(NamedTuple):
    """Draws, chain after chain along the first axis, with their evidence and checks."""

    draws: Draws
    evidence: Evidence
    diagnostics: Diagnostics
    method: str = "nuts"

    def solution(self, draws: Draws | None = None, warnings: tuple[str, ...] = ()) -> Solution:
        """Return the run as one model's solution, with these draws in place of its own."""
        evidence = self.evidence.log_evidence, self.evidence.error
        return stored(self.method, draws or self.draws, *evidence, self.diagnostics, warnings)


class Sampler:
    """A `pm.Model`, compiled once, that keeps the variables named in `keep`.

    With `climb_from`, the mode is sought from those values. Chains then start near it, and adapt a
    low-rank mass matrix.
    """

    attempts, first_attempt = len(_ATTEMPTS), _ATTEMPTS[0]
    # Whether a poor evidence fails the run, as it must if models are to be weighed by it.
    weighed = True

    def __init__(self, model: Any, keep: Sequence[str], climb_from: Draws | None = None) -> None:
        import nutpie

        require_proper(model, trust_potentials=True)
        log.info("Compiling the model: about a minute the first time, 20 s once cached.")
        with compat.without_c_compiler():
            compiled = nutpie.compile_pymc_model(
                model, var_names=keep, jitter_rvs=set(), initial_points=climb_from
            )
            self.centre = compiled.initial_point_func(0)
        self.compiled, self.keep, self.from_mode = compiled, keep, climb_from is not None
        self.low_rank = self.from_mode

    def _jittered(self, seed: int) -> Array:
        return self.centre + np.random.default_rng(seed).uniform(-1, 1, self.centre.size)

    def near_mode(self, compiled: Any = None) -> Callable[[int], Array]:
        """Return a function from a seed to a start; `compiled` is the model with other data."""
        compiled = compiled or self.compiled
        # Chains ask for their starts from several threads, so no buffer is shared.
        return _laplace_starts(lambda at: compat.compiled_density(compiled)(at), self.centre)

    def run(
        self, label: str, data: Mapping[str, Array], settings: Settings, rng: np.random.Generator
    ) -> Run:
        """Sample with these values of the model's `pm.Data`, and check the result."""
        attempt = self.first_attempt
        # No repeat if the user set the sampler's options, or asked for too few draws to pass.
        chosen = settings.target_accept or settings.tune or settings.total < MIN_ESS
        if chosen:
            attempt = Attempt(
                settings.target_accept or attempt.target_accept, settings.tune or attempt.tune, 1
            )
        for left in reversed(range(self.attempts)):
            run = self._attempt(label, self._nutpie_model(data), settings, attempt, rng)
            # A run of the greatest length that never diverged would gain nothing from a repeat.
            is_spent = attempt.earlier and not run.diagnostics.measures["divergences"]
            if run.diagnostics.ok or chosen or is_spent or not left:
                break
            log.info("%s failed a check, and is sampled again with more care.", label)
            attempt = self._next_attempt(attempt, run)
            log.debug("Next is %s.", attempt)
        return run

    def _nutpie_model(self, data: Mapping[str, Array]) -> Any:
        """Return the compiled model with these data and a function for its starting points."""
        compiled = self.compiled.with_data(**data) if data else self.compiled
        start = self.near_mode(compiled) if self.from_mode else self._jittered
        return dataclasses.replace(compiled, initial_point_func=start)

    def _density(self, compiled: Any) -> Density:
        return compat.compiled_density(compiled)

    def _next_attempt(self, attempt: Attempt, run: Run) -> Attempt:
        return _ATTEMPTS[_ATTEMPTS.index(attempt) + 1]

    def _kept(self, trace: Any, free: Array, rows: slice) -> tuple[Draws, Array]:
        """Return the variables to keep by (chain, draw), and every quantity that must converge."""
        posterior = compat.group(trace, "posterior")
        kept = {name: posterior[name].to_numpy()[:, rows] for name in self.keep}
        watched = np.dstack([free, *(v.reshape(*v.shape[:2], -1) for v in kept.values())])
        # A switched-off term is constant, but a constant free value is a stuck chain.
        varies = np.ptp(watched, axis=(0, 1)) > 0
        varies[: free.shape[-1]] = True
        return kept, watched[..., varies]

    def _attempt(
        self,
        label: str,
        compiled: Any,
        settings: Settings,
        attempt: Attempt,
        rng: np.random.Generator,
    ) -> Run:
        import nutpie

        running = nutpie.sample(
            compiled,
            draws=settings.draws * attempt.thin,
            tune=attempt.tune,
            chains=settings.chains,
            # Chains that may be stopped early must advance together.
            cores=settings.chains if attempt.earlier else None,
            seed=int(rng.integers(2**31)),
            target_accept=attempt.target_accept,
            store_unconstrained=True,
            save_warmup=False,
            progress_bar=False,
            # When it blocks, nutpie answers Ctrl-C by returning the draws so far.
            blocking=False,
            **({"step_size_adapt_method": str(attempt.step_size)} if attempt.step_size else {}),
            **(compat.low_rank_adaptation() if self.low_rank else {}),
        )
        progress = _Progress(running, label, settings.chains)
        try:
            for thin in (*attempt.earlier, attempt.thin):
                length, is_last = settings.draws * thin, thin == attempt.thin
                trace = progress.until(None if is_last else length)
                run = self._checked(label, compiled, trace, length, thin, is_last, rng)
                if run is not None:
                    return run
        finally:
            progress.stop()
        raise AssertionError("The last check always gives a run.")

    def _checked(
        self,
        label: str,
        compiled: Any,
        trace: Any,
        length: int,
        thin: int,
        is_last: bool,
        rng: np.random.Generator,
    ) -> Run | None:
        """Check each chain's first `length` draws. Return None if sampling should continue."""
        statistics, rows = compat.group(trace, "sample_stats"), slice(0, length, thin)
        unthinned = statistics["unconstrained_draw"].to_numpy()[:, :length]
        kept, watched = self._kept(trace, unthinned[:, ::thin], rows)
        divergences = int(statistics["diverging"].to_numpy()[:, :length].sum())
        checks, is_last = check_chains(label, watched, divergences), is_last or divergences > 0
        log.debug("%d draws of each chain gave %s.", length, dict(checks.measures))
        if not (checks.ok or is_last):
            return None
        density = self._density(compiled)
        evidence = bridge(
            lambda rows: np.array([density(row)[0] for row in rows]),
            unthinned[:, :: -(-thin // _MOST_BRIDGED) if self.weighed else thin],
            rng,
            (lambda rows: np.array([density(row)[1] for row in rows])) if self.from_mode else None,
        )
        problems = checks.problems
        if self.weighed and not evidence.converged:
            if not is_last:
                return None
            problems += (
                Finding(
                    EVIDENCE_NOT_CONVERGED,
                    f"{label}: bridge sampling did not converge (error {evidence.error:.2g} in the "
                    "log evidence), so its weight is unreliable. Take more draws.",
                    "serious",
                ),
            )
        for name in SAMPLER_STATISTICS:
            kept[name] = statistics[_NUTPIE_NAMES.get(name, name)].to_numpy()[:, rows]
        deepest = {"max_tree_depth": int(kept["tree_depth"].max())}
        draws = {name: values.reshape(-1, *values.shape[2:]) for name, values in kept.items()}
        return Run(draws, evidence, Diagnostics(problems, {**checks.measures, **deepest}))


class _Progress:
    """Waits on nutpie's chains."""

    def __init__(self, running: Any, label: str, chains: int) -> None:
        self.running, self.label, self.chains = running, label, chains
        self.began = time.monotonic()
        self.whole: Any = None

    def until(self, length: int | None) -> Any:
        """Return a trace in which each chain has this many draws; for None, the whole run's."""
        pause = 0.2
        while self.whole is None:
            try:
                self.whole = self.running.wait(timeout=pause if length else None)
            except TimeoutError:
                trace, drawn = self._so_far()
                if length and drawn >= length:
                    return trace
                # Inspecting the trace copies every draw, so wait until enough should be ready.
                spent = time.monotonic() - self.began
                pause = max(0.2, spent * min(0.5 * ((length or 0) / max(drawn, 1) - 1), 0.5))
            except RuntimeError as error:
                self.whole = False
                raise InputError(
                    f"{self.label}: the sampler could not start ({str(error).splitlines()[0]}). "
                    "Check that the priors and catches allow these counts."
                ) from error
        return self.whole

    def _so_far(self) -> tuple[Any, int]:
        with warnings.catch_warnings():
            # ArviZ remarks on chains that have hardly any draws yet.
            warnings.simplefilter("ignore")
            trace = self.running.inspect()
        try:
            drawn = np.isfinite(compat.group(trace, "sample_stats")["logp"].to_numpy()).sum(axis=1)
        except KeyError:
            return trace, 0
        return trace, int(drawn.min()) if drawn.size == self.chains else 0

    def stop(self) -> None:
        """End any chains that still run."""
        if self.whole is None:
            self.running.cancel()


def _laplace_starts(density: Density, point: Array) -> Callable[[int], Array]:
    """Climb from `point`, and return a function from a seed to a start.

    Starts are drawn from the Laplace approximation. One whose density is far below the mode's, as
    on a curved ridge, is moved towards the mode.
    """
    ((mode, height, _),) = climb_by_gradient(density, point[None], tolerance=1e-3, max_steps=40)
    hessian = Objective.of_density(density).derivatives(mode[None])[1][0]
    curvature, axes = np.linalg.eigh(np.where(np.isfinite(hessian), hessian, 0))
    root = axes / np.sqrt(np.maximum(np.abs(curvature), 0.1))

    def start(seed: int) -> Array:
        offset = root @ np.random.default_rng(seed).standard_normal(mode.size)
        while density(mode + offset)[0] < height - mode.size - 10:
            offset /= 1.5
        return mode + offset

    return start
