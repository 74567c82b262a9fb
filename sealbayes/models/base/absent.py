"""A user's own model in a saved fit, which holds its name and options but never its code."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NoReturn

from sealbayes.common.errors import InputError
from sealbayes.models.base.interface import StockInterface
from sealbayes.models.base.model import Model
from sealbayes.priors.prior import as_prior
from sealbayes.results.interface import interface


@dataclass(frozen=True, repr=False)
class Absent(Model):
    """Stands in for the model, so that the fit opens for summaries and plots."""

    class_name: str
    options: Mapping[str, Any]
    title: str
    included: Sequence[str]
    regulated: bool

    @property
    def density_dependent(self) -> bool:
        """Whether the model was."""
        return self.regulated

    @property
    def name(self) -> str:
        """The name that the model had."""
        return self.title

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms that it had."""
        return tuple(self.included)

    def build(self, *_: Any, **__: Any) -> NoReturn:
        """Say how to bring the code back."""
        raise InputError(
            f"This fit is of your own model {self.class_name}, whose code a saved fit never holds. "
            f"Open it in Python with sb.load(path, model={self.class_name})."
        )

    step = build

    def restored(self, offered: Sequence[Any]) -> Model:
        """Return the model itself, if it or its class is among those offered."""
        for model in offered:
            if isinstance(model, type) and model.__name__ == self.class_name:
                return self._made_by(model)
            if json.loads(json.dumps(self._options_of(model))) == self.options:
                return model
        raise InputError(
            f"it is a fit of {self.class_name} with the options {dict(self.options)}. Pass that "
            "class as model, or a model with those options."
        )

    def _options_of(self, model: Any) -> Any:
        if type(model).__name__ != self.class_name:
            return None
        return interface(model).to_dict()["options"]

    def _made_by(self, kind: type[Model]) -> Model:
        remedy = f"Pass the model itself, as in model={self.class_name}(...)."
        if '"repr":' in json.dumps(self.options):
            raise InputError(f"an option of {self.class_name} could not be saved. {remedy}")
        try:
            return kind(**{name: _from_data(value) for name, value in self.options.items()})
        except TypeError as error:
            raise InputError(f"the saved options do not suit this class ({error}).") from None

    @staticmethod
    def _interface_class() -> type[AbsentInterface]:
        return AbsentInterface


class AbsentInterface(StockInterface):
    """Saves the stand-in just as the model itself was saved."""

    model: Absent

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self.model, field.name) for field in fields(self.model)}


def _from_data(value: Any) -> Any:
    """Undo `as_data`."""
    if isinstance(value, list):
        return tuple(_from_data(item) for item in value)
    if not isinstance(value, Mapping):
        return value
    if set(value) in ({"dist", "kwargs"}, {"outside"}):
        return as_prior("an option", value)
    return {name: _from_data(item) for name, item in value.items()}
