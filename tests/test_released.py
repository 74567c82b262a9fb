"""Nothing that was released breaks. The record is never edited: a later release adds its own."""

import json

import pytest

from tests import released

RECORD = json.loads((released.FIXTURES / "released_700420a.json").read_text())


def test_every_name_takes_its_arguments_in_their_places_with_their_defaults():
    now = released.names()
    assert not RECORD["names"].keys() - now.keys()
    for name, arguments in RECORD["names"].items():
        in_order = [own for own in arguments if own[1].startswith("POSITIONAL")]
        assert now[name][: len(in_order)] == in_order, name
        assert not [own for own in arguments if own not in now[name]], name
        added = [own for own in now[name] if own not in arguments and "VAR" not in own[1]]
        assert not [own for own in added if own[2] == "required"], name


def test_every_command_keeps_its_flags():
    now = released.flags()
    for command, flags in RECORD["flags"].items():
        assert not set(flags) - set(now[command]), command


@pytest.mark.parametrize("command", RECORD["json"])
def test_every_json_key_is_still_there(command):
    assert not set(RECORD["json"][command]) - set(released.json_keys(command))


@pytest.mark.parametrize("file", RECORD["projected"])
def test_a_saved_fit_projects_to_the_same_numbers(file):
    numbers = RECORD["projected"][file]
    assert released.projected(file) == (numbers and pytest.approx(numbers, rel=1e-6))
