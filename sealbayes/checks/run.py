"""Run the checks of a fit."""

import warnings
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

import numpy as np

from sealbayes.checks import CHECKS, EVERY_CHECK
from sealbayes.checks.checked_fit import CheckedFit
from sealbayes.checks.result import Check, Checks, Verdict, records
from sealbayes.common import defaults
from sealbayes.common.errors import ConvergenceWarning, InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_whole
from sealbayes.results.base import BaseFit
from sealbayes.results.model_checks import NotApplicable
from sealbayes.results.settings import resolve_seed
from sealbayes.results.solution import applicable_diagnostics

MAX_PEELS = 50


def convergence(checked: CheckedFit) -> Verdict:
    """Report the diagnostics of the computation."""
    problems = checked.fit.diagnostics.problems
    measures = applicable_diagnostics(checked.fit.diagnostics.measures, checked.fit.method)
    figures = ", ".join(f"{name} {value:.4g}" for name, value in measures.items())
    in_brackets = f" ({figures})" if figures else ""
    message = f"The computation converged{in_brackets}. Nothing needs doing."
    if problems:
        message = f"Use no result of this fit until it converges. {' '.join(problems)}"
    details = records(measure=measures.keys(), value=measures.values())
    return Verdict(not problems, len(problems), message, details)


def goodness_of_fit(checked: CheckedFit) -> Verdict:
    """Report the test of fit of a model that has one."""
    p, message, tests = checked.model_checks.goodness_of_fit()
    return Verdict(p >= 0.05, p, message, [{"test": name} | row for name, row in tests.items()])


def check(
    fit: BaseFit,
    *,
    only: str | Iterable[str] | None = None,
    skip: str | Iterable[str] | None = None,
    peels: int = defaults.PEELS,
    seed: int | None = None,
) -> Checks:
    """Check whether a fit can be trusted.

    Parameters
    ----------
    fit
        A fit, a model set or a point estimate of any model.
    only, skip
        The checks to run or to leave out, from
        <checks>;
        and for POPAN ``goodness_of_fit``.
    peels
        The calendar years to take off the end, one at a time, from 1 to 50.
    seed
        The same seed gives the same result. By default the fit's own.

    Returns
    -------
    Checks
        A verdict for each check that applies, and the reason for each that does not.
    """
    if not isinstance(fit, BaseFit):
        raise InputError("check takes a population model's fit, as from fit, compare or load.")
    names, peels = planned(only, skip, peels)
    seed = resolve_seed(getattr(fit, "seed", None) if seed is None else seed)
    checked = CheckedFit(fit, peels, seed)
    if only is None and not checked.model_checks.tests_fit:
        names = [name for name in names if name in CHECKS]
    results, faults = {}, []
    for name in names:
        try:
            if name in checked.model_checks.excluded:
                raise NotApplicable(checked.model_checks.excluded[name])
            with np.errstate(all="ignore"), warnings.catch_warnings():
                # A refit that does not converge is reported by its check.
                warnings.simplefilter("ignore", ConvergenceWarning)
                verdict = _function(name)(checked)
            results[name] = Check(name, bool(verdict.ok), float(verdict.value), *verdict[2:])
        except NotApplicable as reason:
            results[name] = Check(name, None, message=str(reason))
        except (ValueError, ArithmeticError, RuntimeError, MemoryError) as error:
            cause = (str(error) or type(error).__name__).splitlines()[0]
            faults.append(
                Finding("check_not_computed", f"The {name} check could not be computed: {cause}")
            )
            results[name] = Check(name, None, message=faults[-1])
    return Checks(fit, seed, tuple(faults), results)


check.__doc__ = (check.__doc__ or "").replace("<checks>", ", ".join(f"``{n}``" for n in CHECKS))


def _function(name: str) -> Callable[[CheckedFit], Verdict]:
    return getattr(import_module(f"sealbayes.checks.{EVERY_CHECK[name].module}"), name)


def planned(
    only: Any = None, skip: Any = None, peels: Any = defaults.PEELS
) -> tuple[list[str], int]:
    """Return the checks to run and the number of peels, or refuse those options."""
    chosen, skipped = _names("only", only, EVERY_CHECK), _names("skip", skip, ())
    names = [name for name in EVERY_CHECK if name in chosen and name not in skipped]
    if not names or (only is None and set(CHECKS) <= set(skipped)):
        raise InputError("only and skip leave no check to run: name at least one.")
    return names, require_whole("peels", peels, 1, MAX_PEELS)


def _names(option: str, given: str | Iterable[str] | None, default: Iterable[str]) -> list[str]:
    if given is None:
        return list(default)
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    names = [str(name).replace("-", "_") for name in listed]
    for name in names:
        require_choice(option, name, EVERY_CHECK)
    return names
