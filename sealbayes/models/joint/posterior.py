"""The posterior of a joint model: its parameters by NUTS, then its yearly animals exactly."""

import math
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.findings import as_finding
from sealbayes.common.limits import require_cells
from sealbayes.common.names import safe_name
from sealbayes.dynamics.gompertz import LARGEST_LOG
from sealbayes.inference.bridge import Evidence
from sealbayes.inference.gompertz import kalman
from sealbayes.inference.nuts import EVIDENCE_NOT_CONVERGED, Run, Sampler
from sealbayes.models.joint.design import Design
from sealbayes.results.joint_fit import BY_SITE
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import Diagnostics


class _Unweighed(Sampler):
    """A joint model has no rivals, so a poor evidence is left out and does not fail its run.

    Setting `weighed` to false would also bridge fewer draws of a repeated run.
    """

    def _attempt(self, *arguments: Any) -> Run:
        run = super()._attempt(*arguments)
        if run.evidence.converged:
            return run
        found = map(as_finding, run.diagnostics.problems)
        problems = tuple(problem for problem in found if problem.code != EVIDENCE_NOT_CONVERGED)
        checks = Diagnostics(problems, run.diagnostics.measures)
        return Run(run.draws, Evidence(math.nan, math.nan, False), checks)


def sample(design: Design, settings: Settings) -> dict[str, Any]:
    """Return the fields of a `JointFit` that the posterior decides."""
    spec, series = design.spec, design.series
    columns = series.years.size + 7 * len(series.sites)
    require_cells(settings.total * columns, "Draws x (years + 7 x sites)")
    from sealbayes.models.joint.graph import build

    model = build(design)
    by_site = [f"{BY_SITE}{name}" for name in (*design.priors, "r_usual", "offset", "share")]
    keep = [*map(safe_name, design.priors), *(n for n in by_site if n in model.named_vars)]
    rng = random_stream(settings.seed, "posterior")
    run = _Unweighed(model, keep).run(f"Model {spec.name}", {}, settings, rng)
    draws = {unquote(name): values for name, values in run.draws.items()}
    draws["abundance"] = total_animals(design, draws, settings.seed)
    warnings = design.warnings
    if not spec._pooled:
        if spec.density_dependent:
            level = design.ref[0] - draws["r"] / draws["beta_dd"]
            draws["equilibrium"] = np.exp(level.clip(-LARGEST_LOG, LARGEST_LOG))
        yearly, shares = (np.log(draws[name]).mean(axis=0) for name in ("abundance", "site_share"))
        warnings += tuple(design.drifting(yearly, shares, np.median(draws.get("sigma_obs", 0.0))))
    elif spec.density_dependent:
        warnings += tuple(design.doubtful(float(np.median(draws["beta_dd"]))))
    return {
        "log_evidence": run.evidence.log_evidence,
        "log_evidence_error": run.evidence.error,
        "diagnostics": run.diagnostics,
        "warnings": warnings,
        "_draws": draws,
    }


def animals_by_site(design: Design, draws: Draws, seed: int) -> Callable[[int], Array]:
    """Return a function from a site's position to its animals, as (draw, year of its span).

    The paths of all sites would not fit in memory. Each site has a separate random stream instead,
    so it gets the same paths whenever it is asked for.
    """
    if design.spec._pooled:
        return lambda site: _animals(design, draws, site, random_stream(seed, f"site {site}"))
    return lambda site: draws["abundance"] * draws["site_share"][:, [site]]


def total_animals(design: Design, draws: Draws, seed: int) -> Array:
    """Return the animals at all sites together; NaN in a year that some site does not cover."""
    if not design.spec._pooled:
        return _animals(design, draws, 0, random_stream(seed, "states"))
    spans, animals_at = design.series._tables["spans"], animals_by_site(design, draws, seed)
    start, stop = spans["start"].max(), spans["stop"].min()
    animals = np.full((len(draws["r"]), design.series.years.size), np.nan)
    if start < stop:
        animals[:, start:stop] = sum(
            animals_at(site)[:, start - first : stop - first]
            for site, first in enumerate(spans["start"])
        )
    return animals


def _animals(design: Design, draws: Draws, population: int, rng: np.random.Generator) -> Array:
    """Filter forward and sample backward, for all draws at once."""
    series, span, zeros = design.series, design.series._span_of(population), 0 * draws["r"]

    def parameter(name: str) -> Array:
        by_site = draws.get(f"site_{name}")
        return draws.get(name, zeros) if by_site is None else by_site[:, population]

    # The counts of a year act as one: their mean, weighted by precision.
    counts = np.flatnonzero(design.population == population)
    years, at = np.unique(series.count_index[counts] - span.start, return_inverse=True)
    precision, weighted = np.zeros((2, years.size, zeros.size))
    centred, known = design.centred, design.counts.log_variance
    for row, j in zip(at, counts, strict=True):
        weight = 1 / (known[j] + design.counts.estimated[j] * parameter("sigma_obs") ** 2)
        share = draws["site_share"][:, series.count_site[j]] if "site_share" in draws else 1
        precision[row] += weight
        weighted[row] += weight * (centred[j] - np.log(share))
    covariates = design.covariates[population, span]
    record = kalman.Record(years, weighted / precision, 1 / precision, 0 * years, covariates)
    first, ones = zeros + design.first[population], zeros + 1
    process = kalman.Process(
        1 + parameter("beta_dd"), parameter("sigma_process") ** 2, zeros, first, ones, zeros, ones
    )
    coefficients = np.array(
        [parameter("r"), *(draws[name] for name in design.spec._covariate_names)]
    )
    return np.exp(kalman.draw_states(record, process, coefficients, rng).T + design.ref[population])
