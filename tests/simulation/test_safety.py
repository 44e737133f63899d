import json

import pytest

import laneweave as lw
from laneweave.simulation.scenario_run.job import Job

SAFETY = frozenset({"safety"})


def braked(bench, scenario, plan, cars):
    return bench.run(Job(scenario, plan, 1, SAFETY), cars).safety.hard_braking_per_h * scenario.run.duration_s / 3600


@pytest.mark.parametrize(("ramp_kmh", "step_s"), [(80, 1), (30, 1), (50, 0.25)])
def test_slowing_for_the_off_ramps_limit_is_no_hard_braking(bench, short, car, ramp_kmh, step_s):
    scenario = short.changed(site={"off_ramp_speed_kmh": ramp_kmh}, drivers={"step_s": step_s})
    cars = [car("FR", 20.3 * i, speed_factor=0.85 + 0.03 * i, number=i) for i in range(10)]
    assert braked(bench, scenario, None, cars) == 0


def test_nobody_brakes_hard_on_any_empty_weave(bench, any_site, car):
    cars = [car(movement, 30 * i, number=i) for i, movement in enumerate(("FR", "RF", "RR", "FF"))]
    assert braked(bench, any_site, None, cars) == 0


def test_stopping_at_a_meter_is_no_hard_braking(bench, short, car):
    meter, cars = lw.load_plan("meter:120", short), [car("RR", 60 + 8 * i, number=i) for i in range(6)]
    assert bench.run(Job(short, meter, 1), cars).delay_s["RR"] > 10
    assert braked(bench, short, meter, cars) == 0


class Startle(lw.Treatment):
    """Makes each car lose 4 m/s in one step, early in the weave."""

    def attach(self, weave):
        ask, done = weave.sumo.vehicle, set()

        def step():
            for vehicle in weave.sumo.edge.getLastStepVehicleIDs("weave"):
                ask.setSpeed(vehicle, -1 if vehicle in done else ask.getSpeed(vehicle) - 4)
                done.add(vehicle)

        return step


def test_hard_braking_counts_though_the_car_later_brakes_harder_for_the_limit(bench, short, car):
    scenario = short.changed(site={"off_ramp_speed_kmh": 40})
    assert braked(bench, scenario, Startle(), [car("FR", 30 * i, number=i) for i in range(3)]) == 3


def test_only_the_keys_of_safety_measures_carry_their_version(short):
    plain, safety = (json.loads(Job(short, None, 1, extras).inputs()) for extras in (frozenset(), SAFETY))
    assert set(safety) - set(plain) == {"safety"}
