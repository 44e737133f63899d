import pytest

import laneweave as lw
from laneweave.advisory.treatments.move_over import to_move
from laneweave.simulation.scenario_run.job import Job
from laneweave.sumo_config.inputs.demand import draw_arrivals

M60 = lw.Scenario().changed(run={"warmup_s": 0, "duration_s": 300}, site={"mainline_exit_m": 100})
HEAVY = M60.changed(demand={"FF": 4200, "RF": 1260, "FR": 300})


def test_the_flows_to_move_level_the_lanes():
    assert to_move([1900, 1900, 1900], 1300, 700, 3) == pytest.approx([400, 200])
    assert to_move([1900, 1900, 1900], 900, 900, 3) == to_move([1900, 1900, 1900], 300, 900, 3) == [0, 0]
    assert to_move([1500, 1500], 1500, 0, 3) == [0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_at_balanced_flows_it_asks_nobody(bench, seed):
    run = bench.run(Job(M60, lw.MoveOver(), seed))
    assert (run.readings["move_over_asked"], run.delay_s) == (0, bench.run(Job(M60, None, seed)).delay_s)


@pytest.mark.slow
@pytest.mark.parametrize("site", [{}, {"ramps_side": "offside", "driving_side": "right"}])
def test_it_moves_equipped_through_traffic_away_from_the_ramps_into_good_gaps(bench, tmp_path, elements, site):
    scenario = HEAVY.changed(site=site, advisory={"penetration": 0.6})
    run = bench.run(Job(scenario, lw.MoveOver(), 1, trace_folder=str(tmp_path)))
    changes = elements(tmp_path / "lanechanges.xml", "change")
    asked = changes[changes.reason.str.contains("traci")]
    equipped = {a.id for a in draw_arrivals(scenario, 1) if a.movement == "FF" and a.equipped_draw < 0.6}
    assert 0.8 * run.readings["move_over_asked"] <= len(asked) <= run.readings["move_over_asked"]
    # At most 0.8 of 640 veh/h and 1.1 of 320, for seven minutes.
    assert 20 < len(asked) < 101
    assert set(asked.id) <= equipped
    assert set(asked.dir) == {"-1" if site else "1"}
    assert asked.followerGap.replace("None", "99").astype(float).median() > 15


@pytest.mark.slow
def test_it_knows_nothing_of_future_arrivals(bench, tmp_path, elements):
    def requests(later_rf):
        scenario = HEAVY.changed(demand={"RF": [1260, later_rf], "interval_s": 200}, run={"duration_s": 230})
        bench.run(Job(scenario, lw.MoveOver(), 1, trace_folder=str(tmp_path)))
        changes = elements(tmp_path / "lanechanges.xml", "change")
        return changes[changes.reason.str.contains("traci") & (changes.time.astype(float) < 200)].id.tolist()

    assert requests(0) == requests(1800) != []
