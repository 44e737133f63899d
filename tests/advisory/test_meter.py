from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import laneweave as lw
from laneweave.advisory import traits
from laneweave.advisory.treatments import meter
from laneweave.simulation.scenario_run.job import Job

RAMP_ONLY = lw.Scenario().changed(demand={"FF": 600, "FR": 0, "RR": 0}, run={"warmup_s": 60, "duration_s": 300})
RAMP_ONLY = RAMP_ONLY.changed(site={"mainline_approach_m": 100, "mainline_exit_m": 100})


def trajectories(folder):
    steps = ElementTree.parse(folder / "fcd.xml").getroot()
    return pd.DataFrame(
        [
            (float(s.get("time")), v.get("id"), v.get("lane"), float(v.get("pos")), float(v.get("speed")))
            for s in steps
            for v in s
        ],
        columns=["t", "id", "lane", "pos", "speed"],
    )


def test_the_law_follows_a_hand_calculation():
    law, rates = lw.Meter(target_percent=15, gain_veh_h=70), [1500]
    for occupancy in (10, 20, 18, 30, 16, 12.5):
        rates.append(law.next_rate_veh_h(rates[-1], occupancy, 1))
    assert rates[1:] == [1500, 1150, 940, 400, 400, 575]


@pytest.mark.slow
def test_the_running_meter_applies_the_law_to_the_occupancy_in_sumos_trajectories(bench, tmp_path, monkeypatch):
    seen, law = [], lw.Meter.next_rate_veh_h
    monkeypatch.setattr(lw.Meter, "next_rate_veh_h", lambda *given: seen.append((given[2], law(*given))) or seen[-1][1])
    scenario = lw.Scenario().changed(site={"ramp_approach_m": 900}, run={"warmup_s": 0, "duration_s": 150})
    bench.run(Job(scenario, lw.Meter(target_percent=8), 1, trace_folder=str(tmp_path)))
    points = trajectories(tmp_path)
    points = points[points.lane.isin(["weave_1", "weave_2", "weave_3"])]
    by_hand = (100 * 4.5 * points.groupby(points.t // 30).size() / 30 / 1200).to_numpy()
    occupancies, rates = np.transpose(seen[: len(by_hand)])[:, :8]
    assert occupancies == pytest.approx(by_hand[:8], abs=0.15)
    assert rates == pytest.approx(np.clip(np.r_[1500, rates[:-1]] + 70 * (8 - occupancies), 400, 1500))
    assert rates.min() < 1000


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "lanes", "step_s"), [(400, 1, 1), (950, 1, 0.5), (1500, 1, 1), (2400, 2, 1)])
def test_it_delivers_its_rate_at_the_stop_line_and_its_wait_is_delay(bench, tmp_path, rate, lanes, step_s):
    site = {
        "on_ramp_lanes": lanes,
        "mainline_exit_lanes": 2 + lanes,
        "mainline_approach_m": 100,
        "mainline_exit_m": 100,
    }
    scenario = RAMP_ONLY.changed(site=site, demand={"RF": 1.25 * rate}, drivers={"step_s": step_s})
    run = bench.run(Job(scenario, lw.Meter(rate), 1, trace_folder=str(tmp_path)))
    points = trajectories(tmp_path)
    passed_s = points[points.lane.str.startswith("on_ramp.2")].groupby("id").t.min()
    assert 12 * passed_s.between(60, 360, inclusive="left").sum() == pytest.approx(rate, rel=0.05)
    # A queue fed at 1.25 times its service: one who comes at t waits t / 4, and the mean t is 210 s.
    assert run.delay_s["RF"] == pytest.approx(210 / 4, abs=14)
    assert run.readings["meter_queue_m"] > run.readings["meter_storage_m"] == 130 - meter.setback_m(scenario)
    assert (-points.groupby("id").speed.diff())[points.lane.str.contains("ramp")].max() / step_s < 6
    assert points[points.lane == "weave_0"].groupby("id").speed.first().mean() > 50 / 3.6


@pytest.mark.parametrize(("ramp_m", "lanes"), [(130, 1), (300, 1), (200, 2)])
@pytest.mark.slow
def test_the_override_keeps_the_queue_on_the_ramp(bench, ramp_m, lanes):
    site = {"ramp_approach_m": ramp_m, "on_ramp_lanes": lanes, "mainline_exit_lanes": 2 + lanes}
    scenario = RAMP_ONLY.changed(site=site, demand={"FF": 1500, "RF": 1100, "RR": 900 * (lanes - 1)})
    run = bench.run(Job(scenario, strict := lw.Meter(target_percent=1, gain_veh_h=1000), 1))
    assert run.flow_veh_h["RF"] == pytest.approx(1100, rel=0.12)
    (limit,) = traits.limits(strict, run.readings)
    assert -0.7 < limit.excess < 0
    assert not traits.faults(strict, [run.readings])


def test_it_reports_its_own_spill_back_and_by_how_much():
    spilt, kept = ({"meter_queue_m": queue_m, "meter_storage_m": 50} for queue_m in (75, 20))
    plan = lw.Meter(600) + lw.Line(40)
    assert [limit.excess for limit in traits.limits(plan, spilt)] == [0.5]
    assert traits.faults(plan, [spilt, spilt, kept]) == ["has a queue that outgrows the ramp"]
    assert traits.faults(plan, [spilt, kept]) == traits.faults(lw.Line(40), [spilt]) == []


@pytest.mark.parametrize(
    ("plan", "queue_m", "reused"), [(lw.Meter(), 60, False), (lw.Meter(), 0, True), (lw.Meter(700), 60, True)]
)
@pytest.mark.slow
def test_only_stored_runs_that_the_override_would_change_are_run_again(bench, tiny, plan, queue_m, reused):
    job, fresh = Job(tiny, plan, 1), bench.run(Job(tiny, lw.Meter(target_percent=1, gain_veh_h=1000), 1))
    old = fresh.model_copy(update={"readings": {"meter_storage_m": 52, "meter_queue_m": queue_m}})
    assert fresh.readings["meter_queue_m"] > 10
    assert (job.accepts(old), job.accepts(fresh)) == (reused, True)
