from dataclasses import replace

import pytest

import laneweave as lw
from laneweave.analysis.results import jam
from laneweave.analysis.results.breakdown import breakdown_flow_veh_h, breakdown_share, definition, find_breakdown
from laneweave.analysis.results.case import Case
from laneweave.simulation.scenario_run.job import Job


@pytest.fixture(scope="module")
def made_up(bench, tiny):
    real = bench.run(Job(tiny, None, 1))

    def case(scale, minutes_kmh, delay_s=10, **values):
        speeds = [[[kmh] * 40 for kmh in minutes_kmh]] * 2
        served = {"flow_veh_h": {"all": 7200}, "vehicle_count": {"all": 1800}, "backlog": 0}
        run = real.model_copy(update={"minute_speeds_kmh": speeds, "delay_s": {"FF": delay_s}, **served, **values})
        return Case(lw.Scenario().changed(demand={"scale": scale}), None, [run] * 10)

    return case


def test_the_breakdown_flow_is_where_half_of_the_runs_break_down(made_up):
    def case(scale, slow_minutes):
        return made_up(scale, [30.0] * slow_minutes + [90.0] * (20 - slow_minutes))

    free, jammed = case(1, 10), case(1.1, 15)
    assert (breakdown_share(free), breakdown_share(jammed)) == (0, 1)
    assert breakdown_flow_veh_h([jammed, free]) == pytest.approx(7560)
    assert breakdown_flow_veh_h([free]) is breakdown_flow_veh_h([jammed]) is None
    found = find_breakdown([case(0.9, 0), free, jammed, case(1.2, 20)])
    assert (found.low_veh_h, found.high_veh_h) == pytest.approx((7200, 7920))
    assert find_breakdown([replace(c, runs=c.runs[:3]) for c in (free, jammed)]).low_veh_h is None


def test_demand_that_cannot_enter_is_no_breakdown_but_a_queue_before_the_gore_is(made_up):
    def case(scale, kmh, backlog, delay_s=10):
        return made_up(scale, [kmh] * 15, delay_s, backlog=backlog)

    runs = ((80, 90), (60, 0), (60, 90), (60, 0, 40))
    assert [breakdown_share(case(1, *run)) for run in runs] == [0, 0, 1, 1]
    found = find_breakdown([case(1, 80, 0), case(1.1, 80, 90), case(1.2, 30, 90)])
    assert (found.flow_veh_h, "at 7,920 veh/h it runs freely" in found.finding) == (None, True)


def test_a_run_under_five_minutes_is_not_judged_and_one_under_fifteen_says_what_was_used(made_up):
    jammed = made_up(1, [5.0] * 4)
    assert (breakdown_share(jammed), "under 5 minutes" in find_breakdown([jammed]).finding) == (None, True)
    jammed = made_up(1, [5.0] * 10)
    assert (breakdown_share(jammed), "judged on 10 minutes" in find_breakdown([jammed]).finding) == (1, True)
    assert "10 minutes, the whole run" in definition(jammed)


@pytest.mark.parametrize("site", [{"ramp_speed_kmh": 25}, {"off_ramp_speed_kmh": 25}])
def test_an_empty_road_with_a_slow_ramp_does_not_break_down(bench, site):
    demand = {"FF": 30, "FR": 200, "RF": 200, "RR": 50}
    scenario = lw.Scenario().changed(site=site, demand=demand, run={"warmup_s": 0})
    assert breakdown_share(Case(scenario, None, [bench.run(Job(scenario, None, 1))])) == 0


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "jams"), [(0.9, False), (1.3, True)])
def test_the_weaves_loops_tell_what_stations_across_the_mainline_do(bench, scale, jams):
    scenario = lw.load_scenario("short-weave", [f"demand.scale={1.1 * scale}", "run.warmup_s=200"])
    run = bench.run(Job(scenario, None, 1, frozenset({"stations"})))
    assert bool(jam.queues(scenario, run, None)) == jams
    assert breakdown_share(Case(scenario, None, [run.model_copy(update={"stations": None})])) == jams
