"""The options that the commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option


def option(panel: str, flag: str, metavar: str, text: str) -> Any:
    """Declare an option that takes a value."""
    return Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


Text = str | None
Texts = list[str] | None
Whole = int | None
Number = float | None

Model = Annotated[
    Text,
    option(
        "Model",
        "--model",
        "NAME",
        "gompertz (default), production, harp, ices, two-sex, hooded-seal, weddell-harvest "
        "or popan.",
    ),
]
Covariates = Annotated[
    Texts,
    option(
        "Model",
        "--covariates",
        "A,B",
        "Columns that may affect growth; for harp, both varying rates.",
    ),
]
Fill = Annotated[
    Text, option("Model", "--fill", "RULE", "For covariate gaps: interpolate, mean or previous.")
]
Lags = Annotated[Texts, option("Model", "--lags", "2,3", "Further lags of abundance, 2 to 5.")]
Growth = Annotated[
    Texts,
    option(
        "Model", "--growth", "A,B", "Forms to average: gompertz, ricker, theta-logistic, or all."
    ),
]
Settings = Annotated[
    Texts,
    option("Model", "--set", "KEY=VALUE", "Replace an option of the study's model. Repeatable."),
]
PriorSet = Annotated[
    Text,
    option(
        "Model",
        "--prior",
        "NAME",
        "default; link-barker for gompertz; lett, lett-t or wide for harp.",
    ),
]
SetPrior = Annotated[
    Texts,
    option(
        "Model",
        "--set-prior",
        "NAME=PRIOR",
        "Such as 'r=Normal(mu=0.05,sigma=0.05)', or a number to fix it. Repeatable.",
    ),
]
Observation = Annotated[
    Text,
    option(
        "Model", "--observation", "NAME", "auto, lognormal, normal, poisson or negative-binomial."
    ),
]
Error = Annotated[
    Text,
    option("Model", "--error", "NAME", "auto, given, estimated, or extra (given plus estimated)."),
]
CountedShare = Annotated[
    Number,
    option(
        "Model",
        "--counted-share",
        "SHARE",
        "The share of the population that is counted (default: 1).",
    ),
]
_PRODUCTION = "Model (production)"
CountedShareCv = Annotated[
    Number, option(_PRODUCTION, "--counted-share-cv", "CV", "The CV of the counted share.")
]
StruckAndLostCv = Annotated[
    Number, option(_PRODUCTION, "--struck-and-lost-cv", "CV", "The CV of the animals lost.")
]
Bycatch = Annotated[
    Text, option(_PRODUCTION, "--bycatch", "N|COLUMN", "Further animals killed each year.")
]
BycatchCv = Annotated[Number, option(_PRODUCTION, "--bycatch-cv", "CV", "The CV of the bycatch.")]
PriorWeight = Annotated[
    Texts,
    option(
        "Model",
        "--prior-weight",
        "MODEL=W",
        "A model's prior weight; the default is 1. Repeatable.",
    ),
]

_AGES = "Model (harp, ices)"
Feedbacks = Annotated[
    Texts,
    option(
        _AGES,
        "--feedbacks",
        "A,B",
        "Those to try: pregnancy, whelping, pup_mortality (default: all), or none.",
    ),
]
Variation = Annotated[
    Texts,
    option(
        _AGES, "--variation", "A,B", "Rates that vary by year: pregnancy, pup_mortality, or none."
    ),
]
PregnancyCovariates = Annotated[
    Texts, option(_AGES, "--pregnancy-covariates", "A,B", "Columns that act on pregnancy.")
]
PupMortalityCovariates = Annotated[
    Texts, option(_AGES, "--pup-mortality-covariates", "A,B", "Columns that act on pup mortality.")
]
Scale = Annotated[
    Number,
    option(
        _AGES, "--scale", "X", "The stock's size against the Northwest Atlantic's (default: 1)."
    ),
]
StruckAndLost = Annotated[
    Texts,
    option(
        "Model",
        "--struck-and-lost",
        "F",
        "Animals killed for each one landed (default: 1); for harp and ices, also PUPS,OLDER.",
    ),
]
FecundityError = Annotated[
    bool,
    Option(
        "--fecundity-error", help="For ices: count the SDs of fecundity.", rich_help_panel=_AGES
    ),
]
Only = Annotated[
    bool,
    Option("--only", help="Fit the full model alone, not the whole set.", rich_help_panel="Model"),
]

_SEXES = "Model (two-sex)"
Mating = Annotated[
    Text,
    option(
        _SEXES,
        "--mating",
        "NAME",
        "minimum, harmonic, maximum, female-only or male-only (default: these and generalised).",
    ),
]
Form = Annotated[
    Text, option(_SEXES, "--form", "NAME", "auto, process, or state-space (with counting error).")
]
HaremSize = Annotated[
    Texts,
    option(
        _SEXES,
        "--harem-size",
        "N",
        "Females a male (default: 26), or by subunit: North=15,South=32.",
    ),
]
Constant = Annotated[
    Texts,
    option(
        _SEXES,
        "--constant",
        "NAME=VALUE",
        "A constant of the life cycle, such as subadult_male_age=4. Repeatable.",
    ),
]

_MARKS = "Capture histories (popan)"
_FORMS = "constant, time, group, group*time"
Groups = Annotated[
    Texts,
    option(_MARKS, "--groups", "A,B", "Columns of groups, or none. For .inp: the groups' names."),
]
Intervals = Annotated[
    Texts, option(_MARKS, "--intervals", "3,5,4", "The time between occasions (default: 1 each).")
]
Survival = Annotated[
    Texts, option(_MARKS, "--survival", "A,B", f"Forms to try: {_FORMS} (default: all).")
]
Capture = Annotated[
    Texts,
    option(
        _MARKS, "--capture", "A,B", "As --survival; also tied and group*tied, which replace time."
    ),
]
Entry = Annotated[Texts, option(_MARKS, "--entry", "A,B", "As --survival.")]
Likelihood = Annotated[
    Text, option(_MARKS, "--likelihood", "NAME", "full (default) or conditional.")
]
Share = Annotated[
    Texts,
    option(
        _MARKS,
        "--share",
        "GROUP=S,SE",
        "Count only this share of a group, such as unknown=0.38,0.03. Repeatable.",
    ),
]
CHat = Annotated[
    Text, option(_MARKS, "--c-hat", "X", "Inflate variances by X, or auto: by the test of fit's.")
]

_SITES = "Many series"
By = Annotated[
    Text,
    option(_SITES, "--by", "COLUMN", "Take each value separately; for a wide table, each column."),
]
Workers = Annotated[Whole, option(_SITES, "--workers", "N", "Processes (default: all cores).")]
Scheduler = Annotated[
    Text, option(_SITES, "--scheduler", "ADDRESS", "Fit the sites on this Dask cluster.")
]
Joint = Annotated[
    Text,
    option(
        _SITES,
        "--joint",
        "FORM",
        "One model of all sites: pooled (related growth), or shared (one population).",
    ),
]

Method = Annotated[
    Text,
    option(
        "Computation",
        "--method",
        "NAME",
        "auto (the quickest that applies), exact, importance, nuts, ml, or map for ices.",
    ),
]
Draws = Annotated[Whole, option("Computation", "--draws", "N", "Draws a chain (default: 1000).")]
Chains = Annotated[Whole, option("Computation", "--chains", "N", "Chains (default: 4).")]
Tune = Annotated[Whole, option("Computation", "--tune", "N", "NUTS tuning steps.")]
TargetAccept = Annotated[
    Number, option("Computation", "--target-accept", "P", "NUTS target acceptance.")
]
Seed = Annotated[
    Whole, option("Computation", "--seed", "N", "The same seed gives the same output.")
]

Harvest = Annotated[
    Texts, option("Scenarios", "--harvest", "0,20,40", "Yearly quotas, in animals.")
]
Rate = Annotated[
    Texts, option("Scenarios", "--rate", "0.02,0.05", "Yearly shares of the population.")
]
Schedule = Annotated[
    Texts,
    option(
        "Scenarios",
        "--schedule",
        "LIST|FILE",
        "One catch a year, or a table of year and catch. Repeatable.",
    ),
]
PupShare = Annotated[
    Number,
    option(
        "Scenarios",
        "--pup-share",
        "SHARE",
        "The share of a catch that is pups (default: as in the last five years).",
    ),
]
PupRate = Annotated[
    Texts,
    option(
        "Scenarios",
        "--pup-rate",
        "0.3,0.45",
        "A share of the pups for each --rate, which is then of the older animals.",
    ),
]
Fleet = Annotated[
    Texts,
    option(
        "Scenarios",
        "--fleet",
        "NAME=W",
        "For harp: a fleet's weight in the catch of older animals. Repeatable.",
    ),
]
Stage = Annotated[
    Texts,
    option(
        "Scenarios",
        "--stage",
        "NAME=W",
        "For two-sex: a stage's weight in the catch, such as adult_males=1. Repeatable.",
    ),
]
Years = Annotated[Whole, option("Scenarios", "--years", "N", "Years to project (default: 15).")]
Below = Annotated[
    Number, option("Scenarios", "--below", "N", "Give the risk of falling below this size.")
]
MaxGrowth = Annotated[
    Text,
    option(
        "Scenarios",
        "--max-growth",
        "G",
        "The cap on yearly growth (default under harvest: 0.12), or none.",
    ),
]
FutureCovariates = Annotated[
    Path | None,
    option(
        "Scenarios",
        "--future-covariates",
        "FILE",
        "A table of them by year (default: resample past years).",
    ),
]

CovariateYears = Annotated[
    Text,
    option(
        "Scenarios", "--covariate-years", "FIRST-LAST", "The past years to resample (default: all)."
    ),
]

Sizes = Annotated[
    Texts, option("Output", "--sizes", "A,B", "Sizes at which to give expected growth.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.", rich_help_panel="Output")]
FitOut = Annotated[
    list[Path] | None,
    option(
        "Output",
        "--out",
        "FILE",
        "Save the fit (.nc), its plot (.png, .pdf, .svg), the weights (.csv) or .json. Repeatable.",
    ),
]
ProjectOut = Annotated[
    list[Path] | None,
    option(
        "Output",
        "--out",
        "FILE",
        "Save the fan chart (.png, .pdf, .svg), the bands (.csv) or .json. Repeatable.",
    ),
]
RunOut = Annotated[
    Path | None,
    option(
        "Output",
        "--out",
        "FOLDER",
        "Save the report, fit, tables and plots there; or one of FILE.html and FILE.nc.",
    ),
]
