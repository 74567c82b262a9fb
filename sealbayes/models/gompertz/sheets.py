"""The Gompertz model's own tables."""

from sealbayes.common.sheets import BAND, WORDS, Blocks, Result, named, sheet, styled

_MODELS_SHOWN = 8


def sheets(result: Result) -> Blocks:
    """Yield a posterior's coefficients by model, its stationary distribution and its growth."""
    if "expected_growth" not in result:
        return
    rows, band = [], styled(BAND, ".3f")
    for model in result["models"][:_MODELS_SHOWN]:
        parameters = named(model.get("parameters", {}))
        for position, row in enumerate(
            row for row in parameters if row["name"].startswith("beta_")
        ):
            shift = row["minus_average"] if row["name"] == "beta_dd" else ""
            rows.append(row | {"model": "" if position else model["name"], "shift": shift})
    if rows:
        columns = {"model": "model", "name": ("coefficient", WORDS)} | band
        columns |= {"p_positive": ("Pr(>0)", ".2f"), "shift": ("vs average", "+.3f")}
        yield sheet("Coefficients in the best-supported models", rows, columns)
    if result["stationary"]:
        title = "Stationary distribution in animals, if density dependent and unhunted"
        yield sheet(title, named(result["stationary"]), {"name": "quantity"} | BAND)
    growth = result["expected_growth"]
    yield sheet("Expected yearly growth factor", growth, {"size": "animals"} | band)
