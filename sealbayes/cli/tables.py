"""Results as readable tables, on standard output. Each takes the object that --json prints."""

import math
from importlib import import_module

from sealbayes.cli.printing import (
    BAND,
    LIMITS,
    Result,
    absent,
    by_name,
    figure,
    print_line,
    print_table,
)
from sealbayes.results.solution import telling

_MODELS_SHOWN = 16
_DETAILS_SHOWN = 8
_POINT_TITLES = {"ml": "Maximum likelihood", "map": "Posterior mode"}
_LIMITING = "males_limiting"
# The modules that print a model's own findings.
_OWN_TABLES = {"weddell-harvest": "weddell_harvest_tables", "hooded-seal": "hooded_seal_tables"}
_MOST_ROWS = 2_000


def show_series(result: Result) -> None:
    """Print a table as it was understood."""
    shown = result.get("tables", {"rows": result["rows"]})
    if "sites" in result:
        shown["sites"] = [{k: v for k, v in own.items() if k != "error"} for own in result["sites"]]
    for name, records in shown.items():
        header = list(dict.fromkeys(key for row in records[:_MOST_ROWS] for key in row))
        rows = [
            ["" if absent(v) else v if isinstance(v, str) else f"{v:.12g}" for v in cells]
            for cells in (map(row.get, header) for row in records[:_MOST_ROWS])
        ]
        if rows:
            print_table(name.replace("_", " ").capitalize(), header, rows)
        if len(records) > _MOST_ROWS:
            print_line(f"... and {len(records) - _MOST_ROWS:,} more, which --json gives.")


def show_fit(result: Result) -> None:
    """Print a model set, or a point estimate."""
    how = f"method {result['method']}" + (f", seed {result['seed']}" if "seed" in result else "")
    print_line(f"{result['title']} ({how})")
    if result["method"] in _POINT_TITLES:
        keys = ("estimate", "se", "lower", "upper")
        rows = by_name(result["parameters"], keys)
        title = f"{_POINT_TITLES[result['method']]}: log likelihood {result['log_likelihood']:.5f}"
        print_table(title, ["parameter", "estimate", "se", *LIMITS], rows)
    else:
        if len(result["models"]) > 1:
            _show_weights(result)
        _show_posterior(result)
    if "stationary" in result:
        _show_gompertz(result)
    if "stages" in result or result["model"] == "production":
        _show_stages(result)
    if result["model"] in _OWN_TABLES:
        import_module(f"sealbayes.cli.{_OWN_TABLES[result['model']]}").show(result)
    checks = result["diagnostics"]
    measures = [
        f"{k} {figure(v)}"
        for k, v in telling(checks, result["method"]).items()
        if k not in ("ok", "problems")
    ]
    verdict = "passed" if checks["ok"] else "FAILED, so do not rely on this fit"
    print_line(f"\nDiagnostics {verdict}" + (f" ({', '.join(measures)})." if measures else "."))


def _show_weights(result: Result) -> None:
    models = result["models"]
    rows = [
        [
            m["name"],
            f"{m['weight']:.4f}",
            f"{m['log_evidence']:.3f}",
            f"{m['log_evidence_error']:.3f}",
            m["bayes_factor"],
            m["label"],
        ]
        for m in models[:_MODELS_SHOWN]
    ]
    title = "Model weights, and the Bayes factor against each model"
    if len(models) > _MODELS_SHOWN:
        title += f" (best {_MODELS_SHOWN} of {len(models):,}; --json has all)"
    print_table(
        title, ["model", "weight", "log evidence", "error", "Bayes factor", "evidence"], rows
    )
    rows = [
        [
            term,
            f"{row['prior']:.3f}",
            f"{row['probability']:.3f}",
            row["bayes_factor"],
            row["label"],
        ]
        for term, row in result["inclusion"].items()
    ]
    if not rows:
        return
    print_table(
        "Inclusion probabilities", ["term", "prior", "posterior", "Bayes factor", "evidence"], rows
    )
    if result["model"] != "production":
        print_line(f"\nProbability of density dependence: {result['p_density_dependence']:.3f}")


def _show_posterior(result: Result) -> None:
    rows = by_name(result["parameters"], ("mean", "sd", *BAND))
    for row in (row for row in rows if row[0] in ("capacity", "mnpl") and result.get("open")):
        unknown = ("mean", "sd", *result["open"])
        row[1:] = [
            "open" if k in unknown else v
            for k, v in zip(("mean", "sd", *BAND), row[1:], strict=True)
        ]
    chances = [name for name in result["parameters"] if name.startswith(_LIMITING)]
    title = "Prior" if result["method"] == "prior" else "Posterior"
    if len(result["models"]) > 1:
        title = f"Averaged {title.lower()}"
        title += " (equilibrium: among the density-dependent models)" * (
            "equilibrium" in result["parameters"]
        )
    print_table(
        title,
        ["parameter", "mean", "sd", "median", *LIMITS],
        [r for r in rows if r[0] not in chances],
    )
    for name in chances:
        where = name.removeprefix(_LIMITING).replace("_in_", " in ", 1)
        chance = result["parameters"][name]["mean"]
        print_line(f"\nProbability that males limit births{where}: {chance:.3f}")


def _show_stages(result: Result) -> None:
    whole, stages = result["abundance"], result.get("stages", {})
    centre, years = "median" if "median" in whole else "estimate", whole["year"]
    rows = [
        [
            str(years[at]),
            *(whole[k][at] for k in (centre, *BAND[1:])),
            *(s[centre][at] for s in stages.values()),
        ]
        for at in sorted(
            {0, *(at for at, year in enumerate(years) if not year % 10), len(years) - 1}
        )
    ]
    print_table(f"Animals before the hunt ({centre})", ["year", "all", *LIMITS, *stages], rows)
    surveys = result.get("surveys")
    if surveys and len(surveys["year"]):
        rows = [
            [
                str(year),
                *(surveys[k][at] for k in ("observed", *BAND)),
                "" if inside else "outside",
            ]
            for at, (year, inside) in enumerate(
                zip(surveys["year"], surveys["inside"], strict=True)
            )
        ]
        title = (
            f"Surveys inside their 95% predictive bands: {sum(surveys['inside'])} of {len(rows)}"
        )
        print_table(title, ["year", "observed", "predicted", *LIMITS, ""], rows)


def _show_gompertz(result: Result) -> None:
    keys, rows = BAND, []
    for model in result["models"][:_DETAILS_SHOWN]:
        slopes = {n: row for n, row in model.get("parameters", {}).items() if n.startswith("beta_")}
        for position, (name, row) in enumerate(slopes.items()):
            shift = f"{row['minus_average']:+.3f}" if name == "beta_dd" else ""
            limits = [f"{row[key]:.3f}" for key in keys]
            rows.append(
                [
                    "" if position else model["name"],
                    name,
                    *limits,
                    f"{row['p_positive']:.2f}",
                    shift,
                ]
            )
    if rows:
        header = ["model", "coefficient", "median", *LIMITS, "Pr(>0)", "vs average"]
        print_table("Coefficients in the best-supported models", header, rows)
    if result["stationary"]:
        title = "Stationary distribution in animals, if density dependent and unhunted"
        print_table(title, ["quantity", "median", *LIMITS], by_name(result["stationary"], keys))
    rows = [
        [row["size"], *(f"{row[key]:.3f}" for key in keys)] for row in result["expected_growth"]
    ]
    print_table("Expected yearly growth factor", ["animals", "median", *LIMITS], rows)


def show_projection(result: Result) -> None:
    """Print each scenario's bands, then its risk and catch."""
    scenarios, below = result["scenarios"], result["below"]
    years, catch_years = scenarios[0]["year"], scenarios[0]["catch"]["year"]
    stride = 1 if len(years) <= 5 else 5 * math.ceil(len(years) / 30)
    shown = sorted({0, *range(stride - 1, len(years), stride), len(years) - 1})
    rows = [
        ["" if at else s["name"], str(years[at]), *(s[key][at] for key in BAND)]
        + [stage["median"][at] for stage in s.get("stages", {}).values()]
        for s in scenarios
        for at in shown
    ]
    title = f"Projected animals (seed {result['seed']}). {result['title']}"
    print_table(
        title, ["scenario", "year", "median", *LIMITS, *scenarios[0].get("stages", ())], rows
    )
    shares = {"p_extinct": "Pr(extinct)"}
    if below is not None:
        shares = {"p_below": f"Pr(below {below:,.10g})"} | shares
    hunted = scenarios[0]["kind"] != "none"
    if hunted:
        shares["p_shortfall"] = "Pr(catch short)"
    if result["max_growth"] is not None:
        shares["cap_share"] = "cap acted"
    rows = [
        [s["name"], *(f"{s[key]:.3f}" for key in shares), *[s["mean_catch"]] * hunted]
        for s in scenarios
    ]
    title = f"Risk in any year of {years[0]}-{years[-1]}"
    title += f", and mean catch of {catch_years[0]}-{catch_years[-1]}" * hunted
    print_table(title, ["scenario", *shares.values(), *["catch"] * hunted], rows)
    if "production" in scenarios[0]:
        shares.pop("cap_share", None)
        rows = [
            [s["name"], *(f"{other[key]:.3f}" for key in shares), *(other[key][-1] for key in BAND)]
            for s in scenarios
            if (other := s["production"])
        ]
        header = ["scenario", *shares.values(), f"{years[-1]} median", *LIMITS]
        print_table("The same risks by the production model, fitted to the same data", header, rows)
