"""Each measure against an independent route: SUMO's trajectories, a hand calculation, or theory."""

from statistics import fmean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import laneweave as lw
from laneweave.advisory.control.layout import read_layout
from laneweave.simulation.backend import running
from laneweave.simulation.scenario_run.detectors import Detectors, min_speed_kmh
from laneweave.simulation.scenario_run.job import Job
from laneweave.sumo_config.inputs.demand import draw_arrivals

M60 = lw.Scenario()
TRACED = M60.changed(run={"warmup_s": 120, "duration_s": 300})
VEHICLES = frozenset({"vehicles"})
STEADY = M60.changed(
    drivers={"sigma": 0, "speed_deviation": 0, "speed_factor": 1}, run={"warmup_s": 0, "duration_s": 120}
)


@pytest.fixture(scope="module")
def traced_run(bench, trajectories, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trace")
    run = bench.run(Job(TRACED, None, 1, frozenset({"vehicles", "all_lanes"}), trace_folder=str(folder)))
    return run, trajectories(folder / "fcd.xml")


@pytest.mark.slow
def test_detector_speeds_and_delays_of_the_m60_match_the_trajectories(traced_run):
    run, points = traced_run
    moves = points.assign(before=points.groupby("id").x.shift(), lane=points.groupby("id").lane.shift())
    moves = moves[(moves.t > 120) & (moves.t <= 420) & (moves.x > 0) & (moves.before < 400)]
    expected = []
    for lane in range(4):
        own = moves[moves.lane == lane]
        crossing = [own[(own.before < x) & (own.x >= x)] for x in M60.site.detector_positions_m]
        expected.append([3.6 * c.groupby((c.t - 121) // 60).speed.mean().mean() for c in crossing])
    assert np.array(run.speed_profile_kmh) == pytest.approx(np.array(expected), abs=0.05)
    assert run.min_speed_kmh == pytest.approx(np.min(expected[:2]), abs=0.05)

    due_s = {arrival.id: np.ceil(arrival.time_s) for arrival in draw_arrivals(TRACED, 1)}
    paths = points.groupby("id")
    for vehicle in run.vehicles[::10]:
        path = paths.get_group(vehicle.id)
        ends_m = -500 if vehicle.movement[0] == "F" else -130, 1000 if vehicle.movement[1] == "F" else 750
        entered_s, left_s = np.interp(ends_m, path.x, path.t)
        free_s = {"FF": 54, "FR": 48.15, "RF": 41.85, "RR": 36}[vehicle.movement]
        assert vehicle.delay_s == pytest.approx(
            left_s - entered_s - free_s + path.t.min() - due_s[vehicle.id], abs=0.01
        )


def test_a_steady_car_that_changes_lane_over_a_loop_is_reported_at_its_speed(bench, car, tmp_path, elements):
    scenario = STEADY.changed(site={"mainline_speed_kmh": 90, "ramp_speed_kmh": 90})
    run = bench.run(Job(scenario, None, 1, VEHICLES, trace_folder=str(tmp_path)), [car("FR", 0.64)])
    assert 0 < (run.vehicles[0].change_position_m - 5) % 10 < 4.5
    speeds = [speed for lane in run.speed_profile_kmh for speed in lane if speed is not None]
    assert speeds == pytest.approx([90] * 40)
    raw = elements(tmp_path / "e1.xml", "interval").speed.astype(float)
    assert raw[raw > 0].min() < 20, "raw E1 no longer has the error that our detectors avoid"


@pytest.mark.parametrize("movement", ["FF", "FR", "RF", "RR"])
def test_a_lone_vehicle_at_the_speed_limit_has_no_delay(bench, car, movement):
    run = bench.run(Job(STEADY, None, 1), [car(movement, 3.3)])
    # Changing between 80 and 100 km/h takes a moment.
    assert run.delay_s["all"] == pytest.approx(0, abs=0.001 if movement == "FF" else 0.4)
    assert [name for name, delay_s in run.delay_s.items() if delay_s is not None] == [movement, "all"]


def test_a_slow_vehicle_is_delayed_by_the_difference_in_travel_time(bench, car):
    run = bench.run(Job(STEADY, None, 1), [car("FF", 3.3, speed_factor=0.8)])
    assert run.delay_s["FF"] == pytest.approx(54 / 0.8 - 54, abs=0.001)


def test_a_saturated_lane_carries_what_its_headway_allows(bench):
    demand = {"FF": 0, "FR": 0, "RF": 0, "RR": 4000}
    scenario = STEADY.changed(demand=demand, site={"mainline_speed_kmh": 80}, run={"warmup_s": 60, "duration_s": 300})
    run, drivers = bench.run(Job(scenario, None, 1)), scenario.drivers
    headway_s = drivers.tau_s + (drivers.length_m + drivers.min_gap_m) / (run.min_speed_kmh / 3.6)
    assert run.flow_veh_h["RR"] == pytest.approx(3600 / headway_s, rel=0.03)


@pytest.mark.slow
def test_demand_over_capacity_is_reported_and_its_wait_counts_as_delay(short, runner):
    case = lw.simulate(short.changed(demand={"FF": 12_000}), runner=runner)
    (run,) = case.runs
    assert run.backlog > 200
    assert run.flow_veh_h["all"] < 9000
    assert run.delay_s["all"] > fmean(vehicle.wait_s for vehicle in run.vehicles) > 60
    assert "not served in full" in case.warnings()[0]


def test_vehicles_that_never_get_through_are_counted(tiny, runner):
    case = lw.simulate(tiny.changed(demand={"FF": 0, "FR": 0, "RF": 0, "RR": 30_000}), runner=runner)
    assert case.runs[0].unfinished > 0
    assert "lower bound" in case.warnings()[1]


@pytest.mark.slow
def test_over_8_seeds_the_m60_delivers_its_demand_and_matches_the_papers_base_case(runner):
    case = lw.simulate(M60, replications=8, runner=runner)
    result = case.summary()
    assert result["flow_veh_h"] == pytest.approx({"FF": 5300, "FR": 900, "RF": 900, "RR": 100, "all": 7200}, rel=0.02)
    for movement, published_s in {"FF": 12.8, "FR": 16.5, "RF": 9.8, "RR": 5.2}.items():
        assert result["delay_s"][movement] == pytest.approx(published_s, rel=0.15, abs=1)
    assert result["delay_s"]["all"] == pytest.approx(12.8, rel=0.1)
    shares = np.sum(list(result["lane_changes_per_h"].values()), axis=0) / 1800
    assert shares[:2].sum() >= 0.7
    assert shares[3:].sum() < 0.1
    assert (result["collisions"], result["teleports"], result["warnings"]) == (0, 0, [])


def test_an_empty_minute_is_missing_and_not_slow():
    speeds = np.array([[[80, np.nan], [np.nan, np.nan], [60, np.nan]]] * 2)
    assert (min_speed_kmh(speeds, "mean"), min_speed_kmh(speeds, "minute")) == (70, 60)
    assert min_speed_kmh(speeds[:, :, 1:], "mean") is None


def test_a_jam_standing_on_a_loop_does_not_raise_s(tmp_path, monkeypatch):
    scenario = STEADY.changed(demand={"FF": 0, "FR": 0, "RF": 0, "RR": 600}, run={"duration_s": 180})
    lw.export(scenario, tmp_path)
    monkeypatch.chdir(tmp_path)
    with running(["-c", "scenario.sumocfg"], "libsumo") as sumo:
        detectors = Detectors(sumo, read_layout(sumo, "weave", "mainline_out", "off_ramp"), scenario, 2)
        for time_s in range(181):
            sumo.simulationStep()
            if "RR.0" in sumo.simulation.getDepartedIDList():
                sumo.vehicle.setStop("RR.0", "weave", pos=207, duration=999)
            detectors.step(time_s)
    speeds = detectors.minute_speeds_kmh()
    assert speeds[0, 1:, 20].tolist() == [0, 0]
    assert np.isnan(speeds[0, :, 30]).all()
    assert min_speed_kmh(speeds, "mean") < speeds[0, 0, 20] / 2


@pytest.mark.slow
def test_safety_measures_match_the_trajectories_and_leave_the_traffic_alone(bench, short, tmp_path, trajectories):
    run = bench.run(Job(short, None, 1, frozenset({"safety", "vehicles"}), trace_folder=str(tmp_path)))
    assert run.model_copy(update={"safety": None, "vehicles": None}) == bench.run(Job(short, None, 1))
    points = trajectories(tmp_path / "fcd.xml")
    measured = [vehicle.id for vehicle in run.vehicles]
    cars, own = points.groupby("id"), points.id.isin(measured)
    hard = own & (-cars.speed.diff() > 3)
    # Only in the last two steps before the off-ramp can its limit be the cause.
    at_exit = (cars.edge.shift(-1) == "off_ramp") | (points.edge == "off_ramp")
    at_exit &= cars.edge.shift(1) == "weave"
    surely, at_most = (points.id[steps].nunique() for steps in (hard & ~at_exit, hard))
    assert 0 < surely - 1 <= run.safety.hard_braking_per_h / 30 <= surely + 0.25 * (at_most - surely)
    # A petrol car on a motorway emits some 130 to 250 g/km, and these trips are about 1.5 km.
    assert 190 < run.safety.co2_g_per_vehicle < 380
    queues = points.sort_values("x").groupby(["t", "lane"])
    closing = points.speed - queues.speed.shift(-1)
    ttc_s = (queues.x.shift(-1) - points.x - 4.5) / closing.where(closing > 0)
    pairs = points.assign(leader=queues.id.shift(-1))[(ttc_s < 3) & points.id.isin(measured)]
    assert run.safety.conflicts_per_h / 30 == pytest.approx(len(pairs.groupby(["id", "leader"])), abs=2)


def test_a_run_without_vehicles_measures_nothing(bench):
    run = bench.run(Job(STEADY, None, 1, frozenset({"safety"})), [])
    assert (run.delay_s["all"], run.min_speed_kmh, run.safety.co2_g_per_vehicle) == (None, None, None)
    assert (run.flow_veh_h["all"], run.safety.conflicts_per_h) == (0, 0)


@st.composite
def scenarios(draw):
    lanes = draw(st.integers(2, 6))
    flows = st.sampled_from([0, 150, 500, 900])
    return M60.changed(
        site={
            "length_m": draw(st.floats(100, 1500)),
            "mainline_lanes": lanes,
            "driving_side": draw(st.sampled_from(["left", "right"])),
            "mainline_speed_kmh": draw(st.integers(50, 140)),
            "ramp_speed_kmh": draw(st.integers(30, 120)),
            "mainline_approach_m": draw(st.integers(100, 400)),
            "mainline_exit_m": 100,
        },
        demand={
            "FF": [draw(st.integers(100, 1400)) * lanes for _ in range(2)],
            "interval_s": 45,
            **{movement: draw(flows) for movement in ("FR", "RF", "RR")},
            "heavy_share": draw(st.sampled_from([0, 0.1, 0.4])),
        },
        advisory={"sections": draw(st.integers(2, 30)), "penetration": draw(st.sampled_from([1, 0.5]))},
        run={"warmup_s": draw(st.sampled_from([0, 25])), "duration_s": 90},
        drivers={"step_s": draw(st.sampled_from([1, 0.5]))},
    )


@pytest.mark.slow
@settings(max_examples=15)
@given(scenario=scenarios(), seed=st.integers(0, 999))
def test_any_site_conserves_vehicles_and_has_no_early_crossing(bench, scenario, seed):
    sections = scenario.advisory.sections
    run = bench.run(Job(scenario, lw.Plan.even(sections, sections), seed, VEHICLES))
    assert [v.id for v in run.vehicles if v.finished] == [a.id for a in draw_arrivals(scenario, seed) if a.measured]
    assert (run.teleports, run.collisions) == (0, 0)
    for vehicle in run.vehicles:
        assert vehicle.missed + (vehicle.change_position_m is not None) == (vehicle.movement in ("RF", "FR"))
        if vehicle.section and not vehicle.missed:
            assert vehicle.change_position_m >= (vehicle.section - 1) * scenario.section_length_m
    weavers = run.vehicle_count["RF"] + run.vehicle_count["FR"]
    assert sum(map(sum, run.lane_changes_per_h.values())) / 40 + run.missed_turns == weavers
