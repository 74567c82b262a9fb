"""The tables of a POPAN fit, from the object that ``--json`` prints."""

from sealbayes.common.sheets import (
    BAND,
    LIMITS,
    MOMENTS,
    Blocks,
    Result,
    Sheet,
    named,
    sheet,
    styled,
)
from sealbayes.report.sheets import diagnostics_line

_MODELS_SHOWN = 8


def popan_sheets(result: Result) -> Blocks:
    """Yield the models, the averaged estimates and the test of fit."""
    sampled = result["method"] == "nuts"
    how = f"seed {result['seed']}" if sampled else f"{result['likelihood']} likelihood"
    size = f"{result['animals']:,} animals seen on {result['occasions']} occasions"
    yield f"{result['title']}: {size} (method {result['method']}, {how})"
    yield model_sheet(result)
    yield estimate_sheet(result)
    tested = result["goodness_of_fit"]
    if tested["df"]:
        columns = {"name": "test", "chi_square": "chi-square", "df": "df", "p_value": "p"}
        title = f"Goodness of fit: c-hat {tested['c_hat']:.2f}"
        yield sheet(title, named(tested["tests"] | {"all": tested}), columns)
    yield diagnostics_line(result)


def answer(result: Result) -> str:
    """Say how many animals there were."""
    seen = f"{result['animals']:,} were seen on {result['occasions']} occasions"
    if "superpopulation" in result["confounded"]:
        return f"These models cannot determine how many animals were present; {seen}."
    row = result["parameters"]["superpopulation"]
    centre = row.get("median", row.get("estimate"))
    return (
        f"About {centre:,.0f} animals were present at some time (95%: {row['lower']:,.0f} to "
        f"{row['upper']:,.0f}), of which {seen}."
    )


def estimate_sheet(result: Result) -> Sheet:
    """Return the averaged estimates, with those marked that are confounded or at a bound."""
    sampled = result["method"] == "nuts"
    columns = MOMENTS | BAND if sampled else {"estimate": "estimate", "se": "se"} | LIMITS
    flags = dict.fromkeys(result["boundary"], "boundary")
    flags |= dict.fromkeys(result["confounded"], "confounded")
    rows = [row | {"flag": flags.get(row["name"], "")} for row in named(result["parameters"])]
    title = "Estimates"
    if len(result["models"]) > 1:
        title += ", averaged over the models"
    if result["c_hat"] > 1:
        title += f", with variances times c-hat {result['c_hat']:.2f}"
    return sheet(title, rows, {"name": "parameter", **columns, "flag": ""})


def model_sheet(result: Result) -> Sheet:
    """Return the best models, with their support and their own superpopulations."""
    sampled = result["method"] == "nuts"
    models, criterion = result["models"], "QAICc" if result["c_hat"] > 1 else "AICc"
    scores = {"log_evidence": "log evidence", "log_evidence_error": "error"}
    if not sampled:
        scores = {"log_likelihood": "log likelihood", "delta_aicc": f"delta {criterion}"}
    title = "Models"
    if len(models) > _MODELS_SHOWN:
        title += f" (best {_MODELS_SHOWN} of {len(models)}; --json has all)"
    size = {"superpopulation": "superpopulation", "superpopulation_se": "sd" if sampled else "se"}
    columns = {"name": "model", "weight": ("weight", ".4f"), "n_parameters": "parameters"}
    return sheet(title, models[:_MODELS_SHOWN], columns | styled(scores, ".2f") | size)
