"""Print what each species' priors imply, for docs/models/species.md. No data are fitted."""

import numpy as np

import sealbayes as sb
from sealbayes.common.bundled import table_rows
from sealbayes.models.integrated.data import as_tables
from sealbayes.models.integrated.equilibrium import reference_points
from sealbayes.models.integrated.life import Conditions
from sealbayes.models.integrated.species import life_history

SPECIES = [row["species"] for row in table_rows("species", "names")]
RATES = ("birth_rate", "pup_survival", "adult_survival", "age_at_first_birth", "animals_per_female")


def implied(species, size=4000):
    """Return prior draws of the rates, the growth, and the animals of all ages for each pup."""
    model = sb.Integrated(species=species)
    design = model._design(as_tables({"counts": {"year": [1, 2, 3], "count": [100] * 3}}))
    values = {n: v.T for n, v in design.table.draw(size, np.random.default_rng(0)).items()}
    found = {name: values[name] for name in life_history(model.species)}
    life = design.life(np, values)
    for name, animals in {"growing": 0.0, "full": life.p["_capacity"]}.items():
        numbers = life.stable(Conditions(design.usual, np.zeros(3), animals))[0]
        found[name] = numbers.sum(axis=(0, 1, 2)) / numbers[0].sum(axis=(0, 1))
    return found | reference_points(design, values, np.zeros((3, size)))


def _cell(draws, form):
    return "{1:{0}} ({2:{0}} to {3:{0}})".format(form, *np.quantile(draws, [0.5, 0.05, 0.95]))


def main():
    found = {own or "none named": implied(own) for own in (*SPECIES, None)}
    rates = dict(zip(RATES, (".2f", ".2f", ".3f", ".1f", ".2f"), strict=True))
    for columns in (
        rates,
        {"rmax": ".0%", "generation_time": ".1f", "growing": ".1f", "full": ".1f"},
    ):
        print("\n| species", *columns, sep=" | ", end=" |\n")
        for name, draws in found.items():
            cells = (_cell(draws[c], form) if c in draws else "2" for c, form in columns.items())
            print(f"| {name}", *cells, sep=" | ", end=" |\n")
    print("\nShare of each prior that cannot grow:")
    print(*(f"{name}: {np.mean(own['rmax'] < 0):.0%}" for name, own in found.items()), sep="\n")


if __name__ == "__main__":
    main()
