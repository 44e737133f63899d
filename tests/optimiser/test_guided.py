"""The default search on analytic problems, whose optimum is known."""

import numpy as np
import pytest

import laneweave as lw
from laneweave.advisory.tuning import together
from laneweave.optimiser import guided
from laneweave.optimiser.guided import GuidedSearch
from laneweave.optimiser.search import Score

M60 = lw.Scenario()
WINDOWS = lw.Plan([0, 0, 0.33, 0.33, 0.34, 0, 0, 0], [0.5, 0.5, 0, 0, 0, 0, 0, 0])
JAGGED = lw.Plan([0, 0.45, 0, 0, 0.55, 0, 0, 0], [0.5, 0.5, 0, 0, 0, 0, 0, 0])


def distance(plan, target):
    plan = plan or lw.Plan.even(1, 8)
    return float(np.sum((np.cumsum([plan.RF, plan.FR], axis=1) - np.cumsum([target.RF, target.FR], axis=1)) ** 2))


def run(value, missed=lambda trial: 0, tuning=None, seed=1, budget=140, allowances=(0.45,), noise=0.03, **options):
    search = GuidedSearch(tuning or lw.Plan.tuning(M60), seed, budget, allowances, negligible=0.02, **options)
    generator, search.batches = np.random.default_rng(seed), []

    def evaluate(trials):
        search.batches.append(len(trials))
        luck = [np.random.default_rng(trial.day).normal() + generator.normal() for trial in trials]
        return [
            Score(value(t.plan) + noise * x, generator.poisson(missed(t))) for t, x in zip(trials, luck, strict=True)
        ]

    search.finish(evaluate)
    assert search.replications <= budget
    return search


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_under_noise_it_finds_a_known_optimum(seed):
    search = run(lambda plan: 0.3 * distance(plan, WINDOWS), seed=seed)
    assert distance(search.best, WINDOWS) < min(distance(lw.Plan.even(k, 8), WINDOWS) for k in range(1, 9)) / 5


@pytest.mark.slow
def test_it_stops_early_where_nothing_gains_and_a_thorough_one_does_not():
    assert run(lambda plan: 0, noise=0.005).replications < 70
    assert run(lambda plan: 0, noise=0.005, thorough=True).replications == 140


@pytest.mark.slow
def test_a_larger_budget_goes_on_to_free_shares_in_batches_that_fill_a_cluster():
    search = run(lambda plan: 0.3 * distance(plan, JAGGED), budget=480, noise=0.003, thorough=True)
    assert distance(search.best, JAGGED) < distance(lw.Plan.tuning(M60).build(search.point), JAGGED) / 2
    assert np.median(search.batches) == 20


@pytest.mark.slow
def test_missed_turns_are_a_limit_under_every_variant():
    late = lw.Plan([0, 0, 0, 0, 0.3, 0.4, 0.3, 0], WINDOWS.FR)

    def risk(plan):
        return 4 * sum(plan.RF[5:]) if plan else 0

    free = run(lambda plan: 0.1 * distance(plan, late), lambda t: risk(t.plan), allowances=[50])
    held = run(
        lambda plan: 0.1 * distance(plan, late),
        lambda t: risk(t.plan) * (t.variant == 2),
        budget=300,
        allowances=[0.45] * 3,
    )
    assert risk(held.best) <= 0.45 < 2 < risk(free.best)
    assert sum(held.best.RF[3:]) > 0.7


def test_it_tunes_whatever_numbers_treatments_offer():
    def value(plan):
        line, meter = plan.members if plan else (lw.Line(), lw.Meter())
        return (
            ((line.RF_m - 200) / 300) ** 2
            + (line.FR_m / 300) ** 2
            + (line.from_m / 300) ** 2
            + ((meter.target_percent - 18) / 18) ** 2
        )

    line, meter = run(value, tuning=together([lw.Line.tuning(M60), lw.Meter.tuning(M60)]), noise=0.005).best.members
    assert (line.RF_m, line.FR_m, meter.target_percent * 15) == pytest.approx((200, 0, 270), abs=35)


def test_a_search_with_more_trials_than_it_can_fit_remembers_its_best(monkeypatch):
    monkeypatch.setattr(guided, "_MOST_FITTED", 40)
    search = GuidedSearch(lw.Meter.tuning(M60), 1, 800, [0.45], thorough=True)
    opening = search.ask()
    best = next(trial.plan for trial in opening if trial.plan)

    def value(plan):
        return np.hypot((plan.target_percent - best.target_percent) / 18, (plan.min_rate_veh_h_ln - 400) / 1100)

    search.tell([Score(value(trial.plan) if trial.plan else 1, 0) for trial in opening])
    assert (len(opening) > 120, search.best) == (True, best)
