"""The commands and their arguments. Each imports its work only when it runs, so help is quick."""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from sealbayes.cli import options as o
from sealbayes.cli import parse, table_options

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        from sealbayes.common.version import __version__

        print(f"sealbayes {__version__}")
        raise typer.Exit


@app.callback()
def _sealbayes(
    version: Annotated[
        bool, Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Bayesian seal population models. To see it work: sealbayes run weddell."""


@app.command()
@table_options.takes(table_options.DATA)
def fit(
    context: typer.Context,
    data: Annotated[
        str | None,
        Argument(help="A table of counts, catches or capture histories; a study; or a folder."),
    ] = None,
    model: o.Model = None,
    covariates: o.Covariates = None,
    fill: o.Fill = None,
    lags: o.Lags = None,
    growth: o.Growth = None,
    prior: o.PriorSet = None,
    set_prior: o.SetPrior = None,
    observation: o.Observation = None,
    error: o.Error = None,
    counted_share: o.CountedShare = None,
    counted_share_cv: o.CountedShareCv = None,
    struck_and_lost_cv: o.StruckAndLostCv = None,
    bycatch: o.Bycatch = None,
    bycatch_cv: o.BycatchCv = None,
    prior_weight: o.PriorWeight = None,
    only: o.Only = False,
    feedbacks: o.Feedbacks = None,
    variation: o.Variation = None,
    pregnancy_covariates: o.PregnancyCovariates = None,
    pup_mortality_covariates: o.PupMortalityCovariates = None,
    scale: o.Scale = None,
    struck_and_lost: o.StruckAndLost = None,
    fecundity_error: o.FecundityError = False,
    mating: o.Mating = None,
    form: o.Form = None,
    harem_size: o.HaremSize = None,
    constant: o.Constant = None,
    groups: o.Groups = None,
    intervals: o.Intervals = None,
    by: o.By = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    joint: o.Joint = None,
    survival: o.Survival = None,
    capture: o.Capture = None,
    entry: o.Entry = None,
    likelihood: o.Likelihood = None,
    share: o.Share = None,
    c_hat: o.CHat = None,
    method: o.Method = None,
    draws: o.Draws = None,
    chains: o.Chains = None,
    tune: o.Tune = None,
    target_accept: o.TargetAccept = None,
    seed: o.Seed = None,
    sizes: o.Sizes = None,
    out: o.FitOut = None,
    json: o.Json = False,
) -> int:
    """Fit every model of the set, and weigh them by their evidence."""
    if parse.is_popan(data, context.params):
        from sealbayes.cli import popan

        return popan.fit(data, context.params)
    from sealbayes.cli import jobs

    overrides = parse.assignments("--set-prior", set_prior)
    return jobs.fit(
        data,
        table_options.data(context.params),
        parse.given(
            kind=model,
            covariates=parse.names(covariates),
            fill=fill,
            lags=parse.numbers("--lags", lags),
            prior=prior,
            priors={name: parse.prior(text) for name, text in overrides.items()} or None,
            observation=observation,
            error=error,
            counted_share=counted_share,
            counted_share_cv=counted_share_cv,
            struck_and_lost_cv=struck_and_lost_cv,
            bycatch=parse.number_or_name("--bycatch", bycatch),
            bycatch_cv=bycatch_cv,
            feedbacks=parse.names(feedbacks),
            variation=parse.names(variation),
            pregnancy_covariates=parse.names(pregnancy_covariates),
            pup_mortality_covariates=parse.names(pup_mortality_covariates),
            scale=scale,
            struck_and_lost=parse.numbers("--struck-and-lost", struck_and_lost),
            fecundity_error=fecundity_error or None,
            mating=mating,
            form=form,
            harem_size=parse.harem_size(harem_size),
        )
        | parse.constants(constant),
        parse.given(
            method=method,
            draws=draws,
            chains=chains,
            tune=tune,
            target_accept=target_accept,
            seed=seed,
            only=only or None,
            growth=parse.names(growth),
            prior_weights=parse.weights("--prior-weight", prior_weight),
            sizes=parse.numbers("--sizes", sizes),
            workers=workers,
            scheduler=scheduler,
            joint=joint,
        ),
        out or [],
        json,
    )


@app.command()
@table_options.takes(table_options.CELLS | table_options.SEASON)
def project(
    context: typer.Context,
    fit: Annotated[Path, Argument(help="A fit saved by: sealbayes fit DATA --out FIT.")],
    harvest: o.Harvest = None,
    rate: o.Rate = None,
    schedule: o.Schedule = None,
    pup_share: o.PupShare = None,
    pup_rate: o.PupRate = None,
    fleet: o.Fleet = None,
    stage: o.Stage = None,
    years: o.Years = None,
    below: o.Below = None,
    max_growth: o.MaxGrowth = None,
    future_covariates: o.FutureCovariates = None,
    covariate_years: o.CovariateYears = None,
    seed: o.Seed = None,
    out: o.ProjectOut = None,
    json: o.Json = False,
) -> int:
    """Project a saved fit under quotas, rates or schedules; with none, forecast it."""
    from sealbayes.cli import jobs

    schedules = [
        Path(text)
        if re.search(r"\.[A-Za-z]+(#.*)?$", text)
        else parse.numbers("--schedule", [text])
        for text in schedule or ()
    ]
    scenarios = parse.given(
        harvest=parse.numbers("--harvest", harvest),
        rate=parse.numbers("--rate", rate),
        schedule=schedules or None,
        pup_share=pup_share,
        pup_rate=parse.numbers("--pup-rate", pup_rate),
        fleets=parse.weights("--fleet", fleet),
        stages=parse.weights("--stage", stage),
        years=years,
        below=below,
        max_growth=parse.growth_cap(max_growth),
        covariates=future_covariates,
        covariate_years=parse.year_span("--covariate-years", covariate_years),
    )
    return jobs.project(fit, scenarios, table_options.layout(context.params), seed, out or [], json)


@app.command()
def run(
    study: Annotated[
        str,
        Argument(
            help="A TOML file, or a bundled one: weddell, harp, harp-winters, elephant-seal, "
            "hooded-seal, weddell-harvest."
        ),
    ],
    settings: o.Settings = None,
    seed: o.Seed = None,
    out: o.RunOut = None,
    json: o.Json = False,
) -> int:
    """Run a whole study: fit, weigh the models, and project."""
    from sealbayes.cli import jobs

    return jobs.run(study, parse.settings(settings), seed, out, json)
