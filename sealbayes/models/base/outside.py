"""A fit from draws that the user sampled."""

from typing import Any

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Draws
from sealbayes.common.errors import InputError
from sealbayes.inference.averaging import announce
from sealbayes.inference.convergence import check_chains
from sealbayes.inference.nuts import _NUTPIE_NAMES
from sealbayes.models.base.graph import require_yearly
from sealbayes.models.base.model import Model
from sealbayes.results.datasets import read_draws
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.settings import OUTSIDE, Settings, resolve_seed
from sealbayes.results.solution import SAMPLER_STATISTICS


def from_idata(model: Any, data: Any, idata: Any, *, seed: int | None = None) -> Fit:
    """Make a fit of draws that you sampled yourself, such as those of an extended ``build()``.

    Parameters
    ----------
    model
        The model whose step projects the draws.
    data
        The series that was fitted.
    idata
        ArviZ's container, whose ``posterior`` holds ``abundance`` in animals by year, and the
        parameters that the step reads.
    seed
        The seed of the fit's projections and checks.

    Returns
    -------
    Fit
        It keeps the ``sample_stats``, and its chains are checked as ours are.
        It has no evidence, so it cannot be weighed.
        Advice on it rests on these draws, and no check fits it again.
    """
    if not isinstance(model, Model):
        raise InputError("from_idata takes a population model of one stock, its data, and draws.")
    series = interface(model).covered(data)
    try:
        posterior = compat.group(idata, "posterior").transpose("chain", "draw", ...)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError("idata has no posterior by chain and draw. Pass pm.sample's.") from None
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    sampled, dimensions = read_draws(posterior)
    try:
        draws = interface(model).from_graph(series, dict(sampled))
    except KeyError as missing:
        raise InputError(f"idata lacks {missing}. Sample a model made by this build().") from None
    require_yearly(model.name, draws, series)
    statistics = _statistics(idata, posterior)
    divergences = int(np.sum(statistics.get("diverging", 0)))
    watched = np.dstack([values.reshape(chains, length, -1) for values in sampled.values()])
    watched = watched[..., np.ptp(watched, axis=(0, 1)) > 0]
    if not watched.size:
        raise InputError("Every draw in idata is the same, so the sampler never moved.")
    diagnostics = check_chains(f"Model {model.name}", watched, divergences)
    announce(diagnostics)
    return Fit(
        model=model,
        series=series,
        method="nuts",
        log_evidence=np.nan,
        log_evidence_error=np.nan,
        diagnostics=diagnostics,
        warnings=series.notes,
        _settings=Settings(OUTSIDE, length, chains, None, None, resolve_seed(seed)),
        _draws=draws | {n: v for n, v in statistics.items() if n in SAMPLER_STATISTICS},
        _given_statistics=statistics,
        _given_dimensions=interface(model).with_dimensions(series, draws, dimensions),
    )


def _statistics(idata: Any, posterior: Any) -> Draws:
    """Return the sampler's numbers for each draw of a posterior, and ArviZ's names for nutpie's."""
    try:
        group = compat.group(idata, "sample_stats").sel(chain=posterior.chain, draw=posterior.draw)
    except (KeyError, ValueError, IndexError):
        return {}
    found = {
        name: values.transpose("chain", "draw").to_numpy().ravel()
        for name, values in group.data_vars.items()
        if set(values.dims) == {"chain", "draw"} and values.dtype.kind in "biuf"
    }
    return {ours: found[name] for ours, name in _NUTPIE_NAMES.items() if name in found} | found
