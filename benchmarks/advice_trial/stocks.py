"""Simulated age-structured stocks, whose truth is known. Nothing here imports sealbayes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

AGES, HORIZON, FUTURES = 30, 15, 500
CAPACITY = 20_000.0
# The mature females examined each year.
FEMALES = 30


@dataclass(frozen=True)
class World:
    """How a stock lives and is watched. The defaults are a sound, unhunted stock."""

    growth: tuple[float, float] = (0.04, 0.12)
    years: int = 25
    counted_every: int = 1
    hunted: bool = False
    # The yearly loss of capacity, the year from which it sinks, and the share that it sinks to.
    sinking: float = 0.0
    sinks_from: int = 14
    sinks_to: float = 0.0
    cv: tuple[float, float] = (0.05, 0.25)
    # The share that is counted, and the one that the assessor assumes.
    share: tuple[float, float] = (1.0, 1.0)
    reported: float = 1.0
    # The yearly chance of a die-off, and the share that survives it.
    die_off: float = 0.0
    survivors: float = 0.5
    # The size at which a thinned herd has half its births, as a share of the capacity.
    allee: float = 0.0
    # Whether the hunt takes breeding animals alone.
    hunts_adults: bool = False
    # Years of hunt before any count. Such a stock has two totals and a yearly index.
    early: int = 0


@dataclass(frozen=True)
class Stock:
    """A life history, and the animals at each age. The last axis of each array is the futures."""

    world: World
    survival: np.ndarray
    is_mature: np.ndarray
    births: np.ndarray
    shape: np.ndarray
    variation: np.ndarray
    numbers: np.ndarray
    year: int = 0

    @classmethod
    def drawn(cls, world: World, growth: float, rng: np.random.Generator) -> "Stock":
        """Draw a life history whose greatest yearly growth is this."""
        survival = np.r_[rng.uniform(0.55, 0.75), np.full(AGES - 2, rng.uniform(0.92, 0.96))]
        first, alive = int(rng.integers(4, 7)), np.r_[1, np.cumprod(survival)]
        # Pups an adult, by the Euler-Lotka equation: at the capacity, and in a tiny stock.
        births = [
            1 / (alive * rate ** -np.arange(AGES))[first:].sum() for rate in (1.0, 1 + growth)
        ]
        numbers = rng.uniform(0.15, 1) * CAPACITY * alive[:, None] / alive.sum()
        history = (
            survival,
            np.arange(AGES) >= first,
            births,
            rng.uniform(1, 5),
            rng.uniform(0.15, 0.4),
        )
        return cls(world, *(np.array(part)[..., None] for part in history), numbers)

    @classmethod
    def side_by_side(cls, stocks: list["Stock"]) -> "Stock":
        """Return stocks of one world and year as the futures of one."""
        names = ("survival", "is_mature", "births", "shape", "variation", "numbers")
        joined = {n: np.concatenate([getattr(one, n) for one in stocks], axis=-1) for n in names}
        return replace(stocks[0], **joined)

    @property
    def size(self) -> np.ndarray:
        """All animals, pups included, as at a count."""
        return self.numbers.sum(axis=0)

    @property
    def birth_rate(self) -> np.ndarray:
        """Pups for each mature female. Nothing holds it below 1."""
        return 2 * self.numbers[0] / (self.numbers * self.is_mature).sum(axis=0)

    def after(self, killed: np.ndarray | float, rng: np.random.Generator) -> "Stock":
        """Return the stock a year on, after a kill that falls on the hunted ages alike."""
        world, size = self.world, self.size
        hunted = self.is_mature if world.hunts_adults else 1
        share = np.minimum(killed / np.maximum((self.numbers * hunted).sum(axis=0), 1e-9), 1)
        spared = np.where(rng.random(size.size) < world.die_off, world.survivors, 1)
        left = self.numbers * (1 - share * hunted) * spared
        older, crowd = self.survival * left[:-1], left.sum(axis=0) / CAPACITY
        ceiling = max((1 - world.sinking) ** max(self.year - world.sinks_from, 0), world.sinks_to)
        steady, greatest = self.births
        rate = steady + (greatest - steady) * (1 - (crowd / ceiling) ** self.shape)
        rate = np.maximum(rate, 0) * (1 - 0.5 ** (crowd / world.allee) if world.allee else 1)
        noise = rng.lognormal(-(self.variation**2) / 2, self.variation, size.size)
        pups = rate * noise * (older * self.is_mature[1:]).sum(axis=0)
        return replace(self, numbers=np.vstack([pups, older]), year=self.year + 1)

    def futures(
        self, kill: Callable[[int, np.ndarray], np.ndarray | float], seed: int
    ) -> tuple[np.ndarray, float]:
        """Return the final size in each future, and the mean yearly kill."""
        stock, rng = (
            replace(self, numbers=self.numbers.repeat(FUTURES, 1)),
            np.random.default_rng(seed),
        )
        taken = 0.0
        for ahead in range(HORIZON):
            killed = np.minimum(kill(ahead, stock.size), stock.size)
            stock, taken = stock.after(killed, rng), taken + killed.mean() / HORIZON
        return stock.size, taken


@dataclass(frozen=True)
class History:
    """What the assessor is given, and the truth behind it."""

    table: dict[str, np.ndarray]
    cv: float
    stock: Stock
    largest: float
    pups: np.ndarray
    birth_rates: np.ndarray


def history(world: World, seed: int) -> History:
    """Simulate a stock and its counts. Every second stock's counts come with their SEs."""
    if world.early:
        return long_history(seed, world.early, world.years)
    rng = np.random.default_rng(seed)
    growth, cv = rng.uniform(*world.growth), rng.uniform(*world.cv)
    stock, effort = Stock.drawn(world, growth, rng), rng.uniform(0.2, 1) * growth * world.hunted
    sizes, kills, past = [stock.size[0]], [], [stock]
    for _ in range(world.years - 1):
        kills.append(effort * sizes[-1] * rng.lognormal(0, 0.3))
        stock = stock.after(kills[-1], rng)
        sizes.append(stock.size[0])
        past.append(stock)
    counts = world.share[0] * surveyed(np.array(sizes), cv, rng)
    counts[np.arange(world.years)[::-1] % world.counted_every > 0] = np.nan
    table = {"year": 2000 + np.arange(world.years), "count": counts.round()}
    table |= {"se": (cv * counts).round(1)} if seed % 2 else {}
    table |= {"catch": np.r_[np.round(world.reported * np.array(kills)), np.nan]} if effort else {}
    pups, rates = np.array([(own.numbers[0, 0], own.birth_rate[0]) for own in past]).T
    return History(table, cv, stock, max(sizes), pups, rates)


def long_history(seed: int, early: int = 30, years: int = 25, indices: int = 1) -> History:
    """Simulate a stock hunted for `early` years, and then seen by two totals and yearly indices.

    It starts at 0.6 to 1 of its capacity, and the early hunt leaves 0.2 to 0.8 of that.
    """
    rng, world = np.random.default_rng([seed, 3]), World(hunted=True, years=early + years)
    growth, cv = rng.uniform(*world.growth), rng.uniform(0.05, 0.15)
    stock = Stock.drawn(world, growth, rng)
    first, left = rng.uniform(0.6, 1) * CAPACITY, rng.uniform(0.2, 0.8)
    stock = replace(stock, numbers=stock.numbers * first / stock.size)
    sizes, kills, later = [first], [], rng.uniform(0.2, 1) * growth
    for year in range(world.years - 1):
        # The early hunters take what brings the stock towards that straight decline.
        above = sizes[-1] / (first * left ** (year / early))
        effort = np.clip(growth * above**3 * 0.6 - np.log(left) / early, 0, 0.25)
        kills.append((effort if year < early else later) * sizes[-1] * rng.lognormal(0, 0.3))
        stock = stock.after(kills[-1], rng)
        sizes.append(stock.size[0])
    true, unseen = np.array(sizes), np.arange(world.years) < early
    totals = np.full(world.years, np.nan)
    counted = early + rng.choice(years, 2, replace=False)
    totals[counted] = surveyed(true[counted], cv, rng).round()
    table = {"year": 2025 - world.years + np.arange(world.years), "count": totals}
    table |= {"se": (cv * totals).round(1), "catch": np.r_[np.round(kills), np.nan]}
    for name in "abc"[:indices]:
        seen = rng.uniform(0.05, 0.5) * surveyed(true, rng.uniform(*world.cv), rng)
        table[f"beach_{name}"] = np.where(unseen, np.nan, seen.round())
    return History(table, cv, stock, max(sizes), *np.zeros((2, 0)))


def pups_and_pregnancy(past: History, seed: int) -> dict[str, dict[str, np.ndarray]]:
    """Return pup surveys in place of the counts, a yearly sample of females, and any catches."""
    rng, year = np.random.default_rng([seed, 2]), past.table["year"]
    pups = np.where(np.isnan(past.table["count"]), np.nan, surveyed(past.pups, past.cv, rng))
    counts = {"year": year, "count": pups.round()}
    counts |= {"se": (past.cv * pups).round(1)} if "se" in past.table else {}
    sampled = np.full(year.size, FEMALES)
    pregnant = rng.binomial(sampled, past.birth_rates.clip(max=1))
    tables = {
        "counts": counts,
        "pregnancy": {"year": year, "sampled": sampled, "pregnant": pregnant},
    }
    if "catch" in past.table:
        tables["catches"] = {"year": year, "catch": past.table["catch"]}
    return tables


def surveyed(size: np.ndarray, cv: np.ndarray | float, rng: np.random.Generator) -> np.ndarray:
    """Return unbiased log-normal estimates."""
    variance = np.log1p(cv**2)
    return size * rng.lognormal(-variance / 2, np.sqrt(variance), size.shape)


def best_catch(past: History, seed: int) -> float:
    """Return the N70 catch of someone who knew the truth; 0 if no catch meets the rule."""
    low, high = 0.0, 0.3 * past.largest
    for _ in range(14):
        middle = (low + high) / 2
        ends, _ = past.stock.futures(lambda *_, catch=middle: catch, seed)
        low, high = (middle, high) if np.mean(ends > 0.7 * past.largest) >= 0.8 else (low, middle)
    return low
