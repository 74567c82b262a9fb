"""TOML past the limits is refused before it is parsed, and no other is."""

import tomllib

import pytest

from sealbayes.common.limits import MAX_STUDY_DEPTH
from sealbayes.io.studies import toml_text

PAST = {
    "dotted key": "a" + ".a" * 30_000 + " = 1",
    "quoted and spaced": '"a"' + " . 'a'" * 30_000 + " = 1",
    "header": "[a" + ".a" * 30_000 + "]",
    "brackets": "a = " + "[" * 1_000 + "]" * 1_000,
    "brackets on many lines": "a = " + "[ # ]\n" * 1_000,
    "brackets after strings": "a = " + '["]", ' * 1_000,
    "inline tables": "a = " + "{a = " * 1_000,
    "dots within tables": "a = " + "{a.a.a.a.a.a.a.a = " * 8 + "1" + "}" * 8,
    "after a long string": 'b = """\\""" \'"""""\na' + ".a" * 100 + " = 1",
    "many keys": "".join(f"a{n}.b = 1\n" for n in range(50_000)),
    "long number": "a = " + "1" * 5_000,
}
SIGNS = "[{." * 100
WITHIN = {
    "strings": f"a = \"{SIGNS}\\\"{SIGNS}\"\nb = '{SIGNS}\\'\nc = '{SIGNS}'",
    "long strings": f'a = """\n"{SIGNS}""\n"""\nb = \'\'\'{SIGNS}\'\n{SIGNS}\'\'\'\'',
    "comments": f"# it's {SIGNS}\na = 1 # \"{SIGNS}",
    "decimals": f"a = {[0.5] * 10_000}",
    "lists side by side": f"a = {[[0.5, 1.5]] * 1_000}",
    "many sections": "[[a.b]]\r\nc.d = 1.5\r\n" * 1_000,
    "the deepest": "a = " + "[" * MAX_STUDY_DEPTH + "]" * MAX_STUDY_DEPTH,
}


@pytest.fixture
def unparsed(monkeypatch):
    monkeypatch.setattr(tomllib, "loads", lambda text: pytest.fail("It reached the parser."))


@pytest.mark.parametrize("name", PAST)
def test_a_study_past_a_limit_is_never_parsed(cli, tmp_path, unparsed, name):
    (tmp_path / "study.toml").write_text(PAST[name])
    done = cli("run", tmp_path / "study.toml")
    assert done.status == 2
    assert "limit" in done.err
    assert len(done.err.splitlines()) == 1


@pytest.mark.parametrize("name", WITHIN)
def test_text_within_the_limits_is_read_as_toml(name):
    assert toml_text.parse(WITHIN[name]) == tomllib.loads(WITHIN[name])


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "weddell", "--set", "priors=" + "[" * 1_000),
        ("fit", "--model", "integrated", "--births", PAST["dotted key"]),
        ("fit", "--set-prior", "r=" + "-" * 10_000 + "1"),
    ],
    ids=["set", "section", "prior"],
)
def test_a_flag_past_a_limit_is_named(cli, unparsed, arguments):
    done = cli(*arguments)
    assert done.status == 2
    assert done.err.startswith(f"Error: {arguments[-2]}: ")
