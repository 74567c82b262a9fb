"""The commands and their options. Each one's work is imported when it runs, so help is quick."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from sealbayes.cli.model_flags import SET_PRIOR
from sealbayes.common.bundled import bundled_studies
from sealbayes.io.studies import option_values as values
from sealbayes.io.studies import options as o
from sealbayes.io.studies.options import Option, Options, panel
from sealbayes.models import DEFAULT, KINDS


class Command(NamedTuple):
    """A command, which the function of its name in a `module` of this package carries out.

    That takes the `options` that were given by their keys, and each of the `groups` as a dict.
    The group `model` gains the flags of the models' fields. `fields_of` gains one model's.
    """

    name: str
    module: str
    help: str
    options: Options
    groups: Mapping[str, Options] = {}
    fields_of: str | None = None


def _out(text: str, usage: str = "--out FILE", read: object = list[Path]) -> Option:
    return Option(usage, read, text, panel="Output")


_JSON = Option("--json", bool, "Print one JSON object.", panel="Output")
_DETAILS = Option("--details", bool, "Print every table and warning.", panel="Output")
_TOTAL_BY = Option("--total-by COLUMN", str, "Sum the sites of each region.", panel=o.SITES)
_ANY_SOURCE = Option("FIT", str, "A saved fit; or a table or a study, to fit first.", "source")
_FOLDER = Option(
    "--data FOLDER", Path, "Where a study's files are (default: beside the study).", "folder"
)
_SAVED_FIT = Option("FIT", Path, "A fit saved by: sealbayes fit DATA --out FIT.")
_TABLES = "A table of counts, catches, ages or capture histories; a study; or a folder."
_DATA = o.DATA + panel(
    o.COVARIATES,
    Option(
        "--months 9-11", list[str], "The months to average. Once for all tables, or once for each."
    ),
    Option("--covariate-lag N", list[int], "Use the value of N years before. As --months."),
    Option("--covariate-name NAME[=COLUMN]", list[str], "A name for each table's covariate."),
)
_MODEL = panel(
    "Model",
    Option(
        "--model NAME",
        str,
        lambda: (
            f"One of {', '.join(KINDS)} (default: {DEFAULT}). With --help, it lists that "
            "model's own options. A VALUE among them may be a number, a word, a prior, a list as "
            "1,2, or pairs as North=15,South=32."
        ),
        "kind",
    ),
    SET_PRIOR,
    Option(
        "--constant NAME=VALUE",
        values.weights,
        "Any number among the model's options, such as subadult_male_age=4. Repeatable.",
    ),
)
# No study may name a machine for its data to be sent to.
_SCHEDULER = Option(
    "--scheduler ADDRESS", str, "Fit the sites on this Dask cluster.", panel=o.SITES
)

_TREND = (
    *panel(
        "Question",
        Option(
            "--from YEAR", int, "The trend's first year (default: the first count's).", "first_year"
        ),
        Option("--to YEAR", int, "Its last; years after the counts are projected.", "last_year"),
        Option("--generation-time G", float, "In years, for the decline over three generations."),
        Option("--species NAME", str, "Take that species' generation time, such as grey-seal."),
        Option("--criterion A2|A1", str, "A1 if the causes are known, reversible and have ceased."),
    ),
    *panel(o.SITES, *(option for option in o.ADVICE if option.key in ("recovery_factor", "rmax"))),
    *(option for option in o.FIT if option.key == "workers"),
    _SCHEDULER,
    Option(
        "--draws N", int, "In each of 4 chains (default: 1000; 250 by site).", panel="Computation"
    ),
    o.SEED,
)
# The integrated model has a --species of its own.
_QUESTION = tuple(
    option for option in _TREND if option.panel == "Question" and option.key != "species"
)
_OF_COUNTS = {
    option.key for option in _DATA if option.panel in ("Columns", "Table", o.COVARIATES, o.SITES)
}
_OF_COUNTS -= {"age", "columns"}

COMMANDS = (
    Command(
        "fit",
        "fit",
        "Fit every model of the set, and weigh them by their evidence.",
        (
            Option("[DATA]", str, _TABLES, "source"),
            _FOLDER,
            _out(
                "Save the fit (.nc), its plot (.png, .pdf, .svg), the weights (.csv) or .json. "
                "Repeatable."
            ),
            _DETAILS,
            _JSON,
        ),
        {"data": _DATA, "how": (*o.FIT, _SCHEDULER), "model": _MODEL},
    ),
    Command(
        "trend",
        "trend",
        "Give the percent change a year, the Red List decline, and the totals of many sites.",
        (
            Option("DATA", str, "A table of counts, a study of them, or any saved fit.", "source"),
            _TOTAL_BY,
            _FOLDER,
            _out(
                "Save the plots (.png, .pdf, .svg), the trends (.csv), .json, or all in a folder."
            ),
            _DETAILS,
            _JSON,
        ),
        {"asked": _TREND, "data": tuple(option for option in _DATA if option.key in _OF_COUNTS)},
        "trend",
    ),
    Command(
        "project",
        "project",
        "Project a saved fit under quotas, rates or schedules; with none, forecast it.",
        (
            _SAVED_FIT,
            o.SEED,
            _out("Save the fan chart (.png, .pdf, .svg), the bands (.csv) or .json. Repeatable."),
            _DETAILS,
            _JSON,
        ),
        {"options": o.PROJECTION, "layout": o.CELLS + o.SEASON},
    ),
    Command(
        "run",
        "fit",
        "Run a whole study: fit, weigh the models, and project.",
        (
            Option(
                "STUDY",
                str,
                lambda: f"A TOML file, or a bundled one: {', '.join(bundled_studies())}.",
                "name",
            ),
            _FOLDER,
            Option(
                "--set KEY=VALUE",
                values.settings,
                "Replace an option of the study's model. Repeatable.",
                "settings",
            ),
            o.SEED,
            _out(
                "Save the report, fit, tables and plots there; or one of FILE.html and FILE.nc.",
                "--out FOLDER",
                Path,
            ),
            _DETAILS,
            _JSON,
        ),
    ),
    Command(
        "read",
        "read",
        "Show how a table is understood.",
        (
            Option("TABLE", Path, _TABLES),
            _FOLDER,
            Option(
                "--model NAME",
                str,
                "Whose table it is: a model of fit, catch-curve or matrix (default: by header).",
            ),
            _JSON,
        ),
        {"data": _DATA},
    ),
    Command(
        "advise",
        "assess",
        "Give graded advice: the quota until the next survey, the N70 catch, PBR and their risks.",
        (
            _ANY_SOURCE,
            _FOLDER,
            o.SEED,
            _out("Save risk against catch (.png, .pdf, .svg), the decision table (.csv) or .json."),
            _out("Save the stock, catch and harvest rate by year.", "--out-history CSV", Path),
            _out("Save next year's catch options.", "--out-options CSV", Path),
            _DETAILS,
            _JSON,
        ),
        {"rule": o.ADVICE, "data": _DATA, "model": _MODEL},
    ),
    Command(
        "evaluate",
        "evaluate",
        "Tune and test rules for the quota in a closed loop, and say which survey pays.",
        (
            _ANY_SOURCE,
            _FOLDER,
            o.SEED,
            _out("Save the plots (.png, .pdf, .svg), the measures (.csv) or .json. Repeatable."),
            _DETAILS,
            _JSON,
        ),
        {"asked": o.EVALUATION, "data": _DATA, "model": _MODEL},
    ),
    Command(
        "check",
        "assess",
        "Check a saved fit: its priors, residuals, weights, retrospective pattern and forecasts.",
        (
            _SAVED_FIT,
            o.SEED,
            _out("Verdicts (.csv), or with their details (.json)."),
            _DETAILS,
            _JSON,
        ),
        {"chosen": o.CHECKS},
    ),
    Command(
        "report",
        "assess",
        "Write the advice, the fit and the checks as one HTML page.",
        (
            _ANY_SOURCE,
            _FOLDER,
            _TOTAL_BY,
            Option("--since FIT", Path, "An earlier saved fit: say what has changed, and why."),
            Option(
                "--evaluate", bool, "Test the procedures too, and tune the quota to this stock."
            ),
            o.SEED,
            Option("--out FILE", Path, "The page, ending in .html.", panel="Output", required=True),
            _DETAILS,
            _JSON,
        ),
        {
            "rule": o.ADVICE,
            "chosen": o.CHECKS,
            "question": _QUESTION,
            "data": _DATA,
            "model": _MODEL,
        },
    ),
    Command(
        "changes",
        "changes",
        "Set two assessments side by side, and say what moved the stock, the PBR and the catch.",
        (
            Option("OLD", Path, "The earlier saved fit."),
            Option("NEW", Path, "The later one."),
            o.SEED,
            _out("Save the steps (.csv), or .json."),
            _DETAILS,
            _JSON,
        ),
        {"rule": o.ADVICE},
    ),
    Command(
        "matrix",
        "analyses",
        "Give a Leslie or stage matrix's growth rate, structure, elasticities and generation time.",
        (
            Option("TABLE", Path, "A square table; or row,col,value; or age,fecundity,survival."),
            Option("--name NAME", str, "One of the table's several matrices."),
            Option("--plus-group", bool, "For rates by age: the last age holds all older ones."),
            Option("--births FILE", Path, "The part that is births (default: the top row)."),
            _JSON,
        ),
        {"layout": o.LAYOUT},
    ),
    Command(
        "catch-curve",
        "analyses",
        "Estimate yearly survival from the ages of a catch.",
        (Option("TABLE", Path, "A table of age and catch. The last age may be like 12+."), _JSON),
        {
            "ages": (
                Option("--first-age N", int, "The first fully recruited age (default: by test)."),
                Option("--last-age N", int, "Leave out all older animals."),
                o.SEED,
            ),
            "layout": panel(
                "Table",
                Option("--age COLUMN", str, "The ages."),
                Option("--catch A,B", values.names, "The animals; several are summed."),
                *o.LAYOUT,
            ),
        },
    ),
    Command(
        "reproduce",
        "analyses",
        "Recompute the printed figures of the five papers, and set them side by side.",
        (_out("Save the results as a page (.md), .csv or .json.", read=Path), _JSON),
    ),
)
