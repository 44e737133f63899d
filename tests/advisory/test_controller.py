import shutil
import subprocess
import sys

import pytest

import laneweave as lw
from laneweave.simulation.scenario_run.job import Job

VEHICLES = frozenset({"vehicles"})
LAST = lw.Plan([0] * 7 + [1], [0] * 7 + [1])
EAGER = {"lc_speed_gain": 10, "lc_keep_nearside": 10, "lc_cooperative": 1, "lc_strategic": 0.5}


@pytest.mark.slow
@pytest.mark.parametrize("drivers", [{}, EAGER, {"step_s": 0.5}], ids=["fitted", "eager", "half-second"])
def test_sumos_own_output_shows_no_crossing_before_a_vehicles_section(bench, short, tmp_path, elements, drivers):
    scenario = short.changed(drivers=drivers, run={"duration_s": 240})
    run = bench.run(Job(scenario, lw.Plan.even(8, 8), 1, VEHICLES, trace_folder=str(tmp_path)))
    changes = elements(tmp_path / "lanechanges.xml", "change")
    crossings = changes[(changes["from"] == "weave_0") | (changes["to"] == "weave_0")]
    assert crossings.id.is_unique
    assert set(crossings.id.str[:2]) == {"RF", "FR"}
    positions = crossings.set_index("id").pos.astype(float)
    weavers = [vehicle for vehicle in run.vehicles if vehicle.section]
    assert len(weavers) == 120
    for vehicle in weavers:
        assert vehicle.missed == (vehicle.id not in positions)
        if not vehicle.missed:
            assert positions[vehicle.id] >= (vehicle.section - 1) * 50
            assert vehicle.change_position_m == pytest.approx(positions[vehicle.id], abs=0.001)
    assert sum(map(sum, run.lane_changes_per_h.values())) == 1800 - 15 * run.missed_turns


def test_with_everyone_in_the_last_section_misses_are_real_and_nobody_is_stuck(bench, short, tmp_path, trajectories):
    run = bench.run(Job(short.changed(demand={"scale": 0.8}), LAST, 1, VEHICLES, trace_folder=str(tmp_path)))
    assert run.missed_turns > 0
    assert (run.teleports, run.collisions, run.unfinished) == (0, 0, 0)
    last_edge = trajectories(tmp_path / "fcd.xml").groupby("id").edge.last()
    wrong_road = {v.id for v in run.vehicles if last_edge[v.id].startswith("ramp") != (v.movement[1] == "R")}
    assert wrong_road == {vehicle.id for vehicle in run.vehicles if vehicle.missed}


@pytest.mark.parametrize("movement", ["RF", "FR"])
def test_a_held_vehicle_loses_no_time_and_changes_as_its_section_starts(bench, short, car, movement):
    scenario = short.changed(drivers={"sigma": 0})
    free, held = (
        bench.run(Job(scenario, plan, 1, VEHICLES), [car(movement, 63.3)]).vehicles[0] for plan in (None, LAST)
    )
    assert free.change_position_m < 28
    assert 350 <= held.change_position_m < 390
    assert held.delay_s == pytest.approx(free.delay_s)


@pytest.mark.slow
def test_the_base_case_differs_by_the_advice_alone(bench, short):
    base = bench.run(Job(short, None, 1))
    assert bench.run(Job(short.changed(advisory={"penetration": 0}), lw.Plan.even(6, 8), 1)) == base
    assert bench.run(Job(short.changed(advisory={"compliance": 0}), lw.Plan.even(6, 8), 1)) == base
    assert bench.run(Job(short, lw.Plan.even(1, 8), 1)) == base
    assert bench.run(Job(short, lw.Plan.even(6, 8), 1)) != base


def test_left_and_right_hand_traffic_give_the_same_result(bench, short):
    plan = lw.Plan.even(8, 8)
    assert bench.run(Job(short.changed(site={"driving_side": "right"}), plan, 1)) == bench.run(Job(short, plan, 1))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs a virtual screen")
def test_sumo_gui_colours_vehicles_by_state(tmp_path, tiny):
    lw.export(tiny, tmp_path)
    script = """
import laneweave as lw
from laneweave.simulation.backend import running
with running(["-c", "scenario.sumocfg"], "traci", gui=True) as sumo:
    layout = lw.read_layout(sumo, "weave", "mainline_out", "off_ramp")
    controller = lw.Controller(sumo, layout, lambda *_: 4, colour=True)
    for _ in range(35):
        sumo.simulationStep()
        controller.step()
    present = controller.weavers.keys() & sumo.vehicle.getIDList()
    print({(controller.weavers[id].state.name, sumo.vehicle.getColor(id)[:3]) for id in present})
"""
    done = subprocess.run(
        ["xvfb-run", "-a", sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert "('HELD', (230, 159, 0))" in done.stdout, done.stderr
    assert "('CHANGED', (0, 158, 115))" in done.stdout
