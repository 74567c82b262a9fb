"""Each kind of observation: how its rows are read, and what the model expects of them."""

from collections.abc import Callable
from typing import Any

from sealbayes.models.ages.likelihoods import Observation
from sealbayes.models.integrated.observations import abundance, composition, reproduction, survival
from sealbayes.models.integrated.observations.reader import Reader

# By kind. Each returns the observation, and adds its parameters to the reader's table.
READERS: dict[str, Callable[[Reader, Any], Observation]] = {
    "pups": abundance.counts,
    "count": abundance.counts,
    "pregnancy": reproduction.pregnancy,
    "fecundity": reproduction.fecundity,
    "birth-signs": reproduction.birth_signs,
    "composition": composition.samples,
    "survival": survival.estimates,
}
