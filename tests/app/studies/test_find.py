"""`find` from end to end, and the demand that it counts from a model."""

import csv
import gzip
import shutil
import tomllib
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import laneweave as lw
from laneweave.network.build import build_network, route_edges
from laneweave.network.installation import run_program
from laneweave.network.site import Site
from laneweave.sumo_config.user_model.model import read_model

MAP = Path(__file__).parents[3] / "docs/examples/map.osm"
MOVEMENTS = ("FF", "FR", "RF", "RR")
ROUTES = "".join(f'<route id="{name}" edges="{" ".join(route_edges(name))}"/>' for name in MOVEMENTS)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    build_network(Site(), folder)

    def write(traffic, options=""):
        (folder / "my traffic.xml.gz").write_bytes(gzip.compress(f"<routes>{ROUTES}{traffic}</routes>".encode()))
        inputs = '<n v="weave.net.xml"/><routes value="my%20traffic.xml.gz"/>'
        (folder / "m.sumocfg").write_text(f"<configuration><input>{inputs}</input>{options}</configuration>")
        return folder / "m.sumocfg"

    return write


def flows(scenario):
    return [scenario.demand_veh_h(name) for name in MOVEMENTS]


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


MIXED = """
<vType id="car"/><vType id="hgv" vClass="truck"/>
<vTypeDistribution id="mix" vTypes="car hgv" probabilities="3 1"/>
<routeDistribution id="main"><route refId="FF" probability="3"/><route refId="FR" probability="1"/></routeDistribution>
<flow id="a" route="main" type="mix" begin="0" end="0:10:00" vehsPerHour="2400"/>
<flow id="b" from="ramp_feed" to="mainline_end" begin="0" end="600" period="10"/>
<flow id="c" route="RR" begin="0" number="5" period="20"/>
<trip id="d" from="ramp_feed" to="ramp_end" depart="30" type="hgv"/>
<vehicle id="e" depart="40"><route edges="on_ramp weave mainline_out"/></vehicle>
<vehicle id="f" depart="50"><route edges="weave off_ramp"/></vehicle>
"""


def test_routes_trips_and_flows_count_alike(model):
    scenario = lw.find(model(MIXED)).scenario(1)
    assert flows(scenario) == [1800, 600, 366, 36]
    assert scenario.demand.heavy_share == pytest.approx(101 / 467, abs=1e-4)
    assert scenario.assumed_flows == ()
    assert "1 vehicles start or end between" in scenario.source.guesses[-1]


def test_the_count_is_what_sumo_drives(model, tmp_path):
    config = model(MIXED.replace('route="main"', 'route="FF"'), '<scale value="0.5"/><end value="900"/>')
    shutil.copytree(config.parent, tmp_path, dirs_exist_ok=True)
    run_program("sumo", ["-c", config.name, "--mesosim", "--vehroute-output", "driven.xml"], tmp_path)
    driven = Counter(
        "FR"["on_ramp" in edges] + "FR"["off_ramp" in edges]
        for route in ElementTree.parse(tmp_path / "driven.xml").iter("route")
        if not (edges := route.get("edges")).startswith("weave")
    )
    assert [flow / 6 for flow in flows(lw.find(config).scenario(1))] == pytest.approx(
        [driven[m] for m in MOVEMENTS], abs=1.5
    )


@settings(max_examples=10)
@given(st.lists(st.integers(1, 40), min_size=3, max_size=6, unique=True))
def test_the_busiest_quarter_hour_is_taken(model, hundreds):
    traffic = "".join(
        f'<flow id="f{i}" route="FF" begin="{900 * i}" end="{900 * i + 900}" vehsPerHour="{100 * flow}"/>'
        for i, flow in enumerate(hundreds)
    )
    # The window moves by the minute, so it may miss the peak by half of one.
    assert 0.96 * 100 * max(hundreds) <= lw.find(model(traffic)).scenario(1).demand.FF <= 100 * max(hundreds)


def test_a_chosen_period_goes_by_interval(model, tmp_path):
    traffic = (
        '<flow id="a" route="FF" begin="0" end="7200" probability="0.5"/>'
        '<flow id="b" route="RF" begin="0:30:00" end="7200" period="exp(0.1)"/>'
    )
    finding = lw.find(model(traffic), start="0:25", end="2400")
    finding.write_report(tmp_path)
    scenario = lw.load_scenario(tmp_path / "weave-1.toml")
    assert scenario == finding.scenario(1)
    assert (scenario.demand.FF, scenario.demand.RF[::2], scenario.run.duration_s) == ((1800,) * 3, (0, 360), 900)
    assert lw.load_scenario("m60", [f"demand.flows_file={tmp_path}/weave-1-demand.csv"]).demand.RF[10] == 360


@pytest.mark.parametrize(
    ("traffic", "said"),
    [("", "no traffic"), ('<flow id="a" route="RF" end="600" perHour="50000"/>', "no road carries")],
)
def test_a_demand_that_is_not_the_models_own_is_marked_as_assumed(model, traffic, said):
    finding = lw.find(model(traffic))
    assert finding.scenario(1).assumed_flows
    assert finding.scenario(1).demand.RF <= 1800
    assert said in finding.report().warnings[0]


@pytest.mark.parametrize(
    ("traffic", "options", "cause"),
    [
        ('<vehicle id="v" depart="0" route="lost"/>', "", "'lost'"),
        ('<vehicle id="v" depart="soon" route="FF"/>', "", "'soon' is not a number"),
        ("<vehicle", "", "cut short"),
        ("", '<a value="gone.xml"/>', "gone.xml"),
    ],
)
def test_a_broken_model_is_refused_with_the_cause(model, traffic, options, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.find(model(traffic, options))


def test_options_are_read_under_any_of_their_names(model):
    read = read_model(model("", '<time><b value="7:00:00"/><e v="27000"/></time>'))
    assert (read.begin_s, read.end_s, read.network.name) == (25_200, 27_000, "weave.net.xml")
