"""A model's fields and its one registration are all that the layers above it go by."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pytest

import sealbayes as sb
from sealbayes import models
from sealbayes.cli import model_flags
from sealbayes.common.sheets import sheet
from sealbayes.models.gompertz.model import GompertzInterface
from sealbayes.report.objects import brief_object
from sealbayes.results.interface import interface_class
from tests.conftest import ROOT, WEDDELL

pytestmark = pytest.mark.usefixtures("few_paths")

ABOVE_MODELS = ("io", "checks", "advice", "report", "batch", "cli")
FITTED = []


@dataclass(frozen=True, repr=False)
class Moulting(sb.Gompertz):
    """A model with further fields, that is fitted as quickly as its base.

    Parameters
    ----------
    moult_days
        How long the moult lasts.
    beaches, depths
        Where it happens.
    tagged
        Whether the animals are ``"tagged"``.
    coat
        The colour.
    season
        A name that a flag of the table has taken.
    """

    moult_days: int = 20
    beaches: Sequence[str] = ()
    depths: tuple[float, ...] | None = None
    tagged: bool = True
    coat: Literal["grey", "white"] = "grey"
    season: float | None = None

    @staticmethod
    def _interface_class():
        return MoultingInterface

    def subsets(self):
        FITTED.append(self)
        return [self]


class MoultingInterface(GompertzInterface):
    kind = "moulting"


def own_sheets(result):
    yield sheet("Of the moult", [result["parameters"]["r"]], {"median": ("growth", ".1%")})


@pytest.fixture
def moulting(monkeypatch):
    kind = models.Kind("moulting", f"{__name__}:Moulting", sheets=f"{__name__}:own_sheets")
    monkeypatch.setitem(models.KINDS, kind.name, kind)
    return Moulting(
        moult_days=31, beaches=("a", "b"), depths=(1.5, 3), tagged=False, coat="white", season=0.5
    )


def test_a_field_is_a_flag_with_help(cli, moulting):
    shown = " ".join(cli("fit", "--help").out.split())
    assert "--moult-days N How long the moult lasts. [default: 20]" in shown
    assert "--beaches A,B Where it happens. --depths X,X See --beaches." in shown
    assert "--tagged/--no-tagged Whether the animals are tagged." in shown
    flags = "--moult-days 31 --beaches a,b --depths=1.5,3 --no-tagged --coat white --set-season .5"
    result = cli("fit", "--details", *flags.split(), WEDDELL, "--model", "moulting")
    assert (result.status, FITTED[-1]) == (0, moulting)
    assert "Of the moult" in result.out
    assert (
        "'long' is not a number"
        in cli("fit", WEDDELL, "--model", "moulting", "--moult-days", "long").err
    )
    assert "Add --model moulting" in cli("fit", WEDDELL, "--moult-days", 3).err


def test_a_field_is_a_key_of_a_study_which_is_saved_and_reported(cli, moulting, tmp_path):
    (tmp_path / "study.toml").write_text(
        f'data.file = "{WEDDELL.as_posix()}"\n[model]\nkind = "moulting"\nmoult_days = 5\n'
        'beaches = ["a", "b"]\ndepths = [1.5, 3]\ntagged = false\ncoat = "white"\nseason = 0.5\n'
    )
    saved, page = tmp_path / "fit.nc", tmp_path / "page.html"
    assert cli("fit", tmp_path / "study.toml", "--moult-days", 31, "--out", saved).status == 0
    assert FITTED[-1] == sb.load(saved).model == moulting
    assert (
        cli("report", saved, "--out", page, "--only", "convergence", "--basis", "fit").status == 0
    )
    assert "moult_days=31" in page.read_text("utf-8")


def test_every_field_has_help_and_no_flag_is_both_a_switch_and_a_value():
    is_switch = {}
    for kind in models.KINDS.values():
        assert interface_class(kind.model_class).kind == kind.name
        for option in model_flags.flags(kind):
            assert option.help.partition(" [default")[0], (kind.name, option.flag)
            assert is_switch.setdefault(option.flag, option.read is bool) == (option.read is bool)


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("3", 3),
        ("1.1,2e-1", [1.1, 0.2]),
        ("North=15, South=32", {"North": 15, "South": 32}),
        ("nets (n), 2nd fleet", "nets (n), 2nd fleet"),
        ("Beta(alpha=6,beta=4)", {"dist": "Beta", "kwargs": {"alpha": 6, "beta": 4}}),
    ],
)
def test_a_field_of_any_type_is_read_by_its_looks(typed, value):
    kind = models.KINDS["production"]
    assert model_flags.read(kind, {"bycatch": [typed]}, {}) == {"bycatch": value}


def test_a_shorthand_adds_to_each_of_its_fields():
    typed = {"covariates": ["ice"], "pregnancy_covariates": ["capelin,ice"]}
    assert model_flags.read(models.KINDS["harp"], typed, {}) == {
        "pregnancy_covariates": ["ice", "capelin"],
        "pup_mortality_covariates": ["ice"],
    }


def is_a_kind(node):
    """Tell whether a node is a model's name, or a collection of nothing else."""
    if isinstance(node, ast.Tuple | ast.List | ast.Set):
        return bool(node.elts) and all(map(is_a_kind, node.elts))
    return isinstance(node, ast.Constant) and node.value in models.KINDS


def is_a_model(node):
    name = getattr(node, "attr", None) or getattr(node, "id", "")
    if isinstance(node, ast.Subscript):
        return ast.unparse(node.value).endswith("models")
    return name == "model" or name.endswith("_model")


def trespasses(source):
    """Yield each line that switches on a kind, reads a model's private member or imports one."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Compare(ops=[ast.In() | ast.NotIn()], comparators=[right]):
                found = is_a_kind(right)
            case ast.Compare(left=left, comparators=[right]):
                # "production" is also the name of a basis of advice.
                is_basis = re.search(r"basis|chosen\.name", ast.unparse(node))
                found = (is_a_kind(left) or is_a_kind(right)) and not is_basis
            case ast.Dict(keys=keys) | ast.Tuple(elts=keys) | ast.List(elts=keys):
                found = sum(map(is_a_kind, keys)) > 1
            case ast.MatchValue(value=value):
                found = is_a_kind(value)
            case ast.Attribute(value=owner, attr=name):
                found = name[0] == "_" and name[1] != "_" and is_a_model(owner)
            case ast.Call(func=ast.Name(id="getattr" | "hasattr"), args=[owner, name, *_]):
                found = is_a_model(owner) and ast.unparse(name).startswith("'_")
            case ast.ImportFrom(module=module):
                found = re.match(r"sealbayes\.models\.\w+\.", module) is not None
            case _:
                found = False
        if found:
            yield ast.unparse(node)


@pytest.mark.parametrize(
    "source",
    [
        'study.kind != "gompertz"',
        'result["model"] in ("harp",)',
        '{"two-sex": read_stages, "hooded-seal": read_ages}',
        "fit.model._methods",
        "models[0]._kind",
        'hasattr(model, "_solve")',
        "from sealbayes.models.harp.model import Harp",
    ],
)
def test_the_search_finds_what_it_is_for(source):
    assert list(trespasses(source))


@pytest.mark.parametrize("layer", ABOVE_MODELS)
def test_no_layer_above_the_models_knows_one_of_them(layer):
    paths = list((ROOT / "sealbayes" / layer).rglob("*.py"))
    assert paths
    found = [f"{p.name}: {line}" for p in paths for line in trespasses(p.read_text("utf-8"))]
    assert not found


def test_a_model_adds_its_own_sentences_to_the_tables_of_a_fit():
    fit = sb.load(ROOT / "tests" / "fixtures" / "format1_simulated_two_sex_fit.nc")
    chance = fit.summary().loc["males_limiting", "mean"]
    said = list(models.own_sheets(brief_object(fit)))
    assert said == [f"\nProbability that males limit births: {chance:.3f}"]
