"""Five small, simulated stocks, which between them use every option of the integrated model.

The numbers are random and of plausible size. They test sums, not inference.
"""

import numpy as np
import pandas as pd

import sealbayes as sb
from sealbayes.results.interface import interface

YEARS, OLDEST = np.arange(2000, 2008), 4


def simulated_tables():
    rng, some = np.random.default_rng(0), YEARS[[0, 2, 3, 6]]

    def table(columns=None, **axes):
        frame = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
        for name, (low, high) in (columns or {}).items():
            draw = rng.integers if isinstance(low, int) else rng.uniform
            frame[name] = draw(low, high, len(frame))
        return frame

    weather = dict.fromkeys(("fish", "krill", "ice"), (-1.0, 2.0))
    catches = {"shot": (20, 90), "netted": (10, 60), "young": (0.1, 0.6)}
    signs = dict.fromkeys(("neither", "scar_only", "corpus_albicans_only", "both"), (0, 12))
    pregnancies = {"sampled": (10, 20), "pregnant": (3, 10)}
    found = {
        "covariates": table(weather, year=np.arange(1999, 2008)),
        "catches": table(catches, year=YEARS[:-1]),
        "counts": table({"count": (3500, 4500)}, year=[*some, 2007]),
        "surveys": table({"pups": (800, 1100), "se": (60, 250)}, year=[*some, 2007]),
        "colonies": table({"count": (700, 900), "cv": (0.05, 0.2)}, year=some, region=["N", "S"]),
        "areas": table({"pups": (100, 900)}, year=some[:2], area=["gulf", "front"]),
        "pregnancy": table(pregnancies, year=some),
        "pregnancy by age": table(pregnancies, year=some, age=[2, 3]),
        "signs": table(signs, year=some),
        "samples": table({"count": (0, 9)}, year=some, sex=["female", "male"], age=range(5)),
        "animals": table({"age": (0, 9)}, year=some, tag=range(12)),
        "rates": table({"estimate": (0.6, 0.9), "se": (0.05, 0.1)}, year=some),
        "start": table({"share": (0.1, 0.3)}, age=range(1, 7)),
        "maturity": table({"mature": (0.3, 1.0)}, year=[2001, 2005], age=range(2, 5)),
    }
    found["catches"].loc[2, "shot"] = 0
    found["catches"]["least"] = 0.7 * found["catches"]["netted"]
    found["catches"]["most"] = 2.5 * found["catches"]["netted"]
    found["colonies"].loc[3, "cv"] = np.nan
    return found


def _area(name):
    return {"table": "areas", "column": "pups", "where": {"area": name}}


_SHARE = sb.Prior("Beta", alpha=16, beta=4)
_NETS = {"table": "catches", "column": "netted"}
_SHOT = {"table": "catches", "column": "shot"}
_SAMPLE = {"kind": "composition", "table": "samples"}
_PLAIN = _SAMPLE | {"by_sex": "sex", "error": "multinomial"}
OPTIONS = {
    "two sexes": {
        "sexes": 2,
        "births": {
            "first_age": 3,
            "response": "s-shaped",
            "density": "capacity",
            "covariates": [["fish", "krill"]],
        },
        "pup_deaths": {
            "density": "capacity",
            "hazards": {"storm": {"covariate": "ice", "share": 0.3}},
        },
        "adult_deaths": {"shape": "interpolated"},
        "covariates": {"fish": {"lag": 1}, "krill": {"standardise": False}},
        "removals": {
            "hunt": _SHOT | {"selectivity": "fitted", "struck_and_lost": {1990: 1.5, 2003: 1.2}},
            "nets": _NETS | {"pup_share": "young", "selectivity": [1, 3, 2, 1, 0.5]},
            "cull": _SHOT | {"sex": "male", "ages": [2, 4], "quota": False, "future": 10},
        },
        "observations": {
            "aerial": {"kind": "count", "table": "counts", "error": "negative-binomial"},
            "cows": {
                "kind": "count",
                "table": "surveys",
                "column": "pups",
                "sex": "female",
                "ages": [3, 4],
            },
            "autumn": {"kind": "pregnancy", "table": "pregnancy", "lag": 1},
            "signs": {"kind": "birth-signs", "table": "signs"},
            "bag": _PLAIN | {"of": "hunt"},
            "netted": _PLAIN | {"of": "nets"},
            "stranded": _PLAIN
            | {
                "of": "dead",
                "selectivity": "fitted",
                "selectivity_sd": 0.3,
                "selectivity_correlation": 0.5,
            },
            "sexed": _PLAIN | {"age": "none"},
            "tags": {"kind": "survival", "table": "rates", "sex": "male"},
        },
        "priors": {
            "pup_survival_ratio": sb.Prior("Uniform", lower=0.3, upper=1),
            "pregnancy_loss": sb.Prior("Uniform", lower=0, upper=1),
            "share_aerial": _SHARE,
            "precision_aerial": sb.Prior("LogNormal", mu=5, sigma=1),
        },
    },
    "competing": {
        "timing": "competing",
        "density_on": "1+",
        "start": {"stage": "1+", "ages": {"table": "start", "column": "share"}},
        "births": {
            "first_age": 2,
            "prime_age": 4,
            "density": "power",
            "covariates": ["fish"],
            "variation": "independent",
        },
        "pup_deaths": {
            "density": "power",
            "density_fades": True,
            "covariates": ["krill"],
            "variation": "autocorrelated",
            "hazards": {
                "gulf": {"covariate": "ice", "share": _area("gulf"), "log_range": [-5, 0]},
                "front": {"covariate": "krill", "share": _area("front")},
            },
        },
        "adult_deaths": {"shape": "bathtub", "prime_age": 2, "density": "power"},
        "removals": {
            "hunt": _SHOT | {"ages": [1, 4], "struck_and_lost": [1.5, 2.5]},
            "nets": _NETS | {"pup_share": 0.3},
        },
        "observations": {
            "pups": {
                "kind": "pups",
                "table": "surveys",
                "max_cv": 0.15,
                "error": "normal",
                "extra_error": True,
            },
            "autumn": {"kind": "pregnancy", "table": "pregnancy by age", "lag": 1},
            "spring": {"kind": "pregnancy", "table": "pregnancy by age"},
            "living": _SAMPLE | {"ages": [1, 4]},
            "dead": {
                "kind": "composition",
                "table": "animals",
                "of": "dead",
                "column": "none",
                "pool_older": True,
            },
            "netted": _SAMPLE | {"of": "nets"},
            "tags": {"kind": "survival", "table": "rates", "ages": [0, 1]},
        },
        "priors": {
            "newborn_survival": 0.95,
            "carried_to_term": sb.Prior("Uniform", lower=0.9, upper=1),
            "birth_logit": sb.Prior("HalfCauchy", beta=2.5),
            "adult_log_mortality": sb.Prior("HalfCauchy", beta=1, shift=-7),
        },
    },
    "regions": {
        "regions": ["N", "S"],
        "density_on": "pups",
        "births": {},
        "pup_deaths": {"density": "capacity"},
        "adult_deaths": {
            "covariates": ["fish"],
            "variation": "independent",
            "variation_from": 2003,
        },
        "removals": {"hunt": _SHOT | {"region": "S"}, "nets": _NETS},
        "observations": {
            "ground": {
                "kind": "count",
                "table": "colonies",
                "ages": [0, 1],
                "share_covariates": ["ice"],
            },
            "aerial": {"kind": "count", "table": "counts", "cv": 0.1, "share_varies": True},
            "north": {"kind": "pups", "table": "surveys", "region": "N", "years": [2002, 2006]},
            "births": {"kind": "fecundity", "table": "rates", "region": "S"},
            "ages": _SAMPLE | {"region": "N", "selectivity": [0.5, 1, 1, 2, 2]},
            "tags": {"kind": "survival", "table": "rates", "region": "S"},
        },
        "priors": {
            "share_ground": _SHARE,
            "share_aerial": sb.Prior("Beta", alpha=3, beta=2, shift=0.5, stretch=0.4),
            "animals_per_female": sb.Prior("Gamma", alpha=28, beta=1, shift=1.6, stretch=0.004),
            "age_at_first_birth": sb.Prior("Normal", mu=3, sigma=0.5),
        },
    },
    "maturity": {
        "sexes": 2,
        "timing": "competing",
        "start": {"stage": "pups", "ages": "steady"},
        "births": {
            "maturity": {"table": "maturity"},
            "variation": "autocorrelated",
            "variation_from": 2003,
        },
        "pup_deaths": {},
        "removals": {"hunt": _SHOT | {"selectivity": "fitted"}},
        "observations": {
            "surveys": {"kind": "pups", "table": "surveys"},
            "births": {"kind": "fecundity", "table": "rates"},
            "autumn": {"kind": "pregnancy", "table": "pregnancy by age"},
            "bag": _SAMPLE | {"of": "hunt", "by_sex": "sex", "years": [2003, 2006]},
        },
        "priors": {
            "adult_mortality": sb.Prior("Normal", mu=0.1, sigma=0.05),
            "pup_mortality": sb.Prior("Normal", mu=0.3, sigma=0.2),
            "cv_removals": sb.Prior("LogNormal", mu=-2, sigma=0.3),
        },
    },
    "ranges and drift": {
        "births": {"first_age": 3, "variation": "random-walk", "trend": True},
        "pup_deaths": {"density": "capacity", "variation": "random-walk"},
        "adult_deaths": {"trend": True, "trend_from": 2003},
        "removals": {
            "hunt": _SHOT | {"struck_and_lost": {1990: 1.1, 2003: [1, 2]}, "uptake": 0.5},
            "nets": _NETS | {"column": ["least", "netted", "most"], "pup_share": "young"},
            "traps": {"share_of_stock": [0.01, 0.03], "ages": [0, 2], "selectivity": "fitted"},
            "poaching": {"animals": {2000: 0, 2002: [10, 40]}},
        },
        "observations": {
            "aerial": {
                "kind": "count",
                "table": "counts",
                "cv": 0.1,
                "share_by_age": {0: 0, 1: [0.4, 0.8], 3: 0.9},
                "share_bends": {"ice": "fitted", "fish": 0.8},
            },
            "surveys": {
                "kind": "pups",
                "table": "surveys",
                "share_covariates": ["ice"],
                "share_jumps": {"ice": 0.5, "krill": [0.2, 0.9]},
            },
            "trapped": _SAMPLE | {"of": "traps", "ages": [0, 2]},
        },
        "priors": {"share_surveys": _SHARE},
    },
}


def stock(case, **changes):
    """Return a case's model, and the tables that it reads."""
    model = sb.Integrated(plus_group=OLDEST, **{"years": [2000, 2007]} | OPTIONS[case] | changes)
    return model, {
        name: own for name, own in simulated_tables().items() if name in interface(model).tables
    }
