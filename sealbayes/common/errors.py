"""What sealbayes raises and warns."""

from collections.abc import Iterable

from sealbayes.common.flags import as_the_caller_knows


class InputError(ValueError):
    """Data, a file or an option that cannot be used. The message gives cause and remedy."""

    def __str__(self) -> str:
        return as_the_caller_knows(super().__str__())


class ConvergenceWarning(UserWarning):
    """A computation finished without passing its diagnostics."""


def require_flag(option: str, value: object) -> bool:
    """Return a true or false option, or refuse anything else."""
    if type(value).__name__ != "bool":  # NumPy's has that name too
        raise InputError(f"{option} must be true or false.")
    return bool(value)


def require_choice(option: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of the choices, and list them."""
    known = list(choices)
    if value not in known:
        raise InputError(f"{option} cannot be {value!r}: choose from {', '.join(known)}.")
