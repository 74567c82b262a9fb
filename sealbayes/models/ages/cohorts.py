"""The cohorts whose survival no survey of pups has seen, which shows only once they whelp."""

from collections.abc import Iterator

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.findings import Finding
from sealbayes.data.series import Series

_MUCH = 0.2


def unseen(data: Series, draws: Draws, whelping_age: float, varies: bool) -> Iterator[str]:
    """Warn if they make up much of the last total. `varies` is whether pup mortality does."""
    if not data.count.size:
        return
    surveyed, last = int(data.count_year.max()), int(data.years[-1])
    oldest = last - surveyed + int(np.ceil(whelping_age)) - 1
    share = np.median(draws["numbers_at_age"][:, :oldest].sum(axis=1) / draws["abundance"][:, -1])
    if share <= _MUCH:
        return
    meaning = (
        "Their survival is that of the model's ordinary years and its covariates, so after worse "
        "years for pups that total is too high."
        if varies
        else "No yearly variation in pup mortality is fitted, so after bad years for pups, as on "
        "poor ice, that total is too high and its interval too narrow. Compare a fit with "
        "pup_mortality in --variation, or with --pup-mortality-covariates."
    )
    yield Finding(
        "unseen_cohorts",
        f"Only pups are counted, and {share:.0%} of the total in {last} is cohorts that no survey "
        f"has seen survive: those born from {last - oldest} on, mostly too young to whelp by the "
        f"last survey ({surveyed}). {meaning}",
    )
