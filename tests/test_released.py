"""Nothing that was released breaks. The record is never edited: a later release adds its own."""

import json

import pytest

import sealbayes as sb
from sealbayes.common.findings import OTHER
from tests import released

RECORDS = [
    json.loads(path.read_text()) for path in sorted(released.FIXTURES.glob("released_*.json"))
]
each_release = pytest.mark.parametrize("record", RECORDS, ids=range(len(RECORDS)))


@each_release
def test_every_name_takes_its_arguments_in_their_places_with_their_defaults(record):
    now = released.names()
    assert not record["names"].keys() - now.keys()
    for name, arguments in record["names"].items():
        in_order = [own for own in arguments if own[1].startswith("POSITIONAL")]
        assert now[name][: len(in_order)] == in_order, name
        assert not [own for own in arguments if own not in now[name]], name
        added = [own for own in now[name] if own not in arguments and "VAR" not in own[1]]
        assert not [own for own in added if own[2] == "required"], name


@each_release
def test_every_command_keeps_its_flags(record):
    now = released.flags()
    for command, flags in record["flags"].items():
        assert not set(flags) - set(now[command]), command


def uncoded(part):
    """Yield the text of each finding, at any depth of a result, that has no code of its own."""
    if isinstance(part, dict):
        yield from (one["text"] for one in part.get("findings", ()) if one["code"] == OTHER)
        part = list(part.values())
    for item in part if isinstance(part, list) else ():
        yield from uncoded(item)


@pytest.mark.parametrize("command", released.COMMANDS)
def test_every_json_key_is_still_there_and_every_warning_has_a_code(command):
    result = released.result_of(command)
    now = set(released.json_keys(result))
    for record in RECORDS:
        assert not set(record["json"].get(command, ())) - now
    old_fits = [sb.load(word) for word in released.COMMANDS[command] if str(word).endswith(".nc")]
    old_texts = {text for fit in old_fits for text in (*fit.warnings, *fit.series.notes)}
    assert set(uncoded(result)) <= old_texts


@pytest.mark.parametrize("file", sorted({f for record in RECORDS for f in record["projected"]}))
def test_a_saved_fit_projects_to_the_same_numbers(file):
    now = released.projected(file)
    for numbers in (record["projected"][file] for record in RECORDS if file in record["projected"]):
        # A fit that a release refused to project may have a projection now.
        assert numbers is None or now == pytest.approx(numbers, rel=1e-6)
