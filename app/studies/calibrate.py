"""Calibrating a scenario's drivers, and checking the fit on fresh seeds."""

from collections.abc import Collection, Sequence
from pathlib import Path

from laneweave.analysis.fitting.observations import AT_DETECTORS, Observation
from laneweave.analysis.fitting.observations_file import M60_OBSERVATIONS, load_observations
from laneweave.analysis.fitting.stations import locate
from laneweave.analysis.reports.calibrate import PRECISION, Calibration
from laneweave.errors import InputError
from laneweave.simulation.running.runner import Runner
from laneweave.studies.execution import MAX_BUDGET, MAX_REPLICATIONS, Progress, check_range, working
from laneweave.studies.fitting import MIN_BUDGET, extras_for, fit_drivers, free_bounds
from laneweave.studies.seeds import Purpose, check_seed, reserved
from laneweave.sumo_config.scenario import Scenario

DEFAULT_BUDGET = 500


def calibrate(
    scenario: Scenario,
    observations: str | Path | Sequence[Observation] | None = None,
    budget: int = DEFAULT_BUDGET,
    *,
    hold: Collection[str] = (),
    replications: int = 20,
    precision: float = PRECISION,
    seed: int = 1,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit the drivers to observations of the site without advice: a table, or by default the M60's.

    The fit starts from the scenario's drivers, and those named in `hold` keep their values. It spends `budget`
    replications, and is then checked on `replications` more. The report says how many replications give each
    result to within `precision`, as a share of it.
    """
    check_seed(seed)
    check_range("--budget", budget, MIN_BUDGET, MAX_BUDGET)
    check_range("--replications", replications, 1, MAX_REPLICATIONS)
    check_range("--precision", precision, 0.001, 0.5)
    if observations is None:
        m60 = Scenario()
        if (scenario.site, scenario.demand, scenario.advisory.sections) != (
            m60.site,
            m60.demand,
            m60.advisory.sections,
        ):
            raise InputError("The bundled observations are the M60's. Give this site's with --observations FILE.")
        observations = M60_OBSERVATIONS
    if isinstance(observations, str | Path):
        observations = load_observations(observations, scenario)
    if not observations:
        raise InputError("There is nothing to fit; give at least one observation.")
    for observation in (each for each in observations if each.measure in AT_DETECTORS):
        try:
            locate(scenario.site, observation.lane, observation.position_m)
        except ValueError as error:
            raise InputError(f"The observation of {observation.place}: {error}.") from error
    bounds = {name: (bound.low, bound.high) for name, bound in free_bounds(scenario, hold, observations).items()}
    with working(runner, progress, budget + replications) as work:
        fitted, history = fit_drivers(scenario, observations, hold, budget, seed, work)
        fit_seeds = sorted(work.seeds)
        seeds = [reserved(Purpose.FIT_CHECK, seed, index) for index in range(replications)]
        (check,) = work.cases([(fitted, None)], seeds, extras_for(observations))
    return Calibration(observations, check, scenario, bounds, history, fit_seeds, precision)
