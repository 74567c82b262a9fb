"""A POPAN fit as tables, from the object that ``--json`` prints, and as a figure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sealbayes.common.errors import require_choice
from sealbayes.common.names import listed
from sealbayes.common.rows import Rows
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
from sealbayes.report import style
from sealbayes.report.sheets import diagnostics_line
from sealbayes.results.popan_fit import ALL_GROUPS, PopanFit

_MODELS_SHOWN = 8
LABELS = {
    "abundance": "Animals present",
    "survival": "Survival per unit of time, to the next occasion",
    "capture": "Chance of capture",
    "entry": "Share entering",
}
_MARKERS = "osD^"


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


def popan_fit(fitted: PopanFit, ax: Any, quantity: str | None) -> Any:
    """Plot each quantity by occasion and group; on given axes one alone, by default abundance."""
    if quantity is not None:
        require_choice("stage", quantity, LABELS)
    shown = [quantity] if quantity else list(LABELS)[: None if ax is None else 1]
    axes = style.new_axes(len(shown)) if ax is None else [ax]
    summaries = {interval: fitted._summary(interval) for interval in (0.5, 0.95)}
    for panel, name in zip(axes, shown, strict=True):
        _draw_curves(panel, fitted, fitted._curves[name], summaries)
        style.label_axes(panel)
        panel.set(xlabel="Occasion", ylabel=LABELS[name])
        panel.yaxis.label.set_fontsize("small" if name == "survival" else "medium")
        low, high = panel.get_ylim()
        # Survival over a short time is near 1, and would be flat on an axis from 0.
        low = max(low, 0) if name == "survival" else 0
        panel.set_ylim(low, high if name == "abundance" else 1 + 0.02 * (1 - low))
    if len(axes) == 1:
        style.set_title(axes[0], style.source_of(fitted))
    else:
        axes[0].figure.suptitle(style.source_of(fitted), parse_math=False)
    return axes[0]


def _draw_curves(
    ax: Any, fitted: PopanFit, curves: Mapping[str, Sequence[str]], summaries: Mapping[float, Rows]
) -> None:
    occasions, groups = fitted.histories.occasions, fitted.histories.groups
    centre, missing = "median" if fitted._draws else "estimate", set[int]()
    for at, (group, names) in enumerate(curves.items()):
        # Side by side, so that the bars do not hide each other.
        x = occasions[: len(names)] + 0.5 * (at - (len(curves) - 1) / 2) / (len(curves) + 1)
        colour, marker, label = "black", "o", "All animals"
        if group != ALL_GROUPS:
            place = groups.index(group)
            colour, marker, label = style.GROUPS[place % 6], _MARKERS[place // 3 % 4], group
        for interval, width in (0.95, 1), (0.5, 3):
            limits = fitted._along(names, summaries[interval])
            ax.vlines(x, limits["lower"], limits["upper"], color=colour, linewidth=width)
        line = {"color": colour, "marker": marker, "markersize": 4, "linewidth": 0.6}
        ax.plot(x, limits[centre], label=label.replace("$", r"\$"), **line)
        missing |= set(occasions[: len(names)][np.isnan(limits[centre])].tolist())
    ax.set_xlim(occasions[0] - 0.5, occasions[-1] + 0.5)
    title = f"{centre.capitalize()}, 50%, 95%"
    if missing:
        title += f"\nConfounded on occasion {listed(sorted(missing), 6)}"
    ax.legend(title=title, frameon=False, fontsize="small", title_fontsize="small", ncols=3)
