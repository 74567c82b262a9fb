"""The vital rates of the ICES model: observed reproduction, and no density dependence."""

from typing import Any, NamedTuple

from sealbayes.dynamics.ages import Breeding, Stock, on_logit

AGES = 20


class Observed(NamedTuple):
    """One year's vital rates: a `Life` for `dynamics.ages`.

    The effects add to the logit of fecundity and to the log of pup mortality.
    """

    fecundity: Any
    maturity: Any
    mortality: Any
    first_year_mortality: Any
    fecundity_effect: Any = 0.0
    pup_effect: Any = 0.0
    plus_group: bool = True
    older_mothers: float = 1.0

    def breeding(self, xp: Any, stock: Stock) -> Breeding:
        return Breeding(on_logit(xp, self.fecundity, self.fecundity_effect), self.maturity)

    def pup_mortality(self, xp: Any, escapement: Any) -> Any:
        return self.first_year_mortality * xp.exp(self.pup_effect)
