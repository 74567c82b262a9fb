"""The figures that Ferrari, Lewis and Campagna print, beside what their Table 1 implies here."""

import itertools

from sealbayes.models.two_sex.model import TwoSex
from sealbayes.models.two_sex.theory import TABLE_1, VITAL
from sealbayes.papers.printed import Record, record

# Table 1's intervals of natality and of adult female and male survival.
INTERVALS = ((0.857, 1.117), (0.752, 0.807), (0.383, 0.673))


def comparisons() -> list[Record]:
    """Return a record for each derived figure, held to one unit of its last printed digit."""
    model = TwoSex(male_maturation=0.110)
    found = model.equilibrium()
    corners = [
        model.equilibrium(natality=natality, female_survival=female, male_survival=male)
        for natality, female, male in itertools.product(*INTERVALS)
    ]

    def spread(name: str) -> list[float]:
        return [extreme(corner[name] for corner in corners) for extreme in (min, max)]

    maturation = TwoSex().equilibrium()["male_maturation"]
    return [
        record("Growth rate", 1.001, found["growth_rate"], 0.001),
        record("Critical harem size", 10.936, found["critical_harem_size"], 0.001),
        record("Growth rate over the intervals", [0.973, 1.034], spread("growth_rate"), 0.001),
        record(
            "Critical harem size over the intervals",
            [6.2, 18.1],
            spread("critical_harem_size"),
            0.1,
        ),
        record(
            "Subadult males that mature, and that stay, in a year",
            [0.110, 0.627],
            [maturation, model.subadult_male_survival - maturation],
            0.001,
            note="The printed formula lacks a factor of subadult survival, which is restored here.",
        ),
        record(
            "Adult females for each adult male",
            11.176,
            found["adult_sex_ratio"],
            difference="The rates of Table 1 do not give the printed ratio.",
        ),
        record(
            "Estimates of natality, the exponent, and female and male survival",
            [TABLE_1[name] for name in VITAL],
            None,
            difference="The counts are printed only as a figure, so the fit cannot be repeated.",
        ),
    ]
