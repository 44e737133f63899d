"""Programs written against release 0.1.0 keep working. The files in data/release-0.1 are its own: never renew them."""

import functools
import importlib
import json
import shlex
import shutil
from pathlib import Path

import pytest
from released import assert_takes

import laneweave as lw
from laneweave import cli
from laneweave.simulation.job import Job

RELEASE = Path(__file__).parents[1] / "data/release-0.1"
NAMES = json.loads((RELEASE / "names.json").read_text())
SMALL = ["run.warmup_s=10", "run.duration_s=30"]
LIGHT = ["site.mainline_lanes=1", "demand.FF=600", "site.mainline_approach_m=200", "site.mainline_exit_m=100"]
FEWER = {
    "optimise": ["--budget=10"],
    "calibrate": ["--budget=30", "--replications=2"],
    **{command: ["--replications=1"] for command in ("simulate", "compare", "sweep")},
}


@pytest.mark.parametrize("module", NAMES)
def test_every_public_name_is_in_its_old_module_and_takes_its_old_arguments(module):
    for name, old in NAMES[module].items():
        found = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        if old is not None:
            assert_takes(found, old, name)


def test_an_old_path_gives_the_very_same_objects():
    from laneweave import comparison
    from laneweave.network import errors

    assert errors is importlib.import_module("laneweave.errors")
    assert (comparison.simulate, comparison.compare) == (lw.simulate, lw.compare)


@pytest.mark.slow
def test_the_m60s_results_are_identical_and_its_store_is_reused(tmp_path, bench):
    m60, last = lw.Scenario(), [0] * 7 + [1]
    short = m60.changed(run={"warmup_s": 60, "duration_s": 180})
    jobs = [Job(m60, lw.load_plan("m60"), 1)]
    jobs += [Job(short, plan, 2, frozenset({"vehicles"})) for plan in (None, lw.Plan.even(8, 8), lw.Plan(last, last))]
    with lw.Runner(store=shutil.copy(RELEASE / "store.sqlite", tmp_path)) as runner:
        assert runner.run(jobs) == [bench.run(job) for job in jobs]
        assert runner.simulated == 0


@pytest.mark.slow
def test_its_python_examples_run(tmp_path, monkeypatch, capsys):
    optimise = lw.optimise
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(lw, "load_scenario", functools.partial(lw.load_scenario, settings=SMALL + LIGHT))
    monkeypatch.setattr(lw, "optimise", lambda scenario, **options: optimise(scenario, **options | {"budget": 10}))
    exec((RELEASE / "api_examples.txt").read_text(), {})
    assert (tmp_path / "results/report.html").is_file()
    assert len(capsys.readouterr().out.splitlines()) == 3


@pytest.mark.slow
def test_its_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(RELEASE / "observations.csv", tmp_path)
    for line in (RELEASE / "commands.txt").read_text().splitlines():
        _, command, *arguments = shlex.split(line)
        smaller = [] if command == "init" else [*(f"--set={setting}" for setting in SMALL), *FEWER.get(command, ())]
        cli.app([command, *arguments, *smaller], standalone_mode=False)
    studies = {path.parent.name for path in tmp_path.glob("results/*/report.html")}
    assert studies == {"calibrate", "optimise", "compare", "sweep"}
    assert (tmp_path / "plain/scenario.sumocfg").is_file()
