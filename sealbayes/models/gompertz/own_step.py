"""The yearly states of a subclass that has changed the Gompertz step."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from sealbayes.common import compat
from sealbayes.dynamics.scan import scan
from sealbayes.inference.tape.graph import Packing, Taped
from sealbayes.models.base.year import Year
from sealbayes.models.gompertz.design import Design

pm = compat.pymc()


def add_states(design: Design, history: list[Any], params: Mapping[str, Any], error: Any) -> Any:
    """Add the yearly ``shock``, and return log abundance from the second year on."""
    given = {**params, "_history": pt.stack(history), "_error": error}
    packing, steps = Packing.of(given), design.series.years.size - 1
    path, vector = _Guided(design, packing, steps), packing.joined(given)
    shocks = pm.CustomDist(
        "shock",
        vector,
        logp=lambda value, _: pm.logp(pm.Normal.dist(), value).sum(),
        random=lambda _, rng, size: rng.standard_normal((*(size or ()), steps)),
        support_point=lambda rv, size, own: path.backward(pt.zeros(steps), own),
        signature=f"(n)->({steps})",
        default_transform=path,
        class_name="YearlyShocks",
        dims="later_year",
    )
    return path.of_shocks(pt.concatenate([vector, shocks]))[0]


class _Guided(Transform):
    """Sample each shock as its distance from the one that would meet that year's count.

    A precise count fixes the year's state, so a plain shock would have to follow every change in
    the parameters, and in the shocks before it.
    """

    name = "guided"
    ndim_supp = 1
    keeps_support = True

    def __init__(self, design: Design, packing: Packing, steps: int) -> None:
        both = Packing({**packing.shapes, "_yearly": (steps,)})
        self.of_shocks = Taped(lambda xp, values: _run(xp, design, values, False), both)
        self.of_scores = Taped(lambda xp, values: _run(xp, design, values, True), both)

    def forward(self, value: Any, *given: Any) -> Any:
        _, centre, scale = self.of_shocks(pt.concatenate([given[-1], value]))
        return (value - centre) / scale

    def backward(self, value: Any, *given: Any) -> Any:
        _, centre, scale = self.of_scores(pt.concatenate([given[-1], value]))
        return centre + scale * value

    def log_jac_det(self, value: Any, *given: Any) -> Any:
        return pt.log(self.of_scores(pt.concatenate([given[-1], value]))[2]).sum()


def _run(xp: Any, design: Design, values: dict[str, Any], are_scores: bool) -> list[Any]:
    """Return by year the log abundance, and the centre and scale of the shock given the count."""
    spec, scaling, series, counts = design.spec, design.covariates, design.series, design.counts
    in_year = 1.0 * (series.count_index == np.arange(1, series.years.size)[:, None])
    precision = in_year / (counts.log_variance + counts.estimated * values["_error"] ** 2)
    aim = (precision * design.log_count).sum(axis=1), precision.sum(axis=1)

    def advance(state: Any, own: Any, catch: Any, row: Any, given: Any, *seen: Any) -> Any:
        def after(shock: Any) -> Any:
            year = Year.of(xp.minimum(catch, state[0]), spec.covariates, scaling, row[1:], [shock])
            found = spec.step(xp, state if spec.lags else state[0], own | {"ref": design.ref}, year)
            return found if spec.lags else [found]

        sigma, none = own["sigma_process"], 0 * given
        kept = 1 / (1 + sigma**2 * seen[1])
        centre, scale = kept * sigma * (seen[0] - seen[1] * xp.log(after(none)[0])), xp.sqrt(kept)
        state = after(centre + scale * given if are_scores else given)
        return state, [xp.log(state[0]), centre, scale]

    # A column of zeros keeps the rows from being empty.
    rows = np.column_stack([np.zeros(len(in_year)), scaling.values[1:]])
    catch = np.zeros(len(in_year)) if design.catch is None else design.catch
    start = [xp.exp(values["_history"][lag]) for lag in range(max(spec.lags, default=1))]
    params = {name: own for name, own in values.items() if name not in ("_history", "_yearly")}
    return scan(xp, advance, start, [catch, rows, values["_yearly"], *aim], params)[0]
