"""Many sites' estimates side by side in a plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sealbayes.common.errors import InputError, require_choice
from sealbayes.report.sites import SIZES, leading
from sealbayes.report.style import FITTED, PROJECTED, THRESHOLD, set_title
from sealbayes.results.joint_fit import JointFit
from sealbayes.results.site_fits import SiteFits

_NAMED_SITES = 100
_NAME_LENGTH = 32
_LABELS = {
    "r": "r: yearly growth",
    "r_usual": "r_usual: growth at the site's usual size",
    "beta_dd": "beta_dd: density dependence",
    "sigma_process": "sigma_process: yearly noise",
    "offset": "offset: log size beside the first site",
    "share": "share of the total",
}


def sites(fits: Any, ax: Any = None, *, parameters: str | Sequence[str] | None = None) -> Any:
    """Compare the sites: each one's estimate and 95% interval, in the order of the first panel.

    Up to 100 sites are named. More are ranked in each panel, which shows their spread.

    Parameters
    ----------
    fits
        What `fit_sites` returned, or a fit of a `Joint` model.
    ax
        Axes to draw on, one for each parameter; by default those of a new figure.
    parameters
        Names from the table of sites. By default the first four, or as many as there are axes.

    Returns
    -------
    numpy.ndarray
        The axes, one for each parameter.
    """
    table, title = _table(fits)
    known = list(table["parameter"].dropna().unique())
    if parameters is None:
        parameters = leading(known)[: None if ax is None else np.size(ax)]
    shown = [parameters] if isinstance(parameters, str) else list(parameters)
    for name in shown:
        require_choice("parameter", name, known)
    if not shown or (ax is not None and np.size(ax) != len(shown)):
        raise InputError("Name at least one parameter, and give one axes for each.")
    centre = "median" if "median" in table else "estimate"
    first = table[table["parameter"] == shown[0]].sort_values(centre, kind="stable")["site"]
    order = list(dict.fromkeys([*first, *table.dropna(subset="parameter")["site"]]))
    named = len(order) <= _NAMED_SITES
    axes = _new_axes(len(shown), len(order) if named else 20) if ax is None else np.ravel(ax)
    for panel, name in zip(axes, shown, strict=True):
        rows = table[table["parameter"] == name].set_index("site").reindex(order)
        _draw(panel, rows if named else rows.sort_values(centre), name, centre, named)
    if named:
        names = [s if len(s) <= _NAME_LENGTH else s[: _NAME_LENGTH - 1] + "\u2026" for s in order]
        size = "small" if len(order) <= 30 else "x-small"
        axes[0].set_yticks(range(len(order)), names, parse_math=False, fontsize=size)
    else:
        axes[0].set_ylabel("Sites, ranked in each panel")
    missing = table["site"].nunique() - len(order)
    title += f": {centre}s and 95% intervals of {len(order):,} sites"
    if missing:
        title += f" ({missing:,} not fitted)"
    if ax is None:
        axes[0].figure.suptitle(title, parse_math=False, fontsize="medium", wrap=True)
    else:
        set_title(axes[0], title)
    if axes[0].get_legend_handles_labels()[0]:
        axes[0].legend(frameon=False, fontsize="small", loc="lower right")
    return axes


def _table(fits: Any) -> tuple[Any, str]:
    if isinstance(fits, SiteFits):
        return fits.table(), fits._title
    if isinstance(fits, JointFit):
        return fits.table(), f"{fits.series.title}, {fits.model.name}"
    raise InputError("This plots what fit_sites returns, or the posterior of a Joint model.")


def _new_axes(panels: int, rows: int) -> Any:
    import matplotlib.pyplot as plt

    height = 1.5 + min(0.3 * rows, 2.5 + 0.13 * rows)
    figure = plt.figure(figsize=(3.5 + 2.6 * panels, height), layout="constrained")
    return figure.subplots(1, panels, squeeze=False)[0]


def _draw(ax: Any, rows: Any, name: str, centre: str, named: bool) -> None:
    value, lower, upper = (rows[key].to_numpy(float) for key in (centre, "lower", "upper"))
    place, sound = (
        np.arange(len(rows)) + (not named),
        (rows["status"] != "not converged").to_numpy(),
    )
    line = {"linewidth": 1.2} if named else {"linewidth": 0.6, "alpha": 0.3, "rasterized": True}
    for chosen, colour, label in (sound, FITTED, None), (~sound, PROJECTED, "Not converged"):
        if chosen.any():
            ax.hlines(place[chosen], lower[chosen], upper[chosen], color=colour, **line)
            dot = {"color": colour if named or label else "black", "markersize": 4 if named else 1}
            ax.plot(value[chosen], place[chosen], "o", label=label, **dot)
    if name in SIZES:
        ax.set_xscale("log")
    elif name in ("r", "offset") or name.startswith("beta_"):
        ax.axvline(0, color=THRESHOLD, linestyle="--", linewidth=0.8)
    _fit_the_bulk(ax, value, np.concatenate([lower, upper]))
    ax.set_ylim(place[0] - 0.7, place[-1] + 0.7)
    if named:
        ax.set_yticks(place, [""] * len(place))
        ax.grid(axis="y", linewidth=0.4, alpha=0.4)
    ax.set_xlabel(_LABELS.get(name, name), parse_math=False, fontsize="small")
    ax.spines[["top", "right"]].set_visible(False)


def _fit_the_bulk(ax: Any, values: Any, limits: Any) -> None:
    """Let a few huge intervals run off the axis, so that they do not flatten the others."""
    scale = ax.xaxis.get_transform()
    values, limits = (x[np.isfinite(x)] for x in map(scale.transform, (values, limits)))
    if not values.size or not limits.size:
        return
    low, high = np.quantile(limits, [0.1, 0.9])
    if high > low:
        reach = 1.5 * (high - low)
        low = min(values.min(), max(limits.min(), low - reach))
        high = max(values.max(), min(limits.max(), high + reach))
        ax.set_xlim(scale.inverted().transform([low, high] + np.array([-1, 1]) * (high - low) / 25))
