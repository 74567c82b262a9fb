"""The graph's free variables that a fit does not report, from those that it does."""

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.inference.conditional import draw_given
from sealbayes.models.sampling import free
from sealbayes.models.two_sex import states
from sealbayes.models.two_sex.design import EARLIER_SD, FIRST_SD, PUPS, Design
from sealbayes.models.two_sex.spec import PROCESS_SDS
from sealbayes.results.protocol import Axis, Latents


def latents(design: Design, draws: Draws, rng: np.random.Generator) -> Latents:
    """Return the stand-ins that have the priors; in the state-space form, also the shocks."""
    stand_ins = {"mating_softness": draws["_mating_softness"]}
    if "subadult_expansion" in draws:
        stand_ins["subadults_at_sea"] = draws["subadult_expansion"] - 1
    found: Latents = {n: (stand_ins[n], ()) for n in free(design.parameters) if n in stand_ins}
    if design.form == "process":
        return found
    stages, cycle = states.from_draws(design, draws), design.cycle
    _, years, subunits, size = stages.shape
    sd = np.array([draws[name] for name in PROCESS_SDS])[:, None]
    steady = stages[PUPS, 0] * draws["growth_rate"] ** -np.arange(1, cycle.lags + 1)[:, None, None]

    def shocks(earlier: Array, until: int) -> Array:
        """Return the later years' shocks (year, stage, subunit, draw)."""
        before = steady * np.exp(EARLIER_SD * earlier.reshape(steady.shape))
        state, rows = dynamics.first_state(np, cycle, stages[:, 0], before), []
        for year in range(1, until):
            mean = states.expected(design, draws, design.harem[year - 1, :, None], state)
            rows.append(np.log(stages[:, year] / mean) / sd)
            state = dynamics.advance(np, cycle, state, stages[:, year])
        return np.array(rows)

    # The earlier pups act until they have all grown up. Subunits are independent given the rest.
    reach, columns = years if cycle.subadult_female_stay else cycle.lags + 2, subunits * size
    earlier = draw_given(
        lambda scores: shocks(scores, min(reach, years)).reshape(-1, columns),
        cycle.lags,
        columns,
        rng,
    )
    first = np.log(stages[:, 0] / design.first_guess()[..., None]) / FIRST_SD
    axes = (
        Axis("year", design.data.years),
        Axis("stage", np.array(SEX_STAGES)),
        Axis("subunit", np.array(design.data.subunits)),
    )
    return found | {
        "earlier_pups": (np.moveaxis(earlier.reshape(steady.shape), -1, 0), ()),
        "shock": (np.moveaxis(np.concatenate([first[None], shocks(earlier, years)]), -1, 0), axes),
    }
