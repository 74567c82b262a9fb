"""One recipe fitted to each of many sites."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sealbayes.batch.jobs import finished, require_computers
from sealbayes.batch.recipe import Recipe
from sealbayes.batch.worker import Outcome
from sealbayes.common.errors import ConvergenceWarning, InputError, require_choice
from sealbayes.common.limits import int_if_whole
from sealbayes.common.version import library_versions
from sealbayes.data.series import Series
from sealbayes.data.sites import Sites, checked_sites, none_fitted, shared_title, some_of
from sealbayes.io.saved.checkpoint import Checkpoint, fingerprint
from sealbayes.io.saved.fits import FORMAT_VERSION, load, to_netcdf
from sealbayes.report.objects import to_json
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface, is_model
from sealbayes.results.settings import Settings, require_no_draws, resolve_seed
from sealbayes.results.site_fits import SiteFits

log = logging.getLogger(__name__)

FITS_FOLDER = "sites"
_SAMPLING = ("draws", "chains", "tune", "target_accept", "seed")


def fit_sites(
    models: Any,
    sites: Sites,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    prior_weights: Sequence[float] | Mapping[str, float] | None = None,
    method: str = "auto",
    draws: int | None = None,
    chains: int | None = None,
    tune: int | None = None,
    target_accept: float | None = None,
    seed: int | None = None,
) -> SiteFits:
    """Fit each site alone, on all cores. A site that fails does not stop the rest.

    Parameters
    ----------
    models
        A model, or models to weigh at each site, such as ``model.subsets()``.
    sites
        Each site's series by name, as from `read_sites`.
    out
        A folder. Each site's fit is saved in its subfolder ``sites`` as it finishes, and is not
        computed again while its data, the models, the options and the seed stay the same.
    workers
        How many processes; by default one for each core.
    scheduler
        The address of a Dask scheduler, to use its cluster instead.
    prior_weights, method, draws, chains, tune, target_accept
        As in `compare`. With one model, `method` may also be ``"ml"``.
    seed
        Every site gets this seed, and so the result that it would have alone. If None, that of
        the last run in `out`, or else a new one.

    Returns
    -------
    SiteFits

    Raises
    ------
    InputError
        If no site could be fitted.
    """
    listed = tuple(models) if isinstance(models, Iterable) else (models,)
    if not listed or not all(is_model(model) for model in listed):
        raise InputError("fit_sites takes a model or a list of models first, and then the sites.")
    require_choice("method", method, interface(listed[0]).methods)
    counts = map(int_if_whole, (draws, chains, tune))
    options = (*counts, target_accept, seed, method, prior_weights)
    given = dict(zip((*_SAMPLING, "method", "prior_weights"), options, strict=True))
    recipe = Recipe(listed, {name: value for name, value in given.items() if value is not None})
    if recipe.is_point and (len(listed) > 1 or prior_weights is not None):
        raise InputError(f"Method {method} fits one model: give only one, and no prior_weights.")
    folder = None if out is None else Path(out) / FITS_FOLDER
    fits = run(recipe, checked_sites(sites), folder, True, workers, scheduler)
    for problem in fits.diagnostics.problems:
        warnings.warn(problem, ConvergenceWarning, stacklevel=2)
    return fits


def run(
    recipe: Recipe,
    sites: Sites,
    folder: Path | None,
    with_fits: bool,
    workers: int | None,
    scheduler: str | None,
) -> SiteFits:
    """Fit the sites that `folder` does not hold yet, and keep each there as it finishes."""
    _check(recipe, workers, scheduler)
    kept = None if folder is None else Checkpoint(folder, sites, with_fits)
    recipe = _seeded(recipe, kept)
    seed = recipe.how.get("seed")
    ready = {site: series for site, series in sites.items() if isinstance(series, Series)}
    keys = _keys(recipe, ready) if kept else {}
    outcomes = {site: Outcome(error=str(sites[site])) for site in sites.keys() - ready.keys()}
    jobs = {
        s: partial(_fitted, recipe, series, bool(kept) and with_fits) for s, series in ready.items()
    }
    for site, outcome in finished(jobs, keys, kept, seed, workers, scheduler, "sites"):
        outcomes[site] = outcome._replace(fit=None)
    results = {site: text for site in sites if (text := outcomes[site].result)}
    errors = {site: str(outcomes[site].error) for site in sites if site not in results}
    if not results:
        raise none_fitted(errors)
    if kept:
        _tidy(kept, errors)

    def fit_of(site: str) -> Fit | Estimate:
        # Another run may have used the folder since.
        if kept and with_fits and kept.result(site, keys[site]):
            return load(kept.fit_file(site))
        return recipe.fit(ready[site])

    return SiteFits(
        sites=tuple(sites),
        errors=errors,
        seed=seed,
        _title=shared_title(ready),
        _results=results,
        _files={site: str(kept.fit_file(site)) for site in results} if kept and with_fits else {},
        _broken=tuple(site for site in errors if outcomes[site].broken),
        _fit_of=fit_of,
    )


def _check(recipe: Recipe, workers: int | None, scheduler: str | None) -> None:
    """Refuse now what every site would refuse."""
    options = [recipe.how.get(name) for name in _SAMPLING]
    if recipe.is_point:
        require_no_draws(recipe.how["method"], *options)
    else:
        Settings.checked(recipe.how.get("method", "auto"), *options)
    require_computers(workers, scheduler)


def _fitted(recipe: Recipe, series: Series, with_fit: bool) -> Outcome:
    fitted = recipe.fit(series)
    return Outcome(to_json(recipe.described(fitted)), to_netcdf(fitted) if with_fit else None)


def _seeded(recipe: Recipe, kept: Checkpoint | None) -> Recipe:
    how = dict(recipe.how)
    seed = how.pop("seed", None)
    if not recipe.is_point:
        how["seed"] = resolve_seed(kept.earlier_seed() if kept and seed is None else seed)
    return replace(recipe, how=how)


def _keys(recipe: Recipe, ready: Mapping[str, Series]) -> dict[str, str]:
    """Return for each site a hash of everything that its result depends on."""
    models = [tuple(interface(model).stored().values()) for model in recipe.models]
    how = sorted(({"method": "auto"} | recipe.how).items())
    work = fingerprint(library_versions(), FORMAT_VERSION, models, how, recipe.sizes)
    return {site: fingerprint(work, series) for site, series in ready.items()}


def _tidy(kept: Checkpoint, errors: Mapping[str, str]) -> None:
    for site in errors:
        kept.discard(site)
    if strangers := kept.strangers():
        log.warning("%s also holds fits of other runs: %s.", kept.folder, some_of(strangers))
