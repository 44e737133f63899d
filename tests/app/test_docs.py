"""The examples in the README and docs/ run, on a scenario and budgets cut down to seconds."""

import doctest
import functools
import re
import shlex
import shutil
from pathlib import Path

import pytest

import laneweave as lw
from laneweave import cli
from laneweave.advisory import plan, plan_file
from laneweave.sumo_config import scenario_file

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL = ["run.warmup_s=10", "run.duration_s=30"]
FEWER = {
    "optimise": ["--budget=10"],
    "calibrate": ["--budget=30", "--replications=2"],
    **{command: ["--replications=1"] for command in ("simulate", "compare", "sweep")},
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("module", [lw, plan, plan_file, scenario_file])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted > failed == 0


def test_the_python_examples(tmp_path, monkeypatch, capsys):
    optimise = lw.optimise
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(lw, "load_scenario", functools.partial(lw.load_scenario, settings=SMALL))
    monkeypatch.setattr(lw, "optimise", lambda scenario, **options: optimise(scenario, **options | {"budget": 10}))
    exec("\n".join(block for page in PAGES for block in blocks(page, "python")), {})
    assert (tmp_path / "results/report.html").is_file()
    assert len(capsys.readouterr().out.splitlines()) == 3


def test_the_commands_of_the_guide_to_your_own_site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "docs/examples/observations.csv", tmp_path)
    for line in "".join(blocks(ROOT / "docs/own-site.md", "sh")).splitlines():
        _, command, *arguments = shlex.split(line)
        smaller = [] if command == "init" else [*(f"--set={setting}" for setting in SMALL), *FEWER.get(command, ())]
        cli.app([command, *arguments, *smaller], standalone_mode=False)
    studies = {path.parent.name for path in tmp_path.glob("results/*/report.html")}
    assert studies == {"calibrate", "optimise", "compare", "sweep"}
    assert (tmp_path / "plain/scenario.sumocfg").is_file()


def test_the_demand_table_example(tmp_path):
    (tmp_path / "flows.csv").write_text(blocks(ROOT / "docs/formats.md", "csv")[0])
    assert lw.load_scenario("m60", [f"demand.flows_file={tmp_path}/flows.csv"]).demand.FF == (4800, 5300)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
