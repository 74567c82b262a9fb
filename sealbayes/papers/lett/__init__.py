"""The harp seal simulation of Lett, Mohn and Gray (1978), and its analyses, as pandas tables."""

from sealbayes.papers.lett.hunt import Hunt
from sealbayes.papers.lett.lines import regressions
from sealbayes.papers.lett.mechanisms import Mechanisms
from sealbayes.papers.lett.policies import quota_against_rate
from sealbayes.papers.lett.production import production_experiment, production_model
from sealbayes.papers.lett.sequential import pup_mortality, sequential_analysis, stock_history
from sealbayes.papers.lett.simulation import run
from sealbayes.papers.lett.stock_size import ceilings, critical_stock, pups_against_stock
from sealbayes.papers.lett.yields import msy, yield_curve

__all__ = [
    "Hunt",
    "Mechanisms",
    "ceilings",
    "critical_stock",
    "msy",
    "production_experiment",
    "production_model",
    "pup_mortality",
    "pups_against_stock",
    "quota_against_rate",
    "regressions",
    "run",
    "sequential_analysis",
    "stock_history",
    "yield_curve",
]
