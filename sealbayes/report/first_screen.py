"""What a manager reads first: a few figures and the gravest warning, with no term of art."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from sealbayes.advice.fleets import uptake_of
from sealbayes.advice.result import Advice, fleet_parts, reference_levels
from sealbayes.advice.trends import direction
from sealbayes.advice.update.result import CAUSES, Changes
from sealbayes.advice.wording import GRADES, NOT_FOR_USE, animals, of_pups
from sealbayes.checks import EVERY_CHECK
from sealbayes.checks.result import MISFIT, Checks
from sealbayes.common.digits import headcount, spread
from sealbayes.common.findings import as_finding, with_code
from sealbayes.common.names import in_a_row, year_name, year_span
from sealbayes.common.sheets import Result
from sealbayes.data.indices import NO_SCALE

_NOT_IN_FULL = "The table holds {} that the assessment does not use."
_ON_PRIORS = "Part of the model rests on assumptions, since the data say little about it."
# By code, each warning whose own first sentence is for the analyst.
PLAIN = {
    "not_converged": EVERY_CHECK["convergence"].fault,
    "no_production_model": "The model that gives the advice could not be fitted to these counts.",
    "check_not_computed": "One check of the model could not be carried out.",
    "catch_not_used": "Some catches in the data are left out of the assessment.",
    "bycatch_not_used": _NOT_IN_FULL.format("bycatch"),
    "errors_not_used": _NOT_IN_FULL.format("errors of the counts"),
    "catch_taken_twice": "Some catches may have been counted twice.",
    "catch_not_animals": "The catches may not be numbers of animals.",
    "early_catches": "Old catches suggest that the stock was once larger than any count shows.",
    "count_after_hunt": "It is unclear whether the counts were made before or after the hunt.",
    "not_animals": "The counts may not be numbers of animals.",
    NO_SCALE: "The counts show the changes, but nothing says how many animals there are.",
    "scale_from_prior": "The whole stock was never counted, so its size rests on an assumption.",
    "scale_from_catches": "The whole stock was never counted. Its size is judged from the catches.",
    "indices_disagree": "The series of counts disagree on how the stock has changed.",
    "pups_as_index": "One series is of pups, and a hunt shows in their number only years later.",
    "die_off_not_seen": "No count follows the last die-off, so the stock may be smaller than this.",
    "past_die_offs_repeat": "The risks assume that die-offs like the past ones will come again.",
    "looks_like_logs": "The counts may be logarithms, and not numbers of animals.",
    "impossible_total": "A count of the whole stock cannot be squared with the counts of pups.",
    "errors_too_small": "The counts are stated to be more exact than is believable.",
    "zeros_as_gaps": "Some counts of zero may only mean that nobody counted.",
    "duplicate_rows": "Some counts are entered twice.",
    "year_out_of_order": "A year in the table may be mistyped.",
    "gap_in_years": "The years in the data have a long gap, so one may be mistyped.",
    "mixed_series": "Counts of different places or kinds are taken as one series.",
    "method_changes": "The method of counting changed, and the assessment does not allow for it.",
    "pups_as_stock": "Only pups were counted, yet they are taken as the whole stock.",
    "pups_as_share": "Only pups were counted, and a hunt shows in their number only years later.",
    "only_pups_counted": "Only pups were counted, so the numbers are not of the whole stock.",
    "simulated_data": "The data are simulated, and of no real stock.",
    "few_counts": "There are so few counts that the advice rests mostly on assumptions.",
    "no_data": "No data were used, so the advice rests on assumptions alone.",
    "no_species": "The model was not told which species this is.",
    "counts_exact": "The last counts are taken as exact, so the risks are understated.",
    "counted_share_is_one": "Every animal is assumed to have been counted.",
    "counts_taken_as_stock": "Every animal is assumed to have been counted.",
    "no_past_catches": "No past catches were given, so the quota is on top of any usual hunt.",
    "trend_net_of_catch": "The stock's growth is what was left after the catches.",
    "covariate_shift": "Conditions have changed lately, yet the advice assumes that they return.",
    "covariate_beyond_data": "The future conditions assumed are unlike any in the data.",
    "covariate_filled": "Gaps in the record of conditions were filled in.",
    "future_covariates": "The conditions of past years are assumed to return.",
    "prior_conflict": "The data are at odds with the model's starting assumptions.",
    "prior_not_updated": _ON_PRIORS,
    "thin_priors": "Little is known of this species' births and deaths.",
    "rmax_too_high": "The model lets the stock grow faster than seals are known to.",
    "fast_unhunted_growth": "The model lets the stock grow faster than seals are known to.",
    "fast_growth": "The data imply that the stock grows faster than seals can breed.",
    "model_misfit": "The model does not fit these counts.",
    "survey_misfit": "The model does not fit the counts of pups.",
    "pregnancy_misfit": "The model does not fit the pregnancy rates.",
    "older_animals_inferred": "Only pups were counted, and the older animals are inferred.",
    "unseen_cohorts": "Much of the stock was born too lately for any count to confirm it.",
    "gompertz_basis": "The advice is from a model that often allows far too large a catch.",
    "trend_basis": "The advice is from a model that cannot tell what a stock can yield.",
    "bycatch_too_large_earlier": "The bycatch assumed for early years makes the catch too large.",
    "below_n50": "The stock is probably below half of its reference size, and needs to rebuild.",
    "below_n30": "The stock is probably below its limit, where the answer is no catch.",
    "open_reference": "The safe size is set from how many the habitat holds, which is not known.",
    "low_reference": "The size that counts as safe is set so low that it protects little.",
    "reference_not_seen": "The size that counts as safe is set from a year before any count.",
    "low_probability": "The rule that was chosen accepts an even or worse chance of failing.",
    "short_horizon": "The advice looks too few years ahead to protect the stock.",
    "no_n70_catch": "Even with no catch, the stock is not sure enough to be at a safe size.",
    "catch_not_sustainable": "A catch this large could not be kept up for long.",
    "capacity_open": "The counts do not show how many animals the habitat can hold.",
    "ceiling_needs_low_uptake": "The risks assume that hunters will not take all of a quota.",
    "catch_rests_on_cap": "The largest safe catch rests on an assumed limit to growth.",
    "forms_disagree": "The largest safe catch depends on how crowding is assumed to act.",
    "posterior_at_bound": "The data push a rate to the edge of the range that was allowed for it.",
    "no_density_dependence": "The model lets a growing stock grow without end.",
    "production_disagrees": "A second model gives other risks for the same catches.",
    "trend_disagrees": "A second model, which forecasts counts better, foresees another number.",
    "counts_even_years": "The years counted cannot tell a steady stock from one that swings.",
    "prior_not_for_advice": "The starting assumptions are not meant for advice on a catch.",
    "default_stock_size": "The size of the stock is a guess that was made for another stock.",
    "step_not_fitted": "The forecast follows other rules than the model that was fitted.",
    "quota_above_msy": "A catch that was tried is probably more than the stock can yield.",
    "errors_missing": "Some counts do not say how exact they are.",
    "extrapolation": "The forecast goes beyond any size counted, where the model is untested.",
    "growth_capped": "The forecast rests partly on an assumed limit to growth.",
    "surveys_too_rare": "The rule for the quota is not tested for surveys this far apart.",
    "count_outside_band": "A new count is outside what the last assessment foresaw.",
    "stocks_may_differ": "The two assessments may not be of the same stock.",
    "total_thinly_counted": "In some early or late years, under half of a total was counted.",
    "sites_left_out": "Some sites could not be used, and are left out.",
    "sites_may_be_surveys": "The sites may be surveys of the same animals, which are then summed.",
    "surveys_not_summed": "These seem to be surveys of the same animals, so they have no total.",
}
_UNWORDED = "The analyst has a technical warning to weigh, which is given below."
# A flag, a name from a table or a program, a statistic, or an abbreviation.
JARGON = re.compile(
    r"--\w|\w_\w|`|(?<!\w)'\w|\.csv|\b[A-Z]{2,4}s?\b|\bN(\d0|min)\b|\bp [=<]|\b(prior|posterior|"
    r"covariate|residual|draw|parameter|median|interval)s?\b|Gompertz|production model|trend model"
)
_LONGEST = 130


class Card(NamedTuple):
    """One figure of the first screen, under its heading and over what qualifies it."""

    id: str
    heading: str
    figure: str
    detail: str


SIZE_UNKNOWN = Card("stock", "How many", "Not known", "The counts show only the changes.")


def plainly(warning: str, checks: Checks | None = None) -> str:
    """Return a warning in one short sentence, for a reader who runs no program."""
    code = as_finding(warning).code
    if (name := code.removesuffix("_failed")) in EVERY_CHECK:
        sources = checks[name]._sources if checks and name in checks else ()
        if misfits := [one.label for one in sources if one.verdict == MISFIT]:
            return f"The model does not reproduce {in_a_row(misfits, 3)}.".replace("_", " ")
        return EVERY_CHECK[name].fault
    if code in PLAIN:
        return PLAIN[code]
    first = re.sub(r" \([^()]*\)", "", re.split(r"(?<=[.?]) (?=[A-Z])", warning)[0])
    if code == "slip":
        first = re.sub(
            r"^The index '(.*)' of", lambda m: f"The {m[1].replace('_', ' ')} count of", first
        )
    return _UNWORDED if JARGON.search(first) or len(first) > _LONGEST else first


def quota_card(advice: Advice, withheld: bool) -> Card:
    """Give the quota, its years, and when to set it anew."""
    if withheld:
        is_too_low = advice.grade == NOT_FOR_USE and with_code(advice.reasons, "below_n30")
        if is_too_low:
            return Card("quota", "The quota", "No catch", "The stock is too small to be hunted.")
        return Card("quota", "The quota", "None is offered", "The warning must be settled first.")
    quota = advice.quota
    detail = f"In {year_span(quota['from'], quota['to'])}"
    if quota["catch"] >= 1:
        detail += fleet_parts(advice, "quota") + of_pups(advice.rule["pup_share"])
    elif quota.get("bycatch") and quota["uncapped_catch"] < 1:
        detail += f", since bycatch and other kills of {quota['bycatch']:,.0f} leave no room"
    detail += f". Set it anew from a survey in {year_name(quota['next_count']['year'])}."
    return Card("quota", "The quota", f"{animals(quota['catch'])} a year", detail)


def is_of_animals(advice: Advice) -> bool:
    """Tell whether the sizes are numbers of animals, and not in the unit of an index."""
    doubts = with_code(advice.reasons, "not_animals", NO_SCALE)
    return all(one.severity != NOT_FOR_USE for one in doubts)


def stock_card(advice: Advice) -> Card:
    """Give the size of the stock."""
    if not is_of_animals(advice):
        return SIZE_UNKNOWN
    return size_card(advice._stock, advice.rule["last_year"], "animals")


def size_card(size: Mapping[str, Any], year: int, unit: str) -> Card:
    """Give a number of animals or pups with its limits."""
    limits = f", 95% sure to be {spread(size)}" if size["upper"] - size["lower"] >= 1 else ""
    figure = f"{headcount(size['median'], size)} {unit}"
    return Card("stock", "How many", figure, f"In {year_name(year)}{limits}.")


def trend_card(found: Result) -> Card:
    """Give the way that a stock has gone lately; and over all the years, if they are many."""
    whole, recent = found["trend"], found.get("recent")
    latest = recent or whole
    way, years = direction(latest), year_span(latest["from"], latest["to"])
    detail = f"{latest['median']:+z.1f}% a year in {years}"
    if recent:
        detail += f", and {whole['median']:+z.1f}% a year since {year_name(whole['from'])}."
    else:
        detail += f", 95% sure to be {latest['lower']:+z.1f}% to {latest['upper']:+z.1f}%."
    if unseen := latest["projected_years"]:
        detail += f" Of those years, {unseen} are forecast."
    return Card("trend", "Which way", way.capitalize(), detail)


def change_card(changes: Changes, withheld: bool) -> Card:
    """Give the old quota, stock and grade, and what has changed."""
    old, new = changes.old, changes.new
    stock = f"{headcount(old._stock['median'], old._stock)} in {year_name(old.rule['last_year'])}"
    if withheld or old.grade == NOT_FOR_USE:
        figure = "Quota withdrawn" if old.grade != NOT_FOR_USE else "No quota then"
        said = [f"The stock was {stock}."]
    else:
        was, now = (math.floor(advice.quota["catch"]) for advice in (old, new))
        figure = f"Quota {'up' if now > was else 'down'} {abs(now - was):,}"
        figure = "Quota unchanged" if now == was else figure
        said = [f"It was {was:,}, and the stock {stock}."]
    if old.grade != new.grade:
        said.append(f"The grade was {GRADES[old.grade]}.")
    return Card("change", "Since last time", figure, " ".join([*said, *_causes(changes)]))


def _causes(changes: Changes) -> Iterator[str]:
    made = [cause for step in changes.steps if step["what"] for cause in step["cause"].split("+")]
    named = CAUSES | {"noise": "other random numbers", "version": "a new release of the program"}
    if made:
        yield f"Why: {in_a_row([named[cause] for cause in made])}."


def terms(advice: Advice, withheld: bool) -> str:
    """Explain the two levels in the picture, the agencies' rule, and the ceiling."""
    n70, n30, whole = reference_levels(advice)
    whole = whole.replace("the carrying capacity", "what the habitat can hold")
    text = f"The precautionary level (about {n70}) is 70% of {whole}, and the limit ({n30}) is 30%."
    if withheld:
        return text
    if round(taken := uptake_of(advice._fleets), 2) != 1:
        text += f" Each catch here is what is allowed, of which about {taken:.0%} would be taken."
    text += (
        f" The agencies' rule asks for at least {100 * advice.rule['probability']:g}% chance of "
        f"being above that level {advice.rule['when']}."
    )
    if advice.n70_catch is None:
        return f"{text} No catch meets it, not even zero."
    is_lasting = advice._kept_up is None or advice._kept_up["possible"]
    text += f" The largest catch that meets it, the ceiling, is {animals(advice.n70_catch)} a year"
    text += "." if is_lasting else ", but that could not be kept up for long."
    if math.floor(advice.quota["catch"]) < math.floor(advice.n70_catch):
        text += " The quota is lower, as it is set by a more cautious rule from the counts."
    return text


def assumed(advice: Advice) -> str:
    """Say what else the risks of a catch take to be removed, or to be left."""
    said = []
    if bycatch := advice.quota.get("bycatch"):
        said.append(f"Bycatch and other kills, lately {bycatch:,.0f} a year, come on top.")
    if round(taken := uptake_of(advice._fleets), 6) != 1:
        said.append(f"Hunters are assumed to land {taken:.0%} of each catch named here.")
    return " ".join(said)


def cards(
    advice: Advice | None, withheld: bool, trend: Result | None, changes: Changes | None
) -> Sequence[Card]:
    """Return whichever figures an assessment has."""
    found = [quota_card(advice, withheld), stock_card(advice)] if advice else []
    found += [trend_card(trend)] if trend else []
    return found + ([change_card(changes, withheld)] if changes else [])
