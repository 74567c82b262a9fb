"""Wrong input to the integrated model is refused in one line that names the place, or it works."""

import re

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.common.findings import with_code
from sealbayes.models.ages.density import Density
from sealbayes.results.interface import interface
from tests.conftest import ROOT
from tests.integrated_cases import OLDEST, simulated_tables
from tests.stocks import ices_stock

TABLES = simulated_tables()
COUNT = {"kind": "count", "table": "counts"}
SURVEY = {"kind": "pups", "table": "surveys"}
AGES = {"kind": "composition", "table": "samples"}
PREGNANT = {"kind": "pregnancy", "table": "pregnancy"}
BY_AGE = PREGNANT | {"table": "pregnancy by age"}
BORN, TAGS = ({"kind": kind, "table": "rates"} for kind in ("fecundity", "survival"))
HUNT = {"table": "catches", "column": "shot"}
TWO, REGIONS = {"sexes": 2}, {"regions": ["N", "S"]}
AREA = {"table": "areas", "column": "pups", "where": {"area": "gulf"}}


def design(tables=None, **options):
    options["observations"] = {"aerial": COUNT} | options.get("observations", {})
    model = sb.Integrated(**{"plus_group": OLDEST, "years": [2000, 2007]} | options)
    return model._design(interface(model).covered(TABLES | (tables or {})))


def seen(section, **keys):
    return {"observations": {"x": section | keys}}


def hunt(**keys):
    return {"removals": {"h": HUNT | keys}}


def hazards(**shares):
    return {
        "pup_deaths": {"hazards": {n: {"covariate": "ice", "share": s} for n, s in shares.items()}}
    }


def cell(table, column, value, row=1):
    frame = TABLES[table].astype({column: object})
    frame.loc[row, column] = value
    return {"tables": {table: frame}}


def columns(table, **values):
    return {"tables": {table: TABLES[table].assign(**values)}}


def maturity(**keys):
    return {"births": {"maturity": {"table": "maturity"} | keys}}


MISSPELT = [
    (seen(COUNT, colum="n"), "observations.x has no key 'colum'"),
    ({"births": {"first": 3}}, "births has no key 'first'"),
    (seen({"kind": "count"}), "observations.x needs the key 'table'"),
    (seen(COUNT, kind="census"), "observations.x.kind cannot be 'census'"),
    (seen(COUNT, table="cuonts"), "observations.x: there is no table 'cuonts'"),
    (seen(COUNT, table=TABLES["counts"]), "observations.x.table must be text"),
    (seen(COUNT, column="n"), "observations.x, in counts: there is no column 'n'"),
    (seen(COUNT, where={"year": 1900}), "in counts: no row has year = 1900"),
    (seen(COUNT, region="W") | REGIONS, "'W' is neither a column nor a region (N, S)"),
    (hunt(region="W") | REGIONS, "removals.h.region cannot be 'W'"),
    (seen(COUNT, region="N"), "observations.x has a region, and the model has none"),
    (
        seen(COUNT, table="colonies") | REGIONS | cell("colonies", "region", "W"),
        "W, in column 'region' of row 2",
    ),
    (seen(AGES, of="hunt"), "observations.x.of cannot be 'hunt'"),
    (maturity(year="yr"), "births.maturity, in maturity: there is no column 'yr'"),
    (maturity() | columns("maturity", first_year=2000), "no column 'last_year'"),
    ({"priors": {"share_arial": 0.8}}, "no parameter 'share_arial'"),
    ({"priors": {"share_arial": 0.8}}, "share_aerial"),
]
OUT_OF_RANGE = [
    (seen(COUNT, ages=[1, 5]), "observations.x.ages reaches 5, beyond the plus group"),
    (seen(COUNT, ages=[3, 1]), "observations.x.ages runs from 3 back to 1"),
    (
        seen(AGES) | cell("samples", "age", 7),
        "7, in column 'age' of row 2, is beyond the plus group",
    ),
    (seen(AGES, pool_older=True) | cell("samples", "age", 1e30), "is too large for any age"),
    ({"births": {"first_age": 5}}, "births.first_age, up to the plus group"),
    ({"adult_deaths": {"shape": "bathtub", "prime_age": 5}}, "adult_deaths.prime_age, up to"),
    (cell("counts", "year", 1990), "1990, in column 'year' of row 2, lies outside"),
    (cell("counts", "year", 1e15), "row 2, column 'year'"),
    (
        seen(PREGNANT, lag=1) | cell("pregnancy", "year", 2007),
        "2007, in column 'year' of row 2, lies outside",
    ),
    (seen(PREGNANT, lag=2), "observations.x.lag must be a whole number from 0 to 1"),
    (seen(TAGS) | cell("rates", "year", 2007), "starts a year that ends after the model's last"),
    (hunt() | cell("catches", "shot", 90_000), "removals.h: the catch of 2001 kills 90,000"),
    (hunt(fill=0) | columns("catches", year=range(1900, 1907)), "every catch lies outside"),
    (hunt() | cell("catches", "shot", None), "removals.h has no catch for 2001"),
    (hunt(struck_and_lost=0.5), "removals.h.struck_and_lost (animals killed"),
    (hunt(pup_share=30), "removals.h.pup_share must be a number at least 0 and at most 1"),
    (cell("counts", "count", "c. 4000"), "row 2, column 'count': 'c. 4000' is not a number"),
    (cell("counts", "count", "40\n00"), "row 2, column 'count'"),
    (cell("counts", "count", -99), "row 2, column 'count': '-99' is negative"),
    (columns("counts", count=0), "every count is 0"),
    (seen(COUNT, cv=10), "observations.x.cv (0.1 for 10%)"),
    (seen(SURVEY) | cell("surveys", "se", 0), "of row 2, has an error of 0"),
    (seen(PREGNANT) | cell("pregnancy", "sampled", 0), "is more than were sampled"),
    (seen(PREGNANT) | columns("pregnancy", sampled=0, pregnant=0), "no animal was sampled"),
    (seen(BY_AGE) | {"births": {"first_age": 3}}, "2, in column 'age' of row 1, is too young"),
    (seen(AGES, of="h") | hunt(ages=[1, 4]), "holds animals aged 0, and removals.h takes none"),
    (seen(AGES, of="h") | hunt(pup_share=0.3), "the sample of 2002 holds animals aged 0"),
    (seen(AGES, selectivity=[1, 0, 1, 1, 1]), "aged 1, and its selectivity takes none"),
    (seen(AGES, by_sex="sex") | TWO | cell("samples", "sex", "?"), "must be female or male"),
    (maturity() | columns("maturity", mature=0), "no female is mature by the plus group"),
    (
        {"priors": {"adult_survival": 1}},
        "The fixed adult_survival must be a number above 0 and below 1",
    ),
    ({"priors": {"initial_size": 0}}, "The fixed initial_size must be a number above 0"),
    ({"priors": {"share_aerial": 0}}, "The fixed share_aerial must be a number above 0"),
]
WITHOUT_EFFECT = [
    (seen(BORN, ages=[2, 4]), "observations.x has no key 'ages'"),
    (seen(BORN, sex="male") | TWO, "observations.x has no key 'sex'"),
    (seen(SURVEY, ages=[0, 2]), "observations.x: pups have no other ages"),
    (seen(COUNT, sex="male"), "observations.x tells the sexes apart"),
    (seen(COUNT, max_cv=0.2), "observations.x.max_cv caps SEs, and there are none"),
    (seen(COUNT, share_varies=True), "observations.x: give share_x a prior"),
    (seen(PREGNANT, pool_older=True), "pool_older needs a column of ages"),
    (seen(AGES, sex="male", by_sex="sex") | TWO, "observations.x takes sex or by_sex"),
    (hunt(ages=[0, 0], selectivity="fitted"), "removals.h.selectivity has no effect"),
    (hunt(ages=[2, 2], selectivity=[1, 2, 3, 4, 5]), "removals.h.selectivity has no effect"),
    (hunt(selectivity_sd=0.5), 'removals.h.selectivity_sd needs selectivity = "fitted"'),
    (hunt(selectivity="fitted", ages=[0, 1], selectivity_correlation=0.5), "needs two ages"),
    (hunt(future=10), "removals.h.future is for a source outside the quota"),
    ({"removals": {"h": {"column": "shot"}}}, "removals.h.column is about a table"),
    ({"timing": "competing"}, "timing acts on nothing"),
    ({"density_on": "pups", "pup_deaths": {}}, "density_on acts on nothing"),
    ({"covariates": {"fish": {}}}, "covariates.fish acts on nothing"),
    ({"births": {"variation_from": 2003}}, "births.variation_from needs variation"),
    ({"births": {"first_age": 3, "prime_age": 3}}, "births.prime_age leaves no younger"),
    ({"births": {"response": "s-shaped"}}, "births.response has nothing to respond to"),
    ({"births": {"covariates": [["ice", "ice"]]}}, "births.covariates mixes a covariate with"),
    ({"adult_deaths": {"prime_age": 3}}, 'adult_deaths.prime_age needs shape = "bathtub"'),
    (hazards(gulf=AREA), "pup_deaths.hazards.gulf.share: tables divide the pups among two"),
]
MISREAD = [
    (seen(COUNT, table="colonies"), "in colonies: the rows differ in region (n, s)"),
    (seen(COUNT, table="samples"), "in samples: the rows differ in age"),
    (
        seen(COUNT, table="colonies", region="N") | REGIONS,
        "S, in column 'region' of row 2, would be taken as N",
    ),
    (hunt() | REGIONS | columns("catches", region="S"), "would be taken as all regions"),
    (seen(AGES) | REGIONS | columns("samples", region="S"), "would be taken as all regions"),
    (seen(AGES, sex="female") | TWO, "male, in column 'sex' of row 6, would be taken as female"),
    (seen(TAGS) | columns("rates", age=range(4)), "in rates: the rows differ in age"),
    (
        hunt() | columns("catches", year=2000, shot=[1, None, 1, 1, 1, 1, 1]),
        "a year's catch incomplete",
    ),
    (maturity() | columns("maturity", year=2001), "is there twice for one period"),
    (hazards(a=AREA, b=AREA | {"years": [2000, 2001]}), "hazards.b.share has no pups for 2002"),
    ({"births": {"covariates": ["ice"]}} | cell("covariates", "year", 2003), "is there twice"),
    ({"tables": {"counts": TABLES["counts"][["year", "count", "count"]]}}, "several columns named"),
    (
        {"births": {"density": "capacity"}, "start": {"stage": "pups"}},
        "start.stage: where crowding",
    ),
    ({"births": {"density": "power"}, "density_on": "pups"}, 'Set it to "pups"'),
]
COLLIDING = [
    ({"regions": ["North Sea", "north_sea"]}, "regions takes up to 20 names, each once"),
    ({"removals": {"dead": HUNT}}, "removals.dead: a composition has its own use"),
    ({"observations": {"count": PREGNANT}}, "observations.count: a fit has its own use"),
    ({"observations": {"draw": COUNT}}, "observations.draw: a fit has its own use"),
    (
        hunt(selectivity="fitted") | {"observations": {"h": AGES | {"selectivity": "fitted"}}},
        "the parameter selectivity_h",
    ),
    (
        hunt() | {"timing": "competing", "observations": {"killed_h": PREGNANT}},
        "observations.killed_h: the catches have",
    ),
    (
        hunt() | {"timing": "competing", "observations": {"removals": COUNT}},
        "the parameter cv_removals",
    ),
]
TOO_LARGE = [
    ({"plus_group": 101}, "plus_group must be a whole number from 2 to 100"),
    ({"regions": list("abcdefghijklmnopqrstu")}, "regions takes up to 20"),
    ({"years": [1000, 2007]}, "years must span 3 to 1,000"),
    ({"years": [1500, 2007], "plus_group": 100}, "is 51,308, and the limit is 50,000"),
    (
        {"years": [1100, 2007]}
        | {rate: {"variation": "independent"} for rate in ("births", "adult_deaths")},
        "2,721 yearly effects",
    ),
    ({"tables": {"counts": pd.concat([TABLES["counts"]] * 1001)}}, "5,005 rows, and the limit"),
]


@pytest.mark.parametrize(
    ("options", "message"),
    MISSPELT + OUT_OF_RANGE + WITHOUT_EFFECT + MISREAD + COLLIDING + TOO_LARGE,
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_a_fault_is_refused_in_one_line(options, message):
    with pytest.raises(sb.InputError, match=re.escape(message)) as refusal:
        design(**options)
    assert "\n" not in str(refusal.value)


def test_a_catch_that_only_a_fit_shows_to_be_unbearable_is_refused():
    model = sb.Integrated(
        plus_group=OLDEST,
        births={"first_age": 4},
        pup_deaths={},
        observations={"aerial": COUNT | {"cv": 0.01}},
        priors={"initial_size": 4000},
        **hunt(ages=[1, 1]),
    )
    tables = {"counts": TABLES["counts"]} | cell("catches", "shot", 3000, row=0)["tables"]
    with pytest.raises(sb.InputError, match=r"removals\.h: the catch of 2000 is more than"):
        model.fit(tables, method="map")


def at_start(found):
    coordinates = found.coordinates()
    return Density(coordinates)(coordinates.start()[:, None])[0]


@pytest.mark.parametrize(
    ("odd", "plain"),
    [
        (hunt(selectivity=np.arange(5), ages=np.array([1, 4])), hunt(selectivity=[0, 1, 2, 3, 4])),
        (hunt(region="s") | REGIONS, hunt(region="S") | REGIONS),
        (seen(COUNT, column="COUNT"), seen(COUNT)),
        (
            seen(COUNT, years=[2000, 2002]) | cell("counts", "count", None, 4),
            seen(COUNT, where={"year": [2000, 2002]})
            | {"tables": {"counts": TABLES["counts"][:4]}},
        ),
        (hunt(pup_share="young") | cell("catches", "young", None, 2), hunt(pup_share="young")),
    ],
)
def test_another_way_to_say_it_is_the_same_model(odd, plain):
    assert at_start(design(**odd)) == pytest.approx(at_start(design(**plain)), rel=1e-12)


def test_a_year_without_a_catch_does_not_thin_the_pups_of_future_catches():
    changed = columns("catches", young=0.4, shot=[9, 9, 9, 9, 0, 0, 9])
    pups, older = design(**hunt(pup_share="young"), **changed).takes
    assert (pups.share, older.share) == pytest.approx((0.4, 0.6))


def test_a_survival_estimate_extends_the_years_to_its_end():
    found = design(years=None, **seen(TAGS), **cell("rates", "year", 2007))
    assert found.series.years[-1] == 2008


def test_a_bathtub_has_no_slope_for_ages_that_the_model_lacks():
    assert "old_slope" not in design(adult_deaths={"shape": "bathtub"}).parameters


def test_data_that_are_left_out_are_named():
    rising = columns("maturity", age=[3, 4, 5] * 2, mature=[0.2, 0.7, 1] * 2)
    notes = design(years=[1999, 2007], **maturity(), **rising).series.notes
    assert with_code(notes, "maturity_beyond_plus_group")
    notes = interface(sb.Integrated()).covered(ices_stock(1, years=25)[0]).notes
    assert "maturity, priors" in with_code(notes, "tables_not_used")[0]


def test_a_season_without_pups_does_not_make_a_catch_unbearable():
    years = np.arange(2000, 2012)
    pups = pd.DataFrame({"year": years, "count": np.where(years == 2006, 2, 1000), "catch": 100})
    series = sb.read_series(pups, catch="catch")
    mode = sb.Integrated(species="grey-seal").fit(series, method="map")
    assert mode.series.catch.sum() == 1200
    left_out = sb.Integrated(species="grey-seal").fit(sb.read_series(pups), method="map")
    assert with_code(left_out.warnings, "catch_not_used")


def test_the_mode_keeps_the_width_of_a_prior_that_pups_cannot_inform():
    pups = sb.read_series(ROOT / "data" / "grey_simulated" / "pups.csv")
    prior = sb.Prior("TruncatedNormal", mu=2, sigma=0.1, lower=1, upper=3)
    mode = sb.Integrated(priors={"animals_per_female": prior}).fit(pups, method="map")
    row = mode.summary().loc["animals_per_female"]
    assert row["upper"] - row["lower"] == pytest.approx(2 * 1.96 * 0.1, rel=0.2)
