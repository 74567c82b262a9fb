"""An integrated model in a study: the tables that it needs, and the options it shares."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from sealbayes.common.errors import InputError
from sealbayes.common.limits import as_tuple
from sealbayes.data.stock_tables import Use, Wanted
from sealbayes.models.integrated import sections
from sealbayes.models.integrated.observations.reader import Observed
from sealbayes.models.integrated.rows import table_name
from sealbayes.models.integrated.spec import _USUAL, Spec


def wanted_tables(spec: Spec, sources: Iterable[tuple[str, Any]]) -> dict[str, Wanted]:
    """Return each table that these sections name, with what they read of it."""
    found: dict[str, Wanted] = {}
    for place, section in sources:
        if not section.table:
            continue
        labels = [*section.where, *_labels(spec, section)]
        columns = dict.fromkeys(labels, "label") | _numbers(section, place)
        is_yearly = not (isinstance(section, sections.Maturity) or place == "start.ages")
        rows = section.where, section.year, section.years, is_yearly
        use = Use(place, columns, *rows, getattr(section, "errors", {}))
        table = found.get(name := table_name(section), Wanted(section.table, section.sheet))
        found[name] = table._replace(uses=(*table.uses, use))
    return found


def _labels(spec: Spec, section: Any) -> list[str]:
    named = [getattr(section, key, None) for key in ("by_sex", "region")]
    implied = ["region" if spec.regions else None, "sex" if getattr(section, "sex", None) else None]
    return [name for name in (*named, *implied) if name]


def _numbers(section: Any, place: str) -> dict[str, str]:
    """Return the meaning of each column of numbers that a section reads, if it is there."""
    found: dict[Any, str]
    match section:
        case Observed():
            return section.column_meanings()
        case sections.Removal():
            # Of a range, only one column is a catch, or the limits could pass for a total's parts.
            columns = as_tuple(section.column)
            found = dict.fromkeys((*columns, section.uptake), "limit")
            found |= {columns[len(columns) // 2]: "catch", section.pup_share: "share"}
        case sections.Covariate():
            found = {section.column or place.partition(".")[2]: "covariate"}
        case sections.Maturity():
            found = {section.column: "share", section.age: "age"}
            found |= dict.fromkeys(("first_year", "last_year", section.year), "year")
        case _:
            found = {section.column: "share", "age" if place == "start.ages" else None: "age"}
    return {name: meaning for name, meaning in found.items() if isinstance(name, str)}


_UNDER_REMOVALS = {
    "bycatch": "nets={animals=[200,600]}",
    "struck_and_lost": "catch={struck_and_lost=[1.2,2]}",
}


def spelt_out(given: Mapping[str, Any]) -> dict[str, Any]:
    """Turn `covariates` in a list, their `fill` and a `counted_share` into sections."""
    options = dict(given)
    for name, example in _UNDER_REMOVALS.items():
        if name in options:
            raise InputError(
                f"In the integrated model, {name} is a part of removals. Write it as in "
                f"--removals '{example}', or under [model.removals]."
            )
    if isinstance(names := options.get("covariates"), str | list | tuple):
        if options.get("observations"):
            raise InputError(
                "This study has tables of its own, so covariates is a section that says where "
                'each is: soi = { table = "soi.csv" }. List it in the covariates of births or '
                "pup_deaths."
            )
        del options["covariates"]
        if fill := options.pop("fill", None):
            options["covariates"] = {name: {"fill": fill} for name in as_tuple(names)}
        for rate in ("births", "pup_deaths"):
            section = _USUAL[rate] if options.get(rate) is None else options[rate]
            if isinstance(section, Mapping):
                listed = (*as_tuple(section.get("covariates")), *as_tuple(names))
                options[rate] = {**section, "covariates": listed}
    if "counted_share" in options:
        priors = dict(options.get("priors", {}))
        if options.get("observations") or "share_counts" in priors:
            raise InputError(
                "Each count has its own share, named after it. In place of counted_share, use "
                "--set-prior share_NAME=VALUE, or give share_NAME under [model.priors]."
            )
        options["priors"] = priors | {"share_counts": options.pop("counted_share")}
    return options
