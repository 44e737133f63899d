"""`find` on a map, from end to end."""

import csv
import json
import tomllib
from pathlib import Path

import pytest

import laneweave as lw

MAP = Path(__file__).parents[3] / "docs/examples/map.osm"
MOVEMENTS = ("FF", "FR", "RF", "RR")


@pytest.mark.slow
def test_the_command_writes_scenarios_that_run_and_keep_names_as_text(cli, tmp_path, runner):
    name = '=1+1 $\\x$ <b>"/../'
    text = MAP.read_text().replace("A 1", name.replace("<", "&lt;").replace('"', "&quot;"))
    (tmp_path / "map.osm").write_text(text)
    cli("find", "map.osm", "--out", "out")
    out = tmp_path / "out"
    rows = list(csv.DictReader((out / "weaves.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["scenario"] for row in rows] == ["weave-1.toml", "weave-2.toml", "weave-3.toml", ""]
    assert [bool(row["note"]) for row in rows] == [False, False, False, True]
    assert rows[0]["name"].startswith(f"'{name}")
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "OpenStreetMap contributors" in page
    assert f'<a href="{rows[0]["osm_url"].replace("&", "&amp;")}"' in page
    assert ' src="http' not in page
    features = json.loads((out / "weaves.geojson").read_text())["features"]
    assert [each["properties"]["number"] for each in features] == [1, 2, 3, 4]
    assert features[0]["properties"]["name"].startswith(name)
    first = lw.load_scenario(out / "weave-1.toml")
    assert int(rows[0]["hcm_capacity_veh_h"]) == round(lw.analyse_hcm(first).capacity_veh_h) > 6000
    assert (float(rows[0]["hcm_weaving_share"]), rows[3]["hcm_capacity_veh_h"]) == (
        pytest.approx(900 / 4100, abs=1e-3),
        "",
    )
    assert "drivers" not in tomllib.loads((out / "weave-2.toml").read_text(encoding="utf-8"))
    scenario = lw.load_scenario(out / "weave-2.toml", ["run.warmup_s=30", "run.duration_s=60"])
    assert scenario.name.startswith(name)
    assert scenario.assumed_flows == MOVEMENTS
    (run,) = lw.simulate(scenario, lw.load_plan("even:4", scenario), runner=runner).runs
    assert run.collisions == run.teleports == 0 < run.vehicle_count["RF"]


def test_no_weave_is_an_answer(tmp_path):
    (tmp_path / "map.osm").write_text('<osm version="0.6"/>')
    finding = lw.find(tmp_path / "map.osm")
    assert "No weave was found" in finding.write_report(tmp_path).read_text(encoding="utf-8")
    assert len((tmp_path / "weaves.csv").read_text().splitlines()) == 1
