"""Tuning every treatment for a site, scoring them alike, and stressing them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from laneweave.advisory.treatment import Treatment, acting
from laneweave.advisory.treatments.registry import TUNABLE, pairs
from laneweave.advisory.tuning import Tuning, starting_at, together
from laneweave.analysis.reports.appraise import FEW_EQUIPPED, WITH_FEW_EQUIPPED, Appraisal
from laneweave.analysis.results.appraisal import Option
from laneweave.analysis.results.caveats import drivers_label
from laneweave.analysis.results.gain import MISSED_LIMIT, Gain
from laneweave.optimiser.objective import NEGLIGIBLE, guide_for
from laneweave.simulation.running.runner import Runner
from laneweave.studies.execution import MAX_BUDGET, MAX_REPLICATIONS, Progress, Work, check_range, seed_range, working
from laneweave.studies.optimise import MIN_BUDGET
from laneweave.studies.seeds import Purpose, reserved
from laneweave.studies.trials import Trials
from laneweave.sumo_config.scenario import Scenario
from laneweave.sumo_config.scenario.ensemble import under_each_fit
from laneweave.sumo_config.scenario.three_counts import uncertain_demands

DEFAULT_BUDGET = 90
DEFAULT_REPLICATIONS = 16
# A search over so many numbers, or more, gets the whole budget.
_FULL_DIMENSIONS = 4
_MOST_PAIRS = 2
_MORE, _LESS, _HEAVIER_RAMP = 1.1, 0.8, 1.4


class _Tuned(NamedTuple):
    plan: Treatment
    tuning: Tuning
    """Its family, starting at what was found."""
    gain: float
    """As the search saw it, as a share of the delay."""


def appraise(
    scenario: Scenario,
    budget: int = DEFAULT_BUDGET,
    replications: int = DEFAULT_REPLICATIONS,
    *,
    missed_limit: float = MISSED_LIMIT,
    seed: int = 1,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Appraisal:
    """Tune each treatment and the promising pairs for least delay, and say which to use, if any.

    `budget` is the most replications for one search. All options are scored on the same `replications` seeds, which
    no search saw, and stressed on some of them.
    """
    check_range("--replications", replications, 2, MAX_REPLICATIONS)
    check_range("--budget", budget, MIN_BUDGET, MAX_BUDGET)
    check_range("--missed-limit", missed_limit, 0, 1)
    seeds = seed_range(seed, replications)
    days = _other_days(scenario) | uncertain_demands(scenario)
    drivers = {drivers_label(scenario, name): fit for name, fit in under_each_fit(scenario).items() if fit != scenario}
    day_seeds, driver_seeds = seeds[: max(2, replications // 2)], seeds[: max(2, replications // 4)]
    each = replications + 2 * (len(days) * len(day_seeds) + len(drivers) * len(driver_seeds))
    with working(runner, progress, 4 * budget + len(TUNABLE) * each) as work:
        tuned, left_out = _tune_all(scenario, budget, missed_limit, Trials(work, guide_for("delay"), seed, NEGLIGIBLE))
        searched = sorted(work.seeds)
        work.total, work.note = work.done + len(tuned) * each + replications, "scoring on fresh seeds"
        base, *cases = work.cases(
            [(scenario, plan) for plan in (None, *(found.plan for found in tuned.values()))], seeds
        )
        options = []
        for (name, found), case in zip(tuned.items(), cases, strict=True):
            option = Option(name, _label(name), Gain(base, case), {}, missed_limit)
            work.note = f"stressing {name}"
            stresses = _stress(option, days, day_seeds, work) | work.gains(drivers, found.plan, driver_seeds)
            options.append(replace(option, stresses=stresses))
    return Appraisal(base, options, left_out, {"searches": searched, "scores": base.seeds})


def _tune_all(
    scenario: Scenario, budget: int, missed_limit: float, trials: Trials
) -> tuple[dict[str, _Tuned], dict[str, str]]:
    tuned: dict[str, _Tuned] = {}
    left_out: dict[str, str] = {}

    def tune(name: str, tuning: Tuning) -> None:
        share = (1 + min(tuning.dimensions, _FULL_DIMENSIONS)) / (1 + _FULL_DIMENSIONS)
        search = trials.tune(tuning, [scenario], max(MIN_BUDGET, round(share * budget)), missed_limit)
        if search.best is not None and acting(search.best, scenario):
            tuned[name] = _Tuned(search.best, starting_at(tuning, search.point), search.gain)
        else:
            left_out[_label(name)] = "its best setting was to have none"

    for name, kind in TUNABLE.items():
        if tuning := kind.tuning(scenario):
            tune(name, tuning)
        else:
            left_out[_label(name)] = kind.idle

    def promises(name: str) -> bool:
        """One that may pay only once the changes are spread need not gain alone, but it must act."""
        if TUNABLE[name].must_gain_alone:
            return tuned[name].gain > 3 * NEGLIGIBLE
        seeds = [reserved(Purpose.SELECTION, trials.seed, index) for index in range(2)]
        base, treated = trials.work.cases([(scenario, None), (scenario, tuned[name].plan)], seeds)
        return all(before != after for before, after in zip(base.delay_s(), treated.delay_s(), strict=True))

    for pair in [pair for pair in pairs() if set(pair) <= set(tuned) and promises(pair[1])][:_MOST_PAIRS]:
        tune("+".join(pair), together([tuned[name].tuning for name in pair]))
    return tuned, left_out


def _label(name: str) -> str:
    words = " with ".join(TUNABLE[part].label for part in name.split("+"))
    return f"{words[0].upper()}{words[1:]}"


def _other_days(scenario: Scenario) -> dict[str, Scenario]:
    """The scenario under other demands. They are not validated again: a stress may pass the limit on a flow."""
    demand = scenario.demand

    def times(factors: Mapping[str, float]) -> Scenario:
        flows = {
            name: tuple(factor * demand.flow_veh_h(name, i) / demand.scale for i in range(demand.intervals))
            for name, factor in factors.items()
        }
        return scenario.model_copy(update={"demand": demand.model_copy(update=flows)})

    everyone: Sequence[str] = ("FF", "FR", "RF", "RR")
    return {
        f"{_MORE - 1:.0%} more demand": times(dict.fromkeys(everyone, _MORE)),
        f"{1 - _LESS:.0%} less demand": times(dict.fromkeys(everyone, _LESS)),
        f"{_HEAVIER_RAMP - 1:.0%} more traffic joining from the on-ramp": times({"RF": _HEAVIER_RAMP}),
    }


def _stress(option: Option, days: Mapping[str, Scenario], seeds: Sequence[int], work: Work) -> dict[str, Gain]:
    gains, scenario = work.gains(days, option.plan, seeds), option.gain.base.scenario
    if option.needs_equipped and scenario.advisory.penetration != FEW_EQUIPPED:
        few = scenario.changed(advisory={"penetration": FEW_EQUIPPED})
        gains[WITH_FEW_EQUIPPED] = Gain(*work.cases([(scenario, None), (few, option.plan)], seeds))
    return gains
