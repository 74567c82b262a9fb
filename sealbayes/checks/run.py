"""Run the checks of a fit."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from sealbayes.checks import peels as peeled
from sealbayes.checks import predictive, priors, weights
from sealbayes.checks.checked_fit import CheckedFit
from sealbayes.checks.residuals import residuals
from sealbayes.checks.result import Check, Checks, Verdict, records
from sealbayes.common.errors import ConvergenceWarning, InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_whole
from sealbayes.results.base import BaseFit
from sealbayes.results.model_checks import NotApplicable
from sealbayes.results.settings import resolve_seed
from sealbayes.results.solution import telling

MAX_PEELS = 50


def _convergence(checked: CheckedFit) -> Verdict:
    problems = checked.fit.diagnostics.problems
    measures = telling(checked.fit.diagnostics.measures, checked.fit.method)
    figures = ", ".join(f"{name} {value:.4g}" for name, value in measures.items())
    in_brackets = f" ({figures})" if figures else ""
    message = f"The computation converged{in_brackets}. Nothing needs doing."
    if problems:
        message = f"Use no result of this fit until it converges. {' '.join(problems)}"
    details = records(measure=measures.keys(), value=measures.values())
    return Verdict(not problems, len(problems), message, details)


def _goodness_of_fit(checked: CheckedFit) -> Verdict:
    p, message, tests = checked.model_checks.goodness_of_fit()
    return Verdict(p >= 0.05, p, message, [{"test": name} | row for name, row in tests.items()])


CHECKS: dict[str, Callable[[CheckedFit], Verdict]] = {
    "convergence": _convergence,
    "prior_predictive": predictive.prior_predictive,
    "posterior_predictive": predictive.posterior_predictive,
    "residuals": residuals,
    "prior_to_posterior": priors.prior_to_posterior,
    "power_scaling": priors.power_scaling,
    "weight_sensitivity": weights.weight_sensitivity,
    "leave_future_out": weights.leave_future_out,
    "density_null": weights.density_null,
    "retrospective": peeled.retrospective,
    "hindcast": peeled.hindcast,
}
# The test of fit is listed only for a model that has one, or if it is asked for.
_EVERY_CHECK = {"convergence": _convergence, "goodness_of_fit": _goodness_of_fit} | CHECKS


def check(
    fit: BaseFit,
    *,
    only: str | Iterable[str] | None = None,
    skip: str | Iterable[str] | None = None,
    peels: int = 5,
    seed: int | None = None,
) -> Checks:
    """Check whether a fit can be trusted.

    Parameters
    ----------
    fit
        A fit, a model set or a point estimate of any model.
    only, skip
        The checks to run or to leave out, from ``convergence``, ``prior_predictive``,
        ``posterior_predictive``, ``residuals``, ``prior_to_posterior``, ``power_scaling``,
        ``weight_sensitivity``, ``leave_future_out``, ``density_null``, ``retrospective`` and
        ``hindcast``; and for POPAN ``goodness_of_fit``.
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
                ok, value, message, rows, draws, grave = _EVERY_CHECK[name](checked)
            results[name] = Check(name, bool(ok), float(value), message, rows, draws, grave)
        except NotApplicable as reason:
            results[name] = Check(name, None, message=str(reason))
        except (ValueError, ArithmeticError, RuntimeError, MemoryError) as error:
            cause = (str(error) or type(error).__name__).splitlines()[0]
            faults.append(
                Finding("check_not_computed", f"The {name} check could not be computed: {cause}")
            )
            results[name] = Check(name, None, message=faults[-1])
    return Checks(fit, seed, tuple(faults), results)


def planned(only: Any = None, skip: Any = None, peels: Any = 5) -> tuple[list[str], int]:
    """Return the checks to run and the number of peels, or refuse those options."""
    chosen, skipped = _names("only", only, _EVERY_CHECK), _names("skip", skip, ())
    names = [name for name in _EVERY_CHECK if name in chosen and name not in skipped]
    if not names or (only is None and CHECKS.keys() <= set(skipped)):
        raise InputError("only and skip leave no check to run: name at least one.")
    return names, require_whole("peels", peels, 1, MAX_PEELS)


def _names(option: str, given: str | Iterable[str] | None, default: Iterable[str]) -> list[str]:
    if given is None:
        return list(default)
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    names = [str(name).replace("-", "_") for name in listed]
    for name in names:
        require_choice(option, name, _EVERY_CHECK)
    return names
