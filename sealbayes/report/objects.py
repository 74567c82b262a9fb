"""Results as the objects that ``--json`` prints. Their keys are public: add, never rename."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from sealbayes.advice.projection import Projection
from sealbayes.common.arrays import Array
from sealbayes.common.findings import as_records
from sealbayes.common.rows import unlabelled
from sealbayes.common.sheets import named
from sealbayes.data.stages import stage_names
from sealbayes.data.stock import StockData
from sealbayes.results.base import BaseFit
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.model_set import ModelSet
from sealbayes.results.popan_fit import PopanFit
from sealbayes.results.protocol import Split

INTERVAL = 0.95
# The keys that a scenario copies from the production model's projection.
_BESIDE = ("median", "lower", "upper", "p_below", "p_extinct", "p_shortfall", "mean_catch")


def to_json(result: Mapping[str, Any]) -> str:
    """Return strict JSON, with null for whatever is missing or infinite."""
    return json.dumps(_plain(result), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in _with_findings(value).items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _with_findings(part: Mapping[str, Any]) -> Mapping[str, Any]:
    """Set the codes and severities beside any warnings, or else beside any notes on reading."""
    said = part.get("warnings", part.get("notes"))
    if isinstance(said, list | tuple) and all(isinstance(text, str) for text in said):
        return {**part, "findings": as_records(said)}
    return part


def _by_stage(
    years: Array, band_of: Callable[[str], dict[str, Any]], stages: Iterable[str]
) -> dict[str, Any]:
    return {stage: {"year": years} | unlabelled({0: band_of(stage)})[0] for stage in stages}


def brief_object(fit: Any) -> dict[str, Any]:
    """Return the part that every fit has: its parameters, and its models with their support."""
    result = {
        "source": fit._data.source,
        "title": fit._data.title,
        "model": interface(fit.model).kind,
        "method": fit.method,
        "interval": INTERVAL,
        "parameters": unlabelled(fit._summary(INTERVAL)),
    }
    if isinstance(fit, ModelSet):
        return result | {
            "seed": fit.seed,
            "models": named(fit._table()),
            "inclusion": fit._inclusion(),
            "p_density_dependence": fit.probability_of_density_dependence,
        }
    if isinstance(fit, PopanFit):
        attributes = ("likelihood", "seed", "confounded", "boundary", "goodness_of_fit", "c_hat")
        return (
            result
            | {key: getattr(fit, key) for key in attributes}
            | {
                "animals": int(fit.histories.frequency.sum()),
                "occasions": fit.histories.occasions.size,
                "models": named(fit._table()),
                "notes": fit.histories.notes,
            }
        )
    only = {"name": fit.model.name, "weight": 1.0}
    only |= {key: getattr(fit, key, None) for key in ("log_evidence", "log_evidence_error")}
    result["models"] = [only | interface(fit.model).table_columns()]
    if isinstance(fit, Estimate):
        if fit._models:
            result["models"] = rows = [only | row for row in named(fit._models)]
            dependent = sum(row["weight"] for row in rows if row["density_dependent"])
            result |= {"p_density_dependence": dependent} if rows[1:] else {}
        return result | {"log_likelihood": fit.log_likelihood, "peaks": fit.peaks}
    return result | {"seed": fit.seed}


def fit_object(fit: BaseFit) -> dict[str, Any]:
    """Return a model set, a point estimate or a POPAN fit."""
    result, stages = brief_object(fit), []
    if isinstance(fit, ModelSet):
        models = {row["name"]: row for row in result["models"]}
        for (name, parameter), row in unlabelled(fit._coefficients(INTERVAL)).items():
            models[name].setdefault("parameters", {})[parameter] = row
        stages = ["all", *stage_names(fit._draws)]
        if isinstance(fit.series, StockData):
            result["surveys"] = unlabelled({0: fit._predictions(INTERVAL)})[0]
    elif isinstance(fit, Estimate):
        stages = list(fit._yearly)
        if fit._profiles:
            result["profiles"] = {
                name: {"value": profile.value, "deviance": profile.deviance}
                for name, profile in fit._profiles.items()
            }
    yearly = _by_stage(fit._times[1], lambda stage: fit._band(stage, INTERVAL), stages)
    if yearly:
        result["abundance"] = yearly.pop("all")
    if yearly:
        result["stages"] = yearly
    return result | {"diagnostics": diagnostics_object(fit), "warnings": list(fit.warnings)}


def projection_object(future: Projection, below: float | None) -> dict[str, Any]:
    """Return a projection, with the risk of falling below a size."""
    bands, catches = future.bands(INTERVAL), future.catches(INTERVAL)
    summary = future.summary(below).drop(columns=["median", "lower", "upper", "interval"])
    scenarios = []
    for scenario in future._scenarios:
        name, harvest = scenario.name, scenario.harvest
        yearly = [
            table.loc[name].drop(columns="interval").reset_index().to_dict("list")
            for table in (bands, catches)
        ]
        kind, value = ("none", 0) if harvest is None else (harvest._kind, harvest._value)
        described: dict[str, Any] = {"name": name, "kind": kind, "harvest": value}
        described |= {
            k: v
            for k, v in (harvest._split if harvest else Split())._asdict().items()
            if v is not None
        }
        if "fleets" in described:
            described["fleets"] = dict(described["fleets"])
        if "stages" in described:
            described["stage_weights"] = dict(described["stages"])
        described |= yearly[0] | summary.loc[name].to_dict() | {"catch": yearly[1]}
        if populations := interface(future.fit.model).populations(future.fit.series):
            # A hunt's weights by population are under stage_weights.
            described.pop("stages", None)
            bands_of = partial(scenario.band, interval=INTERVAL)
            described["populations"] = _by_stage(future.years, bands_of, populations)
        elif stages := stage_names(scenario.stages):
            described["stages"] = _by_stage(
                future.years, partial(scenario.band, interval=INTERVAL), stages
            )
        scenarios.append(described)
    if future.production is not None:
        others = projection_object(future.production, below)["scenarios"]
        for described, other in zip(scenarios, others, strict=True):
            described["production"] = {key: other[key] for key in _BESIDE}
    return {
        "source": future.fit.series.source,
        "title": future.fit.series.title,
        "seed": future.seed,
        "interval": INTERVAL,
        "below": below,
        "max_growth": future.max_growth,
        "die_off": future.die_off and asdict(future.die_off),
        "counted_share": _counted_share(future.fit),
        "scenarios": scenarios,
        "diagnostics": diagnostics_object(future.fit),
        "warnings": list(future.warnings),
    }


def _counted_share(fit: Fit) -> float | None:
    """Return the share as given, or its median if it has a prior."""
    share = getattr(fit.model, "counted_share", None)
    if isinstance(share, int | float | None):
        return share
    return float(np.median(fit._draws.get("counted_share", np.nan)))


def diagnostics_object(fit: Any) -> dict[str, Any]:
    """Return whether a fit converged, and the measures of that."""
    checks = fit.diagnostics
    return {"ok": checks.ok, "problems": list(checks.problems), **checks.measures}
