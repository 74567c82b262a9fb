"""Checks of the weights of a model set."""

import math

import numpy as np

from sealbayes.checks.checked_fit import CheckedFit
from sealbayes.checks.result import Verdict, records
from sealbayes.common.arrays import normalise
from sealbayes.common.progress import progress
from sealbayes.results.model_checks import NotApplicable

# Twice the scale halves the odds of any well-measured term, which moves it by up to 0.17.
_LARGEST_MOVE = 0.25
# Differences in log score below this are too small to rank models by.
_LOG_SCORE_GAP = 4.0
_NULL_SERIES, _ENOUGH_AS_LARGE, _NULL_LEVEL = 99, 15, 0.05
_POSITIVE = math.log(3)


def weight_sensitivity(checked: CheckedFit) -> Verdict:
    """Weigh the models again with the priors' scales halved, and doubled."""
    fit, rng = checked.rivals(), checked.rng("rescaled")
    log_prior = np.log([member.prior_weight for member in fit._members])
    rescaled = (checked.model_checks.rescaled_evidence(factor, rng) for factor in (0.5, 2.0))
    logs = [fit._log_weights, *(log_prior + np.where(np.isnan(e), -np.inf, e) for e in rescaled)]
    weights = np.array([normalise(values) for values in logs])
    if np.isnan(weights).any():
        raise ArithmeticError("no model has any evidence under the rescaled priors.")
    terms = [member.model.terms for member in fit._members]
    has = {term: [term in model_terms for model_terms in terms] for term in fit.model.terms}
    by_term = {term: weights[:, at].sum(axis=1) for term, at in has.items() if not all(at)}
    by_model = {fit._members[at].name: weights[:, at] for at in np.argsort(-weights[0])}
    judged = by_term or by_model
    moves = {name: np.abs(support[1:] - support[0]).max() for name, support in judged.items()}
    name = max(moves, key=moves.__getitem__)
    ok, (usual, halved, doubled) = moves[name] <= _LARGEST_MOVE, judged[name]
    message = (
        f"The weights {'hold when' if ok else 'change much when'} the priors' scales change. The "
        f"support for {name} moves most: {usual:.2f}, but {halved:.2f} with the scales halved and "
        f"{doubled:.2f} with them doubled. "
    ) + (
        "Nothing needs doing." if ok else "Report that range, and rest no conclusion on the weight."
    )
    rows = [
        {
            "kind": kind,
            "name": name,
            "weight": support[0],
            "halved": support[1],
            "doubled": support[2],
        }
        for kind, table in (("term", by_term), ("model", by_model))
        for name, support in table.items()
    ]
    return Verdict(ok, moves[name], message, rows)


def leave_future_out(checked: CheckedFit) -> Verdict:
    """Score each model's forecasts of the last years, and set the scores beside the weights."""
    fit = checked.rivals()
    peels, note = checked.peels()
    # Peels that keep the same counts forecast the same year: the latest of them serves.
    distinct = {int(np.sum(checked.seen.year <= p.last_year)): p for p in reversed(peels)}
    if all(peel.log_score is not None for peel in peels):
        scores = np.array([peel.log_score for peel in distinct.values()])
    else:
        whole = np.array([member.log_evidence for member in fit._members])
        scores = np.diff([*(peel.log_evidence for peel in distinct.values()), whole], axis=0)
    # A model that the peels did not fit again has no score.
    scored = ~np.isnan(scores).any(axis=0)
    if scored.sum() < 2:
        raise NotApplicable("One model holds nearly all the weight, so the peels fit no rival.")
    if not scored.all():
        note += f" Only the best {scored.sum()} of {scored.size} models were fitted again."
    scores = scores[:, scored].clip(-1e6)
    total, weights = scores.sum(axis=0), normalise(fit._log_weights)[scored]
    best, favoured, years = total.argmax(), weights.argmax(), len(scores)
    behind = scores[:, [best]] - scores
    gap = behind.sum(axis=0)
    se = behind.std(axis=0, ddof=1) * math.sqrt(years) if years > 1 else np.full(gap.size, np.nan)
    ok = gap[favoured] <= np.fmax(_LOG_SCORE_GAP, 2 * se[favoured])
    names = np.array([member.name for member in fit._members])[scored]
    noun = "years" if years > 1 else "year"
    message = f"Over the last {years} counted {noun}, the model with most weight "
    if best == favoured:
        message += f"({names[favoured]}) also forecasts best. Nothing needs doing."
    else:
        message += f"({names[favoured]}) forecasts {gap[favoured]:.1f} log units worse than the "
        message += f"best ({names[best]})" + (
            ", which is within chance. Nothing needs doing."
            if ok
            else ". What held earlier may have changed: compare the advice under both models."
        )
    columns = {"name": names, "weight": weights, "log_score": total, "behind_best": gap, "se": se}
    rows = records(**{key: values[np.argsort(-weights)] for key, values in columns.items()})
    return Verdict(ok, gap[favoured], message + note, rows)


def density_null(checked: CheckedFit) -> Verdict:
    """Ask how often series without density dependence give as much evidence for it."""
    fit, rng = checked.rivals(), checked.rng("null")
    dependent = np.array([member.model.density_dependent for member in fit._members])
    prior = np.array([member.prior_weight for member in fit._members])
    if not (prior[dependent].any() and prior[~dependent].any()):
        raise NotApplicable("The set does not weigh models with and without density dependence.")
    odds = [np.logaddexp.reduce(fit._log_weights[at]) for at in (dependent, ~dependent)]
    claimed = odds[0] - odds[1] - math.log(prior[dependent].sum() / prior[~dependent].sum())
    observed = checked.model_checks.null_statistic(claimed, rng)
    simulated, as_large = [], 0
    series = checked.model_checks.null_bayes_factors(_NULL_SERIES, rng)
    for log_factor in progress(series, "Series without density dependence", _NULL_SERIES):
        simulated.append(log_factor)
        as_large += log_factor >= observed
        # Besag and Clifford's rule: more series could no longer change the verdict.
        if as_large == _ENOUGH_AS_LARGE:
            p = as_large / len(simulated)
            break
    else:
        p = (as_large + 1) / (len(simulated) + 1)
    message = (
        f"The Bayes factor for density dependence is {math.exp(min(claimed, 700)):.3g}, and "
        f"{as_large} of {len(simulated)} series simulated without it gave as much evidence "
        f"(p = {p:.2g}). "
    )
    if claimed <= _POSITIVE:
        message += "The weights make no claim for it, so nothing needs doing."
    elif p <= _NULL_LEVEL:
        message += "Chance is an unlikely cause, so nothing needs doing."
    else:
        message += (
            "Chance can explain the support. Do not count on the stock to make up for a catch: "
            "compare the advice from the models without density dependence."
        )
    rows = records(
        series=["observed", *["simulated"] * len(simulated)],
        log_bayes_factor=[observed, *simulated],
    )
    return Verdict(claimed <= _POSITIVE or p <= _NULL_LEVEL, p, message, rows)
