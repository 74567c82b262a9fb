"""The Weddell harvest model's cases and risks as readable tables."""

from sealbayes.common.sheets import (
    BAND,
    Blocks,
    Columns,
    Result,
    Sheet,
    absent,
    named,
    sheet,
    styled,
)

_FORMS: Columns = {"case": "case", "pup_survival": "pup form", "adult_survival": "adult form"}
_FEMALES: Columns = {"population": ("females", ",.1f"), "printed_population": ("printed", ",.0f")}
_UNHUNTED: Columns = {
    **_FORMS,
    **_FEMALES,
    "pups": ("pups", ",.1f"),
    "pup_survival_rate": ("pup surv.", ".4f"),
    "adult_survival_rate": ("adult surv.", ".4f"),
    "mean_age": ("mean age", ".2f"),
    "return_time": ("return, years", ".0f"),
    "printed_return_time": ("printed", ".0f"),
    "stopped_year": ("stopped", ".0f"),
}
_HUNTED: Columns = {
    **_FORMS,
    "harvest": "of",
    "compensation": "comp.",
    "msy": ("MSY", ",.2f"),
    "printed_msy": ("printed", ".0f"),
    "catch": ("catch", ",.0f"),
    **_FEMALES,
    "population_ratio": ("share", ".2f"),
    "mean_age": ("mean age", ".2f"),
    "stopped_year": ("stopped", ".0f"),
    "extinction_year": ("extinct", ".0f"),
}
_RISKS = {
    "p_above_msy": "Pr(above MSY)",
    "p_halved": "Pr(halved)",
    "p_collapse": "Pr(collapse)",
    "p_extinct": "Pr(extinct)",
}


def sheets(result: Result) -> Blocks:
    """Yield the 22 cases, the printed MSYs that fail, then the MSY's distribution and the risks."""
    exact = result["solver"] == "exact"
    how = (
        "exact solver" if exact else "the paper's stopping rule, which fired in the year 'stopped'"
    )
    unhunted = [case for case in result["cases"] if case["harvest"] == "none"]
    yield _cases(f"Unhunted equilibria, in females ({how})", _UNHUNTED, unhunted)
    at = "it" if exact else "'catch'"
    yield _cases(
        f"The exact MSY, and the females under {at} with their share of the unhunted number",
        {key: heading for key, heading in _HUNTED.items() if not (exact and key == "catch")},
        [case for case in result["cases"] if case["harvest"] != "none"],
    )
    if fatal := result["unsustainable_cases"]:
        yield (
            f"\n{len(fatal)} printed MSYs drive the population extinct, in the year shown: cases "
            f"{', '.join(map(str, fatal))}."
        )
    elif fatal is None:
        yield ("\nThese are not the paper's vital rates, so its figures are not shown.")
    hunt = f"{result['harvested']}, {'with' if result['compensation'] else 'no'} compensation"
    yields = {name: row for name, row in result["parameters"].items() if name.startswith("msy")}
    title = f"MSY under the priors, in females ({hunt})"
    yield sheet(title, named(yields), {"name": "quantity"} | BAND)
    yield sheet(
        f"Risk of a yearly catch of female {result['harvested']}: of exceeding the MSY, and "
        f"within {result['risk_years']} years",
        result["harvest_risk"],
        {"quota": ("quota", ",.10g")} | styled(_RISKS, ".3f"),
    )


def _cases(title: str, columns: Columns, cases: list[Result]) -> Sheet:
    """Return some cases, without the columns that none of them has a value for."""
    filled = [key for key in columns if not all(absent(case.get(key)) for case in cases)]
    return sheet(title, cases, {key: columns[key] for key in filled})
