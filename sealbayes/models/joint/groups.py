"""Which sites are one population: a user's grouping, checked against the sites."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import int_if_whole
from sealbayes.data.sites import some_of
from sealbayes.results.joint_fit import SiteCounts

# What results call the total of all sites.
ALL = "all"


class Groups(Mapping[str, str]):
    """Each site's group. It cannot change, so a model that holds it can be a key."""

    def __init__(self, groups: Mapping[str, str]) -> None:
        self._groups = dict(groups)

    def __getitem__(self, site: str) -> str:
        return self._groups[site]

    def __iter__(self) -> Iterator[str]:
        return iter(self._groups)

    def __len__(self) -> int:
        return len(self._groups)

    def __hash__(self) -> int:
        return hash(frozenset(self._groups.items()))

    def __repr__(self) -> str:
        return repr(self._groups)


def checked_groups(given: Any) -> Groups:
    """Read the option `groups`: a dict, or a pandas Series. Numbers are taken as names."""
    pairs = list(given.items()) if hasattr(given, "items") else []
    if not pairs:
        raise InputError(
            "The joint model 'groups' needs each site's group, as in "
            "groups={'Skerry': 'north', 'Sandbar': 'south'}."
        )
    groups: dict[str, str] = {}
    for site, group in pairs:
        if not np.isscalar(group) or group != group or not _name(group):
            raise InputError(
                f"groups gives {site!r} the group {group!r}, which is no name. Give each site's "
                "name, and then that of its one group."
            )
        if groups.setdefault(_name(site), _name(group)) != _name(group):
            raise InputError(f"groups puts {site!r} in two groups. Give it one.")
    if ALL in groups.values() and len(set(groups.values())) > 1:
        raise InputError(f"{ALL!r} is the total of every group. Rename that group.")
    return Groups(groups)


def _name(value: Any) -> str:
    return " ".join(str(int_if_whole(value)).split())


def populations(spec: Any, series: SiteCounts) -> tuple[tuple[str, ...], Array]:
    """Return the populations' names, in the order of the sites, and each site's position there."""
    sites, groups = series.sites, spec.groups
    if groups is None:
        of_site = sites if spec._pooled else [ALL] * len(sites)
    elif missing := [site for site in sites if _name(site) not in groups]:
        spare = {name.casefold(): name for name in _unknown(groups, series)}
        close = get_close_matches(missing[0].casefold(), list(spare), 1)
        hint = f" Is {spare[close[0]]!r} meant for {missing[0]!r}?" if close else ""
        raise InputError(
            f"No group is given for {some_of(missing)}.{hint} Give every site a group, which may "
            "be its own, or leave the site out of the data."
        )
    else:
        of_site = [groups[_name(site)] for site in sites]
    position = {name: at for at, name in enumerate(dict.fromkeys(of_site))}
    return tuple(position), np.array([position[name] for name in of_site])


def _unknown(groups: Mapping[str, str], series: SiteCounts) -> list[str]:
    known = set(map(_name, series._given))
    return [site for site in groups if site not in known]


def unused_groups(spec: Any, series: SiteCounts) -> Iterator[Finding]:
    """Warn of sites that have a group but no data, and of groups that may be one misspelt."""
    if unknown := _unknown(spec.groups or {}, series):
        text = f"These have a group, but are no sites of the data: {some_of(unknown)}."
        yield Finding("groups_not_used", text)
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys((spec.groups or {}).values()):
        spellings.setdefault(name.casefold(), []).append(repr(name))
    for alike in spellings.values():
        if len(alike) > 1:
            text = f"{' and '.join(alike)} are taken as different groups, so check their spelling."
            yield Finding("spellings_apart", text)
