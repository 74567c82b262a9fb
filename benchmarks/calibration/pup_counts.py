"""Real pup counts and a species' name, fitted and advised on under the default priors."""

import time
import warnings

import numpy as np

import sealbayes as sb
from benchmarks.calibration import field

# The species, the source and name of its series, and the first year. The earlier counts of Cape
# Shirreff and Point Reyes are of colonies being founded by immigrants.
CASES = (
    ("grey-seal", "grey seal, Britain", "Orkney", 1984),
    ("steller-sea-lion", "Steller sea lion", "MARMOT", 1973),
    ("antarctic-fur-seal", "fur seal, South Shetlands", "CS", 1992),
    ("grey-seal", "grey seal, Britain", "North.Sea", 1984),
    ("antarctic-fur-seal", "fur seal, Bird Island", "pups_born", 1985),
    ("northern-elephant-seal", "elephant seal, Point Reyes", "max_pups_plus_weaners", 1995),
)
replicates = len(CASES)


def run(numbers):
    """Yield a record for each numbered case. The number is its seed."""
    if not (folder := field.folder()):
        return
    tables = {(source, name): table for source, name, table in field.all_series(folder)}
    for number in (own for own in numbers if own < replicates):
        species, source, name, first = CASES[number]
        table, began = tables[source, name].query(f"year >= {first}"), time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sb.ConvergenceWarning)
            fit = sb.Integrated(species=species).fit(sb.read_series(table), seed=number)
            seconds, advice = time.process_time() - began, sb.advise(fit)
        shown = ("total_last_year", "pups_last_year", "rmax", "adult_survival")
        yield {
            "number": number,
            "case": f"{species}, {name}, {table.year.min():.0f}-{table.year.max():.0f}",
            "seconds": round(seconds),
            "last count": float(table["count"].iloc[-1]),
            **{n: np.quantile(fit._draws[n], [0.5, 0.025, 0.975]).round(3).tolist() for n in shown},
            "nmin": advice.rule["nmin"],
            "pbr": advice.pbr,
            "n70 catch": advice.n70_catch,
            "grade": advice.grade,
            "measures": {key: float(own) for key, own in fit.diagnostics.measures.items()},
            "reasons": advice.reasons,
            "warnings": fit.warnings,
        }


def report(records):
    for record in records:
        yield record["case"]
        yield from (f"  {key}: {own}" for key, own in record.items() if key != "case")
