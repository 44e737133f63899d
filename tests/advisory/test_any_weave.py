"""The controller and the measures on every kind of lane graph, judged by SUMO's own outputs."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import laneweave as lw
from laneweave.network.edges import edges_of
from laneweave.simulation.scenario_run.job import Job

EXTRAS = frozenset({"vehicles", "all_lanes"})


def located(site, lanes, positions):
    """The row and the distance from the merge gore of places on SUMO's lanes."""
    edges = {edge.name: edge for edge in edges_of(site)}
    pairs = [(edges[lane.rpartition("_")[0]], int(lane.rpartition("_")[2])) for lane in lanes]
    rows = [edge.first_row + edge.index(index) for edge, index in pairs]
    return np.array(rows), np.array([edge.from_m for edge, _ in pairs]) + positions.astype(float).to_numpy()


@pytest.mark.slow
def test_only_movements_that_must_change_are_held_and_none_starts_early(any_site, bench, tmp_path, elements):
    site, graph = any_site.site, any_site.site.graph
    run = bench.run(Job(any_site, lw.Plan.even(8, 8), 1, EXTRAS, trace_folder=str(tmp_path)))
    assert (run.collisions, run.teleports, run.unfinished) == (0, 0, 0)
    assert {vehicle.movement for vehicle in run.vehicles if vehicle.section} == set(graph.crossing)
    changes = elements(tmp_path / "lanechanges.xml", "change")
    changes["row"], changes["x"] = located(site, changes["to"], changes.pos)
    changes = changes[changes["to"].str.startswith("weave")]
    for vehicle in (vehicle for vehicle in run.vehicles if vehicle.section and not vehicle.missed):
        own = changes[changes.id == vehicle.id]
        stretches = map(graph.stretch_at, own.x)
        left = [
            graph.changes_left(s, row - graph.first_rows[s], vehicle.movement[1])
            for s, row in zip(stretches, own.row, strict=True)
        ]
        first_m = own.x[np.array(left) < graph.changes(vehicle.movement)].min()
        assert first_m >= (vehicle.section - 1) * any_site.section_length_m
        assert vehicle.change_position_m == pytest.approx(first_m, abs=0.01)


@pytest.mark.slow
def test_a_missed_turn_is_a_vehicle_on_the_wrong_road(any_site, bench, tmp_path, elements):
    scenario, last = any_site.changed(demand={"scale": 1.5}), [0] * 7 + [1]
    run = bench.run(Job(scenario, lw.Plan(last, last), 1, EXTRAS, trace_folder=str(tmp_path)))
    ends = elements(tmp_path / "fcd.xml", "vehicle").groupby("id").lane.last()
    wrong_road = {v.id for v in run.vehicles if ("ramp" in ends[v.id]) != (v.movement[1] == "R")}
    assert wrong_road == {vehicle.id for vehicle in run.vehicles if vehicle.missed} != set()
    assert (run.collisions, run.teleports, run.unfinished) == (0, 0, 0)


@pytest.mark.slow
def test_detectors_and_s_follow_the_rows(any_site, bench, tmp_path, elements):
    scenario = any_site.changed(run={"warmup_s": 0, "duration_s": 60})
    run = bench.run(Job(scenario, None, 2, EXTRAS, trace_folder=str(tmp_path)))

    points = pd.DataFrame([v.attrib for step in ElementTree.parse(tmp_path / "fcd.xml").getroot()[:61] for v in step])
    points["row"], points["x"] = located(scenario.site, points.lane, points.pos)
    moves = points.assign(before=points.groupby("id").x.shift(), row=points.groupby("id").row.shift())
    speeds = [
        [
            3.6 * own[(own.before < x) & (own.x >= x)].speed.astype(float).mean()
            for x in scenario.site.detector_positions_m
        ]
        for own in (moves[moves.row == row] for row in range(scenario.site.lanes))
    ]
    assert np.array(run.speed_profile_kmh, dtype=float) == pytest.approx(np.array(speeds), abs=0.05, nan_ok=True)
    assert run.min_speed_kmh == pytest.approx(np.nanmin(speeds[: scenario.site.graph.weaving_rows]), abs=0.05)
