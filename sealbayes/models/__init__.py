"""The population models, and the register through which commands, studies and files find them.

A model is imported only when it is asked for.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from importlib import import_module
from typing import Any, NamedTuple

from sealbayes.common.errors import InputError, require_choice


class Kind(NamedTuple):
    """A model's registration. Its options are the fields of its class, and are not listed here.

    Attributes
    ----------
    name
        In ``--model``, study files and saved fits; the same as the ``kind`` of its interface.
    home
        ``module:Class``; a leading dot is this package.
    data
        The kind of data that it reads: a key of `sealbayes.io.tables.readers.kinds.DATA_KINDS`.
    needs_data
        False if it can run on its priors alone.
    sheets
        ``module:function``, which yields its own tables from the object that ``--json`` prints.
    fit_options
        Those keys of a study's ``[fit]`` that it takes, and most models do not.
    shorthands
        Further flags, each of which adds its names to several fields.
    plots_estimate
        False if its point estimate has nothing to plot.
    also
        Further kinds of data that it reads, if a table is of one of them.
    names_tables
        True if its own options name files, which its interface's ``tables`` lists.
    spelt_out
        ``module:function``, which turns the options that users know from other models into its
        own.
    borrowed
        Those of them that are not its fields, each with the model whose flag it shares.
    flags
        By field, a flag to use since another model has the usual one as a switch.
    weighs_by_default
        False if, on a table without covariates, the full model is fitted alone unless asked.
    """

    name: str
    home: str
    data: str = "counts"
    needs_data: bool = True
    sheets: str | None = None
    fit_options: tuple[str, ...] = ()
    shorthands: Mapping[str, tuple[str, ...]] = {}
    plots_estimate: bool = True
    also: tuple[str, ...] = ()
    names_tables: bool = False
    spelt_out: str | None = None
    borrowed: Mapping[str, str] = {}
    flags: Mapping[str, str] = {}
    weighs_by_default: bool = True

    @property
    def model_class(self) -> Any:
        """The model's class."""
        return _imported(self.home)

    @property
    def options(self) -> list[str]:
        """The names of the model's options."""
        return [field.name for field in fields(self.model_class) if field.init]

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods that can fit it."""
        return _interface_class(self.model_class).methods

    def model(self, options: Mapping[str, Any]) -> Any:
        """Return the model with a user's options, or refuse one that it does not have."""
        options = _imported(self.spelt_out)(options) if self.spelt_out else options
        if unknown := [name for name in options if name not in self.options]:
            # The user may not have chosen this model at all.
            rivals = reading(self.data) if self.name == DEFAULT else []
            other = next((name for name in rivals if unknown[0] in KINDS[name].options), None)
            remedy = f"Add --model {other}" if other else f"Its options: {', '.join(self.options)}"
            raise InputError(f"The {self.name} model has no option {unknown[0]!r}. {remedy}.")
        return self.model_class(**_frozen(options))


_REGISTER = (
    Kind(
        "gompertz",
        ".gompertz.model:Gompertz",
        sheets=".gompertz.sheets:sheets",
        fit_options=("growth", "sizes"),
        plots_estimate=False,
    ),
    Kind(
        "production",
        ".production.model:Production",
        sheets="sealbayes.common.stock_sheets:of_counts",
    ),
    Kind("trend", ".trend.model:Trend", sheets="sealbayes.common.stock_sheets:of_counts"),
    Kind(
        "harp",
        ".harp.model:Harp",
        "stock",
        needs_data=False,
        shorthands={"covariates": ("pregnancy_covariates", "pup_mortality_covariates")},
    ),
    Kind(
        "integrated",
        ".integrated.model:Integrated",
        sheets="sealbayes.common.stock_sheets:sheets",
        also=("stock",),
        names_tables=True,
        spelt_out=".integrated.outside:spelt_out",
        borrowed={"counted_share": "production", "fill": "gompertz"},
        flags={"plus_group": "--plus-group-age"},
        weighs_by_default=False,
    ),
    Kind(
        "ices",
        ".ices.model:Ices",
        "stock",
        shorthands={"covariates": ("fecundity_covariates", "pup_mortality_covariates")},
    ),
    Kind("two-sex", ".two_sex.model:TwoSex", "stages", sheets=".two_sex.sheets:sheets"),
    Kind(
        "weddell-harvest",
        ".weddell_harvest.model:WeddellHarvest",
        "stock",
        needs_data=False,
        sheets=".weddell_harvest.sheets:sheets",
    ),
    Kind(
        "hooded-seal", ".hooded_seal.model:HoodedSeal", "ages", sheets=".hooded_seal.sheets:sheets"
    ),
    Kind("popan", ".popan.model:Popan", "histories", fit_options=("shares", "c_hat")),
)
KINDS = {kind.name: kind for kind in _REGISTER}
DEFAULT, OF_INDICES = _REGISTER[0].name, "production"
# A saved fit can name these too, but --model cannot.
_OTHERS = {
    "joint": ".joint.model:Joint",
    "joints": ".joint.model:Joints",
    "several": ".base.several:Several",
    "custom": ".base.absent:Absent",
}


def registered(name: str) -> Kind:
    """Return the registration of the model that a user named."""
    require_choice("model", name, KINDS)
    return KINDS[name]


def reading(data: str) -> list[str]:
    """Name the models of a kind of data, the usual one first."""
    return [name for name, kind in KINDS.items() if kind.data == data]


def model_class(kind: str) -> Any:
    """Return the class of a kind of model, importing that one alone."""
    return _imported(_OTHERS[kind]) if kind in _OTHERS else KINDS[kind].model_class


def growth_forms() -> tuple[Iterable[str], Iterable[str]]:
    """Name the forms of density dependence, and those of them that "all" stands for."""
    return _imported(".gompertz.growth:FORMS"), _imported(".gompertz.growth:STANDARD")


def generation_time_of(species: str) -> float:
    """Return a species' published generation time, in years."""
    return _imported(".integrated.species:generation_time")(species)


def own_sheets(result: Mapping[str, Any]) -> Iterable[Any]:
    """Return the tables and sentences that a fit's model adds to those of every fit."""
    kind = KINDS.get(result["model"])
    return _imported(kind.sheets)(result) if kind and kind.sheets else ()


def joint_models(*arguments: Any) -> list[Any]:
    """Return the models of several sites that a study's options stand for."""
    return _imported(".joint.study:joint_models")(*arguments)


def restored(stored: Mapping[str, Any], offered: Sequence[Any] = ()) -> Any:
    """Rebuild a saved model. A user's own is one of those offered, or else a stand-in."""
    kind, options = stored["kind"], stored["options"]
    if kind == "several":
        return model_class(kind)(tuple(restored(member, offered) for member in options["models"]))
    if kind == "custom":
        absent = model_class(kind)(**options)
        return absent.restored(offered) if offered else absent
    if offered and not any(_kind_of(model) == kind for model in offered):
        raise InputError(f"it is a fit of the {kind} model, which needs no class. Drop model.")
    return model_class(kind)(**_frozen(options))


def _kind_of(offered: Any) -> str | None:
    """Return the kind of a model or of its class, and None for anything else."""
    if not hasattr(offered, "_interface_class"):
        return None
    return _interface_class(offered if isinstance(offered, type) else type(offered)).kind


def _interface_class(model_class: type) -> Any:
    # Imported late: listing the models for --help must not import NumPy.
    from sealbayes.results.interface import interface_class

    return interface_class(model_class)


def _frozen(options: Mapping[str, Any]) -> dict[str, Any]:
    """Turn the lists of flags, TOML and JSON into tuples, since a model is hashed."""
    return {
        name: tuple(value) if isinstance(value, list) else value for name, value in options.items()
    }


def _imported(home: str) -> Any:
    module, name = home.split(":")
    return getattr(import_module(module, __name__), name)
