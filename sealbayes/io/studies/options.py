"""The options of each section of a study, declared once: each is also a flag of the commands.

Those of ``[model]`` are the fields of the model's class. Help imports this, so it stays light.
"""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from sealbayes.common import defaults
from sealbayes.io.studies import option_values as values
from sealbayes.models import growth_forms, reading


class Option(NamedTuple):
    """One option.

    Attributes
    ----------
    usage
        As help shows it: ``--flag METAVAR``; or a command's argument, as ``NAME`` or ``[NAME]``.
    read
        The type of its value, or a reader from `option_values`.
    help
        The text, or a function that is called only when help is shown. The command line puts
        the names of the checks for ``<checks>``, and of the procedures for ``<procedures>``.
    renamed
        Its key, where that is not spelt as the flag.
    panel
        The heading that it stands under in help.
    """

    usage: str
    read: Any
    help: str | Callable[[], str]
    renamed: str | None = None
    panel: str = "Options"
    required: bool = False

    @property
    def flag(self) -> str:
        """The flag alone."""
        return self.usage.split()[0].partition("/")[0]

    @property
    def key(self) -> str:
        """Its name in a study, and among the arguments of the function that takes it."""
        return self.renamed or self.flag.strip("-[]").replace("-", "_").lower()

    def value(self, typed: Any) -> Any:
        """Return its value, from what the parser of the command line collected."""
        return self.read(self.flag, typed) if inspect.isfunction(self.read) else typed


Options = tuple[Option, ...]


def panel(title: str, *options: Option) -> Options:
    """Put options under a heading of help."""
    return tuple(option._replace(panel=title) for option in options)


def _models(data: str) -> str:
    return ", ".join(reading(data))


def _growth_help() -> str:
    forms, standard = map(", ".join, growth_forms())
    return f"Forms to average, of {forms}; or all, for {standard}."


# How cells are written; these hold for every table that a command reads.
CELLS = panel(
    "Table",
    Option("--missing A,B", values.codes, "Further codes for a missing value, such as -1,-999."),
    Option("--decimal MARK", str, "The decimal mark: . or ,"),
    Option("--encoding NAME", str, "A text file's code page, such as cp1250 (default: detected)."),
)
SEASON = panel(
    "Table", Option("--season start|end", str, "Whether 2003/04 is 2003 (default) or 2004.")
)
LAYOUT = panel(
    "Table",
    Option("--sheet NAME", str, "A workbook's sheet, by name or number."),
    Option("--header-row N", int, "The header's row (default: detected), or 0 for none."),
    Option(
        "--where COLUMN=VALUE",
        values.conditions,
        "Keep these rows, or this site's column. Repeatable.",
    ),
    *CELLS,
)
_COLUMNS = panel(
    "Columns",
    Option("--year COLUMN", str, "The years, seasons or dates (default: by their usual names)."),
    Option("--count COLUMN", str, "The counts (default: by their usual names)."),
    Option("--se COLUMN", str, "Each count's SE (default: by its usual names), or none."),
    Option("--cv COLUMN", str, "Each count's CV."),
    Option("--lower COLUMN", str, "Each count's lower limit."),
    Option("--upper COLUMN", str, "Each count's upper limit."),
    Option("--interval COLUMN", str, "Both limits in one cell, such as 400-600."),
    Option("--level PERCENT", float, "The coverage of the limits (default: 95)."),
    Option(
        "--catch A,B",
        values.names,
        "Past catches, or none; several are summed. Of a stock: pups,older.",
    ),
    Option(
        "--catch-timing before|after", str, "The hunt against its year's count (default: after)."
    ),
    Option("--catch-gaps unknown|zero", str, "What a year with no catch means."),
    Option("--catch-upper COLUMN", str, "The most that each catch could be; --catch is the least."),
    Option("--index A,B", values.names, "Columns in proportion to the stock, by unknown factors."),
    Option("--age COLUMN", str, f"For {_models('ages')}: the ages."),
    Option(
        "--column STAGE=COLUMN",
        values.assignments,
        f"For {_models('stages')}: the table's name for a column. Repeatable.",
        "columns",
    ),
    Option(
        "--repeats", bool, "Take a year's rows as counts of one population, whatever their site."
    ),
    Option("--yearly peak|mean|sum", str, "Or make one count of each year's rows."),
)
_STOCK = panel(
    "Further tables of a stock",
    Option("--surveys FILE", Path, "year, pups, and se or cv."),
    Option("--pregnancy FILE", Path, "year, sampled, pregnant (or rate, se); perhaps age."),
    Option("--catch-at-age FILE", Path, "year, age, catch; or a column for each age."),
    Option("--fecundity FILE", Path, "year, fecundity, sd."),
    Option("--maturity FILE", Path, "first_year, last_year, age, mature."),
    Option("--priors FILE", Path, "parameter, mean, sd: for K, M and M0."),
)
COVARIATES, SITES = "Covariates from another table", "Many series"
_HISTORIES = f"Capture histories ({_models('histories')})"
DATA = (
    *_COLUMNS,
    *LAYOUT,
    *SEASON,
    Option(
        "--covariate-table FILE",
        list[Path],
        "Covariates by year or by month. Repeatable.",
        "covariates",
        COVARIATES,
    ),
    *_STOCK,
    *panel(
        _HISTORIES,
        Option("--groups A,B", values.names, "Columns of groups, or none. For .inp: their names."),
        Option("--intervals 3,5,4", values.numbers, "The time between occasions (default: 1)."),
    ),
    *panel(
        SITES,
        Option("--by COLUMN", str, "Take each value separately; for a wide table, each column."),
    ),
)

SEED = Option("--seed N", int, "The same seed gives the same output.", panel="Computation")
SAMPLING = panel(
    "Computation",
    Option("--method NAME", str, "auto (the quickest that applies), or one of the model's."),
    Option("--draws N", int, "Draws a chain (default: 1000)."),
    Option("--chains N", int, "Chains (default: 4)."),
    Option("--tune N", int, "NUTS tuning steps."),
    Option("--target-accept P", float, "NUTS target acceptance."),
    SEED,
)
FIT = (
    *SAMPLING,
    *panel(
        "Model",
        Option("--only/--no-only", bool, "Fit the full model alone, or the whole set."),
        Option("--growth A,B", values.names, _growth_help),
        Option(
            "--prior-weight MODEL=W",
            values.weights,
            "A model's prior weight; the default is 1. Repeatable.",
            "prior_weights",
        ),
    ),
    *panel(
        _HISTORIES,
        Option(
            "--share GROUP=S,SE",
            values.shares,
            "Count only this share of a group, such as unknown=0.38,0.03. Repeatable.",
            "shares",
        ),
        Option(
            "--c-hat X",
            values.number_or("auto"),
            "Inflate variances by X, or auto: by the test of fit's.",
        ),
    ),
    *panel(
        SITES,
        Option("--workers N", int, "Processes (default: all cores)."),
        Option(
            "--joint A,B",
            values.names,
            "One model of all sites: groups (each a population), shared (one population), or "
            "pooled (related growth). Several are weighed.",
        ),
        Option(
            "--group-by A,B", values.names, "The column of each site's group. Several are weighed."
        ),
        Option(
            "--site-group SITE=GROUP",
            values.assignments,
            "Or a site's group. Repeatable.",
            "site_groups",
        ),
        Option(
            "--noise A,B",
            values.names,
            "The groups' good and bad years: independent (default) or correlated, or both.",
        ),
    ),
    Option(
        "--sizes A,B", values.numbers, "Sizes at which to give expected growth.", panel="Output"
    ),
)

_FUTURE = (
    Option(
        "--pup-share SHARE",
        float,
        "The share of a catch that is pups (default: as in the last five years).",
    ),
    Option(
        "--fleet NAME=W",
        values.weights,
        "The weight of a fleet or country in the catch (integrated and harp). Repeatable.",
        "fleets",
    ),
    Option(
        "--max-growth G",
        values.number_or("none"),
        f"The cap on yearly growth (default under harvest: {defaults.MAX_GROWTH}), or none.",
    ),
    Option(
        "--future-covariates FILE",
        Path,
        "A table of them by year (default: resample past years).",
        "covariates",
    ),
    Option(
        "--covariate-years FIRST-LAST",
        values.year_span,
        "The past years to resample (default: all).",
    ),
    Option("--die-off 0.07,0.5", values.numbers, "Its yearly chance, and the share that it kills."),
)
PROJECTION = panel(
    "Scenarios",
    Option("--years N", int, f"Years to project (default: {defaults.YEARS})."),
    Option("--harvest 0,20,40", values.numbers, "Yearly quotas, in animals."),
    Option("--rate 0.02,0.05", values.numbers, "Yearly shares of the population."),
    Option(
        "--schedule LIST|FILE",
        values.schedules,
        "One catch a year, or a table of year and catch. Repeatable.",
    ),
    Option("--below N", float, "Give the risk of falling below this size."),
    *_FUTURE,
    Option(
        "--pup-rate 0.3,0.45",
        values.numbers,
        "A share of the pups for each --rate, which is then of the older animals.",
    ),
    Option(
        "--stage NAME=W",
        values.weights,
        "For two-sex: a stage's weight in the catch, such as adult_males=1. Repeatable.",
        "stages",
    ),
)
_PROCEDURES = "<procedures>; NAME=X fixes its setting"
ADVICE = panel(
    "Rule",
    Option("--procedure NAME", str, f"The rule of the quota: {_PROCEDURES}."),
    Option("--basis MODEL", str, "production (the default for a Gompertz fit), or fit: its own."),
    Option(
        "--reference SIZE",
        values.number_or(),
        "N70 is 70% of: largest (default), capacity, or a number.",
    ),
    Option("--probability P", float, f"Of staying above N70 (default: {defaults.PROBABILITY})."),
    Option("--years N", int, f"The horizon (default: {defaults.YEARS})."),
    Option("--every-year", bool, "Test every year, not the last alone."),
    Option(
        "--recovery-factor F",
        float,
        f"For PBR, from 0.1 to 1 (default: {defaults.RECOVERY_FACTOR}).",
    ),
    Option("--rmax R", float, f"For PBR (default: {defaults.RMAX})."),
) + panel(
    "Scenarios",
    Option("--harvest 0,20,40", values.numbers, "The quotas of the decision table."),
    Option(
        "--survey-every N",
        int,
        f"Years to the next survey (default: {defaults.SURVEY_EVERY}; "
        f"in the table of rules, {defaults.RULE_SURVEY_EVERY}).",
    ),
    Option(
        "--survey-cv CV",
        float,
        f"Its error (default: as the counts'; in that table, {defaults.RULE_SURVEY_CV}).",
    ),
    *_FUTURE,
)
_OF_ADVICE = {option.key: option for option in ADVICE}
EVALUATION = (
    *panel(
        "Procedures",
        Option("--procedure A,B", values.names, f"Of {_PROCEDURES} (default: all).", "procedures"),
        Option("--harvest 20,40", values.numbers, "Constant quotas to test beside them."),
        Option("--rate 0.02,0.05", values.numbers, "Constant shares of the stock, likewise."),
        Option("--tune/--no-tune", bool, "Tune each procedure to the objective (default: yes)."),
        Option("--recovery-factor F", float, "For PBR, which is then not tuned."),
        _OF_ADVICE["rmax"],
    ),
    *panel(
        "Objective",
        Option(
            "--objective KIND",
            values.number_or(),
            "risk (default), n70, mnpl or growth; or the risk allowed, such as 0.1.",
        ),
        Option("--probability P", float, "Of meeting it (default: 0.95; for n70 and growth, 0.8)."),
        Option("--objective-level X", float, "In place of its usual level, such as growth's 0.07."),
        _OF_ADVICE["every_year"],
        _OF_ADVICE["reference"],
    ),
    *panel(
        "Trials",
        Option(
            "--trials A,B",
            values.names,
            "Only these of: plain, slow, fast, sinking-ceiling, counts-too-high, unreported-catch, "
            "die-offs, poor-surveys.",
        ),
        Option("--skip-trials A,B", values.names, "Leave these trials out."),
        Option(
            "--trial NAME:KEY=VALUE",
            values.named_sections,
            "Weigh, resize or add a trial, as 'slow:weight=2,rmax=[0.01,0.03]'. Repeatable.",
        ),
        Option(
            "--years N", int, f"How long each future runs (default: {defaults.EVALUATION_YEARS})."
        ),
        Option("--futures N", int, f"In each trial (default: {defaults.FUTURES})."),
        _OF_ADVICE["basis"],
        *_FUTURE,
    ),
    *panel(
        "Surveys",
        Option(
            "--survey-every N", int, f"Years between surveys (default: {defaults.SURVEY_EVERY})."
        ),
        Option("--survey-cv CV", float, "Their error (default: that of the recent counts)."),
        Option("--surveys-every 1,3,5", values.numbers, "Intervals to compare."),
        Option("--survey-cvs 0.1,0.2", values.numbers, "Errors to compare."),
        Option(
            "--decline SHARE",
            float,
            f"The loss in ten years to detect (default: {defaults.DECLINE}).",
        ),
    ),
)
CHECKS = (
    Option(
        "--only NAMES", values.names, "Run only these of: <checks>; and for POPAN goodness_of_fit."
    ),
    Option("--skip NAMES", values.names, "Leave these checks out."),
    Option(
        "--peels N",
        int,
        f"Calendar years to take off the end, one by one (default: {defaults.PEELS}).",
    ),
)


def keys(options: Options) -> list[str]:
    """Return the keys of some options."""
    return [option.key for option in options]


# The options of a fit that ask for one model of all the sites.
OF_JOINT = ("joint", "group_by", "site_groups", "noise")
