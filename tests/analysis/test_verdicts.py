"""The rules that turn measurements into words, on made-up measurements."""

from types import SimpleNamespace

import numpy as np
import pytest

import laneweave as lw
from laneweave.analysis.paper.claims import judge, verdict
from laneweave.analysis.paper.published import DEMANDS, PAPER, DemandResult, Experiments
from laneweave.analysis.reports.compare import Comparison
from laneweave.analysis.reports.sweep import Sweep
from laneweave.analysis.results.case import Case
from laneweave.analysis.results.gain import Gain
from laneweave.optimiser.search import Step
from laneweave.simulation.scenario_run.job import Job

PLAN = lw.Plan.even(4, 8)


@pytest.fixture(scope="module")
def made_up(bench, short):
    real = bench.run(Job(short, None, 1))

    def case(delay_s, scenario=short, plan=PLAN, **values):
        delays = delay_s if isinstance(delay_s, dict) else dict.fromkeys(real.delay_s, delay_s)
        noise = np.random.default_rng(int(delays["all"] * 100)).normal(0, 0.1, 10)
        runs = [
            real.model_copy(update={"delay_s": {k: v + (n - noise.mean()) for k, v in delays.items()}, **values})
            for n in noise
        ]
        return Case(scenario, plan, runs)

    return case


@pytest.mark.parametrize(
    ("advised_s", "words"),
    [(9, "cuts mean delay by 25%"), (11.9, "nothing worth having"), (12, "nothing worth having"), (15, "worse")],
)
def test_the_answer_follows_the_gain(made_up, advised_s, words):
    assert words in Gain(made_up(12), made_up(advised_s)).answer()


def test_missed_turns_past_the_limit_bring_a_warning(made_up):
    assert Gain(made_up(12, missed_turns=1), made_up(9, missed_turns=1)).warnings() == []
    assert "past the limit of 0.06" in Gain(made_up(12), made_up(9, missed_turns=1)).warnings()[0]


def test_drivers_of_the_ensemble_that_miss_too_many_turns_are_named(made_up):
    ensemble = {"calm": Gain(made_up(12), made_up(9)), "timid": Gain(made_up(12), made_up(9, missed_turns=2))}
    assert Comparison(made_up(12), made_up(9), ensemble=ensemble).all_warnings()[-1].endswith("drivers: timid.")


def test_the_yardsticks_give_the_share_of_weaving_delay_removed(made_up):
    comparison = Comparison(made_up(13), made_up(10), even=made_up(11), unweaving=made_up(9))
    assert comparison.weaving_delay_removed_percent().mean == pytest.approx(75)
    assert "even split it is better in delay" in comparison.report().details[-1]


def test_a_sweep_follows_the_treatment_and_the_units(made_up, short):
    scenario = short.changed(source={"units": "customary"})
    base = made_up(12, scenario, None, min_speed_kmh=60)
    gain = Gain(base, made_up(10, scenario, lw.load_plan("meter", scenario), min_speed_kmh=60 + 16.09344))
    report = Sweep(scenario, ["run.warmup_s"], [((60,), gain)]).report()
    axes = report.blocks[0].draw().axes[1]
    assert (axes.get_ylabel()[-5:], axes.lines[0].get_ydata()[0]) == ("(mph)", pytest.approx(10))
    assert ("the treatment saves" in report.answer, "Rise in S (mph)" in report.tables[0].columns) == (True, True)


def test_a_verdict_counts_its_checks():
    assert [verdict(c) for c in ([1, 1], [1, 0], [1, 0, 0])] == ["reproduced", "partly", "not reproduced"]


@pytest.mark.parametrize(
    ("last_gains", "larger_swarm", "verdicts"),
    [
        ((40, 30), 1.0, ["reproduced", "reproduced"]),
        ((41, 30), 1.04, ["partly", "partly"]),
        ((41, 31), 1.1, ["not reproduced", "not reproduced"]),
    ],
)
def test_the_verdicts_on_convergence_and_swarm_size(last_gains, larger_swarm, verdicts):
    def search(last_gain, fitness):
        """Its fitness halves in the second turn of iteration `last_gain`."""
        history = [Step(turn, PLAN, fitness * (1 + (turn < 2 * last_gain)), 0) for turn in range(1, 101)]
        return SimpleNamespace(search=SimpleNamespace(history=history))

    swarms = {
        particles: [search(last_gain, scale * fitness) for fitness in (0.0130, 0.0131, 0.0132)]
        for particles, last_gain, scale in zip((10, 20), last_gains, (1, larger_swarm), strict=True)
    }
    assert [claim.verdict for claim in judge(Experiments(swarms))] == verdicts


def test_the_papers_own_figures_satisfy_its_claims_and_no_gain_does_not(made_up, short):
    def delays(key):
        return {name: row[key] for name, row in PAPER["table5"].items()}

    def verdicts(advised_key, factor=1):
        demands = {}
        for ratio, demand in DEMANDS.items():
            scenario = short.changed(demand=demand["flow_veh_h"])
            advised = made_up(
                {k: factor * v for k, v in delays(advised_key).items()},
                scenario,
                lane_changes_per_h=demand["lane_changes"],
            )
            demands[ratio] = DemandResult(Gain(made_up(delays("base_s"), scenario), advised), None)
        return {claim.claim[:24]: claim.verdict for claim in judge(Experiments(demands=demands))}

    published = verdicts("optimised_s")
    for claim in (
        "The advice cuts mean del",
        "With advice all sections",
        "FR mostly goes first (Ta",
        "The last section mostly ",
    ):
        assert published[claim] == "reproduced"
    assert verdicts("base_s")["The advice cuts mean del"] == "not reproduced"
    for key, factor, expected in (
        ("base_s", 0.8, "partly"),
        ("base_s", 0.97, "not reproduced"),
        ("optimised_s", 0.3, "not reproduced"),
    ):
        assert verdicts(key, factor)["The advice cuts mean del"] == expected
