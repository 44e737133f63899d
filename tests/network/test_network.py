import subprocess
from pathlib import Path

import pytest
import sumolib

import laneweave as lw
from laneweave.network import installation
from laneweave.network.build import build_network
from laneweave.network.site import Site
from laneweave.sumo_config.inputs.files import write_m60

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("side", "sign"), [("left", 1), ("right", -1)])
def test_the_auxiliary_lane_is_on_the_nearside_and_joins_the_ramps_alone(tmp_path, side, sign):
    network = sumolib.net.readNet(str(build_network(Site(driving_side=side, length_m=333.3), tmp_path)))
    lanes = network.getEdge("weave").getLanes()
    assert [lane.getLength() for lane in lanes] == [333.3] * 4
    assert [[link.getTo().getID() for link in lane.getOutgoing()] for lane in lanes] == [
        ["off_ramp"],
        *[["mainline_out"]] * 3,
    ]
    assert sign * (lanes[0].getShape()[0][1] - lanes[1].getShape()[0][1]) > 0
    assert network.getEdge("on_ramp").getSpeed() * 3.6 == pytest.approx(80, abs=0.001)


def test_free_flow_times_are_within_3_percent_of_the_papers():
    times = [Site().free_flow_s(movement) for movement in ("FF", "FR", "RF", "RR")]
    assert times == pytest.approx([54, 48.15, 41.85, 36])
    assert times == pytest.approx([52.9, 47.1, 43.0, 37.1], rel=0.03)


def test_the_committed_m60_files_are_what_the_code_generates(tmp_path):
    write_m60(tmp_path)
    generated = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(generated) == 7
    for path in generated:
        assert path.read_text() == (ROOT / path.relative_to(tmp_path)).read_text(), "run `make m60-files`"
    config = tmp_path / "sumo_config/m60"
    installation.run_program("sumo", ["-c", "scenario.sumocfg", "--end", "60"], config)
    assert (config / "e1.xml").read_text().count("<interval ") == 4 * 40


def test_exported_files_run_the_same_traffic_in_plain_sumo(short, tmp_path, elements):
    lw.export(short, tmp_path, seed=3)
    installation.run_program("sumo", ["-c", "scenario.sumocfg", "--lanechange-output", "changes.xml"], tmp_path)
    changes = elements(tmp_path / "changes.xml", "change")
    crossings = changes[(changes["from"] == "weave_0") | (changes["to"] == "weave_0")].set_index("id").pos
    ours = [v for v in lw.simulate(short, seed=3).runs[0].vehicles if v.change_position_m is not None]
    assert len(ours) == 60
    assert [v.change_position_m for v in ours] == pytest.approx([float(crossings[v.id]) for v in ours], abs=0.01)


@pytest.mark.slow
def test_a_stale_sumo_home_does_not_select_another_sumo(cli, tmp_path):
    (tmp_path / "old/bin").mkdir(parents=True)
    for name in ("sumo", "netconvert"):
        (tmp_path / "old/bin" / name).write_text("#!/bin/sh\nexit 9\n")
        (tmp_path / "old/bin" / name).chmod(0o755)
    old = tmp_path / "old"
    stale = {"SUMO_HOME": str(old), "SUMO_BINARY": f"{old}/bin/sumo", "NETCONVERT_BINARY": f"{old}/bin/netconvert"}
    assert "sumo 1.28.0" in cli("doctor", env=stale).stdout


def test_a_missing_system_library_comes_with_the_line_that_installs_it(tmp_path, monkeypatch):
    message = "sumo: error while loading shared libraries: libGL.so.1: cannot open shared object file"
    monkeypatch.setattr(subprocess, "run", lambda *a, **k: subprocess.CompletedProcess(a, 127, "", message))
    with pytest.raises(lw.RunError, match=r"(?s)libGL\.so\.1.*apt-get install libgl1 libx11-6 libxext6"):
        build_network(Site(), tmp_path)
