"""The declared commands as a Typer application, with a quick start and help as plain text.

Typer's boxed help would load and run rich, which doubles the wait.
"""

import inspect
import shutil
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from sealbayes.checks import CHECKS
from sealbayes.cli import model_flags
from sealbayes.cli.commands import COMMANDS, Command
from sealbayes.io.studies.options import Option
from sealbayes.models import KINDS
from sealbayes.procedures import BUILT_IN

_WIDEST = 100
_HELP = Option("--help", bool, "Show this message and exit.")
_VERSION = Option("--version", bool, "Print the version.")


def application(arguments: Sequence[str] | None = None) -> typer.Typer:
    """Return the application: with every option, or with only those that `arguments` can need."""
    overview = [Option(command.name, str, command.help, panel="Commands") for command in COMMANDS]
    group = _with_help(TyperGroup, [_VERSION, _HELP, *overview])
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, cls=group)
    app.callback()(_sealbayes)
    for command in COMMANDS:
        if arguments is not None and command.name not in arguments:
            app.command(command.name)(lambda: None)
            continue
        declared = [
            *(option for part in command.groups.values() for option in part),
            *command.options,
        ]
        flags = {option.flag for option in declared}
        fields = model_flags.needed(arguments, declared) if _has_fields(command, arguments) else []
        # A command's own flag, such as --years, comes before a model's of that name.
        fields = [option for option in fields if option.flag not in flags]
        fields += model_flags.flags(KINDS[command.fields_of]) if command.fields_of else []
        shown = _with_help(TyperCommand, [_HELP, *declared, *fields])
        typed = model_flags.as_typed(fields, with_priors=bool(command.fields_of))
        callback = _callback(command, declared, typed)
        app.command(command.name, help=command.help, cls=shown)(callback)
    return app


def _has_fields(command: Command, arguments: Sequence[str] | None) -> bool:
    """Only the help of ``fit`` lists every model's options, which takes NumPy to load."""
    is_plain_help = arguments is not None and "--help" in arguments and "--model" not in arguments
    return "model" in command.groups and (command.name == "fit" or not is_plain_help)


def _version(wanted: bool) -> None:
    if wanted:
        from sealbayes.common.version import __version__

        print(f"sealbayes {__version__}")
        raise typer.Exit


def _sealbayes(
    version: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True)] = False,
) -> None:
    """Bayesian seal population models. To see it work: sealbayes run weddell."""


def _callback(command: Command, declared: list[Option], fields: list[Option]) -> Callable[..., int]:
    """Return a function whose signature tells Typer the options, and which runs the command."""
    parameters = {option.flag: _parameter(option) for option in (*declared, *fields)}

    def run(**typed: Any) -> int:
        def given(options: Iterable[Option]) -> dict[str, Any]:
            pairs = ((option, typed[parameters[option.flag].name]) for option in options)
            return {option.key: option.value(raw) for option, raw in pairs if raw is not None}

        groups = {name: given(options) for name, options in command.groups.items()}
        if "model" in groups or command.fields_of:
            groups["fields"] = given(fields)
        module = import_module(f"sealbayes.cli.{command.module}")
        return getattr(module, command.name.replace("-", "_"))(**given(command.options), **groups)

    run.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    return run


def _parameter(option: Option) -> inspect.Parameter:
    kind: Any = list[str] if inspect.isfunction(option.read) else option.read
    is_flag = option.flag.startswith("--")
    info = (
        typer.Option(option.usage.split()[0]) if is_flag else typer.Argument(metavar=option.usage)
    )
    # The underscore keeps a flag apart from an argument of the same name.
    name = option._replace(renamed=None).key + ("_" if is_flag else "")
    keyword = inspect.Parameter.KEYWORD_ONLY
    if option.required or option.flag.isalpha():
        return inspect.Parameter(name, keyword, annotation=Annotated[kind, info])
    return inspect.Parameter(name, keyword, default=None, annotation=Annotated[kind | None, info])


def _help_text(option: Option) -> str:
    """Return an option's help, with the names that the layer of options may not import."""
    text = option.help if isinstance(option.help, str) else option.help()
    *others, last = BUILT_IN
    text = text.replace("<procedures>", f"{', '.join(others)} or {last}")
    return text.replace("<checks>", ", ".join(CHECKS))


def _with_help(base: Any, options: Sequence[Option]) -> Any:
    """Return a subclass of a Typer command whose help lists these options under their panels."""

    class Plain(base):
        def format_help(self, ctx: Any, formatter: Any) -> None:
            formatter.width = max(min(shutil.get_terminal_size().columns, _WIDEST) - 2, 50)
            self.format_usage(ctx, formatter)
            self.format_help_text(ctx, formatter)
            panels: dict[str, list[tuple[str, str]]] = {"Arguments": []}
            for option in options:
                title = "Arguments" if option.flag.isupper() else option.panel
                panels.setdefault(title, []).append((option.usage, _help_text(option)))
            for title, rows in panels.items():
                if rows:
                    with formatter.section(title):
                        formatter.write_dl(rows)

        def get_help_option(self, ctx: Any) -> Any:
            option = super().get_help_option(ctx)
            if option is not None:
                # Typer would import pydantic to check the default of None, before any help.
                option.default = False
            return option

    return Plain
