"""Management procedures: rules from the data so far to the next quota.

Each is called with a `Series`, and returns the animals a year that may be landed, from the first
year whose catch is not in it. Any such function is a procedure, and `evaluate` can test it.
"""

from sealbayes.procedures.adaptive import Adaptive
from sealbayes.procedures.catch_limit import CatchLimit
from sealbayes.procedures.from_surveys import PBR, Tiers

__all__ = ["PBR", "Adaptive", "CatchLimit", "Tiers"]
