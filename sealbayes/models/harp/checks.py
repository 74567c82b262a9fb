"""What the checks ask of the harp model."""

from typing import Any

from sealbayes.models.ages.checks import AgeChecks
from sealbayes.models.checks import WithoutData
from sealbayes.models.harp import importance
from sealbayes.models.harp.design import has_data


class HarpChecks(AgeChecks):
    """A peel is fitted as the whole series was."""

    engine = importance.ENGINE


def CHECKS(fit: Any) -> Any:
    """Return the checks of an age-structured model, if the fit had data."""
    return HarpChecks(fit) if has_data(fit.series) else WithoutData(fit)
