"""Whether a fit can be trusted: convergence, predictions, priors and retrospectives.

This is the one list of the checks. Help reads it, so it imports none of them.
"""

from typing import NamedTuple


class Entry(NamedTuple):
    """A check. Its `module` here has a function of its name, and its `question` is its heading.

    `fault` says in plain words that it failed, and `for_quota` what that means for a quota.
    """

    module: str
    question: str
    fault: str = "A check of the model failed."
    for_quota: str = "The risks of each catch are less sure than they look."


# In the order in which they run.
EVERY_CHECK = {
    "convergence": Entry(
        "run",
        "Did the computation settle?",
        "The computation did not settle.",
        "No quota can be set from this fit.",
    ),
    "goodness_of_fit": Entry(
        "run",
        "Do the animals behave as the model assumes?",
        "The animals do not behave as the model assumes.",
        "The number of animals may be biased, and so would be a quota that is set from it.",
    ),
    "prior_predictive": Entry(
        "predictive",
        "Do the starting assumptions allow data like these?",
        "The counts are unlike any that the model's starting assumptions expect.",
        "An assumption that does not suit this stock may be pulling the risks of each catch.",
    ),
    "posterior_predictive": Entry(
        "predictive",
        "Does the model reproduce the data?",
        "The model does not reproduce some of the data.",
    ),
    "residuals": Entry(
        "residuals",
        "Are the model's misses free of pattern?",
        "The counts depart from the model in a way that chance does not explain.",
        "The futures leave out whatever caused this, so the risks of each catch may be misjudged.",
    ),
    "prior_to_posterior": Entry(
        "priors",
        "Did the data add to the starting assumptions?",
        "Part of the model rests on assumptions that the data do not confirm.",
        "The risks of each catch rest partly on that assumption.",
    ),
    "power_scaling": Entry(
        "priors",
        "Do the results hold if the starting assumptions count for more or less?",
        "Some results depend on how firmly the starting assumptions are held.",
        "An analyst with other assumptions could find another largest safe catch.",
    ),
    "weight_sensitivity": Entry(
        "weights",
        "Does the ranking of models hold under other starting assumptions?",
        "Which model the data favour depends on the starting assumptions.",
        "The risks are an average over the models, and other assumptions would shift that average.",
    ),
    "leave_future_out": Entry(
        "weights",
        "Do the favoured models also forecast best?",
        "The favoured model has forecast the last years worse than a rival.",
        "The risks come mostly from a model that may no longer suit the stock.",
    ),
    "density_null": Entry(
        "weights",
        "Is the sign of crowding more than chance?",
        "The sign that the stock grows faster when it is thinned may be chance.",
        "A quota that counts on such faster growth may be too high.",
    ),
    "retrospective": Entry(
        "peels",
        "Do past estimates hold as years are added?",
        "Estimates of this stock have had to be corrected as new counts came in.",
        "Today's stock may be misjudged in the same way, and the quota with it.",
    ),
    "hindcast": Entry(
        "peels",
        "Does the model forecast counts that it has not seen?",
        "The model has forecast recent counts badly.",
        "The risks of each catch are forecasts too. Count again before the quota is renewed.",
    ),
}
# Those of every model. The test of fit runs only for a model that has one, or if it is asked for.
CHECKS = [name for name in EVERY_CHECK if name != "goodness_of_fit"]
