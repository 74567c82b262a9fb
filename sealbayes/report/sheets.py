"""The tables of a fit and of a projection, each from the object that ``--json`` prints."""

import math
from collections.abc import Iterable

from sealbayes.advice.wording import catch_taken
from sealbayes.common.digits import headcount, rounded_band, with_open_limits
from sealbayes.common.sheets import (
    BAND,
    LIMITS,
    MOMENTS,
    WORDS,
    Blocks,
    Columns,
    Result,
    Sheet,
    animals,
    at,
    figure,
    named,
    sheet,
    styled,
)
from sealbayes.results.solution import applicable_diagnostics

_MODELS_SHOWN = 16
_POINT_TITLES = {"ml": "Maximum likelihood", "map": "Posterior mode"}
_SUPPORT: Columns = {"bayes_factor": "Bayes factor", "label": ("evidence", WORDS)}


def fit_sheets(result: Result, model_sheets: Iterable[str | Sheet] = ()) -> Blocks:
    """Yield all that is printed of a fit, with `model_sheets` before the diagnostics."""
    how = f"method {result['method']}" + (f", seed {result['seed']}" if "seed" in result else "")
    yield f"{result['title']} ({how})"
    yield from weight_sheets(result)
    if len({model.get("density_dependent") for model in result["models"]}) > 1:
        yield f"\nProbability of density dependence: {result['p_density_dependence']:.3f}"
    yield parameter_sheet(result)
    if "stages" in result:
        yield from animals(result)
    if "surveys" in result and len(result["surveys"]["year"]):
        yield _survey_sheet(result["surveys"])
    yield from model_sheets
    yield diagnostics_line(result)


def diagnostics_line(result: Result) -> str:
    """Say whether a fit converged, with the measures of that."""
    checks = result["diagnostics"]
    measures = [
        f"{name} {figure(value)}"
        for name, value in applicable_diagnostics(checks, result["method"]).items()
        if name not in ("ok", "problems")
    ]
    verdict = "passed" if checks["ok"] else "FAILED, so do not rely on this fit"
    return f"\nDiagnostics {verdict}" + (f" ({', '.join(measures)})." if measures else ".")


def weight_sheets(result: Result) -> Blocks:
    """Yield a model set's weights and inclusion probabilities."""
    models = result["models"]
    if len(models) < 2:
        return
    if result["method"] == "ml":
        scores = {"log_likelihood": "log likelihood", "aicc": "AICc", "delta_aicc": "less the best"}
        columns: Columns = {
            "name": "model",
            "weight": ("weight", ".4f"),
            "parameters": "parameters",
        }
        title = "Model weights by AICc. The estimates are those of the first"
        yield sheet(title, models, {**columns, **styled(scores, ".2f")})
        return
    title = "Model weights, and the Bayes factor against each model"
    if len(models) > _MODELS_SHOWN:
        title += f" (best {_MODELS_SHOWN} of {len(models):,}; --json has all)"
    evidence = styled({"log_evidence": "log evidence", "log_evidence_error": "error"}, ".3f")
    columns = {"name": "model", "weight": ("weight", ".4f"), **evidence, **_SUPPORT}
    yield sheet(title, models[:_MODELS_SHOWN], columns)
    if result["inclusion"]:
        chances = styled({"prior": "prior", "probability": "posterior"}, ".3f")
        columns = {"name": "term", **chances, **_SUPPORT}
        yield sheet("Inclusion probabilities", named(result["inclusion"]), columns)


def parameter_sheet(result: Result, with_signs: bool = False) -> Sheet:
    """Return the estimates, or the posterior; `with_signs` adds the chance of being positive."""
    rows, method = result["parameters"], result["method"]
    if method in _POINT_TITLES:
        title = f"{_POINT_TITLES[method]}: log likelihood {result['log_likelihood']:.5f}"
        columns = {"estimate": "estimate", "se": "se"} | LIMITS
    else:
        title = "Prior" if method == "prior" else "Posterior"
        if len(result["models"]) > 1:
            title = f"Averaged {title.lower()}"
            if "equilibrium" in rows:
                title += " (equilibrium: among the density-dependent models)"
        columns = MOMENTS | BAND | ({"p_positive": "Pr(>0)"} if with_signs else {})
    rows = with_open_limits(rows, result.get("open", ()))
    return sheet(title, named(rows), {"name": "parameter"} | columns)


def _survey_sheet(surveys: Result) -> Sheet:
    rows = [
        at(surveys, i) | {"observed": surveys["observed"][i], "note": "" if inside else "outside"}
        for i, inside in enumerate(surveys["inside"])
    ]
    title = f"Surveys inside their 95% predictive bands: {sum(surveys['inside'])} of {len(rows)}"
    columns: Columns = {"year": ("year", str), "observed": "observed", "median": "predicted"}
    return sheet(title, rows, {**columns, **LIMITS, "note": ""})


def projection_sheets(result: Result) -> Blocks:
    """Yield each scenario's bands, then its risk and catch, also by any production model."""
    scenarios, below = result["scenarios"], result["below"]
    first = scenarios[0]
    years, catch_years = first["year"], first["catch"]["year"]
    stride = 1 if len(years) <= 5 else 5 * math.ceil(len(years) / 30)
    rows = [
        {"name": "" if i else scenario["name"], **rounded_band(at(scenario, i), headcount)}
        | {name: stage["median"][i] for name, stage in scenario.get("stages", {}).items()}
        for scenario in scenarios
        for i in sorted({0, *range(stride - 1, len(years), stride), len(years) - 1})
    ]
    stages = {stage: stage for stage in first.get("stages", ())}
    title = f"Projected animals (seed {result['seed']}). {result['title']}"
    yield sheet(title, rows, {"name": "scenario", "year": ("year", str), **BAND, **stages})

    risks = {} if below is None else {"p_below": f"Pr(below {below:,.10g})"}
    risks["p_extinct"] = "Pr(extinct)"
    title, catch = f"Risk in any year of {years[0]}-{years[-1]}", {}
    if first["kind"] != "none":
        risks["p_shortfall"], catch = "Pr(catch short)", {"mean_catch": ("catch", catch_taken)}
        title += f", and mean catch of {catch_years[0]}-{catch_years[-1]}"
    columns = {"name": "scenario"} | styled(risks, ".3f")
    capped = {} if result["max_growth"] is None else {"cap_share": ("cap acted", ".3f")}
    yield sheet(title, scenarios, columns | capped | catch)
    if "populations" in first:
        yield sheet(
            f"Projected animals of each population in {years[-1]}",
            [
                {"name": "" if i else scenario["name"], "population": name}
                | rounded_band(at(limits, -1), headcount)
                for scenario in scenarios
                for i, (name, limits) in enumerate(scenario["populations"].items())
            ],
            {"name": "scenario", "population": ("population", WORDS), **BAND},
        )
    if "production" in first:
        yield sheet(
            "The same risks by the production model, fitted to the same data",
            [
                scenario
                | scenario["production"]
                | rounded_band(at(scenario["production"], -1), headcount)
                for scenario in scenarios
            ],
            columns | catch | BAND | {"median": f"{years[-1]} median"},
        )
