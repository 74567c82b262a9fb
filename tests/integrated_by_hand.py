"""The integrated model again, in plain loops that share no code with the package.

A class is (age, sex, region), and a stock is a dict of them. Sections are the user's own dicts.
"""

from collections import defaultdict
from itertools import product
from math import exp, log

import numpy as np
from scipy import optimize, stats
from scipy.special import expit, logit

SEX = {"female": 0, "male": 1}
SECTION = {"births": "births", "pups": "pup_deaths", "adults": "adult_deaths"}


class Stock:
    """The vital rates and the years of a stock, under one value of each parameter."""

    def __init__(self, options, tables, p, years, oldest):
        self.o, self.tables, self.p, self.years, self.A = options, tables, p, list(years), oldest
        self.regions, self.sexes = options.get("regions", [""]), options.get("sexes", 1)
        self.classes = list(product(range(oldest + 1), range(self.sexes), self.regions))
        self.rate = {name: options.get(key, {}) for name, key in SECTION.items()}
        self.per_female = p.get("animals_per_female", 2)
        self.x = {name: self.covariate(name) for name in ("fish", "krill", "ice")}
        self.e = {name: self.deviations(name) for name in SECTION}
        self.strength = self.capacity_strength()
        self.N, self.f, self.M, self.survivors, self.lived, self.kill = ({} for _ in range(6))
        self.run()

    def rows(self, section):
        table = self.tables[section["table"]]
        for column, value in section.get("where", {}).items():
            table = table[table[column] == value]
        if "years" in section:
            table = table[table["year"].between(*section["years"])]
        return table.to_dict("records")

    def covariate(self, name):
        section = self.o.get("covariates", {}).get(name, {})
        table = self.tables["covariates"].set_index("year")[name]
        x = np.array([table[year - section.get("lag", 0)] for year in self.years])
        x = (x - x.mean()) / x.std(ddof=1) if section.get("standardise", True) else x
        return dict(zip(self.years, x, strict=True)) | {"mean": x.mean()}

    def deviations(self, name):
        """By year. The first year's births and the last year's deaths have none of their own."""
        e, last, shocks = defaultdict(float), 0, iter(self.p.get(f"shock_{name}", ()))
        rate = self.rate[name]
        walks = rate.get("variation") == "random-walk"
        for year in self.years[1:] if name == "births" else self.years[:-1]:
            if "variation" in rate and year >= rate.get("variation_from", 0):
                kept = 1 if walks else self.p.get(f"rho_{name}", 0)
                e[year] = last = kept * last + self.p[f"sigma_{name}"] * next(shocks)
        assert next(shocks, None) is None
        if walks:
            e[self.years[-1]] = last
        if rate.get("trend"):
            lasting = {y: max(y, rate.get("trend_from", 0)) / 10 for y in self.years}
            for year, decades in lasting.items():
                e[year] += self.p[f"beta_{name}_trend"] * (decades - np.mean([*lasting.values()]))
        mean = np.mean([e[year] for year in self.years]) if walks else 0
        return defaultdict(float, {year: e[year] - mean for year in self.years})

    def own(self, name, region):
        return self.p[f"{name}_{region.lower()}" if region else name]

    def density(self, name, size, region):
        """Return D and D'."""
        link = self.rate[name].get("density") if size else None
        if link == "power":
            return (size / self.own(f"density_size_{name}", region)) ** self.p[f"theta_{name}"], 0
        if link == "capacity":
            return 0, self.strength * (size / self.own("capacity", region)) ** self.p[
                f"theta_{name}"
            ]
        return 0, 0

    def effect(self, name, year):
        total = 0
        for own in self.rate[name].get("covariates", ()):
            if isinstance(own, str):
                total += self.p[f"beta_{name}_{own}"] * self.x[own][year]
            else:
                term = f"{name}_{own[0]}_{own[1]}"
                mix = self.p[f"mix_{term}"]
                x = mix * self.x[own[0]][year] + (1 - mix) * self.x[own[1]][year]
                total += self.p[f"beta_{term}"] * (x - self.p["birth_midpoint"])
        return total

    def mature(self, age, year):
        births = self.rate["births"]
        if "first_age" in births:
            return float(age >= births["first_age"])
        if "maturity" in births:
            rows = [row for row in self.rows(births["maturity"]) if row["age"] == age]
            points = [r["year"] for r in rows], [r["mature"] for r in rows]
            return np.interp(year, *points) if rows else 0.0
        return 1.0 if age == self.A else expit((age + 0.5 - self.p["age_at_first_birth"]) / 0.4)

    def birth_rate(self, age, region, size, year):
        p, births = self.p, self.rate["births"]
        power, divisor = self.density("births", size, region)
        young = p.get("birth_age_effect", 0) * max(0, births.get("prime_age", 0) - age) ** 2
        rest = self.effect("births", year) + self.e["births"][year] - young - power
        if births.get("response") == "s-shaped":
            high, low = p["birth_rate"], p["birth_rate"] * p["birth_floor"]
            return (low + (high - low) * expit(rest)) / (1 + divisor)
        level = p["birth_logit"] if "birth_logit" in p else logit(p["birth_rate"])
        return expit(level + rest) / (1 + divisor)

    def pups_each(self, age, region, size, year):
        """Pups for each animal of the first sex."""
        females = 1 / self.per_female if self.sexes == 1 else 1
        born = self.mature(age, year) * self.birth_rate(age, region, size, year)
        return females * born * self.p.get("newborn_survival", 1)

    def mu(self, age, sex):
        p, adults = self.p, self.rate["adults"]
        if adults.get("shape") == "bathtub":
            young, old = max(0, adults["prime_age"] - age), max(0, age - adults["prime_age"])
            return p["adult_log_mortality"] + p["young_slope"] * young + p["old_slope"] * old**2
        adult = p.get("adult_survival") or exp(-p["adult_mortality"])
        pup = (
            p.get("pup_survival")
            or adult * p.get("pup_survival_ratio", 0)
            or exp(-p["pup_mortality"])
        )
        first = log(-log(pup)) + (sex and p["male_pup_excess"])
        last = log(-log(adult)) + (sex and p["male_adult_excess"])
        way = (age / self.A) ** p["juvenile_shape"] if "juvenile_shape" in p else age > 0
        return first + way * (last - first)

    def share_of_pups(self, share, year):
        if not isinstance(share, dict):
            return share
        areas = self.tables["areas"].pivot_table("pups", "year", "area")
        shares = areas[share["where"]["area"]] / areas.sum(axis=1)
        return shares.get(year, shares.mean())

    def hazard(self, own, size, year, ends):
        """Of the `year` that `ends` in the next, whose covariates act."""
        (age, sex, region), p, pups = own, self.p, self.rate["pups"]
        power, divisor = self.density("pups", size, region)
        name = "adults" if age else "pups"
        level = self.mu(age, sex) + self.effect(name, ends) + self.e[name][year]
        if age:
            weight = (age + 0.5) ** -p["density_fade"] if pups.get("density_fades") else 0
            return exp(level + weight * power + self.density("adults", size, region)[0])
        total = exp(level + power) + log(1 + divisor)
        for name, further in pups.get("hazards", {}).items():
            low, high = further.get("log_range", (-7, 1))
            on = expit(p[f"level_{name}"] - p[f"slope_{name}"] * self.x[further["covariate"]][ends])
            share = self.share_of_pups(
                further["share"], year if year in self.years else self.years[0]
            )
            total += share * exp(low + (high - low) * on)
        return total

    def lasting_hazard(self, own, size, year):
        """Before any step: with the first year's trend, and the start of any walk."""
        name = "adults" if own[0] else "pups"
        if year != "mean":
            rate, shocks = self.rate[name], self.p.get(f"shock_{name}", [0])
            has_shock = year >= rate.get("variation_from", 0)
            step = self.p.get(f"sigma_{name}", 0) * shocks[0] * has_shock
            self.e[name]["start"] = self.e[name][year] - step
        return self.hazard(own, size, None if year == "mean" else "start", year)

    def per_pup(self, region, size, year, factor):
        """Return the animals aged 1+ for each pup, in a stock that grows by a yearly factor."""
        found = {}
        for sex in range(self.sexes):
            left = self.per_female / 2 / self.sexes
            for age in range(1, self.A + 1):
                left *= exp(-self.lasting_hazard((age - 1, sex, region), size, year)) / factor
                found[age, sex, region] = left
            staying = exp(-self.lasting_hazard((self.A, sex, region), size, year))
            found[self.A, sex, region] /= 1 - staying / factor
        return found

    def born(self, older, region, size, year):
        ages = range(1, self.A + 1)
        return sum(older[a, 0, region] * self.pups_each(a, region, size, year) for a in ages)

    def capacity_strength(self):
        links = sum(rate.get("density") == "capacity" for rate in self.rate.values())
        if not links:
            return 0
        region = self.regions[0]
        lifetime = self.born(self.per_pup(region, 0, "mean", 1), region, 0, "mean")
        surplus = lifetime ** (1 / links) - 1
        return surplus if surplus > 0.2 else 0.2 * exp((surplus - 0.2) / 0.2)

    def size(self, stock, region, stage):
        low, high = {"all": (0, self.A), "1+": (1, self.A), "pups": (0, 0)}[stage]
        return sum(n for (a, _, r), n in stock.items() if r == region and low <= a <= high)

    def first_stock(self, region, size):
        year, start = self.years[0], self.o.get("start", {})
        if isinstance(start.get("ages"), dict):
            older = defaultdict(float)
            for row in self.rows(start["ages"]):
                older[min(row["age"], self.A), 0, region] += row["share"]
        elif start.get("ages") == "steady":
            older = self.per_pup(region, size, year, 1)
        else:

            def euler_lotka(factor):
                return self.born(self.per_pup(region, size, year, factor), region, size, year) - 1

            staying = exp(-self.lasting_hazard((self.A, 0, region), size, year))
            factor = optimize.brentq(euler_lotka, staying + 1e-9, 2, xtol=1e-14)
            older = self.per_pup(region, size, year, factor)
        pups = self.born(older, region, size, year) / self.sexes
        stock = dict(older) | {(0, sex, region): pups for sex in range(self.sexes)}
        scale = self.own("initial_size", region) / self.size(
            stock, region, start.get("stage", "all")
        )
        return {own: n * scale for own, n in stock.items()}

    def selectivity(self, name, section):
        low, high = section.get("ages", (0, self.A))
        sexes = [SEX[section["sex"]]] if "sex" in section else range(self.sexes)
        chosen, given = list(product(range(low, high + 1), sexes)), section.get("selectivity")
        weights = [given[age] if isinstance(given, list) else 1 for age, _ in chosen]
        if given == "fitted":
            correlation = np.eye(len(chosen))
            for (i, (a, s)), (j, (b, t)) in product(enumerate(chosen), repeat=2):
                if i != j and s == t and 0 < a < self.A and 0 < b < self.A:
                    correlation[i, j] = section.get("selectivity_correlation", 0.95)
            root = section.get("selectivity_sd", 0.5) * np.linalg.cholesky(correlation)
            weights = np.exp(root @ self.p[f"selectivity_{name}"])
        weights = dict(zip(chosen, weights, strict=True))
        here = [section["region"]] if "region" in section else self.regions
        return {(a, s, r): weights.get((a, s), 0) * (r in here) for a, s, r in self.classes}

    def ranged(self, name, given, at, usual):
        """Return a number, or the parameter of a range, or with `usual` the middle of that."""
        if isinstance(given, dict):
            start = max(start for start in given if start <= at)
            name, given = f"{name}_{start}", given[start]
        return given if np.ndim(given) == 0 else np.mean(given) if usual else self.p[name]

    def landings(self, name, section, year, usual):
        """Yield each row of a source in a year, with its animals landed."""
        if "animals" in section:
            yield {}, self.ranged(f"animals_{name}", section["animals"], year, usual)
        elif "share_of_stock" in section:
            share = self.ranged(f"share_of_stock_{name}", section["share_of_stock"], year, usual)
            weights = self.selectivity(name, section)
            yield {}, share * sum(n for c, n in self.N[year].items() if weights[c])
        for row in self.rows(section) if "table" in section else ():
            if row["year"] == year and isinstance(column := section["column"], str):
                yield row, row[column]
            elif row["year"] == year:
                low, middle, high = (row[own] for own in column)
                odds = logit((middle - low) / (high - low)) + logit(self.p[f"position_{name}"])
                yield row, middle if usual else low + (high - low) * expit(odds)

    def removals(self, year, usual=False):
        """Yield each source, or its part among the pups or the older: selectivity and deaths."""
        for name, section in self.o.get("removals", {}).items():
            losses, share = section.get("struck_and_lost", 1), section.get("pup_share")
            losses = self.ranged(f"struck_and_lost_{name}", losses, year, usual)
            weights = self.selectivity(name, section)
            for row, landed in self.landings(name, section, year, usual):
                killed, pups = landed * losses, row.get(share, share)
                if share is None:
                    yield name, weights, killed
                else:
                    yield name, {c: w * (c[0] == 0) for c, w in weights.items()}, killed * pups
                    yield name, {c: w * (c[0] > 0) for c, w in weights.items()}, killed * (1 - pups)

    def hunts(self, usual=False):
        """Return by name the selectivity, and each year's deaths, of the removals that compete."""
        groups = defaultdict(lambda: defaultdict(float))
        for year in self.years:
            for _, weights, killed in self.removals(year, usual):
                if killed:
                    groups[tuple(weights.values())][year] += killed
        return {
            "hunt" if w[0] and w[-1] else "pups" if w[0] else "older": (
                dict(zip(self.classes, w, strict=True)),
                killed,
            )
            for w, killed in groups.items()
        }

    def run(self):
        first, on, ages = self.years[0], self.o.get("density_on", "all"), range(1, self.A + 1)
        self.N[first] = {}
        for region in self.regions:

            def gap(size, region=region):
                return self.size(self.first_stock(region, size), region, on) - size

            given = self.own("initial_size", region)
            is_crowded = any("density" in rate for rate in self.rate.values())
            size = optimize.brentq(gap, given / 20, given * 1.01) if is_crowded else 0
            self.N[first] |= self.first_stock(region, size)
            self.f |= {(first, a, region): self.birth_rate(a, region, size, first) for a in ages}
        competing = self.hunts() if self.o.get("timing") == "competing" else {}
        for year in self.years[:-1]:
            self.deaths(year, competing)
            older = defaultdict(float)
            for (age, sex, region), n in self.survivors[year].items():
                older[min(age + 1, self.A), sex, region] += n * (1 if age else self.per_female / 2)
            self.N[year + 1] = dict(older)
            for region in self.regions:
                size = self.size(older if on == "1+" else self.N[year], region, on)
                pups = self.born(older, region, size, year + 1) / self.sexes
                self.N[year + 1] |= {(0, sex, region): pups for sex in range(self.sexes)}
                self.f |= {
                    (year + 1, a, region): self.birth_rate(a, region, size, year + 1) for a in ages
                }

    def deaths(self, year, competing):
        N, on = self.N[year], self.o.get("density_on", "all")
        M = {c: self.hazard(c, self.size(N, c[2], on), year, year + 1) for c in self.classes}
        F, taken = defaultdict(float), defaultdict(float)
        for name, (weights, killed) in competing.items():
            if year in killed:
                for c in self.classes:
                    F[c] += weights[c] * exp(self.p[f"log_hazard_{name}"][list(killed).index(year)])
        for _, weights, killed in () if competing else self.removals(year):
            for c in self.classes:
                taken[c] += killed * weights[c] * N[c] / sum(weights[k] * N[k] for k in N)
        self.M[year] = M
        self.survivors[year] = {c: (N[c] - taken[c]) * exp(-M[c] - F[c]) for c in N}
        # Animal-years, which times a hazard are its deaths.
        self.lived[year] = {
            c: (N[c] - taken[c] - self.survivors[year][c]) / (M[c] + F[c]) for c in N
        }


def log_likelihoods(stock):
    """Return that of each observation, and of any catches that are fitted."""
    found = {}
    for name, section in stock.o["observations"].items():
        kind = KINDS[section["kind"]]
        found[name] = sum(kind(stock, name, section, stock.rows(section)))
    for name, (weights, killed) in stock.hunts().items() if stock.o.get("timing") else ():
        found[f"killed_{name}"] = 0
        for (year, seen), level in zip(killed.items(), stock.p[f"log_hazard_{name}"], strict=True):
            expected = exp(level) * sum(weights[c] * n for c, n in stock.lived[year].items())
            # The density of the log kill, per animal at the middle of any range.
            found[f"killed_{name}"] += stats.norm.logpdf(
                log(seen), log(expected), stock.p["cv_removals"]
            ) - log(stock.hunts(usual=True)[name][1][year])
    return found


def share_shift(stock, name, section, rows, year):
    """Return the change in the logit of the share seen. Thresholds are in the table's units."""
    p, shift = stock.p, 0
    for own in {*section.get("share_covariates", ()), *section.get("share_bends", ())}:
        shift += p[f"beta_share_{name}_{own}"] * stock.x[own][year]
    for shape in ("bend", "jump"):
        for own, given in section.get(f"share_{shape}s", {}).items():
            raw = stock.tables["covariates"].set_index("year").loc[stock.years, own]
            at = p.get(f"at_{shape}_share_{name}_{own}", given)
            gap, average = (raw[year] - at) / raw.std(), (raw.mean() - at) / raw.std()
            width = 0.05 * np.std([stock.x[own][row["year"]] for row in rows])
            width *= not isinstance(given, float)
            if shape == "jump":
                effect = expit(gap / width) if width else gap >= 0
            else:
                effect = gap + np.hypot(gap, 2 * width) - average - np.hypot(average, 2 * width)
                effect /= 2
            shift += p[f"{shape}_share_{name}_{own}"] * effect
    return shift


def counts(stock, name, section, rows):
    p, is_pups = stock.p, section["kind"] == "pups"
    for at, row in enumerate(rows):
        which = section | {"ages": (0, 0)} if is_pups else section
        weights = stock.selectivity(
            name, which | {key: row[key] for key in row.keys() & {"region"}}
        )
        share = p[f"share_{name}"][at] if section.get("share_varies") else p.get(f"share_{name}", 1)
        shift, mean = share_shift(stock, name, section, rows, row["year"]), 0
        for c, n in stock.N[row["year"]].items():
            if weights[c]:
                by_age = section.get("share_by_age", 1)
                of_age = share * stock.ranged(f"share_{name}_age", by_age, c[0], False)
                mean += n * expit(logit(of_age) + shift)
        seen = row[section.get("column", "pups" if is_pups else "count")]
        se = row.get("se", seen * np.nan_to_num(row.get("cv", section.get("cv", 0))))
        se = min(se, seen * section.get("max_cv", np.inf))
        extra = p.get(f"cv_{name}") if section.get("extra_error") or not se else 0
        if section.get("error") == "negative-binomial":
            size = p[f"precision_{name}"]
            yield stats.nbinom.logpmf(seen, size, size / (size + mean))
        elif section.get("error") == "normal":
            yield stats.norm.logpdf(seen, mean, np.hypot(se, extra * mean))
        else:
            yield stats.lognorm.logpdf(seen, np.sqrt(log(1 + (se / seen) ** 2) + extra**2), 0, mean)


def giving_birth(stock, section, year, ages=None):
    mothers = among = 0
    for age in ages or range(1, stock.A + 1):
        for region in [section["region"]] if "region" in section else stock.regions:
            females, mature = stock.N[year][age, 0, region], stock.mature(age, year)
            mothers += females * mature * stock.f[year, age, region]
            among += females * (1 if ages else mature)
    return mothers / among


def pregnancy(stock, name, section, rows):
    p, lag = stock.p, section.get("lag", 0)
    to_term = p.get("carried_to_term", 1)
    if "pregnancy_loss" in p:
        to_term = p["birth_rate"] + (1 - p["pregnancy_loss"]) * (1 - p["birth_rate"])
    for row in rows:
        ages = None
        if "age" in row:
            is_oldest = row["age"] == max(own["age"] for own in rows)
            ages = range(row["age"] + lag, stock.A + 1) if is_oldest else [row["age"] + lag]
        share = giving_birth(stock, section, row["year"] + lag, ages) / to_term
        yield stats.binom.logpmf(row["pregnant"], row["sampled"], share)


def birth_signs(stock, name, section, rows):
    p, r, kappa = (
        stock.p[f"{own}_{name}"] for own in ("scar_seen", "corpus_seen", "corpus_without_birth")
    )
    for row in rows:
        f = giving_birth(stock, section, row["year"])
        neither = f * (1 - p) * (1 - r) + (1 - f) * (1 - kappa * r)
        shares = [neither, f * p * (1 - r), f * (1 - p) * r + (1 - f) * kappa * r, f * p * r]
        seen = [row[own] for own in ("neither", "scar_only", "corpus_albicans_only", "both")]
        yield stats.multinomial.logpmf(seen, sum(seen), shares)


def fecundity(stock, name, section, rows):
    for row in rows:
        yield stats.norm.logpdf(
            row["estimate"], giving_birth(stock, section, row["year"]), row["se"]
        )


def survival(stock, name, section, rows):
    weights = stock.selectivity(name, {"ages": (1, stock.A)} | section)
    for row in rows:
        after, before = (
            sum(weights[c] * own[row["year"]][c] for c in weights)
            for own in (stock.survivors, stock.N)
        )
        yield stats.norm.logpdf(row["estimate"], after / before, row["se"])


def composition(stock, name, section, rows):
    def key(age, sex):
        return section.get("age") != "none" and min(age, stock.A), "by_sex" in section and sex

    weights, of = stock.selectivity(name, section), section.get("of", "living")
    for year in {row["year"] for row in rows}:
        pool = stock.N[year]
        if of == "dead":
            pool = {c: n * stock.M[year][c] for c, n in stock.lived[year].items()}
        elif of != "living":
            exposed, pool = stock.lived[year] if stock.o.get("timing") else pool, defaultdict(float)
            for source, own, killed in stock.removals(year):
                for c in own if source == of else ():
                    # A hunt that landed none still tells what it selects.
                    pool[c] += (
                        (killed or 1) * own[c] * exposed[c] / sum(own[k] * exposed[k] for k in own)
                    )
        expected, seen = defaultdict(float), defaultdict(int)
        for c in (c for c in stock.classes if weights[c]):
            expected[key(*c[:2])] += weights[c] * pool[c]
        for row in (row for row in rows if row["year"] == year):
            seen[key(row["age"], SEX.get(row.get("sex")))] += row.get("count", 1)
        animals, shares = [seen[k] for k in expected], np.array([*expected.values()])
        if section.get("error") == "multinomial":
            yield stats.multinomial.logpmf(animals, sum(animals), shares / shares.sum())
        else:
            alpha = stock.p[f"precision_{name}"] * shares / shares.sum()
            yield stats.dirichlet_multinomial.logpmf(animals, alpha, sum(animals))


KINDS = {
    "pups": counts,
    "count": counts,
    "pregnancy": pregnancy,
    "birth-signs": birth_signs,
    "fecundity": fecundity,
    "survival": survival,
    "composition": composition,
}
