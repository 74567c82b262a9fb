"""The parts of an integrated model, one to a section of a study (see docs/models/integrated.md)."""

import dataclasses
import reprlib
import types
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from numbers import Real
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from sealbayes.common.errors import InputError, require_choice, require_flag
from sealbayes.common.limits import require_number, require_whole

Span = tuple[int, int]
NumberOrRange = float | tuple[float, float]
# The same; or one from each of some years, or ages, on.
Steps = float | tuple[float, float] | Mapping[str, NumberOrRange]
Stage = Literal["all", "1+", "pups"]
SEXES = ("female", "male")
_field_types = cache(get_type_hints)


@dataclass(frozen=True, kw_only=True)
class Source:
    """Some rows of a table: those that match `where`, in `years`."""

    table: str
    sheet: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    year: str = "year"
    years: Span | None = None


@dataclass(frozen=True, kw_only=True)
class Column(Source):
    """One column of those rows."""

    column: str


@dataclass(frozen=True, kw_only=True)
class Covariate(Source):
    """A yearly series. It acts in its own year, or `lag` years later."""

    table: str = "covariates"
    column: str | None = None
    lag: int = 0
    standardise: bool = True
    fill: Literal["estimate", "interpolate", "mean", "previous"] | float | None = None


@dataclass(frozen=True, kw_only=True)
class Maturity(Source):
    """The share mature by age, in periods of years or for all years."""

    age: str = "age"
    column: str = "mature"


@dataclass(frozen=True, kw_only=True)
class Rate:
    """What a vital rate depends on. Two covariates in a list of their own are mixed into one."""

    covariates: tuple[str | tuple[str, str], ...] = ()
    density: Literal["capacity", "power"] | None = None
    variation: Literal["independent", "autocorrelated", "random-walk"] | None = None
    variation_from: int | None = None
    trend: bool = False
    trend_from: int | None = None

    @property
    def walks(self) -> bool:
        """Whether each year's deviation lasts."""
        return self.variation == "random-walk"


@dataclass(frozen=True, kw_only=True)
class Births(Rate):
    """Pups for each mature female."""

    first_age: int | None = None
    prime_age: int | None = None
    maturity: Maturity | None = None
    response: Literal["logit", "s-shaped"] = "logit"


@dataclass(frozen=True, kw_only=True)
class Hazard:
    """A further cause of pup deaths, which switches on as a covariate falls, as poor ice does."""

    covariate: str
    share: float | Column = 1.0
    log_range: tuple[float, float] = (-7.0, 1.0)


@dataclass(frozen=True, kw_only=True)
class PupDeaths(Rate):
    """Natural deaths in the first year."""

    hazards: Mapping[str, Hazard] = field(default_factory=dict)
    density_fades: bool = False


@dataclass(frozen=True, kw_only=True)
class AdultDeaths(Rate):
    """Natural deaths of animals aged 1 and over."""

    density: Literal["power"] | None = None
    shape: Literal["constant", "interpolated", "bathtub"] = "constant"
    prime_age: int | None = None

    @property
    def safest_age(self) -> int:
        """The age of lowest mortality, under the bathtub shape."""
        return self.prime_age or 10


@dataclass(frozen=True, kw_only=True)
class Start:
    """The first year: the stage that ``initial_size`` counts, and the shares of the ages."""

    stage: Stage = "all"
    ages: Literal["stable", "steady"] | Column = "stable"


@dataclass(frozen=True, kw_only=True)
class Classes(Source):
    """Rows about some of the animals."""

    ages: Span | None = None
    sex: Literal["female", "male"] | None = None
    region: str | None = None


@dataclass(frozen=True, kw_only=True)
class Selective(Classes):
    """Rows about animals that are not all equally likely to be taken."""

    selectivity: Literal["fitted"] | tuple[float, ...] | None = None
    selectivity_sd: float | None = None
    selectivity_correlation: float | None = None


@dataclass(frozen=True, kw_only=True)
class Removal(Selective):
    """A hunt, cull or bycatch: from a table, so many `animals` a year, or a `share_of_stock`.

    One with none of those takes nothing until a projection asks it to.
    """

    table: str = ""
    column: str | tuple[str, ...] = "catch"
    animals: Steps | None = None
    share_of_stock: Steps | None = None
    pup_share: float | str | None = None
    struck_and_lost: Steps = 1.0
    fill: Literal["nearest"] | float | None = None
    quota: bool | None = None
    uptake: NumberOrRange | str | None = None
    future: float | None = None

    @property
    def is_reported(self) -> bool:
        """Whether its landings are known from a table, or are none so far."""
        return isinstance(self.column, str) and self.animals is None and self.share_of_stock is None

    @property
    def under_quota(self) -> bool:
        """Whether a harvest sets its catch. By default it does if its landings are reported."""
        return self.is_reported if self.quota is None else self.quota


@dataclass(frozen=True, kw_only=True)
class Uncertain(Source):
    """Numbers with errors, whose columns are found by their names unless they are given."""

    se: str | Literal["none"] | None = None
    cv: str | float | None = None
    lower: str | None = None
    upper: str | None = None
    interval: str | None = None
    level: float | None = None

    @property
    def errors(self) -> dict[str, Any]:
        """Those of these keys that are given."""
        keys = ("se", "cv", "lower", "upper", "interval", "level")
        given = {key: value for key in keys if (value := getattr(self, key)) is not None}
        return {key: v for key, v in given.items() if v != "none" or len(given) == 1}


def checked(kind: Any, given: Any, place: str) -> Any:
    """Convert what a user gave to the type `kind`, or name the place of the fault."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, types.UnionType):
        return _of_one_among(parts, given, place)
    if not _suits(kind, given) and origin is not Literal and kind not in (int, float, bool):
        wanted = "text" if kind is str else "a list" if origin is tuple else "a section of keys"
        shown = " ".join(reprlib.repr(given).split())
        raise InputError(f"{place} must be {wanted}, not {shown}.")
    if dataclasses.is_dataclass(kind):
        return _of_fields(kind, given, place)
    if origin is Mapping:
        return {str(k): checked(parts[1], value, f"{place}.{k}") for k, value in given.items()}
    if origin is tuple:
        return _of_items(kind, given, place)
    if origin is Literal:
        require_choice(place, given, parts)
    elif kind is int:
        return require_whole(place, given, 0, 9999)
    elif kind in (float, bool):
        return (require_number if kind is float else require_flag)(place, given)
    return given


def _suits(kind: Any, given: Any) -> bool:
    """Tell whether a value has the shape of a type, and so is meant as that one of a union."""
    origin = get_origin(kind)
    if origin is Mapping or dataclasses.is_dataclass(kind):
        return isinstance(given, Mapping)
    if origin is tuple:
        return isinstance(given, list | tuple) or (isinstance(given, str) and ... in get_args(kind))
    if origin is Literal or kind is str:
        return isinstance(given, str)
    return kind is Any or (kind is not type(None) and isinstance(given, Real))


def _of_one_among(kinds: tuple[Any, ...], given: Any, place: str) -> Any:
    is_none = isinstance(given, str) and given == "none" and Literal["none"] not in kinds
    if type(None) in kinds and (given is None or is_none):
        return None
    if tuple[float, float] in kinds and not any(_suits(kind, given) for kind in kinds):
        shown = reprlib.repr(given)
        raise InputError(f"{place} must be a number, or a range such as [0.1, 0.3], not {shown}.")
    return checked(next((kind for kind in kinds if _suits(kind, given)), kinds[0]), given, place)


def _of_items(kind: Any, given: Any, place: str) -> tuple[Any, ...]:
    parts, listed = get_args(kind), [given] if isinstance(given, str) else given
    kinds = parts[:1] * len(listed) if parts[-1] is ... else parts
    if len(kinds) != len(listed):
        raise InputError(f"{place} must list {len(kinds)} values, not {len(listed)}.")
    found = tuple(checked(part, v, place) for part, v in zip(kinds, listed, strict=True))
    if kind == Span and found[0] > found[1]:
        raise InputError(f"{place} runs from {found[0]} back to {found[1]}: turn it round.")
    return found


def _of_fields(kind: Any, given: Mapping[str, Any], place: str) -> Any:
    known = {key_field.name: key_field for key_field in dataclasses.fields(kind)}
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"{place} has no key {unknown[0]!r}. Its keys: {', '.join(known)}.")
    needed = (n for n, key_field in known.items() if key_field.default is key_field.default_factory)
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"{place} needs the key {missing[0]!r}. Add it.")
    hints = _field_types(kind)
    return kind(**{k: checked(hints[k], value, f"{place}.{k}") for k, value in given.items()})
