"""The ``report`` command."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from sealbayes.cli import options as o
from sealbayes.cli import parse
from sealbayes.cli.advise import (
    Basis,
    EveryYear,
    Horizon,
    Probability,
    Quotas,
    RecoveryFactor,
    Reference,
    Rmax,
    SavedFit,
    SurveyCv,
    SurveyEvery,
    advice_options,
)
from sealbayes.cli.check import Only, Peels, Skip


def report(
    context: typer.Context,
    fit: SavedFit,
    out: Annotated[Path, Option("--out", metavar="FILE", help="The page, ending in .html.")],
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
    only: Only = None,
    skip: Skip = None,
    peels: Peels = 5,
    seed: o.Seed = None,
    json: o.Json = False,
) -> int:
    """Write the advice, the fit and the checks as one HTML page."""
    from sealbayes.cli import outputs
    from sealbayes.cli.delivery import deliver
    from sealbayes.cli.printing import print_line
    from sealbayes.cli.reporting import write_report
    from sealbayes.io.fits import load
    from sealbayes.report.objects import diagnostics_object

    rule = advice_options(context.params)
    chosen = parse.given(only=parse.names(only), skip=parse.names(skip), peels=peels, seed=seed)
    outputs.check([out], outputs.PAGE_SUFFIXES, [fit, future_covariates])
    fitted = load(fit)
    advice, checks = write_report(out, fitted, None, rule, chosen)
    result = {
        "report": str(out),
        "grade": advice.grade if advice else None,
        "reasons": advice.reasons if advice else [],
        "answer": advice._sentences() if advice else [],
        "failed_checks": [check.name for check in checks.failed],
        "diagnostics": diagnostics_object(fitted),
        "warnings": list((advice or fitted).warnings),
    }

    def show(result: dict) -> None:
        for sentence in result["answer"]:
            print_line(sentence)
        print_line(f"Failed checks: {', '.join(result['failed_checks']) or 'none'}.")

    return deliver(result, json, [show], lambda: None)
