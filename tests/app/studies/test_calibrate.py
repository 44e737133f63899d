"""Fitting a habit and a queue, and the verdict that a fitted scenario carries."""

import json
from dataclasses import replace

import numpy as np
import pytest

import laneweave as lw
from laneweave.analysis.fitting.observations import Observation
from laneweave.analysis.fitting.observations_file import M60_OBSERVATIONS, load_observations
from laneweave.analysis.fitting.parameters import BOUNDS, free_bounds, with_values
from laneweave.analysis.results.caveats import scenario_warnings
from laneweave.sumo_config.scenario.ensemble import load_ensemble, under_each_fit

M60 = lw.Scenario()
QUARTILES = [Observation("lane_change_position_m", x, x, quantile=q) for q, x in ((0.25, 130), (0.5, 170), (0.75, 210))]
SPEED = Observation("speed_kmh", 92, 92, lane="all", position_m=-100)


@pytest.fixture(scope="module")
def fitted(tiny, runner):
    site = tiny.changed(
        demand={"FF": 900, "FR": 700, "RF": 700}, run={"duration_s": 120}, source={"units": "customary"}
    )
    seen = [*QUARTILES, SPEED, Observation("flow_veh_h", 1600, 1600, "mainline")]
    return lw.calibrate(site, seen, 70, replications=6, runner=runner)


def test_a_habit_is_fitted_to_where_drivers_cross(fitted):
    assert fitted.good, fitted.errors
    drivers = fitted.scenario.drivers
    assert drivers.habit_start_m + drivers.habit_spread_m / 2 == pytest.approx(150, abs=30)


def test_a_quantile_is_of_all_the_replications_drivers_together(fitted):
    positions_m = [v.change_position_m for run in fitted.check.runs for v in run.vehicles if v.change_position_m]
    shown = fitted.report().tables[0].rows[2][3].interval
    assert shown.mean * 0.3048 == pytest.approx(np.percentile(positions_m, 75))


def test_the_report_gives_the_agencys_criteria_in_the_sites_units(fitted, tmp_path):
    fitted.write_report(tmp_path)
    tables = {table.name: table for table in fitted.report().tables}
    speed = tables["observed_simulated"].text_rows()[3]
    assert speed[:3] == ["Speed (mph)", "all lanes at -328.08 ft", "57.2"]
    ((_, observed, simulated, statistic, _),) = tables["flows"].rows
    assert simulated.value == fitted.check.mean(lambda run: run.flow_veh_h["FF"] + run.flow_veh_h["FR"])
    assert statistic.value == pytest.approx(
        abs(simulated.value - 1600) / ((simulated.value + observed.value) / 2) ** 0.5
    )
    assert json.loads((tmp_path / "calibration.json").read_text())["tag_m3_1"]["geh"] == {
        "passed": 1,
        "cases": 1,
        "met": True,
    }
    assert scenario_warnings(lw.load_scenario(tmp_path / "calibrated.toml")) == []
    far = replace(fitted, observations=[Observation("flow_veh_h", 2000, 2000, "mainline")])
    assert all("is not met" in line for line in far.report().details)


def test_a_verdict_outlives_the_command_and_any_change_of_a_driver_value(fitted, tmp_path):
    poor = replace(fitted, observations=[SPEED, replace(SPEED, low=30, high=30)]).scenario
    saved = lw.save_scenario(poor, tmp_path / "poor.toml")
    for settings in ([], ["drivers.tau_s=1.5"]):
        assert "The fit is poor (1 of 2" in scenario_warnings(lw.load_scenario(saved, settings))[0]
    good = fitted.scenario
    assert "changed since they were fitted" in scenario_warnings(good.changed(drivers={"tau_s": 1.9}))[0]
    assert "another length" in scenario_warnings(good.changed(site={"length_m": 600}))[0]
    assert scenario_warnings(good.changed(demand={"RF": 1000}, advisory={"compliance": 0.5})) == []
    own = lw.load_scenario("short-weave")
    assert "M60's drivers are in use" in scenario_warnings(own)[0]
    assert "no record that its drivers were fitted" in scenario_warnings(own.changed(drivers={"sigma": 0.25}))[0]


def test_guesses_and_a_habit_that_outlasts_the_road_are_passed_on():
    (warning,) = scenario_warnings(M60.changed(source={"guesses": ["The limit is assumed."] + ["So is more."] * 99}))
    assert "The limit is assumed." in warning
    assert len(warning) < 450
    assert "miss their turn" in scenario_warnings(M60.changed(drivers={"habit_spread_m": 395}))[0]


def test_the_habit_and_the_queue_are_fitted_only_where_observations_bear_on_them():
    assert free_bounds(M60, (), load_observations(M60_OBSERVATIONS, M60)).keys() == BOUNDS.keys()
    queue = M60.changed(demand={"RF": [900] * 3, "interval_s": 300}, downstream={"mainline_speed_kmh": [110, 40, 60]})
    assert free_bounds(queue, (), QUARTILES).keys() - BOUNDS == {"habit_start_m", "habit_spread_m"}
    assert free_bounds(queue, (), [SPEED])["downstream.mainline_speed_kmh"][:2] == (30, 50)
    assert free_bounds(queue, ["downstream.mainline_speed_kmh"], [SPEED]).keys() == BOUNDS.keys()
    tried = with_values(queue, {"downstream.mainline_speed_kmh": 30, "habit_start_m": 100, "habit_spread_m": 370})
    assert tried.downstream.mainline_speed_kmh == (110, 30, 45)
    assert (tried.drivers.habit_start_m, tried.drivers.habit_spread_m) == (100, 270)


def test_an_observation_off_the_road_is_refused_before_any_work():
    with pytest.raises(lw.InputError, match="mainline_approach_m"):
        lw.calibrate(M60, [replace(SPEED, position_m=-900)])


def test_on_the_m60_the_ensemble_is_as_it_was_fitted():
    scenarios = under_each_fit(M60)
    assert {name: scenario.drivers for name, scenario in scenarios.items()} == load_ensemble()
    assert scenarios.pop("unequal-lanes").demand.lane_shares == (0.28, 0.35, 0.37)
    assert all(scenario.demand == M60.demand for scenario in scenarios.values())
    assert scenarios["default"] == M60


def test_a_fits_lane_shares_and_habit_suit_any_road(any_site):
    scenarios, lanes = under_each_fit(any_site), any_site.site.mainline_lanes
    assert all(scenario.changed() == scenario for scenario in scenarios.values())
    assert scenarios["unequal-lanes"].demand.lane_shares == {1: None, 2: (0.455, 0.545), 3: (0.28, 0.35, 0.37)}[lanes]
    assert scenarios["late"].drivers.habit_spread_m == pytest.approx(0.2 * any_site.site.length_m)
    own = any_site.changed(demand={"lane_shares": [1 / lanes] * lanes})
    assert all(scenario.demand == own.demand for scenario in under_each_fit(own).values())
