"""The ``evaluate`` command."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from sealbayes.batch import evaluate as evaluating
from sealbayes.cli import outputs
from sealbayes.cli.printing import Brief, deliver
from sealbayes.cli.sources import Source
from sealbayes.common.sheets import Result
from sealbayes.report.evaluation import evaluation_in_words, evaluation_object


def evaluate(
    source: str,
    asked: Result,
    data: Result,
    model: Result,
    fields: Result,
    folder: Path | None = None,
    seed: int | None = None,
    out: Sequence[Path] = (),
    json: bool = False,
    details: bool = False,
) -> int:
    """Test procedures on a saved fit, a table or a study."""
    given = Source.of(source, folder, data, model, fields)
    options = evaluating.arguments(given.options("advice", {}), given.options("evaluation", asked))
    outputs.check(out, outputs.PROJECTION_SUFFIXES, [*given.inputs, options.get("covariates")])
    fit = given.fit_for_advice(seed, options.get("basis"))
    if given.study is None:
        options = evaluating.of_its_study(fit, asked)
    evaluation = evaluating.evaluate(fit, **options, seed=seed)
    result = evaluation_object(evaluation)
    save = partial(outputs.of_evaluation(evaluation, result).write, out)
    short = None if details else Brief(partial(evaluation_in_words, details=False))
    return deliver(result, json, evaluation_in_words, save, short)
