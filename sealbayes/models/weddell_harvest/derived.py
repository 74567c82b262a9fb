"""What a run of the model reports beyond its parameters: the cases, and a catch's risks."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_cells
from sealbayes.dynamics.harvest import is_plain_rate
from sealbayes.models.weddell_harvest import classical
from sealbayes.models.weddell_harvest.spec import Spec
from sealbayes.results.fit import Fit
from sealbayes.results.interface import CUSTOM, interface
from sealbayes.results.protocol import Future, HarvestRule, Split

RISK_YEARS = 100


def derived_quantities(spec: Spec, fit: Fit) -> dict[str, Any]:
    """Return the table of cases, the printed MSYs that fail, and the risks of fixed catches."""
    columns = classical.case_columns(classical.all_cases(spec), spec.stopping_rule)
    fatal = None
    if "extinction_year" in columns:
        fatal = columns["case"][~np.isnan(columns["extinction_year"])].tolist()
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return {
        "solver": "stopping_rule" if spec.stopping_rule else "exact",
        "harvested": spec.harvest,
        "compensation": spec.compensation,
        "cases": [dict(zip(columns, row, strict=True)) for row in rows],
        "unsustainable_cases": fatal,
        "risk_years": RISK_YEARS,
        "harvest_risk": risks(spec, fit, spec.quotas, RISK_YEARS),
        "warnings": list(_warnings(columns, fatal)),
    }


def _warnings(columns: dict[str, Array], fatal: list[int] | None) -> Iterator[str]:
    if fatal:
        yield Finding(
            "printed_msy_fatal",
            f"{len(fatal)} of the paper's printed MSYs drive the population extinct (cases "
            f"{', '.join(map(str, fatal))}). Do not set a quota from them.",
            "serious",
        )
    unsettled = (columns["harvest"] == "none") & np.isnan(columns["return_time"])
    if unsettled.any():
        yield Finding(
            "equilibrium_unstable",
            f"At these rates cases {', '.join(map(str, columns['case'][unsettled]))} have no "
            "equilibrium, or do not return to it. An MSY with the same survival forms may not "
            "last.",
        )


def risks(
    spec: Spec, fit: Fit, quotas: Sequence[float] | None, years: int
) -> list[dict[str, float]]:
    """Return the risks of each fixed catch. `WeddellHarvest.harvest_risk` describes them."""
    draws = fit._draws
    require_cells(draws["msy"].size * years, "Draws x years")
    rows = []
    for quota in quotas or _usual_quotas(draws):
        paths = interface(spec).simulate(
            fit.series, draws, Future(years, _fixed(quota), {}, None, fit.seed)
        )
        least = paths.abundance.min(axis=1)
        events = {
            "p_above_msy": quota > draws["msy"],
            "p_halved": least < draws["equilibrium"] / 2,
            "p_collapse": paths.short.any(axis=1) | (least == 0),
            "p_extinct": least == 0,
        }
        rows.append({"quota": quota} | {name: float(np.mean(v)) for name, v in events.items()})
    return rows


def _fixed(quota: float) -> HarvestRule:
    return HarvestRule("quota", Split(), lambda *_: quota)


def _usual_quotas(draws: Draws) -> list[float]:
    """Return round catches that span the distribution of the MSY."""
    spread = np.quantile(draws["msy"], [0.05, 0.1, 0.25, 0.5, 0.75])
    return sorted({float(f"{quota:.2g}") for quota in spread})


def harvest_notes(spec: Spec, draws: Draws, harvest: HarvestRule) -> Iterator[str]:
    """Say which females a harvest takes, and how it stands to the MSY."""
    share = harvest.split.pup_share
    if is_plain_rate(harvest):
        yield Finding(
            "rate_on_all_ages",
            "A rate falls on females of every age. For pups or adults alone, set --pup-share.",
        )
        return
    if share is None:
        yield Finding(
            "pup_share_assumed",
            f"The catch is all {spec.harvest}, as in the model. Set it with --pup-share.",
        )
    if interface(spec).kind == CUSTOM:
        yield Finding(
            "msy_of_other_step",
            "The fit's equilibrium and MSY are those of the package's own step.",
        )
    elif share not in (None, spec._pup_share):
        yield Finding(
            "msy_of_other_catch",
            f"The fit's MSY is for a catch of {spec.harvest} alone, and not for this one.",
        )
    elif harvest.kind == "quota" and (quota := harvest.wanted(0, draws["equilibrium"])):
        yield Finding(
            "quota_above_msy",
            f"A quota of {quota:,.10g} exceeds the MSY with probability "
            f"{np.mean(quota > draws['msy']):.3f}. It then cannot last, though the collapse may "
            "come after the projected years.",
            "serious",
        )
