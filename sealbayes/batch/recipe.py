"""What to fit and how, apart from the data: checked once, then run on one series or on many."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from sealbayes.advice.kept_rule import to_keep
from sealbayes.common.errors import InputError, require_choice, require_flag
from sealbayes.common.limits import require_number
from sealbayes.data.series import Series
from sealbayes.inference.averaging import compare
from sealbayes.io.studies.options import SAMPLING, keys
from sealbayes.io.studies.study import Study
from sealbayes.models import KINDS
from sealbayes.report import objects
from sealbayes.results.estimate import POINT_METHODS, Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface

Options = dict[str, Any]
# The keys of [fit] that a model takes only if its registration says so.
_OF_SOME_MODELS = {
    "sizes": "gives growth at a size",
    "growth": "has other forms of growth",
    "shares": "counts a share of a group",
    "c_hat": "inflates variances by c-hat",
}


@dataclass(frozen=True)
class Recipe:
    """The models to weigh (one, for a point estimate), and the arguments of their fit."""

    models: tuple[Any, ...]
    how: Options
    sizes: Any = None
    # The model that the set was made from, whose findings are reported; else the enclosing one.
    full: Any = None
    # What the fit keeps of its study.
    kept: Options | None = None

    @classmethod
    def of(cls, study: Study) -> Recipe:
        """Return a study's recipe, or refuse options that do not go together."""
        model, how = study.population_model(), dict(study.fit)
        method = how.get("method", "auto")
        require_choice("method", method, interface(model).methods)
        only = require_flag("only", how.pop("only", _is_alone(study, model)))
        for key, what in _OF_SOME_MODELS.items():
            if key in how and key not in study.kind.fit_options:
                taker = next(kind for kind in KINDS.values() if key in kind.fit_options)
                raise InputError(f"Only the {taker.model_class.__name__} model {what}: drop {key}.")
        if study.kind.data == "histories":
            # POPAN makes and weighs its own set of models.
            if needless := [
                key for key in study.fit if key not in (*keys(SAMPLING), *study.kind.fit_options)
            ]:
                raise InputError(f"{needless[0]} does not apply to POPAN. Drop it.")
            return cls((model,), how)
        kept = to_keep(study, interface(model).covariates)
        if method in POINT_METHODS:
            if needless := [key for key in ("prior_weights", "sizes", "growth") if key in how]:
                raise InputError(
                    f"Method {method} fits one model and has no posterior: drop {needless[0]}."
                )
            return cls((model,), how, kept=kept)
        sizes = how.pop("sizes", None)
        for size in sizes if isinstance(sizes, list) else ():
            require_number("A size", size, 0, above=True)
        models = tuple(_model_set(model, only, how.pop("growth", None)))
        return cls(models, how, sizes, model, kept)

    @property
    def is_point(self) -> bool:
        """Whether the result is a maximum, and not a posterior."""
        return self.how.get("method") in POINT_METHODS

    def fit(self, series: Series) -> Fit | Estimate:
        """Fit the models to one series."""
        if self.is_point:
            fitted = self.models[0].fit(series, **self.how)
        else:
            fitted = compare(self.models, series, **self.how)
        return fitted if self.kept is None else replace(fitted, _study=self.kept)

    def described(self, fitted: Fit | Estimate) -> Options:
        """Return the object that ``--json`` prints of a fit."""
        if isinstance(fitted, Estimate):
            return objects.fit_object(fitted)
        options = {} if self.sizes is None else {"sizes": self.sizes}
        derived = interface(self.full or fitted.model).derived(fitted, **options)
        derived["warnings"] = [*fitted.warnings, *derived.get("warnings", ())]
        return objects.fit_object(fitted) | derived


def _is_alone(study: Study, model: Any) -> bool:
    """Tell whether the full model is fitted alone, unless the whole set is asked for."""
    if study.file is None:
        return not interface(model).tables
    return not (study.kind.weighs_by_default or interface(model).covariates)


def _model_set(model: Any, only: bool, growth: Any) -> list[Any]:
    if growth is None:
        return [model] if only else model.subsets()
    models = model.subsets(forms="all" if growth == ["all"] else growth)
    return [m for m in models if not only or set(m.terms) >= set(model.terms)]
