"""The flags of a table that ``fit`` and ``read`` must take together, and not one by one."""

from collections.abc import Iterable

from sealbayes.common.errors import InputError
from sealbayes.common.sheets import Result
from sealbayes.io.studies.options import DATA, FIT, SAMPLING, keys
from sealbayes.io.tables.layout import TABLE_OPTIONS
from sealbayes.io.tables.readers.kinds import DATA_KINDS
from sealbayes.models import KINDS, Kind, reading

# The keys of a covariate table, by those of their flags.
_OF_COVARIATES = {"months": "months", "covariate_lag": "lag", "covariate_name": "name"}


def flag_of(key: str) -> str:
    """Return the flag that gave a key of ``[data]`` or ``[fit]``."""
    return next((option.flag for option in (*DATA, *FIT) if option.key == key), _flag(key))


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def with_covariate_tables(given: Result) -> Result:
    """Return the keys of a study's ``[data]``, each covariate table with its own options."""
    tables: list[Result] = [{"file": path} for path in given.get("covariates", ())]
    for name, key in _OF_COVARIATES.items():
        values, flag = given.get(name, []), _flag(name)
        if values and not tables:
            raise InputError(f"{flag} describes a --covariate-table. Add one, or drop {flag}.")
        if len(values) == 1 and key != "name":
            values = values * len(tables)
        if values and len(values) != len(tables):
            raise InputError(f"Give {flag} once for each --covariate-table, in the same order.")
        for table, value in zip(tables, values, strict=False):
            if key == "name" and "=" in value:
                value, _, table["column"] = value.partition("=")
            # "none" lets a yearly table stand beside a monthly one.
            table |= {} if value == "none" else {key: value}
    data = {key: value for key, value in given.items() if key not in _OF_COVARIATES}
    return data | ({"covariates": tables} if tables else {})


def refuse_other_kinds(
    kind: Kind, data: Iterable[str], how: Iterable[str] = (), fields: Iterable[str] = ()
) -> None:
    """Refuse the flags of yearly data for capture histories, and the reverse."""
    marks = KINDS[reading("histories")[0]]
    taken = {*DATA_KINDS[marks.data].options, "by", *keys(SAMPLING), *marks.fit_options}
    others = [key for key in fields if key not in (*kind.options, *kind.shorthands)]
    if kind is marks:
        flags = [*map(_flag, others), *(flag_of(key) for key in (*data, *how) if key not in taken)]
        remedy = "does not apply to --model {model}. Drop it."
    else:
        theirs = taken - {*TABLE_OPTIONS, "by", *keys(SAMPLING)}
        flags = [flag_of(key) for key in (*data, *how) if key in theirs]
        flags += [_flag(key) for key in others if key != "constant" and key in marks.options]
        remedy = "applies only to --model {model}. Add that, or drop {flag}."
    if flags:
        raise InputError(f"{min(flags)} {remedy.format(model=marks.name, flag=min(flags))}")
