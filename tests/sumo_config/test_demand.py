from collections import Counter
from statistics import fmean, stdev

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import laneweave as lw
from laneweave.sumo_config.inputs.demand import draw_arrivals
from laneweave.sumo_config.scenario.screening import for_screening

M60 = lw.Scenario()


def measured(scenario, seed=1):
    return [arrival for arrival in draw_arrivals(scenario, seed) if arrival.measured]


def test_the_measured_period_gets_its_demand_with_equal_lanes_and_fr_on_the_nearside():
    arrivals = measured(M60)
    assert Counter(a.movement for a in arrivals) == {"FF": 1325, "FR": 225, "RF": 225, "RR": 25}
    assert all(600 <= a.time_s < 1500 for a in arrivals)
    assert sorted(Counter(a.lane for a in arrivals if a.movement[0] == "F").values()) == [516, 517, 517]
    assert {a.lane for a in arrivals if a.movement == "FR"} == {0}


def test_headways_are_a_minimum_plus_an_exponential():
    spare = np.diff([a.time_s for a in measured(M60) if a.movement[0] == "R"]) - 1.2
    assert spare.min() > -0.011
    assert spare.std() == pytest.approx(spare.mean(), rel=0.2)


def test_speed_factors_have_the_drivers_mean_and_spread():
    factors = [a.speed_factor for a in measured(M60)]
    assert fmean(factors) == pytest.approx(M60.drivers.speed_factor, abs=0.006)
    assert stdev(factors) == pytest.approx(0.955 * M60.drivers.speed_deviation, rel=0.06)


def test_fractions_of_a_vehicle_are_rounded_without_bias():
    scenario = M60.changed(demand={"FF": 0, "FR": 0, "RF": 0, "RR": 18}, run={"duration_s": 60, "warmup_s": 0})
    assert fmean(len(measured(scenario, seed)) for seed in range(300)) == pytest.approx(0.3, abs=0.08)


def test_demand_follows_its_intervals():
    scenario = M60.changed(demand={"RF": [0, 1200, 600], "interval_s": 300})
    assert Counter((a.time_s - 600) // 300 for a in measured(scenario) if a.movement == "RF") == {1: 100, 2: 50}
    assert scenario.demand_veh_h("RF") == 600


def test_lorries_have_their_share_and_keep_out_of_the_offside_lane():
    arrivals = measured(M60.changed(demand={"heavy_share": 0.2}))
    assert fmean(a.heavy for a in arrivals) == pytest.approx(0.2, abs=0.03)
    assert not any(a.heavy for a in arrivals if a.lane == 2)


def test_the_no_weaving_yardstick_and_the_search_protocol_keep_the_arrivals():
    def traits(scenario):
        start_s = scenario.run.warmup_s
        return sorted((a.movement[0], a.lane, round(a.time_s - start_s, 2), a.speed_factor) for a in measured(scenario))

    assert traits(M60.without_weaving()) == traits(M60) == traits(for_screening(M60))
    assert {a.movement for a in measured(M60.without_weaving())} == {"FF", "RR"}


@settings(max_examples=15)
@given(
    weights=st.lists(st.integers(0, 9), min_size=1, max_size=6).filter(any),
    side=st.sampled_from(["nearside", "offside"]),
)
def test_lane_shares_are_met_to_a_vehicle_and_leave_the_movements_and_lorries_alone(weights, side):
    shares = np.divide(weights, sum(weights))
    equal = M60.changed(site={"mainline_lanes": len(shares), "ramps_side": side}, demand={"heavy_share": 0.2})
    mainline = [a for a in measured(equal.changed(demand={"lane_shares": shares.tolist()})) if a.movement[0] == "F"]
    assert Counter(a.movement for a in mainline) == {"FF": 1325, "FR": 225}
    assert np.bincount([a.lane for a in mainline], minlength=len(shares)) == pytest.approx(1550 * shares, abs=1)
    assert fmean(a.heavy for a in mainline) == pytest.approx(0.2, abs=0.035)


def test_equal_lane_shares_are_the_default():
    assert measured(M60.changed(demand={"lane_shares": [0.33] * 3})) == measured(M60)
