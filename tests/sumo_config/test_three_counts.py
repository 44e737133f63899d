import random

import pytest

import laneweave as lw
from laneweave.cli.site import read_site
from laneweave.studies.sweep import parse_ranges
from laneweave.sumo_config.scenario.plausibility import flow_warnings
from laneweave.sumo_config.scenario.scenario_file import DATA, with_settings
from laneweave.sumo_config.scenario.three_counts import ramp_to_ramp_variants

THREE = {"mainline": 4000, "on_ramp": 1000, "off_ramp": 500}
SPLIT = (3600, 400, 900, 100)


def flows(scenario):
    return tuple(getattr(scenario.demand, name) for name in ("FF", "FR", "RF", "RR"))


def load(tmp_path, text, *settings):
    (tmp_path / "site.toml").write_text(text)
    return lw.load_scenario(tmp_path / "site.toml", settings)


def test_every_route_to_three_counts_gives_the_same_movements(tmp_path):
    lines = [f"{key}={value}" for key, value in THREE.items()]
    assert flows(load(tmp_path, "\n".join(["[demand]", *lines]))) == SPLIT
    assert flows(lw.load_scenario("m60", [f"demand.{line}" for line in lines])) == SPLIT
    assert flows(lw.Scenario().changed(demand=THREE)) == flows(lw.Scenario(demand=THREE)) == SPLIT


def test_one_count_changes_alone():
    ruled = lw.Scenario(demand=THREE)
    assert flows(with_settings(ruled, [("demand.mainline", 9000)])) == (8550, 450, 950, 50)
    assert flows(lw.Scenario().changed(demand={"on_ramp": 2000})) == (5400, 800, 1800, 200)
    assert flows(with_settings(ruled, [("demand.ramp_to_ramp_share", "30%")])) == (3800, 200, 700, 300)


def test_variants_keep_the_counts_and_survive_saving(tmp_path):
    draw = random.Random(1)
    for _ in range(30):
        mainline, on_ramp = draw.uniform(500, 7000), draw.uniform(100, 2000)
        counts = {"mainline": mainline, "on_ramp": on_ramp, "off_ramp": draw.uniform(50, mainline + on_ramp)}
        scenario = lw.load_scenario(lw.save_scenario(lw.Scenario(demand=counts), tmp_path / "site.toml"))
        low, high = map(flows, ramp_to_ramp_variants(scenario).values())
        assert low[3] < scenario.demand.RR < high[3]
        for ff, fr, rf, rr in (low, high):
            assert (ff + fr, rf + rr, fr + rr) == pytest.approx(tuple(counts.values()))
    assert not ramp_to_ramp_variants(lw.Scenario())
    assert not ramp_to_ramp_variants(lw.Scenario(demand=THREE | {"ramp_to_ramp_share": 0.3}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mainline = [900, 100]\non_ramp = 100\noff_ramp = 500\ninterval_s = 300", "interval 2 cannot balance"),
        ("off_ramp = 100\nramp_to_ramp_share = 0.5", "allow 0 to 100"),
        ("mainline = 4000\nFF = 3000", "both given"),
        ("mainline = -1", "mainline is -1"),
        ("FF = 5.300", "thousands separator"),
        ('counts_file = "C:\\Users\\me.csv"', "backslashes"),
        ('counts_file = "data\\new.csv"', "backslashes"),
        ('"\\u001b[2J" = 1', r"demand.\\x1b\[2J"),
        pytest.param(".".join("a" * 100_000) + " = 1", "dotted parts", id="deep key"),
    ],
)
def test_bad_demand_is_refused(tmp_path, text, message):
    with pytest.raises(lw.InputError, match=message):
        load(tmp_path, f"[demand]\n{text}")


def test_a_table_replaces_assumed_flows_and_their_duration(tmp_path):
    found = "[demand]\nFF=3600\nFR=400\nRF=900\nRR=100\nheavy_share=0.0\n[run]\nduration_s=900\n"
    found += "[source]\nassumed_veh_h=[3600, 400, 900, 100]"
    (tmp_path / "t.csv").write_text("start,FF,FR,RF,RR,HGV %\n07:00,3000,1,1,1,10\n07:15,3000,1,1,1,20")
    counted = load(tmp_path, found, f"demand.flows_file={tmp_path / 't.csv'}")
    assert (counted.run.duration_s, counted.demand.heavy_share, counted.assumed_flows) == (1800, 0.15, ())
    assert {"RF", "FR"} <= set(load(tmp_path, found, "demand.mainline=5000").assumed_flows)
    assert not load(tmp_path, found, *(f"demand.{key}={value}" for key, value in THREE.items())).assumed_flows


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        ({"FF": 13_800}, "no motorway carries"),
        ({"FF": (4, 800, 5, 300), "interval_s": 900}, "thousands separator"),
        ({"RF": 1.234}, "thousands separator"),
        ({"FF": 200, "FR": 30}, "empty motorway"),
    ],
)
def test_flows_that_no_motorway_has_are_warned_of(demand, message):
    assert message in " ".join(flow_warnings(lw.Scenario(demand=demand)))
    assert flow_warnings(lw.Scenario()) == flow_warnings(lw.load_scenario("long-light")) == []


def test_a_command_says_what_it_understood(tmp_path, capsys):
    (tmp_path / "s.toml").write_text('name = "a\\u001b[2J"\n[site]\nlength_ft=1000\n[demand]\nFF=3000\nFR=400\nRF=500')
    read_site(str(tmp_path / "s.toml"), None)
    said = capsys.readouterr().out
    assert "1,000 ft" in said and "62 mph" in said and "\x1b" not in said
    assert "RR = 100" in said.splitlines()[-1] and "FF" not in said.splitlines()[-1]


def test_a_thousands_separator_in_a_sweep_is_refused():
    with pytest.raises(lw.InputError, match="thousands separator"):
        parse_ranges(["demand.RF=1,000,1,200"])
    assert parse_ranges(["demand.RF=0,100,1000"]) == {"demand.RF": [0, 100, 1000]}


def test_each_commented_line_of_the_template_works_when_uncommented(tmp_path):
    for name in ("flows.csv", "counts.xlsx"):
        (tmp_path / name).write_text("start,FF,FR,RF,RR\n07:00,1000,100,100,10\n07:15,1000,100,100,10")
    table, tried = "", 0
    for line in (DATA / "m60.toml").read_text().splitlines():
        table = line if line.startswith("[") else table
        if table and line.startswith("# ") and line.split()[2:3] == ["="]:
            load(tmp_path, f"{table}\n{line[1:]}" + "\ninterval_s = 300" * ("FF = [" in line))
            tried += 1
    assert tried > 12
