"""The figures that Rotella et al. (2009) print, beside what their estimates imply here."""

import numpy as np

from sealbayes.common.arrays import frozen
from sealbayes.data.series import Series
from sealbayes.models.gompertz.derived import growth_rows, stationary_rows
from sealbayes.models.gompertz.model import Gompertz
from sealbayes.papers.printed import Record, record

ESTIMATES = {"mu": 6.20, "sigma_process": 0.122, "beta_dd": -0.93}
YEARS = 22


def comparisons() -> list[Record]:
    """Return a record for each figure that follows from the printed estimates."""
    # With every parameter fixed the counts play no part, so any will do.
    years, level = frozen(range(YEARS), int), np.exp(ESTIMATES["mu"])
    series = Series(years, years, frozen(level + years), frozen(np.full(YEARS, 20)))
    model = Gompertz(prior="link-barker", priors=ESTIMATES, observation="lognormal")
    fit = model.fit(series, draws=50, seed=1)
    stationary, growth = stationary_rows(fit, 0.95), growth_rows(fit, [441, 553], 0.95)
    sigma = ESTIMATES["sigma_process"]
    return [
        record("Stationary mean, females", 496.9, stationary["mean"]["median"], 3),
        record("Stationary SD, females", 60.5, stationary["sd"]["median"], 1),
        record(
            "Growth at 441 and at 553 females",
            [1.10, 0.90],
            [row["median"] for row in growth.values()],
            0.01,
        ),
        record(
            "Posterior SD of beta_dd, from its prior and 21 steps of the process",
            0.11,
            (sigma**-2 + (YEARS - 1)) ** -0.5,
            0.01,
            note="A formula applied to the printed sigma_process, with no fit. It supports our "
            "reading of the prior's spread, and says nothing of its centre.",
            tests_model=False,
        ),
        record(
            "Estimates of mu, sigma_process and beta_dd, and the model weights",
            list(ESTIMATES.values()),
            None,
            difference="The 22 yearly counts are in an appendix that was not available, so the "
            "fit cannot be repeated. The estimates are taken as given.",
        ),
    ]
