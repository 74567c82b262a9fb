"""The defaults of advice, evaluation and checks, which their signatures and their help share."""

# The horizon of a projection or of advice, and the wanted probability of staying above N70.
YEARS, PROBABILITY = 15, 0.8
# For PBR.
RECOVERY_FACTOR, RMAX = 0.5, 0.12
# No seal population is known to grow much faster in a year.
MAX_GROWTH = 0.12
# The years between surveys for a quota; and the interval and CV of a control rule's surveys.
SURVEY_EVERY = 3
RULE_SURVEY_EVERY, RULE_SURVEY_CV = 5, 0.2
# An evaluation's years, its futures in each trial, and the loss that its surveys should detect.
EVALUATION_YEARS, FUTURES, DECLINE = 45, 200, 0.3
PEELS = 5
# Removals that nobody has set for the future go on as in so many of the last years.
RECENT_YEARS = 5


class DefaultInt(int):
    """A default that can be told from the same whole number when a user gives it."""


class DefaultFloat(float):
    """A default that can be told from the same number when a user gives it."""


def is_default(value: object) -> bool:
    """Tell whether an argument was left out."""
    return isinstance(value, DefaultInt | DefaultFloat)
