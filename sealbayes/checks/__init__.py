"""Whether a fit can be trusted: convergence, predictions, priors and retrospectives.

This is the one list of the checks. Help reads it, so it imports none of them.
"""

from typing import NamedTuple


class Entry(NamedTuple):
    """The module here that has a function of the check's name, and its heading in the report."""

    module: str
    question: str


# In the order in which they run.
EVERY_CHECK = {
    "convergence": Entry("run", "Did the computation settle?"),
    "goodness_of_fit": Entry("run", "Do the animals behave as the model assumes?"),
    "prior_predictive": Entry("predictive", "Do the starting assumptions allow data like these?"),
    "posterior_predictive": Entry("predictive", "Does the model reproduce the data?"),
    "residuals": Entry("residuals", "Are the model's misses free of pattern?"),
    "prior_to_posterior": Entry("priors", "Did the data add to the starting assumptions?"),
    "power_scaling": Entry(
        "priors", "Do the results hold if the starting assumptions count for more or less?"
    ),
    "weight_sensitivity": Entry(
        "weights", "Does the ranking of models hold under other starting assumptions?"
    ),
    "leave_future_out": Entry("weights", "Do the favoured models also forecast best?"),
    "density_null": Entry("weights", "Is the sign of crowding more than chance?"),
    "retrospective": Entry("peels", "Do past estimates hold as years are added?"),
    "hindcast": Entry("peels", "Does the model forecast counts that it has not seen?"),
}
# Those of every model. The test of fit runs only for a model that has one, or if it is asked for.
CHECKS = [name for name in EVERY_CHECK if name != "goodness_of_fit"]
