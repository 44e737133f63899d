"""A queue that outgrows the modelled approach counts as one on a road that is long enough for it."""

import numpy as np
import pytest

import laneweave as lw
from laneweave.analysis.results import jam
from laneweave.analysis.results.case import Case
from laneweave.simulation.running.store import Store
from laneweave.simulation.scenario_run.job import Job

pytestmark = pytest.mark.slow
SHARES = (1.9, 1.9, 1.9, 0.2, 0.2, 0.2)


@pytest.fixture(scope="module")
def peaks(bench):
    flows = {name: [flow * share for share in SHARES] for name, flow in {"FF": 1500, "FR": 600, "RF": 700}.items()}
    peak = lw.Scenario().changed(
        site={"mainline_lanes": 2, "length_m": 150, "mainline_exit_m": 100},
        demand={**flows, "RR": 0, "interval_s": 300},
        run={"warmup_s": 0, "duration_s": 1800},
    )
    scenarios = [peak.changed(site={"mainline_approach_m": length_m}) for length_m in (300, 3000)]
    return [Case(each, None, [bench.run(Job(each, None, 1, frozenset({"vehicles"})))]) for each in scenarios]


def test_a_queue_longer_than_the_approach_counts_in_full(peaks):
    short, long = peaks
    assert max(short.runs[0].waiting["F"]) > 20 > max(long.runs[0].waiting["F"])
    assert short.vehicle_hours()[0] == pytest.approx(long.vehicle_hours()[0], rel=0.1)
    assert 600 < short.longest_queue_m()[0] == pytest.approx(long.longest_queue_m()[0], rel=0.2)


def test_the_stations_count_every_vehicle_and_the_hours_add_up(peaks):
    (run,) = peaks[0].runs
    counted = np.nansum(jam.weave_series(run).flow_veh_h) * 300 / 3600
    assert counted == pytest.approx(len(run.vehicles), abs=12)
    assert peaks[0].vehicle_hours()[0] == pytest.approx(sum(each.delay_s for each in run.vehicles) / 3600)


def test_a_whole_peak_that_was_stored_without_stations_is_reused_only_if_it_flowed(peaks, bench, tmp_path):
    jammed = peaks[0].scenario
    store = Store(tmp_path / "store.sqlite")
    for scenario, reused in ((jammed, False), (jammed.changed(demand={"scale": 0.2}), True)):
        job = Job(scenario, None, 1)
        run = bench.run(job)
        store.put(job, run.model_copy(update={"stations": None, "waiting": None}))
        assert (store.get(job) is not None) == reused
        store.put(job, run)
        assert store.get(job) == run
    store.close()


def test_drivers_who_exceed_the_limit_do_not_gain_time(bench, tiny):
    fast = tiny.changed(drivers={"speed_factor": 1.2}, demand={"scale": 0.3})
    assert 0 < bench.run(Job(fast, None, 1)).delay_s["all"] < 3
