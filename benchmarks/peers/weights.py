"""The weights of the paper's eight Gompertz models, against JAGS with indicator variables."""

import numpy as np
import pandas as pd

import sealbayes as sb
from benchmarks.peers import jags
from benchmarks.peers.rows import agrees, faster, seconds_of
from benchmarks.speed import WEDDELL, median_run
from sealbayes.common import compat

COVARIATES = ["soi", "summer", "winter"]
ERROR = 0.002


def _share_done(draws):
    """Compare the largest Monte Carlo SE of a weight with the one wanted."""
    errors = [compat.arviz().mcse(1.0 * (draws[..., 0] == model)) for model in range(8)]
    return float(ERROR / np.max(errors)) ** 2


def _by_jags(folder):
    table = pd.read_csv(WEDDELL)
    z, seen = table[COVARIATES], table.dropna(subset="count")
    data = {
        "J": 3,
        "T": len(table),
        "I": len(seen),
        "z": (z - z.mean()) / z.std(),
        "year": seen.index + 1,
        "count": seen["count"],
        "se": seen["se"],
        "powers": [1, 2, 4],
    }
    logs = np.log(table["count"].interpolate().to_numpy())
    inits = {"mu": logs[0], "x": np.r_[np.nan, logs[1:]], "tau": 20, "c": 0}
    return jags.run(folder, "gompertz.jags", data, inits, "which", 1000, 20_000, _share_done)


def weights(folder):
    jags.require()
    peer = _by_jags(folder)
    whole = median_run("fit", WEDDELL, "--covariates", ",".join(COVARIATES), "--prior=link-barker")
    yield faster("8 Gompertz weights, whole process: JAGS", whole.seconds, peer.seconds, 10)

    series, model = sb.read_series(WEDDELL), sb.Gompertz(COVARIATES, prior="link-barker")

    def fit():
        return sb.compare(model.subsets(), series, seed=1)

    yield faster("the same within Python, 4,000 draws: JAGS", seconds_of(fit), peer.seconds, 100)
    each = seconds_of(lambda: dict(fit()._members[0].draws))
    yield faster("  and with 2,000 more draws of each model", each, peer.seconds)
    ours = fit().table().set_index("name")["weight"]
    gaps = [
        ours[one.name]
        - np.mean(peer.draws == sum(2 ** COVARIATES.index(c) for c in one.covariates))
        for one in model.subsets()
    ]
    yield agrees("  largest difference in a weight", np.abs(gaps).max(), 3 * ERROR)
    yield peer.note
