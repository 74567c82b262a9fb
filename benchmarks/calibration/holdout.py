"""Forecast the last five years of each real series from the years before, by the default set."""

import warnings

import numpy as np
import pandas as pd

import sealbayes as sb
from benchmarks.calibration import field
from benchmarks.calibration.trial import HORIZON, rank
from sealbayes.common.limits import MIN_COUNTED_YEARS

replicates = 1000


def run(numbers):
    folder = field.folder()
    for number, (source, name, table) in enumerate(field.all_series(folder) if folder else ()):
        if number in numbers:
            yield {"number": number, "source": source, "name": name} | forecast(table, number)


def forecast(table, seed):
    late = table.year > table.year.max() - HORIZON
    # Log-normal errors cannot give a zero, so a series starts after its last one.
    started = table.year > table.year[~late & (table["count"] == 0)].to_numpy().max(initial=-1)
    kept, held = table[~late & started], table[late]
    if kept.year.nunique() < MIN_COUNTED_YEARS:
        return {"too_short": True}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.ConvergenceWarning)
        try:
            fit = sb.compare(sb.Gompertz().subsets(), sb.read_series(kept), seed=seed)
        except sb.InputError as error:
            return {"refused": str(error)}
        paths = sb.project(fit, int(held.year.max() - kept.year.max())).paths()
    rng, last = np.random.default_rng(seed), kept["count"][kept.year == kept.year.max()].mean()
    scores = []
    for row in held.to_dict("records"):
        sd = (
            np.sqrt(np.log1p((row["se"] / row["count"]) ** 2))
            if "se" in row
            else fit._draws["sigma_obs"]
        )
        scores.append(score(row["count"], paths[row["year"]].to_numpy(), sd, last, rng))
    return {"problems": list(fit.diagnostics.problems), "scores": scores}


def score(count, animals, sd, last, rng):
    """Set a count against draws of what it counts, which has an error of this SD in logs."""
    # One animal is added, so that a count of zero has an error.
    errors = np.log1p([np.median(animals), last]) - np.log1p(count)
    return {
        "rank": rank(count, animals * rng.lognormal(0, sd, animals.size), rng),
        "bare_rank": rank(count, animals, rng),
        "error": errors[0],
        "last_count_error": errors[1],
    }


def _row(scores):
    errors = scores[["error", "last_count_error"]].abs()
    each = errors.groupby(scores.number).mean()
    return {
        "series": len(each),
        "counts": len(scores),
        "in 50%": scores["rank"].between(0.25, 0.75).mean(),
        "in 95%": scores["rank"].between(0.025, 0.975).mean(),
        "below": (scores["rank"] < 0.025).sum(),
        "above": (scores["rank"] > 0.975).sum(),
        "in bare 95%": scores.bare_rank.between(0.025, 0.975).mean(),
        "bias": scores.error.mean(),
        "error": errors.error.mean(),
        "last count's": errors.last_count_error.mean(),
        "series won": (each.error < each.last_count_error).sum(),
    }


def report(records):
    short = sum("too_short" in record for record in records)
    yield f"{len(records)} series; {short} leave under {MIN_COUNTED_YEARS} years to fit"
    for record in records:
        if fault := record.get("refused") or record.get("problems"):
            yield f"  {record['source']}, {record['name']}: {fault}"
    scores = pd.DataFrame(
        {"number": record["number"], "source": record["source"], **own}
        for record in records
        for own in record.get("scores", ())
    )
    if len(scores):
        rows = {source: _row(own) for source, own in [*scores.groupby("source"), ("all", scores)]}
        yield pd.DataFrame.from_dict(rows, orient="index").round(3).to_string()
