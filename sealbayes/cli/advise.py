"""The ``advise`` command, and the options that state a rule."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from sealbayes.cli import options as o
from sealbayes.cli import parse


def _option(flag: str, metavar: str, text: str) -> Any:
    return o.option("Rule", flag, metavar, text)


SavedFit = Annotated[Path, Argument(help="A fit saved by: sealbayes fit DATA --out FIT.")]
Basis = Annotated[
    o.Text,
    _option("--basis", "MODEL", "production (the default for a Gompertz fit), or fit: its own."),
]
Reference = Annotated[
    o.Text,
    _option("--reference", "SIZE", "N70 is 70% of: largest (default), capacity, or a number."),
]
Probability = Annotated[
    o.Number, _option("--probability", "P", "Of staying above N70 (default: 0.8).")
]
Horizon = Annotated[o.Whole, _option("--years", "N", "The horizon (default: 15).")]
EveryYear = Annotated[
    bool,
    Option("--every-year", help="Test every year, not the last alone.", rich_help_panel="Rule"),
]
RecoveryFactor = Annotated[
    o.Number, _option("--recovery-factor", "F", "For PBR, from 0.1 to 1 (default: 0.5).")
]
Rmax = Annotated[o.Number, _option("--rmax", "R", "For PBR (default: 0.12).")]
Quotas = Annotated[
    o.Texts, o.option("Scenarios", "--harvest", "0,20,40", "The quotas of the decision table.")
]
SurveyEvery = Annotated[
    o.Whole,
    o.option("Scenarios", "--survey-every", "N", "Years between a rule's surveys (default: 5)."),
]
SurveyCv = Annotated[
    o.Number, o.option("Scenarios", "--survey-cv", "CV", "Their error (default: 0.2).")
]
Out = Annotated[
    list[Path] | None,
    o.option(
        "Output",
        "--out",
        "FILE",
        "Save risk against catch (.png, .pdf, .svg), the decision table (.csv) or .json.",
    ),
]


def advice_options(parsed: dict[str, Any]) -> dict[str, Any]:
    """Pick the options of `advise` that were set, under the keys of a study's ``[advice]``."""
    plain = ("basis", "probability", "years", "pup_share", "recovery_factor", "rmax", "seed")
    options = {key: parsed[key] for key in (*plain, "survey_every", "survey_cv")}
    reference = parsed["reference"]
    is_word = reference is None or reference.isalpha()
    return parse.given(
        **options,
        reference=reference if is_word else parse.number("--reference", reference),
        every_year=parsed["every_year"] or None,
        harvest=parse.numbers("--harvest", parsed["harvest"]),
        max_growth=parse.growth_cap(parsed["max_growth"]),
        covariates=parsed["future_covariates"],
        covariate_years=parse.year_span("--covariate-years", parsed["covariate_years"]),
    )


def advise(
    context: typer.Context,
    fit: SavedFit,
    basis: Basis = None,
    reference: Reference = None,
    probability: Probability = None,
    years: Horizon = None,
    every_year: EveryYear = False,
    recovery_factor: RecoveryFactor = None,
    rmax: Rmax = None,
    pup_share: o.PupShare = None,
    max_growth: o.MaxGrowth = None,
    harvest: Quotas = None,
    survey_every: SurveyEvery = None,
    survey_cv: SurveyCv = None,
    future_covariates: o.FutureCovariates = None,
    covariate_years: o.CovariateYears = None,
    seed: o.Seed = None,
    out: Out = None,
    json: o.Json = False,
) -> int:
    """Give graded advice: the N70 catch, PBR, MSY, a decision table and tests of rules."""
    from sealbayes.advice.advise import advise as work_out
    from sealbayes.cli import outputs
    from sealbayes.cli.delivery import deliver
    from sealbayes.io.fits import load
    from sealbayes.report.advice import advice_object

    options = advice_options(context.params)
    outputs.check(out or [], outputs.PROJECTION_SUFFIXES, [fit, future_covariates])
    advice = work_out(load(fit), **options)
    result = advice_object(advice)
    return deliver(
        result, json, [show_advice], lambda: outputs.write_advice(out or [], advice, result)
    )


def show_advice(result: dict[str, Any]) -> None:
    """Print the answer in words, then its tables."""
    from sealbayes.cli.printing import print_line, print_table
    from sealbayes.report.advice import advice_sheets

    (grade, *answer), further = result["answer"], result["reasons"][1:]
    print_line(grade.removesuffix(" ".join(["", *further])))
    for reason in further:
        print_line(f"- {reason}")
    for sentence in (f"Advice. {result['title']}", *answer):
        print_line(f"\n{sentence}")
    for sheet in advice_sheets(result):
        print_table(*sheet)
