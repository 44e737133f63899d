import json
from dataclasses import replace

import numpy as np
import pytest

import laneweave as lw
from laneweave.analysis.reports.appraise import Appraisal
from laneweave.analysis.results.appraisal import Option
from laneweave.analysis.results.case import Case
from laneweave.analysis.results.gain import Gain
from laneweave.simulation.scenario_run.job import Job

PLANS = {"advice": lw.Plan.even(4, 8), "line": lw.Line(100), "meter": lw.Meter()}


@pytest.fixture(scope="module")
def made_up(bench, short):
    """An appraisal of a 12 s base case, from each option's delay, and its delay under a stress."""
    real = bench.run(Job(short, None, 1))

    def case(delay_s, plan=None, **values):
        noise = np.random.default_rng(int(delay_s * 100)).normal(0, 0.2, 10)
        delays = [dict.fromkeys(real.delay_s, delay_s + each) for each in noise - noise.mean()]
        return Case(short, plan, [real.model_copy(update={"delay_s": each, **values}) for each in delays])

    def appraisal(**options):
        made = [
            Option(
                name,
                PLANS[name].label.capitalize(),
                Gain(case(12), case(usual_s, PLANS[name], **values)),
                {"rain": Gain(case(12), case(stressed_s, PLANS[name]))},
                0.001,
            )
            for name, (usual_s, stressed_s, values) in options.items()
        ]
        return Appraisal(case(12), made, {}, {})

    return appraisal


def test_the_greatest_saver_wins_and_the_answer_says_what_to_do_with_nobody_equipped(made_up):
    assert made_up(advice=(9, 9, {}), line=(10.2, 15, {})).answer() == (
        "Use in-vehicle advice: it cuts mean delay by 25%, which is 6.0 vehicle-hours an hour. That takes 100% of "
        "vehicles to be equipped; with none, the best is a solid line, which saves 15%, but does harm with rain."
    )


def test_the_answer_names_the_harm_of_an_option_that_needs_equipped_vehicles(made_up):
    assert "does harm with rain" in made_up(advice=(9, 15, {})).answer()


def test_an_unsure_harm_hides_no_fault(made_up):
    (option,) = made_up(line=(9, 12, {})).options
    base, stressed = option.stresses["rain"].base, option.stresses["rain"].advised
    runs = [
        run.model_copy(update={"delay_s": {"all": 12.6 + (-1) ** index}, "collisions": 2})
        for index, run in enumerate(stressed.runs)
    ]
    harms = replace(option, stresses={"rain": Gain(base, replace(stressed, runs=runs))}).harms()
    assert [(harm.what[:6], harm.sure) for harm in harms] == [("causes", True), ("adds 0", False)]


def test_paint_wins_over_advice_that_is_hardly_better(made_up):
    assert made_up(advice=(9, 9, {}), line=(9.1, 9, {})).recommended.name == "line"


def test_doing_nothing_wins_over_small_gains_missed_turns_and_a_queue_that_blocks_the_street(made_up):
    spills = {"readings": {"meter_queue_m": 90, "meter_storage_m": 50}}
    result = made_up(advice=(11.9, 12, {}), line=(9, 9, {"missed_turns": 3}), meter=(9, 9, spills))
    assert (result.plan, result.answer()[:11]) == (None, "Do nothing.")
    assert "outgrows the ramp" in result.options[2].fault()


def test_every_option_is_tuned_scored_on_unseen_seeds_stressed_and_written(tiny, runner, tmp_path):
    scenario = tiny.changed(run={"warmup_s": 15, "duration_s": 30})
    result = lw.appraise(scenario, 10, 2, runner=runner)
    result.write_report(tmp_path)
    written = json.loads((tmp_path / "appraisal.json").read_text())
    assert set(written["options"]) >= {"advice", "line", "meter", "move-over", "sign"}
    assert set(result.seeds["searches"]).isdisjoint(written["seeds"])
    for option in result.options:
        plan = lw.load_plan(tmp_path / written["options"][option.name]["plan_file"], scenario)
        assert (
            lw.compare(scenario, plan, 2, yardsticks=False, runner=runner).delay_saved_s()
            == option.gain.delay_saved_s()
        )
        assert ("30% of vehicles equipped" in option.stresses) == option.needs_equipped
    stressed = result.options[0].stresses
    assert stressed["40% more traffic joining from the on-ramp"].base.scenario.demand_veh_h("RF") == pytest.approx(1260)
    assert stressed["10% more demand"].base.scenario.demand_veh_h("all") == pytest.approx(7920)
    assert stressed["the half-second drivers"].base.scenario.drivers.step_s == 0.5
    before = runner.simulated
    assert (lw.appraise(scenario, 10, 2, runner=runner), runner.simulated) == (result, before)
