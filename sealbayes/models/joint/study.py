"""The joint models that a study, or the flags of the command line, stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from sealbayes.common.errors import InputError, require_choice
from sealbayes.models.joint.groups import checked_groups
from sealbayes.models.joint.model import Joint
from sealbayes.models.joint.spec import CORRELATED, FORMS, INDEPENDENT

# Options of the Gompertz model that a joint model has only one value of.
_SETTLED: dict[str, tuple[Any, ...]] = {
    "kind": ("gompertz",),
    "prior": ("default",),
    "observation": ("auto", "lognormal"),
    "form": ("gompertz",),
    "lags": ([],),
}


def joint_models(
    forms: Sequence[str],
    groupings: Mapping[str, Any],
    noises: Sequence[str],
    given: Mapping[str, Any],
    growth: Any,
) -> list[Joint]:
    """Return a model for each form; under ``groups``, for each grouping with each kind of noise."""
    for form in forms or [""]:
        require_choice("joint", form, FORMS)
    if "groups" in forms and not groupings:
        raise InputError("Name the column that gives each site's group, with --group-by COLUMN.")
    if "groups" not in forms and (groupings or noises):
        raise InputError(
            f"{'A grouping' if groupings else 'noise'} is for the joint model 'groups'. Drop it, "
            f"or weigh both with --joint groups,{forms[0]}."
        )
    options = _options(given, growth)
    each: list[dict[str, Any]] = []
    for label, groups in groupings.items():
        # One group is the same under either noise.
        is_one = len(set(checked_groups(groups).values())) == 1
        for noise in list(dict.fromkeys(noises or [INDEPENDENT]))[: 1 if is_one else None]:
            each.append(
                {"form": "groups", "groups": groups, "noise": noise, "label": label or None}
            )
    each += [{"form": form} for form in dict.fromkeys(forms) if form != "groups"]
    priors = options.pop("priors", {})
    foreign = [{name for name in priors if not _may_have(own, name)} for own in each]
    # A prior goes to the models that have its parameter. If none has, each refuses it.
    unknown = set.intersection(*foreign)
    return [
        Joint(**own, **options, priors={n: p for n, p in priors.items() if n not in left - unknown})
        for own, left in zip(each, foreign, strict=True)
    ]


def _may_have(options: Mapping[str, Any], parameter: str) -> bool:
    if parameter == "correlation":
        return options.get("noise") == CORRELATED
    return options["form"] == "pooled" or not parameter.startswith("sd_")


def _options(given: Mapping[str, Any], growth: Any) -> dict[str, Any]:
    """Return the arguments of `Joint`, or refuse an option that it cannot honour."""
    options = dict(given)
    if growth is not None:
        if growth not in ("gompertz", ["gompertz"]) or options.get("density_dependent") is False:
            raise InputError("A joint model's density dependence is growth gompertz, or none.")
        options["density_dependent"] = True
    known = {field.name for field in fields(Joint)} - {"form", "groups", "noise", "label"}
    for key in sorted(options.keys() - known):
        if (value := options.pop(key)) not in _SETTLED.get(key, ()):
            raise InputError(
                f"A joint model is of Gompertz growth and log-normal counts, and cannot take "
                f"{'model' if key == 'kind' else key} {value!r}. Drop that, or drop joint."
            )
    return options
