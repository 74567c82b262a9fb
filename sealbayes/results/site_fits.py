"""The results of many sites, each fitted alone; and the table by site, which joint fits share."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from sealbayes.common.findings import from_records
from sealbayes.common.rows import Rows
from sealbayes.data.sites import gathered, left_out, no_such_site, some_of
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.solution import Diagnostics

if TYPE_CHECKING:
    import pandas as pd

# What is kept at hand of each site's result; the rest stays text until it is asked for.
_BRIEF = ("method", "interval", "parameters", "p_density_dependence", "diagnostics", "findings")


class SiteResult(NamedTuple):
    """One site's parameters, its problems of convergence, and any further columns of its rows."""

    parameters: Rows
    problems: Sequence[str]
    columns: Mapping[str, Any] = {}


def status_of(problems: Sequence[str]) -> str:
    """Return the ``status`` of a site that was fitted."""
    return "not converged" if problems else "ok"


def table_by_site(sites: Mapping[str, SiteResult | str]) -> pd.DataFrame:
    """Return a row for each site and parameter; and one for each site that has only an error."""
    import pandas as pd

    rows: list[dict[str, Any]] = []
    for site, result in sites.items():
        if isinstance(result, str):
            rows.append({"site": site, "status": "not fitted", "problem": result})
            continue
        state = {"status": status_of(result.problems), "problem": " ".join(result.problems) or None}
        for name, summary in result.parameters.items():
            rows.append({"site": site, "parameter": name, **summary, **result.columns, **state})
    return pd.DataFrame(rows)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SiteFits:
    """Each site's own fit. `fit_sites` makes these.

    Attributes
    ----------
    sites
        Every site's name, in the order given.
    errors
        By site, why it was not fitted.
    seed
        The seed that repeats the run, and any one site of it. None for a point estimate.
    """

    sites: tuple[str, ...]
    errors: Mapping[str, str]
    seed: int | None
    _title: str
    # Each fitted site's object of `--json`, as text: a tenth of the memory of its dicts.
    _results: Mapping[str, str]
    _files: Mapping[str, str]
    # The sites whose error lies in the computation, and not in their data.
    _broken: tuple[str, ...]
    _fit_of: Callable[[str], Fit | Estimate]

    def __repr__(self) -> str:
        state = "" if self.diagnostics.ok else ", NOT ALL CONVERGED"
        return f"<SiteFits: {len(self._results):,} of {len(self.sites):,} sites fitted{state}>"

    def fit(self, site: str) -> Fit | Estimate:
        """Return one site's whole fit, to project, check or plot.

        It is loaded if the run had `out`, and otherwise computed again from the same seed.

        Parameters
        ----------
        site
            One of `sites`.
        """
        if site not in self._results:
            raise no_such_site(site, self.sites, self.errors)
        return self._fit_of(site)

    def table(self) -> pd.DataFrame:
        """Return one row for each site and parameter, and one for each site not fitted.

        Returns
        -------
        pandas.DataFrame
            ``site``, ``parameter``, and the columns of a fit's ``summary``. The parameter
            ``last_abundance`` is in animals, in ``last_year``. Then, for the site:
            ``p_density_dependence``; ``status`` (``ok``, ``not converged`` or ``not fitted``);
            the ``problem`` behind any other status than the first; and its saved ``file``.
        """
        table = table_by_site({site: self._of(site) for site in self.sites})
        first = ["site", "parameter", *next(iter(self._briefs.values()))["columns"], "interval"]
        last = ["last_year", "p_density_dependence", "status", "problem", "file"]
        table = table[[column for column in (*first, *last) if column in table]]
        return table.astype({"last_year": "Int64"} if "last_year" in table else {})

    def _of(self, site: str) -> SiteResult | str:
        if site in self.errors:
            return self.errors[site]
        brief = self._briefs[site]
        columns = {key: brief[key] for key in ("interval", "last_year", "p_density_dependence")}
        columns["file"] = self._files.get(site)
        known = {key: value for key, value in columns.items() if value is not None}
        return SiteResult(brief["parameters"], brief["diagnostics"]["problems"], known)

    @cached_property
    def _briefs(self) -> dict[str, dict[str, Any]]:
        return {site: _brief(json.loads(text)) for site, text in self._results.items()}

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """``ok`` unless some site did not converge, or its computation broke down."""
        failed = [site for site, brief in self._briefs.items() if not brief["diagnostics"]["ok"]]
        problems = [
            f"At {len(sites):,} of {len(self.sites):,} sites the {what}: {some_of(sites)}."
            for sites, what in (
                (failed, "fit did not converge"),
                (list(self._broken), "computation broke down"),
            )
            if sites
        ]
        return Diagnostics(tuple(problems))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The sites not fitted, then the 20 gravest and commonest of the sites' warnings."""
        said = gathered(
            {site: from_records(brief["findings"]) for site, brief in self._briefs.items()}
        )
        return (*left_out(self.errors, len(self.sites)), *said)


def _brief(result: dict[str, Any]) -> dict[str, Any]:
    brief = {key: result.get(key) for key in (*_BRIEF, "last_year")}
    brief["columns"] = tuple(next(iter(result["parameters"].values())))
    if yearly := result.get("abundance"):
        last = {key: values[-1] for key, values in yearly.items()}
        brief["last_year"] = last.pop("year")
        brief["parameters"] = result["parameters"] | {"last_abundance": last}
    return brief
