"""Default values that can be told from the same number when a user gives it."""


class DefaultInt(int):
    """A whole number that was not asked for."""


class DefaultFloat(float):
    """A number that was not asked for."""


def is_default(value: object) -> bool:
    """Tell whether an argument was left out."""
    return isinstance(value, DefaultInt | DefaultFloat)
