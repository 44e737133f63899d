"""Programs written against release 0.2.0 keep working. The files in data/release-0.2 are its own: never renew them."""

import contextlib
import importlib
import json
import shlex
import shutil
import sqlite3
import tomllib
from pathlib import Path

import pytest
import typer
from released import assert_takes, output_keys

import laneweave as lw
from laneweave import cli
from laneweave.simulation.job import Job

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


@pytest.mark.parametrize("name", ["site", "rich", "option_lane", "found", "calibrated"])
def test_its_scenarios_open_whole(name):
    written = tomllib.loads((RELEASE / f"{name}.toml").read_text(encoding="utf-8"))
    opened = lw.load_scenario(RELEASE / f"{name}.toml").model_dump(mode="json")
    for table, keys in written.items():
        if isinstance(keys, dict):
            assert keys.items() <= opened[table].items(), table


@pytest.mark.slow
def test_its_store_gives_todays_results_but_for_those_that_were_corrected(tmp_path, bench):
    site, rich, option = (lw.load_scenario(RELEASE / f"{name}.toml") for name in ("site", "rich", "option_lane"))
    kept = [Job(site, lw.load_plan(plan, site), 1) for plan in ("sign:2", "move-over", "meter:600")]
    kept.append(Job(rich, None, 1))
    with lw.Runner(store=shutil.copy(RELEASE / "store.sqlite", tmp_path)) as runner:
        assert runner.run(kept) == [bench.run(job) for job in kept]
        assert runner.simulated == 0
        corrected = [Job(site, lw.Meter(), 1), Job(option, None, 1)]
        assert runner.run(corrected) == [bench.run(job) for job in corrected]
        assert runner.simulated > 0


@pytest.mark.slow
def test_its_commands_reuse_its_store_and_write_every_file_and_key_that_they_did(tmp_path, monkeypatch, no_queues):
    def stored():
        with contextlib.closing(sqlite3.connect("store.sqlite")) as store:
            return store.execute("SELECT count(*) FROM replications").fetchone()

    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "release"))
    before = stored()
    for line in (RELEASE / "commands.txt").read_text().splitlines():
        cli.app(shlex.split(line), standalone_mode=False)
    assert stored() == before
    old, new = json.loads((RELEASE / "outputs.json").read_text()), output_keys(Path("results"))
    lost = {name: {*keys} - {*new[name]} if name in new else "the file" for name, keys in old.items()}
    assert {name: keys for name, keys in lost.items() if keys} == {}
