"""Programs written against release 0.2.0 keep working. The files in data/release-0.2 are its own: never renew them."""

import importlib
import json
from pathlib import Path

import pytest
import typer
from released import assert_takes

from laneweave import cli

RELEASE = Path(__file__).parents[1] / "data/release-0.2"
NAMES, ATTRIBUTES, FLAGS = (
    json.loads((RELEASE / f"{name}.json").read_text()) for name in ("names", "attributes", "flags")
)


@pytest.mark.parametrize("module", NAMES)
def test_every_module_is_at_its_old_path_with_the_names_that_were_imported_from_it(module):
    found = importlib.import_module(module)
    for name, old in NAMES[module].items():
        assert hasattr(found, name), name
        if old is not None:
            assert_takes(getattr(found, name), old, name)


@pytest.mark.parametrize("place", ATTRIBUTES)
def test_every_result_has_its_old_attributes(place):
    module, name = place.split(":")
    kind = getattr(importlib.import_module(module), name)
    fields = {field for base in kind.__mro__ for field in vars(base).get("__annotations__", ())}
    for attribute, old in ATTRIBUTES[place].items():
        assert attribute in fields or hasattr(kind, attribute), attribute
        if old is not None:
            assert_takes(getattr(kind, attribute), old, attribute)


@pytest.mark.parametrize("command", FLAGS)
def test_every_command_has_its_old_flags(command):
    parameters = typer.main.get_command(cli.app).commands[command].params
    assert set(FLAGS[command]) <= {flag for each in parameters for flag in each.opts + each.secondary_opts}
