"""Data that read well, but that a model must refuse, fill or warn about."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.models.covariates import standardise
from tests.simulated import gompertz_table

TABLE = pd.DataFrame(
    {
        "year": range(2000, 2007),
        "count": [50.0, 61, 47, 55, 58, 49, 52],
        "z": [1.0, 2, 8, 4, 0, 3, 5],
    }
)


def fit(table, catch=None, **options):
    return sb.Gompertz(**options).fit(sb.read_series(table, catch=catch), draws=50, seed=1)


def changed(column, row, value):
    table = TABLE.astype({column: object})
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.head(4), {}, "only 4 years have a count"),
        (changed("count", 2, 0), {}, "count of 2002 is zero.*poisson"),
        (changed("count", 2, 4.5), {"observation": "poisson"}, "2002 is not a whole number"),
        (TABLE.assign(count=0), {"observation": "poisson"}, "every count is zero"),
        (TABLE.assign(count=7), {}, "every count is the same"),
        (pd.concat([TABLE, TABLE.head(1)]), {}, "counts of 2000 are identical"),
        (TABLE.assign(se=0), {}, "SE of zero"),
        (TABLE, {"error": "given"}, "2000 has no SE"),
        (TABLE.assign(se=1), {"priors": {"sigma_obs": 0.1}}, "no error to estimate"),
        (changed("z", 3, None), {"covariates": "z"}, "'z' has no value in 2003.*fill="),
        (TABLE.drop(4), {"covariates": "z"}, "no value in 2004"),
        (changed("z", 3, "warm"), {"covariates": "z"}, "row 4, column 'z': 'warm'"),
        (TABLE, {"covariates": "y"}, "no covariate column 'y'.*z"),
        (TABLE.assign(z=3.3), {"covariates": "z"}, "constant"),
        (TABLE.assign(f=32 - 1.8 * TABLE.z), {"covariates": ["z", "f"]}, "'f' duplicates 'z'"),
        (TABLE, {"covariates": ["z", "z"]}, "twice"),
        (TABLE.assign(dd=TABLE.z), {"covariates": "dd"}, "cannot be named"),
        (TABLE.assign(c=TABLE.z * 10), {"catch": "c"}, "catch of 2002.*counted_share"),
        (TABLE, {"counted_share": 70}, "counted_share"),
        (TABLE, {"lags": [1]}, "from 2 to 5"),
        (TABLE, {"observation": "poisson", "error": "extra"}, "own variance"),
        (TABLE, {"priors": {"first_state": 492}}, "log abundance"),
        (TABLE, {"prior": "flat"}, "default, link-barker"),
    ],
)
def test_refused_with_the_cause(table, options, message):
    with pytest.raises(sb.InputError, match=message):
        fit(table, **options)


@pytest.mark.parametrize(("rule", "value"), [("interpolate", 4), ("previous", 8), ("mean", 19 / 6)])
def test_fill_rules(rule, value):
    filled = standardise(sb.read_series(changed("z", 3, None)), ["z"], rule)
    assert (filled.values * filled.sd + filled.mean)[3, 0] == pytest.approx(value)
    assert "2003" in filled.warnings[0]


def test_values_that_the_likelihood_does_not_use_are_not_demanded():
    table = changed("z", 0, None).assign(remark="fog")
    assert np.isfinite(fit(table, covariates="z").log_evidence)


def test_ses_that_are_missing_or_set_aside_are_mentioned():
    partly = fit(TABLE.assign(se=[2, 2, None, 2, 2, 2, 2]))
    assert "1 of 7 counts have no SE" in partly.warnings[-1]
    assert "sigma_obs" in partly.summary().index
    aside = fit(TABLE.assign(se=2), error="estimated")
    assert aside.warnings[-1].code == "errors_overridden"
    assert aside.log_evidence == pytest.approx(fit(TABLE).log_evidence, abs=1e-3)


def test_rows_before_the_first_count_do_not_move_the_fit():
    earlier = pd.DataFrame({"year": range(1950, 2000), "z": 9.0, "c": 800})
    padded = fit(pd.concat([earlier, TABLE.assign(c=0)]), catch="c", covariates="z")
    assert padded.log_evidence == fit(TABLE, covariates="z").log_evidence
    assert "starts with the first count, in 2000" in padded.warnings[0]


def test_rows_after_the_last_count_are_mentioned_when_projecting():
    future = sb.project(fit(pd.concat([TABLE, pd.DataFrame({"year": [2010]})])))
    assert future.years[0] == 2011
    assert any("last count is of 2006" in warning for warning in future.warnings)


def test_an_unused_catch_column_is_mentioned():
    assert "Columns not used: catch." in fit(TABLE.assign(catch=3), covariates="z").warnings[0]


def test_counts_in_alternate_years_leave_the_sign_of_the_return_open():
    table = gompertz_table(1, years=60, beta_dd=-0.15, cv=0.02)[::2]
    assert fit(table).warnings[0].code == "counts_even_years"
    first, second = sb.Gompertz().fit(sb.read_series(table), method="ml").peaks[:2]
    assert first["c"] > 0.5
    assert second["c"] == pytest.approx(-first["c"], abs=1e-3)


def test_an_error_names_the_argument_in_python_and_the_flag_on_the_command_line(cli, tmp_path):
    path = tmp_path / "--fill.csv"
    path.write_text("year,count,z\n2000,5,1\n2001,6,\n2002,7,3\n2003,6,2\n2004,8,5\n")
    with pytest.raises(sb.InputError, match=r"^--fill\.csv: .* a rule with fill= ") as caught:
        sb.Gompertz("z").fit(sb.read_series(path))
    assert "with --fill" not in str(caught.value)
    assert "a rule with --fill " in cli("fit", path, "--covariates", "z").err
