"""A flag for each field of a model: its type says how it is read, and its docstring is the help.

Importing every model takes longer than a small fit, so only those that a command needs are read.
"""

import dataclasses
import inspect
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from types import GenericAlias, NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from sealbayes.common.errors import InputError, require_choice
from sealbayes.io.studies import option_values as values
from sealbayes.io.studies.options import DATA, FIT, Option
from sealbayes.models import KINDS, Kind

SET_PRIOR = Option(
    "--set-prior NAME=PRIOR",
    values.priors,
    "Such as 'r=Normal(mu=0.05,sigma=0.05)', or a number to fix it. Repeatable.",
    "priors",
)
_TAKEN = {"--model", "--out", "--json", "--help", *(option.flag for option in (*DATA, *FIT))}
_LONGEST_DEFAULT = 40
# By a field's type: the metavar, and the reader.
_READERS: dict[Any, tuple[str, Any]] = {
    bool: ("", bool),
    int: ("N", values.number),
    float: ("X", values.number),
    str: ("NAME", values.word),
    list[str]: ("A,B", values.names),
    list[int]: ("N,N", values.numbers),
    list[float]: ("X,X", values.numbers),
    Mapping[str, Any]: ("KEY=VALUE,...", values.section),
    Any: ("VALUE", values.any_value),
}


def needed(arguments: Sequence[str] | None, declared: Sequence[Option]) -> list[Option]:
    """Return the flags of enough models to parse these arguments; for None, those of all."""
    words = [part for word in arguments or () for part in word.split("=", 1)]
    named = [KINDS[b] for a, b in pairwise(words) if a == "--model" and b in KINDS][-1:]
    if arguments is None or "--help" in words:
        # The models of capture histories load SciPy, so help reads them only if they are named.
        kinds = [kind for kind in KINDS.values() if arguments is None or kind.data != "histories"]
        return [option for kind in named or kinds for option in flags(kind)]
    unknown = {word for word in words if word.startswith("--")} - _spellings(declared)
    found: list[Option] = []
    for kind in (*named, *KINDS.values()):
        if not unknown:
            break
        found += flags(kind)
        unknown -= _spellings(found)
    return found


def _spellings(options: Sequence[Option]) -> set[str]:
    return {flag for option in options for flag in option.usage.split()[0].split("/")}


def as_typed(options: Sequence[Option], with_priors: bool) -> list[Option]:
    """Return each flag once, to be kept as text until the model that will read it is known."""
    first = {
        option.flag: option
        for option in reversed(options)
        if with_priors or option.key != SET_PRIOR.key
    }
    return [
        option if option.read is bool else option._replace(read=list[str])
        for option in first.values()
    ]


def read(kind: Kind, typed: Mapping[str, Any], constants: Mapping[str, float]) -> dict[str, Any]:
    """Return a model's options. One that it does not have is passed on, for it to refuse."""
    declared = {option.key: option for option in flags(kind)} if typed or constants else {}
    for key in typed.keys() & kind.flags.keys():
        if isinstance(typed[key], bool):
            raise InputError(
                f"The {kind.name} model takes {declared[key].usage}. Write that instead."
            )
    options = {
        key: declared[key].value(raw) if key in declared else raw for key, raw in typed.items()
    }
    for shorthand, fields in kind.shorthands.items():
        if names := options.pop(shorthand, None):
            options |= {key: list(dict.fromkeys([*names, *options.get(key, ())])) for key in fields}
    for name in constants:
        require_choice(
            "--constant", name, (key for key in declared if declared[key].read is values.number)
        )
    return options | dict(constants)


def flags(kind: Kind) -> list[Option]:
    """Return the flags of one model."""
    model = kind.model_class
    types, texts, options = get_type_hints(model), _parameters(model), []
    first_with: dict[str, str] = {}
    for field in (field for field in dataclasses.fields(model) if field.init):
        flag, text = "--" + field.name.replace("_", "-"), texts.get(field.name, "")
        flag = f"--set-{flag[2:]}" if flag in _TAKEN else kind.flags.get(field.name, flag)
        metavar, reader = _reader(types[field.name])
        usage = f"{flag}/--no-{flag[2:]}" if reader is bool else f"{flag} {metavar}"
        if field.name == SET_PRIOR.key:
            usage, reader = SET_PRIOR.usage, SET_PRIOR.read
        if text and first_with.setdefault(text, flag) != flag:
            text = f"See {first_with[text]}."
        options.append(Option(usage, reader, text + _default(field.default), field.name))
    for name, fields in kind.shorthands.items():
        options.append(Option(f"--{name} A,B", values.names, f"Both {' and '.join(fields)}."))
    for key, lender in kind.borrowed.items():
        options += [option for option in flags(KINDS[lender]) if option.key == key]
    title = f"--model {kind.name} (methods: {', '.join(kind.methods)})"
    return [option._replace(panel=title) for option in options]


def _reader(annotation: Any) -> tuple[str, Any]:
    """Return the metavar and the reader of a field of this type, which may also allow None."""
    is_union = get_origin(annotation) in (Union, UnionType)
    members = (
        [member for member in get_args(annotation) if member is not NoneType] if is_union else []
    )
    shapes = {_shape(member) for member in members or [annotation]}
    # A field that takes a word or a list is read as a list.
    shapes -= {str} if list[str] in shapes else set()
    return _READERS.get(shapes.pop() if len(shapes) == 1 else Any, _READERS[Any])


def _shape(annotation: Any) -> Any:
    """Return a type as `_READERS` spells it."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return type(parts[0])
    return GenericAlias(list, _shape(parts[0])) if origin in (Sequence, list, tuple) else annotation


def _parameters(model: type) -> dict[str, str]:
    """Return each entry under Parameters in the docstrings of a class and its bases."""
    texts: dict[str, str] = {}
    for base in reversed(model.__mro__):
        section = inspect.cleandoc(base.__doc__ or "").partition("Parameters\n----------\n")[2]
        for names, text in re.findall(r"^(\w[\w, ]*?)(?: :.*)?\n((?: +.*\n?)+)", section, re.M):
            texts |= dict.fromkeys(names.split(", "), " ".join(re.sub(r'[`"]', "", text).split()))
    return texts


def _default(value: Any) -> str:
    if value is dataclasses.MISSING or value is None:
        return ""
    text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return f" [default: {text}]" if 0 < len(text) <= _LONGEST_DEFAULT else ""
