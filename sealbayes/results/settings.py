"""How a posterior is computed."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np

from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import MAX_DRAWS, require_number, require_whole

MAX_SEED = 2**63 - 1
# The method of draws that the user sampled, of a model that may have been extended.
OUTSIDE = "outside"


@dataclass(frozen=True)
class Settings:
    """The options of a Bayesian fit; `compare` describes them."""

    method: str
    draws: int
    chains: int
    tune: int | None
    target_accept: float | None
    seed: int

    @classmethod
    def checked(
        cls,
        method: str = "auto",
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        seed: int | None = None,
    ) -> Settings:
        """Check what a user gave, and fill in the rest."""
        require_choice("method", method, ("auto", "exact", "importance", "nuts"))
        draws = require_whole("draws", 1000 if draws is None else draws, 50, MAX_DRAWS)
        chains = require_whole("chains", 4 if chains is None else chains, 1, 64)
        if draws * chains > MAX_DRAWS:
            raise InputError(f"draws x chains is limited to {MAX_DRAWS:,}: ask for fewer.")
        if tune is not None:
            tune = require_whole("tune", tune, 10, MAX_DRAWS)
        if target_accept is not None:
            target_accept = require_number(
                "target_accept", target_accept, 0, 1, above=True, below=True
            )
        return cls(method, draws, chains, tune, target_accept, resolve_seed(seed))

    @property
    def total(self) -> int:
        """Draws over all chains."""
        return self.draws * self.chains


def require_no_draws(method: str, *options: Any) -> None:
    """Refuse draws, chains, tune and target_accept for a point estimate; the seed comes last."""
    if any(option is not None for option in options[:-1]):
        raise InputError(
            f"Method {method} takes no draws: drop draws, chains, tune and target_accept."
        )
    resolve_seed(options[-1])


def resolve_seed(seed: int | None) -> int:
    """Check a seed, or pick one so that the result can be repeated."""
    return secrets.randbelow(2**31) if seed is None else require_whole("seed", seed, 0, MAX_SEED)


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """Return random numbers for one purpose, independent of the seed's other uses."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(purpose.encode())))
