"""Counts of animals, told from indices and densities."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.data.units import why_not_animals


def series(values, header="count"):
    table = pd.DataFrame({"year": 2000 + np.arange(len(values)), header: values})
    return sb.read_series(table, count=header)


@pytest.mark.parametrize(
    ("values", "header", "sign"),
    [
        ([106.7, 98.2, 101.0], "abundance_index", "an index"),
        ([260, 240, 250], "seals_per_km2", "a density"),
        ([52, 54, 51], "count (thousands)", "in thousands"),
        ([1.001, 0.9609, 0.8418, 0.2833], "count", "small fractions"),
        ([1.0, 0.9, 0.7, 0.8], "count", "small fractions"),
        ([0.255, 0.243, 0, 0, 0, 0], "count", "small fractions"),
        ([2.3e-5, 1.9e-5, 1.1e-5], "count", "small fractions"),
        (np.exp([0.1, 0.5, 1.2]), "count", "small fractions"),
    ],
)
def test_an_index_is_told_by_its_header_or_its_values(values, header, sign):
    assert sign in why_not_animals(series(values, header))


@pytest.mark.parametrize("values", [[5333.4, 5120.9, 4987.2], [2, 0, 1, 3], [3, 4, 2.7, 5]])
def test_estimates_and_small_counts_are_animals(values):
    assert why_not_animals(series(values)) is None


@pytest.mark.parametrize("repeats", [2, 3, 4, 5, 7, 12, 31])
def test_small_means_of_repeat_counts_are_animals(repeats):
    years = np.repeat(np.arange(2000, 2012), repeats)
    table = pd.DataFrame({"year": years, "count": np.random.default_rng(1).poisson(2, years.size)})
    assert why_not_animals(sb.read_series(table, yearly="mean")) is None
