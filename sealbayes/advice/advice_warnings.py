"""The warnings of catch advice."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sealbayes.advice import catches
from sealbayes.advice.fleets import if_filled
from sealbayes.advice.futures import Futures
from sealbayes.advice.msy import YEARS, Yields
from sealbayes.advice.result import Advice, kept_up_clause
from sealbayes.advice.rule import Rule
from sealbayes.advice.wording import NOT_FOR_USE, animals
from sealbayes.common.defaults import MAX_GROWTH
from sealbayes.common.findings import Finding
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.model_set import ModelSet

_OFTEN = 0.1
_FORMS_DIFFER = 1.2
_UNSEEN_YEARS = 10


def advice_warnings(
    advice: Advice, futures: Futures, rule: Rule, yields: Yields | None
) -> Iterator[str]:
    """Yield why a figure is missing, and where one rests on an assumption."""
    fit, chance = futures.fit, advice._decisions["no catch"]["p_objective"]
    if advice.n70_catch is None:
        yield Finding(
            "no_n70_catch",
            f"There is no N70 catch: even with no catch, the probability of being above N70 "
            f"{advice.rule['when']} is {chance:.3f}, and the rule asks for {rule.probability:g}.",
        )
    if advice.equilibrium_catch is None:
        yield Finding(
            "no_equilibrium_catch",
            "There is no equilibrium catch: even with none, the stock is more likely to fall.",
            "note",
        )
    if yields is None:
        yield Finding(
            "no_msy",
            "There is no MSY or carrying capacity, since this fit has no density dependence.",
            "note",
        )
    if advice._kept_up and not advice._kept_up["possible"]:
        yield Finding("catch_not_sustainable", f"The N70 catch {kept_up_clause(advice)}", "serious")
    yield from _about_the_reference(fit, rule)
    if advice.grade == NOT_FOR_USE:
        # The rest would name catches, or weigh one against another.
        return
    for name in ("PBR", "equilibrium catch"):
        row = advice._decisions.get(name)
        if row and advice.n70_catch is not None and row["p_objective"] < rule.probability:
            yield Finding(
                "rule_not_met",
                f"The {name} does not meet the rule: its probability is {row['p_objective']:.3f}.",
                "note",
            )
    if fit.method == "map":
        yield Finding(
            "no_control_rules",
            "Control rules are tested on a posterior, and so not for a fit by map.",
            "note",
        )
    yield from if_filled(futures, rule, advice.n70, advice._fleets)
    yield from _about_growth(advice, futures, rule)
    if yields is not None:
        yield from _about_yields(advice, futures, yields)
    yield from _about_forms(advice, futures)


def _about_the_reference(fit: Fit, rule: Rule) -> Iterator[str]:
    series = fit.series
    if rule.reference != "largest" or not series.count_year.size:
        return
    peak = int(series.years[np.median(fit._draws["abundance"], axis=0).argmax()])
    if (unseen := int(series.count_year.min()) - peak) > _UNSEEN_YEARS:
        yield Finding(
            "reference_not_seen",
            f"N70 and N30 are shares of the stock of {peak}, {unseen} years before the first "
            "count, so they rest on the model and its priors. To use a size that was seen, give it "
            "with --reference.",
            "serious",
        )


def _about_growth(advice: Advice, futures: Futures, rule: Rule) -> Iterator[str]:
    if futures.max_growth is not None:
        share = advice._decisions.get("N70 catch", {}).get("cap_share", 0)
        if share > _OFTEN:
            halved = futures.max_growth / 2
            catch = catches.safe_catch(replace(futures, max_growth=halved), rule, advice.n70)
            yield Finding(
                "catch_rests_on_cap",
                f"The N70 catch rests on the cap on growth, which acts in {share:.0%} of years and "
                f"is a bound for seals, not an estimate for this stock. Under a cap of {halved:g} "
                f"{'no catch meets the rule' if catch is None else f'it is {animals(catch)}'}.",
            )
    elif not interface(futures.fit.model).needs_growth_cap:
        paths = advice.projection._scenarios[0].abundance
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = np.log(paths[:, -1] / futures.draws["abundance"][:, -1]) / futures.years
        if (share := np.mean(growth > MAX_GROWTH)) > _OFTEN / 2:
            yield Finding(
                "fast_unhunted_growth",
                f"In {share:.0%} of the draws the unhunted stock grows by over {MAX_GROWTH:g} a "
                "year, faster than seals are known to breed. Check the priors, or for immigrants.",
                "serious",
            )


def _about_yields(advice: Advice, futures: Futures, yields: Yields) -> Iterator[str]:
    fit = futures.fit
    if isinstance(fit, ModelSet) and (chance := fit.probability_of_density_dependence) < 0.95:
        yield Finding(
            "density_dependence_assumed",
            f"MSY and capacity assume density dependence, whose probability is {chance:.2f}.",
            "note",
        )
    cap = futures.max_growth
    if (
        cap
        and interface(fit.model).needs_growth_cap
        and np.median(yields.msy_rate) > 0.95 * -np.expm1(-cap)
    ):
        yield Finding(
            "msy_rests_on_cap",
            f"The MSY is set by the cap on growth of {cap:g}: it takes all that the cap allows, "
            "and would fall in proportion under a lower one.",
        )
    if yields.unsettled > _OFTEN:
        yield Finding(
            "msy_unsettled",
            f"In {yields.unsettled:.0%} of the draws the stock has not settled after {YEARS} "
            "years, so MSY and capacity are poorly defined.",
        )


def _about_forms(advice: Advice, futures: Futures) -> Iterator[str]:
    model = interface(futures.fit.model)
    if not model.needs_growth_cap or not advice._yields:
        return
    if len(advice._forms) < 2:
        doubt = "This advice is for one form of density dependence, which counts rarely decide."
        remedy = " To compare the forms, fit again with --growth all, under the default prior."
        yield Finding("one_growth_form", doubt if model.advises_itself else doubt + remedy, "note")
        return
    if failed := [form for form, row in advice._forms.items() if not row["converged"]]:
        yield Finding(
            "not_converged",
            f"Do not rely on the advice by form for {', '.join(failed)}: it did not converge.",
            "serious",
        )
    for key, name in ("n70_catch", "N70 catch"), ("msy", "median MSY"):
        values = {form: row[key] or 0 for form, row in advice._forms.items()}
        if max(values.values()) > max(_FORMS_DIFFER * min(values.values()), 1):
            listed = ", ".join(f"{animals(value)} if {form}" for form, value in values.items())
            yield Finding(
                "forms_disagree", f"The {name} depends on the form of density dependence: {listed}."
            )
