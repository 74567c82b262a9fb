"""The vital rates of the ICES model: observed reproduction, and no density dependence."""

from typing import Any, NamedTuple

from sealbayes.dynamics.ages import Breeding, Stock

AGES = 20


class Observed(NamedTuple):
    """One year's vital rates: a `Life` for `dynamics.ages`."""

    fecundity: Any
    maturity: Any
    mortality: Any
    first_year_mortality: Any
    plus_group: bool = True
    older_mothers: float = 1.0

    def breeding(self, xp: Any, stock: Stock) -> Breeding:
        return Breeding(self.fecundity, self.maturity)

    def pup_mortality(self, xp: Any, escapement: Any) -> Any:
        return self.first_year_mortality
