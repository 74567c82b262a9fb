"""A catch curve as tables."""

from sealbayes.common.sheets import BAND, MOMENTS, Blocks, Result, Sheet, figure, sheet

_TRIALS = {"first_age": "first age", "animals": "animals", "chapman_robson": "Chapman-Robson"}
_TRIALS |= {"heincke": "Heincke", "chi_square": "chi-square", "passed": "passed"}
_RATES = {
    "chapman_robson": "Chapman-Robson survival",
    "heincke": "Heincke survival",
    "z": "total mortality Z",
}


def trials_sheet(title: str, trials: list[Result]) -> Sheet:
    """Return the chi-square test at each first age tried."""
    return sheet(title, trials, _TRIALS)


def catch_curve_sheets(result: Result) -> Blocks:
    """Yield the test of recruitment, the classical rates and the posterior."""
    ages = f"{result['first_age']}-{result['last_age']}"
    if result["plus_group"]:
        ages += "+"
    yield f"{result['source']}: {result['animals']:,} animals aged {ages}"
    yield trials_sheet("Test of full recruitment, at 5%", result["trials"])
    rows = [
        [name, figure(result[key]), figure(result[f"{key}_se"])] for key, name in _RATES.items()
    ]
    yield Sheet("Yearly rates", ["quantity", "estimate", "se"], rows)
    yield (
        "\nThe SE of Z is scaled by the scatter about the curve, as in the R package FSA. From "
        f"sampling alone, as the others are, it is {figure(result['z_se_sampling'])}."
    )
    yield sheet(
        f"Posterior under a uniform prior (seed {result['seed']})",
        [{"name": "survival"} | result["posterior"]],
        {"name": "parameter"} | MOMENTS | BAND,
    )
