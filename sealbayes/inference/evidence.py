"""The marginal likelihood of any continuous PyMC model."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.common.errors import ConvergenceWarning, InputError
from sealbayes.inference.bridge import Evidence, bridge
from sealbayes.inference.convergence import MAX_R_HAT_FOR_BRIDGE, r_hat
from sealbayes.results.settings import random_stream, resolve_seed

_IMPROPER = {"FlatRV", "HalfFlatRV", "ICARRV"}
_OF_A_FLAT_PRIOR = (
    "Give it a proper one that spans the values you believe possible, and no more: a needlessly "
    "wide prior lowers the evidence."
)
_OF_A_POTENTIAL = (
    "If a potential is its density, replace both by one distribution, such as "
    "pm.GaussianRandomWalk or a pm.CustomDist, or by sb.latent_path. Do not add a wide prior "
    "beside the potential: both would be counted, and the evidence would be far too low."
)


def bridge_sample(model: Any, idata: Any, *, seed: int | None = None) -> Evidence:
    """Estimate the marginal likelihood of a PyMC model by bridge sampling.

    Every normalising constant and Jacobian is counted. A `pm.Potential` is counted as written,
    so it must be a normalised likelihood term or leave the prior normalised.

    Parameters
    ----------
    model
        A `pm.Model` whose free variables are all continuous, with proper priors.
    idata
        Its posterior from any sampler, as `pm.sample` returns it.
    seed
        Makes the estimate repeatable.

    Returns
    -------
    Evidence
        The log marginal likelihood, its standard error, and whether it converged. It does not
        count as converged if the chains disagree (R-hat above 1.05).

    Raises
    ------
    InputError
        For a discrete or improper prior, or a posterior that lacks a free variable.
    """
    rng = random_stream(resolve_seed(seed), "bridge")
    require_proper(model)
    with compat.without_c_compiler():
        model = _unwrap_circles(model)
        draws, shapes = _unconstrained_draws(model, compat.group(idata, "posterior"))
        evidence = bridge(_log_density(model, shapes), draws, rng)
    if not r_hat(draws) <= MAX_R_HAT_FOR_BRIDGE:
        evidence = Evidence(evidence.log_evidence, evidence.error, False)
    if not evidence.converged:
        message = "Bridge sampling did not converge: check the chains, and take more draws."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return evidence


def require_proper(model: Any, trust_potentials: bool = False) -> None:
    """Refuse a model whose prior is not a normalised continuous density.

    With `trust_potentials`, a flat variable passes if a potential may be its density.
    """
    from pymc.distributions.transforms import _default_transform
    from pytensor.graph.traversal import ancestors

    if not model.free_RVs:
        raise InputError("The model has no free variables, so its evidence is its likelihood.")
    for variable in model.free_RVs:
        if not variable.dtype.startswith("float"):
            raise InputError(
                f"{variable.name} is discrete, and bridge sampling needs continuous variables. "
                "Sum it out of the model."
            )
        if compat.is_misnormalised(variable.owner.op):
            raise InputError(
                f"This PyMC does not normalise the prior of {variable.name} correctly. "
                "Use PyMC 6, on Python 3.12 or later."
            )
        transform = model.rvs_to_transforms.get(variable)
        natural = _default_transform(variable.owner.op, variable)
        keeps_support = getattr(transform, "keeps_support", False) or transform is None
        if not keeps_support and type(transform) is not type(natural):
            raise InputError(
                f"The transform of {variable.name} may cut its prior without normalising it. "
                "Use a distribution with that support, such as pm.Truncated."
            )
    for variable in model.basic_RVs:
        others = [other for other in model.basic_RVs if other is not variable]
        for part in ancestors([variable], blockers=others):
            if part.owner and part not in others and type(part.owner.op).__name__ in _IMPROPER:
                is_in_potential = variable in ancestors(model.potentials, blockers=model.basic_RVs)
                if not (is_in_potential and trust_potentials):
                    raise InputError(
                        f"{variable.name} has an improper prior, so the model has no marginal "
                        f"likelihood. {_OF_A_POTENTIAL if is_in_potential else _OF_A_FLAT_PRIOR}"
                    )


def _unwrap_circles(model: Any) -> Any:
    """Drop circular transforms, under which a density repeats without end."""
    from pymc.logprob.transforms import CircularTransform
    from pymc.model.transform.conditioning import remove_value_transforms

    transforms = model.rvs_to_transforms
    angles = [v for v in model.free_RVs if isinstance(transforms.get(v), CircularTransform)]
    return remove_value_transforms(model, angles) if angles else model


def _unconstrained_draws(model: Any, posterior: Any) -> tuple[Array, list[tuple[int, ...]]]:
    """Return the draws (chain, draw, dimension), and each variable's unconstrained shape."""
    import pytensor

    missing = [variable.name for variable in model.free_RVs if variable.name not in posterior]
    if missing:
        raise InputError(
            f"The posterior lacks {', '.join(missing)}: pass all the draws of this very model."
        )
    outputs = []
    for variable in model.free_RVs:
        transform = model.rvs_to_transforms.get(variable)
        outputs.append(
            transform.forward(variable, *variable.owner.inputs) if transform else variable
        )
    forward = pytensor.function(
        model.free_RVs, outputs, mode=compat.python_mode(), allow_input_downcast=True
    )
    columns = [posterior[v.name].transpose("chain", "draw", ...).to_numpy() for v in model.free_RVs]
    chains, length = columns[0].shape[:2]
    points = [forward(*(column[at] for column in columns)) for at in np.ndindex(chains, length)]
    rows = np.array([np.concatenate([np.ravel(part) for part in point]) for point in points])
    return rows.reshape(chains, length, -1), [np.shape(part) for part in points[0]]


def _log_density(model: Any, shapes: list[tuple[int, ...]]) -> Callable[[Array], Array]:
    values = [model.rvs_to_values[variable] for variable in model.free_RVs]
    function = model.compile_fn(model.logp(), inputs=values, point_fn=False, mode="NUMBA")
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])[:-1]

    def log_density(points: Array) -> Array:
        parts = [
            block.reshape(-1, *shape).astype(value.dtype)
            for block, shape, value in zip(np.split(points, ends, 1), shapes, values, strict=True)
        ]
        result = np.array([function(*point) for point in zip(*parts, strict=True)], dtype=float)
        return np.where(np.isfinite(result), result, -np.inf)

    return log_density
