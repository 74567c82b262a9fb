"""The bundled studies of real stocks, against the agencies' own figures."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from benchmarks.agencies import fitted


@pytest.mark.parametrize(
    ("study", "year", "stage", "low", "high"),
    [
        ("baltic-grey", 2025, "all", 0.95 * 57_818, 1.05 * 57_818),
        ("baltic-grey-bycatch", 2025, "all", 0.95 * 57_818, 1.05 * 57_818),
        ("northwest-atlantic-harp", 2019, "all", 3.7e6, 5.7e6),
        ("uk-grey", 2010, "1+", 95_000, 112_000),
    ],
)
def test_the_mode_is_near_the_published_total(field_data, study, year, stage, low, high):
    mode = fitted(study, field_data, method="map")
    assert mode.diagnostics.ok
    assert low < mode.abundance(stage=stage).loc[year, "estimate"] < high


@pytest.mark.slow
def test_baltic_totals_and_persistence(field_data):
    fit = fitted("baltic-grey", field_data, seed=1)
    theirs = pd.read_csv(field_data / "integrated" / "baltic_grey_reference_trajectory.csv")
    assert fit.diagnostics.ok
    assert list(fit.abundance()["median"]) == pytest.approx(list(theirs["median"]), rel=0.05)
    future = sb.project(fit, 55, [sb.Quota(catch) for catch in (3050, 3600, 4800)])
    safe, risky, fatal = (np.mean(own.abundance[:, -1] > 100) for own in future._scenarios)
    assert fatal < 0.1 < 0.5 < risky < 0.9 < safe
