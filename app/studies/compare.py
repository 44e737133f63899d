"""Comparing a treatment with none, and with yardsticks."""

from dataclasses import replace

from laneweave.advisory.treatment import Treatment, acting
from laneweave.advisory.treatments.plan import Plan
from laneweave.analysis.reports.compare import Comparison
from laneweave.analysis.results.gain import MISSED_LIMIT, Gain
from laneweave.simulation.running.runner import Runner
from laneweave.simulation.scenario_run.job import Extra, Job
from laneweave.simulation.scenario_run.measurements import Measurements
from laneweave.studies.execution import Progress, Work, check_range, seed_range, working
from laneweave.studies.yardsticks import best_even_split, race_seeds, race_size
from laneweave.sumo_config.scenario import Scenario
from laneweave.sumo_config.scenario.ensemble import under_each_fit
from laneweave.sumo_config.scenario.three_counts import ramp_to_ramp_variants


def compare(
    scenario: Scenario,
    plan: Treatment | None,
    replications: int = 20,
    *,
    seed: int = 1,
    yardsticks: bool = True,
    ensemble: bool = False,
    safety: bool = False,
    missed_limit: float = MISSED_LIMIT,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Compare a treatment with none on paired seeds, which no search or calibration can have seen.

    `yardsticks` adds the best even split and the same flows with nobody weaving; `ensemble` repeats the
    comparison under the site's other fits of the drivers, or else the M60's;
    `safety` adds conflicts, hard braking and CO2.
    """
    seeds = seed_range(seed, replications)
    check_range("--missed-limit", missed_limit, 0, 1)
    others = under_each_fit(scenario) if ensemble else {}
    splits = ramp_to_ramp_variants(scenario) if acting(plan, scenario) else {}
    racing = yardsticks * bool(scenario.advisable)
    total = 2 * replications * (1 + yardsticks + len(others) + len(splits)) + racing * race_size(scenario)
    with working(runner, progress, total) as work:
        base, advised, recorded = work.paired(scenario, plan, seeds, frozenset[Extra]({"safety"} if safety else ()))
        comparison = Comparison(base, advised, replays=recorded, missed_limit=missed_limit)
        if yardsticks:
            best = best_even_split(scenario, seed, missed_limit, work) if racing else None
            even, unweaving = work.cases([(scenario, best), (scenario.without_weaving(), None)], seeds)
            # A yardstick that is worse than doing nothing would flatter the plan.
            if best is None or ((saved := Gain(base, even).delay_saved_s()) and saved.mean < 0):
                even = replace(base, plan=Plan.neutral(scenario))
            comparison = replace(comparison, even=even, unweaving=unweaving, yardstick_seeds=race_seeds(seed) * racing)
        return replace(comparison, ensemble=work.gains(others, plan, seeds), splits=work.gains(splits, plan, seeds))


def replays(
    scenario: Scenario, plan: Treatment | None, seed: int, work: Work
) -> tuple[Measurements, Measurements] | None:
    """One seed's traffic without and with the plan, recorded for the report."""
    if plan is None:
        return None
    base, advised = work.measure([Job(scenario, each, seed, frozenset({"replay"})) for each in (None, plan)])
    return base, advised
