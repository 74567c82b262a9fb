"""Plain names and units for parameters and checks, and a title that is not a file's name."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

from sealbayes.checks import EVERY_CHECK
from sealbayes.common.names import TREND, year_name
from sealbayes.common.sheets import words

CATCH = "animals a year"
_ANIMALS, _SHARE, _CHANCE, _YEARS = "animals", "share", "probability", "years"
_LOGS, _FACTOR, _HAZARD = "log scale, a year", "factor a year", "instantaneous rate a year"
_SD, _NONE, _LINK = "SD, log scale", "no unit", "on the rate's own scale"


class Name(NamedTuple):
    """What a parameter is, and its unit: empty if that is not known."""

    text: str
    unit: str


_PARAMETERS = {
    "r": ("Growth rate", _LOGS),
    "mu": ("Mean growth rate", _LOGS),
    "rmax": ("Fastest growth, of a small stock", "rate a year"),
    "a": ("Intercept of the Gompertz equation", "log scale"),
    "c": ("Share of log abundance carried into the next year", _NONE),
    "beta_dd": ("Effect of crowding on growth (density dependence)", _LOGS),
    "theta": ("Curvature of the effect of crowding", _NONE),
    "shape": ("Curvature of the effect of crowding", _NONE),
    "equilibrium": ("Size at which growth stops", _ANIMALS),
    "capacity": ("Carrying capacity", _ANIMALS),
    "carrying_capacity": ("Carrying capacity", _ANIMALS),
    "ceiling": ("Size that an unhunted stock reaches", _ANIMALS),
    "mnpl": ("Size of greatest net production (MNPL)", _ANIMALS),
    "msy": ("Maximum sustainable yield (MSY)", CATCH),
    "msy_stock": ("Stock that gives the MSY", _ANIMALS),
    "msy_population": ("Stock that gives the MSY", _ANIMALS),
    "msy_rate": ("Share taken at the MSY", "share a year"),
    "sigma_process": ("Yearly variation in growth", _SD),
    "sigma_obs": ("Error of a count", _SD),
    "sigma_passing": ("Passing changes in the animals there to be counted", _SD),
    "sigma_drift": ("Slow drift in growth", _SD),
    "process_variance": ("Yearly variation in growth", "variance, log scale"),
    "observation_variance": ("Error of a count", "variance, log scale"),
    "correlation": ("Likeness of the groups' good and bad years", "correlation"),
    "offset": ("Size against the first site of its population", "log of the ratio"),
    "share": ("Part of its population", _SHARE),
    "drift_persistence": ("Part of the drift that lasts a year", _SHARE),
    "shock_chance": ("Chance of a die-off or jump", "probability a year"),
    "slip_chance": ("Chance that a count is far off", _CHANCE),
    "counted_share": ("Part of the population that is counted", _SHARE),
    "bycatch": ("Bycatch", CATCH),
    "bycatch_share": ("Part of the stock that is bycaught", "share a year"),
    "log_counted_capacity": ("Carrying capacity, as it would be counted", "log of animals"),
    "initial_depletion": ("Stock in the first year, against the capacity", "ratio"),
    "sigma_capacity": ("Yearly change in the carrying capacity", _SD),
    "catch_level": ("How high the uncertain catches lie in their ranges", "standard Normal score"),
    "die_off_chance": ("Chance of a die-off", "probability a year"),
    "first_state": ("Stock in the first year", "log of animals"),
    "initial_size": ("Stock in the first year", _ANIMALS),
    "initial_decline": ("Fall in numbers with age in the first year", _LOGS),
    "total_last_year": ("All animals in the last year", _ANIMALS),
    "pups_last_year": ("Pups in the last year", _ANIMALS),
    "mortality": ("Natural mortality", _HAZARD),
    "adult_mortality": ("Natural mortality of adults", _HAZARD),
    "adult_log_mortality": ("Natural mortality of adults", "log of the instantaneous rate"),
    "pup_mortality": ("Natural mortality of pups", _HAZARD),
    "pup_survival_ratio": ("Survival of pups against that of adults", "ratio"),
    "growth_rate": ("Growth", _FACTOR),
    "unhunted_growth": ("Growth with no hunt", "factor"),
    "generation_time": ("Generation time", _YEARS),
    "mean_age": ("Mean age", _YEARS),
    "age_at_first_birth": ("Age at first birth", _YEARS),
    "birth_rate": ("Mature females that give birth", "share a year"),
    "birth_logit": ("Mature females that give birth", "log odds"),
    "birth_odds": ("Odds of giving birth, against the table's", "factor"),
    "birth_age_effect": ("Effect of age on births", _LINK),
    "birth_floor": ("Births in the worst conditions", _SHARE),
    "birth_midpoint": ("Conditions at which births are halfway up", "units of the covariate"),
    "density_fade": ("How fast the effect of crowding fades with age", _NONE),
    "juvenile_shape": ("How fast mortality falls to that of adults", _NONE),
    "young_slope": ("Rise in mortality for each year below the prime age", "log of the hazard"),
    "old_slope": ("Rise in mortality with old age", "log of the hazard"),
    "male_pup_excess": ("Extra mortality of male pups", "log of the hazard"),
    "male_adult_excess": ("Extra mortality of adult males", "log of the hazard"),
    "animals_per_female": ("Animals aged 1 and over for each such female", "ratio"),
    "carried_to_term": ("Pregnancies that end in a birth", _SHARE),
    "pregnancy_loss": ("Failures to give birth that are lost pregnancies", _SHARE),
    "sigma_log_hazard": ("Yearly variation in the pressure of removals", _SD),
    "pregnancy_level": ("Pregnancy rate at the reference stock", _SHARE),
    "pregnancy_slope": ("Effect of crowding on pregnancy", _LINK),
    "whelping_level": ("Mean age at first birth at the reference stock", _YEARS),
    "whelping_slope": ("Effect of crowding on the age at first birth", _LINK),
    "pup_mortality_level": ("Mortality of pups at the reference stock", _HAZARD),
    "pup_mortality_slope": ("Effect of crowding on the mortality of pups", _LINK),
    "ogive_slope": ("How fast females mature with age", "degrees a year"),
    "natality": ("Scale of births in the mating function", "pups an adult"),
    "fertility": ("Births", "pups a female a year"),
    "mating_exponent": ("How births depend on the two sexes", _NONE),
    "mating_softness": ("How gradually the scarcer sex limits births", _NONE),
    "subadult_expansion": ("Subadult males alive for each one counted", "ratio"),
    "subadults_at_sea": ("Subadult males at sea for each one counted", "ratio"),
    "critical_harem_size": ("Sex ratio at which males begin to limit births", "females a male"),
    "males_limiting": ("Whether males limit births", "1 is yes"),
    "sustainable_catch": ("Catch that holds births steady", CATCH),
    "sustainable_adult_catch": ("Sustainable catch of adults, beside that of pups", CATCH),
    "sustainable_adults_only": ("Sustainable catch of adults, with no pups taken", CATCH),
    "apparent_survival": ("Survival as the ages show it", "share a year"),
    "natural_survival": ("Survival with no hunt", "share a year"),
    "max_survival": ("Survival at its best", "share a year"),
    "max_fecundity": ("Births at their best", "daughters a female a year"),
    "adult_hunting_rate": ("Adults taken by the hunt", "share a year"),
    "pup_hunting_rate": ("Pups taken by the hunt", "share a year"),
    "breeding_females": ("Breeding females", _ANIMALS),
    "cohort_trend": ("Trend in the size of year classes", "a year"),
    "superpopulation": ("Animals present at any time", _ANIMALS),
    "abundance": ("Animals present", _ANIMALS),
    "survival": ("Survival, or staying", _CHANCE),
    "capture": ("Chance of being seen", _CHANCE),
    "entry": ("Part of all animals that arrives", _SHARE),
}
# The rates on which a covariate may act, by the word for each in a parameter's name.
_RATES = {
    "pup_mortality": "the mortality of pups",
    "pup_deaths": "the mortality of pups",
    "adult_deaths": "the mortality of adults",
    "pups": "the mortality of pups",
    "adults": "the mortality of adults",
    "mortality": "mortality",
    "pregnancy": "pregnancy",
    "fecundity": "births",
    "births": "births",
}
# The first that fits is taken. {rate} is for a part that names one of those rates.
_FAMILIES = (
    (r"sigma_obs_(.+)", "Error of the counts of {}", _SD),
    (r"sigma_(.+)", "Yearly variation: {}", "SD, log or logit scale"),
    (r"rho_(.+)", "Part of a good or bad year for {rate} that carries over", "correlation"),
    (r"density_size_(.+)", "Size at which crowding tells on {rate}", _ANIMALS),
    (r"mix_(.+)", "Weight of the first of two covariates, in {}", _SHARE),
    (r"scar_seen_(.+)", "Births that leave a scar that is seen, in '{}'", _SHARE),
    (r"corpus_seen_(.+)", "Births that leave a corpus albicans that is seen, in '{}'", _SHARE),
    (r"corpus_without_birth_(.+)", "Corpora albicantia without a birth, in '{}'", _SHARE),
    (r"initial_size_(.+)", "Stock in the first year, in {}", _ANIMALS),
    (r"capacity_step_(\d+)", "Move {} of the carrying capacity", "standard Normal score"),
    (r"capacity_(.+)", "Carrying capacity of {}", _ANIMALS),
    (r"growth_rate_in_(.+)", "Growth in {}", _FACTOR),
    (r"theta_(.+)", "Curvature of the effect of crowding on {rate}", _NONE),
    (r"method_(.+)", "Change in the counts with the new method of {}", "log of the ratio"),
    (r"factor_(.+)", "Units of the index '{}' for each animal", "ratio"),
    (r"die_off_(\d+)_before_count", "Part of the die-off of {} that came before the count", _SHARE),
    (r"die_off_(\d+)", "Animals lost in the die-off of {}", _SHARE),
    (r"precision_(.+)", "Precision of the data '{}'", _NONE),
    (r"cv_(.+)", "Error of the data '{}'", "CV"),
    (r"share_of_stock_(.+)", "Part of the stock that is removed as '{}'", "share a year"),
    (r"animals_(.+)", "Animals removed as '{}'", CATCH),
    (r"struck_and_lost_(.+)", "Animals killed for each one landed, in '{}'", "ratio"),
    (r"position_(.+)", "Where the removals '{}' lie between their limits", _SHARE),
    (r"share_(.+)_age_(\d+)", "Part of the animals from age {1} that '{0}' counts", _SHARE),
    (r"(bend|jump)_share_(.+)", "Size of the {} in the share seen: {}", "logit scale"),
    (r"at_(bend|jump)_share_(.+)", "Place of the {} in the share seen: {}", "the table's units"),
    (r"beta_share_(.+)", "Effect on the share seen: {}", "logit scale"),
    (r"share_(.+)", "Part of the animals that '{}' counts", _SHARE),
    (r"mean_log_hazard_(.+)", "Usual pressure of the removals '{}'", "log of the hazard"),
    (r"(.+)_survival", "Yearly {} survival", "share a year"),
    (r"(pup|adult)_slope", "Effect of crowding on {} survival", "for each animal"),
    (r"(pup|adult)_steepness", "Steepness of the fall in {} survival", "for each animal"),
    (r"(pup|adult)_limit", "Size at which {} survival ends", _ANIMALS),
    (r"level_(.+)", "Danger to pups from '{}' where its covariate is 0", "logit scale"),
    (r"slope_(.+)", "How fast the danger from '{}' grows as its covariate falls", "logit scale"),
)
_FILE = re.compile(r"(?:.*[/\\])?(.+?)\.(?:csv|tsv|txt|dat|inp|xls[xm]?|ods|toml|nc)\b(.*)", re.I)


def effect(symbol: str, covariates: Collection[str]) -> tuple[str, str] | None:
    """Return the covariate and the rate that a coefficient links, if it is one."""
    if not symbol.startswith("beta_") or symbol == "beta_dd":
        return None
    rest = symbol.removeprefix("beta_")
    if rest in covariates:
        return rest, "growth"
    if rest.removeprefix("capacity_") in covariates:
        return rest.removeprefix("capacity_"), "the carrying capacity"
    for rate, text in _RATES.items():
        if rest.startswith(f"{rate}_"):
            return rest.removeprefix(f"{rate}_"), text
    return None


def is_trend(name: str, covariates: Collection[str]) -> bool:
    """Tell whether what stands as a covariate in a coefficient's name is a vital rate's trend."""
    return name == TREND and name not in covariates


def hazards(symbols: Collection[str]) -> list[str]:
    """Return the further causes of pups' deaths, each of which has a level and a slope."""
    names = (symbol.removeprefix("slope_") for symbol in symbols if symbol.startswith("slope_"))
    return [name for name in names if f"level_{name}" in symbols]


def parameter(symbol: str, covariates: Collection[str] = ()) -> Name:
    """Return a parameter's plain name. One of a user's own model keeps the name it was given."""
    if symbol in _PARAMETERS:
        return Name(*_PARAMETERS[symbol])
    if linked := effect(symbol, covariates):
        if is_trend(linked[0], covariates):
            return Name(f"Trend in {linked[1]}", "log or logit scale, a decade")
        text = f"Effect of {linked[0].replace('_', ' ')} on {linked[1]}"
        return Name(text, "log or logit scale, per unit of the covariate as fitted")
    if (indexed := re.fullmatch(r"(\w+)\[(.+)\]", symbol)) and indexed[1] in _PARAMETERS:
        text, unit = _PARAMETERS[indexed[1]]
        return Name(f"{text} ({indexed[2].replace(',', ', ')})", unit)
    if symbol.startswith("sd_"):
        text = parameter(symbol.removeprefix("sd_"), covariates).text
        return Name(f"Spread of the {text[:1].lower()}{text[1:]}", "SD, on the prior's scale")
    for pattern, text, unit in (*_FAMILIES, (r"beta_(.+)", "Effect: {}", "coefficient")):
        if found := re.fullmatch(pattern, symbol):
            parts = [part.replace("_", " ") for part in found.groups()]
            return Name(text.format(*parts, rate=_RATES.get(found[1], parts[0])), unit)
    return Name(words(symbol), "")


def explained(text: str, symbols: Collection[str], covariates: Collection[str]) -> str:
    """Put its plain name before each parameter's symbol in a sentence."""

    def named(found: re.Match[str]) -> str:
        if found[0] not in symbols or not (name := parameter(found[0], covariates)).unit:
            return found[0]
        return f'"{name.text}" ({found[0]})'

    # A symbol of one word, such as "capacity", mostly reads as one.
    return re.sub(r"(?<![\w'(-])(\w+_\w+|(shape|theta|rmax)\b)", named, text)


def check(name: str) -> str:
    """Return the question that a check asks."""
    return EVERY_CHECK[name].question if name in EVERY_CHECK else words(name)


def title(given: str, source: str = "", years: Any = ()) -> str:
    """Return a study's own title, or make one of a file's name. Simulated data say so."""
    is_simulated = "simulated" in f"{given} {source}".lower()
    # A study's title may mention a file; the title that a file gives begins with its name.
    named = _FILE.fullmatch(given) if given.startswith(source) else None
    if named or given in (source, "the table", "simulated"):
        name = " ".join(named.groups()) if named else given.replace("the table", "")
        name = " ".join(re.sub(r"(?i)simulated|_", " ", name).split()).replace(" ,", ",")
        span = f", {year_name(int(years[0]))}-{int(years[-1])}" if len(years) else ""
        given = f"Assessment of {words(name) or 'the population'}{span}"
    if is_simulated and "simulated" not in given.lower():
        return f"{given} (simulated data)"
    return given
