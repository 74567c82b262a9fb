"""Bayesian seal population models: fit counts, weigh models, project a harvest.

Each name is imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sealbayes.common.caches import use_writable_caches as _use_writable_caches
from sealbayes.common.version import __version__ as __version__

if TYPE_CHECKING:
    from sealbayes import procedures as procedures
    from sealbayes.advice.advise import advise as advise
    from sealbayes.advice.closed_loop import ControlRule as ControlRule
    from sealbayes.advice.evaluation.objective import Objective as Objective
    from sealbayes.advice.evaluation.result import Evaluation as Evaluation
    from sealbayes.advice.evaluation.trials import Trial as Trial
    from sealbayes.advice.harvest import Quota as Quota
    from sealbayes.advice.harvest import Rate as Rate
    from sealbayes.advice.harvest import Schedule as Schedule
    from sealbayes.advice.project import project as project
    from sealbayes.advice.projection import Projection as Projection
    from sealbayes.advice.result import Advice as Advice
    from sealbayes.advice.status import Status as Status
    from sealbayes.advice.update.result import Changes as Changes
    from sealbayes.advice.update.steps import changes as changes
    from sealbayes.batch.evaluate import evaluate as evaluate
    from sealbayes.batch.sites import fit_sites as fit_sites
    from sealbayes.batch.trend import trend as trend
    from sealbayes.checks.result import Check as Check
    from sealbayes.checks.result import Checks as Checks
    from sealbayes.checks.run import check as check
    from sealbayes.common.errors import ConvergenceWarning as ConvergenceWarning
    from sealbayes.common.errors import InputError as InputError
    from sealbayes.data.age_sample import AgeSample as AgeSample
    from sealbayes.data.histories import Histories as Histories
    from sealbayes.data.series import Series as Series
    from sealbayes.data.stage_counts import StageCounts as StageCounts
    from sealbayes.data.stock import StockData as StockData
    from sealbayes.demography.catch_curve import CatchCurve as CatchCurve
    from sealbayes.demography.catch_curve import catch_curve as catch_curve
    from sealbayes.demography.cohorts import cohort_backwards as cohort_backwards
    from sealbayes.demography.cohorts import cohort_forwards as cohort_forwards
    from sealbayes.demography.leslie import MatrixAnalysis as MatrixAnalysis
    from sealbayes.demography.leslie import analyse_matrix as analyse_matrix
    from sealbayes.demography.leslie import leslie_matrix as leslie_matrix
    from sealbayes.inference.averaging import compare as compare
    from sealbayes.inference.evidence import bridge_sample as bridge_sample
    from sealbayes.io.saved.fits import load as load
    from sealbayes.io.saved.fits import save as save
    from sealbayes.io.tables.readers.ages import read_ages as read_ages
    from sealbayes.io.tables.readers.histories import read_histories as read_histories
    from sealbayes.io.tables.readers.matrix import read_matrix as read_matrix
    from sealbayes.io.tables.readers.series import read_series as read_series
    from sealbayes.io.tables.readers.sites import read_sites as read_sites
    from sealbayes.io.tables.readers.stages import read_stages as read_stages
    from sealbayes.io.tables.readers.stock import read_stock as read_stock
    from sealbayes.models.base.model import Model as Model
    from sealbayes.models.base.outside import from_idata as from_idata
    from sealbayes.models.base.path import latent_path as latent_path
    from sealbayes.models.gompertz.derived import expected_growth as expected_growth
    from sealbayes.models.gompertz.derived import stationary_distribution as stationary_distribution
    from sealbayes.models.gompertz.model import Gompertz as Gompertz
    from sealbayes.models.gompertz.path import gompertz_path as gompertz_path
    from sealbayes.models.harp.model import Harp as Harp
    from sealbayes.models.harp.path import harp_path as harp_path
    from sealbayes.models.hooded_seal.model import HoodedSeal as HoodedSeal
    from sealbayes.models.ices.model import Ices as Ices
    from sealbayes.models.integrated.model import Integrated as Integrated
    from sealbayes.models.joint.model import Joint as Joint
    from sealbayes.models.popan.model import Popan as Popan
    from sealbayes.models.production.model import Production as Production
    from sealbayes.models.trend.model import Trend as Trend
    from sealbayes.models.two_sex.model import TwoSex as TwoSex
    from sealbayes.models.two_sex.path import two_sex_path as two_sex_path
    from sealbayes.models.weddell_harvest.model import WeddellHarvest as WeddellHarvest
    from sealbayes.papers import lett as lett
    from sealbayes.priors.prior import Prior as Prior
    from sealbayes.report import plot as plot
    from sealbayes.report.page import write_report as write_report
    from sealbayes.results.estimate import Estimate as Estimate
    from sealbayes.results.fit import Fit as Fit
    from sealbayes.results.joint_fit import JointFit as JointFit
    from sealbayes.results.model_set import ModelSet as ModelSet
    from sealbayes.results.popan_fit import PopanFit as PopanFit
    from sealbayes.results.protocol import DieOff as DieOff
    from sealbayes.results.site_fits import SiteFits as SiteFits

_HOMES = {
    "Advice": "advice.result",
    "AgeSample": "data.age_sample",
    "CatchCurve": "demography.catch_curve",
    "Changes": "advice.update.result",
    "Check": "checks.result",
    "Checks": "checks.result",
    "ControlRule": "advice.closed_loop",
    "ConvergenceWarning": "common.errors",
    "DieOff": "results.protocol",
    "Estimate": "results.estimate",
    "Evaluation": "advice.evaluation.result",
    "Fit": "results.fit",
    "Gompertz": "models.gompertz.model",
    "Harp": "models.harp.model",
    "Histories": "data.histories",
    "HoodedSeal": "models.hooded_seal.model",
    "Ices": "models.ices.model",
    "InputError": "common.errors",
    "Joint": "models.joint.model",
    "JointFit": "results.joint_fit",
    "MatrixAnalysis": "demography.leslie",
    "Model": "models.base.model",
    "ModelSet": "results.model_set",
    "Objective": "advice.evaluation.objective",
    "Popan": "models.popan.model",
    "PopanFit": "results.popan_fit",
    "Integrated": "models.integrated.model",
    "Prior": "priors.prior",
    "Production": "models.production.model",
    "Projection": "advice.projection",
    "Quota": "advice.harvest",
    "Rate": "advice.harvest",
    "Schedule": "advice.harvest",
    "Series": "data.series",
    "SiteFits": "results.site_fits",
    "StageCounts": "data.stage_counts",
    "Status": "advice.status",
    "StockData": "data.stock",
    "Trend": "models.trend.model",
    "Trial": "advice.evaluation.trials",
    "TwoSex": "models.two_sex.model",
    "WeddellHarvest": "models.weddell_harvest.model",
    "advise": "advice.advise",
    "analyse_matrix": "demography.leslie",
    "bridge_sample": "inference.evidence",
    "catch_curve": "demography.catch_curve",
    "changes": "advice.update.steps",
    "check": "checks.run",
    "cohort_backwards": "demography.cohorts",
    "cohort_forwards": "demography.cohorts",
    "compare": "inference.averaging",
    "evaluate": "batch.evaluate",
    "expected_growth": "models.gompertz.derived",
    "fit_sites": "batch.sites",
    "from_idata": "models.base.outside",
    "gompertz_path": "models.gompertz.path",
    "harp_path": "models.harp.path",
    "latent_path": "models.base.path",
    "leslie_matrix": "demography.leslie",
    "lett": "papers.lett",
    "load": "io.saved.fits",
    "plot": "report.plot",
    "procedures": "procedures",
    "project": "advice.project",
    "read_ages": "io.tables.readers.ages",
    "read_histories": "io.tables.readers.histories",
    "read_matrix": "io.tables.readers.matrix",
    "read_series": "io.tables.readers.series",
    "read_sites": "io.tables.readers.sites",
    "read_stages": "io.tables.readers.stages",
    "read_stock": "io.tables.readers.stock",
    "save": "io.saved.fits",
    "stationary_distribution": "models.gompertz.derived",
    "trend": "batch.trend",
    "two_sex_path": "models.two_sex.path",
    "write_report": "report.page",
}
__all__ = list(_HOMES)
_use_writable_caches()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sealbayes' has no attribute {name!r}")
    module = import_module(f"sealbayes.{_HOMES[name]}")
    return module if name in ("lett", "plot", "procedures") else getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
