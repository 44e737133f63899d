"""Drawing a replication's vehicles. No plan enters here, which is what makes comparisons paired."""

from functools import lru_cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from laneweave.network.build import MAX_SPEED_FACTOR
from laneweave.sumo_config.scenario import Scenario

MIN_HEADWAY_S = 1.2
# Traffic keeps coming after the measured period, so that its last vehicles do not find an empty road.
COOL_DOWN_S = 120.0
_SPEED_FACTOR_TAIL = NormalDist().cdf(-2.5)
_MIN_SPEED_FACTOR = 0.3


class Arrival(NamedTuple):
    """One vehicle, with the uniform draws that any plan turns into its advice."""

    id: str
    movement: str
    time_s: float
    lane: int
    heavy: bool
    speed_factor: float
    measured: bool
    section_draw: float
    equipped_draw: float
    complies_draw: float


@lru_cache(maxsize=2)  # a search runs many plans in a row on the same one or two seeds
def draw_arrivals(scenario: Scenario, seed: int) -> tuple[Arrival, ...]:
    """The vehicles of one replication, in order of arrival.

    Each period gets its demand exactly, up to the rounding of a fraction of a vehicle; headways, order and
    drivers are random. Each period and lane has its own random stream, so a shorter warm-up leaves the
    measured vehicles as they were.
    """
    run, measured = scenario.run, scenario.periods()
    periods = [(0.0, run.warmup_s, measured[0][2]), *measured, (run.end_s, run.end_s + COOL_DOWN_S, measured[-1][2])]
    rows: list[tuple[Any, ...]] = []
    for period, (start_s, end_s, interval) in enumerate(periods):
        is_measured = 0 < period < len(periods) - 1
        for road, (through, weaving, lanes) in enumerate((("FF", "FR", scenario.site.mainline_lanes), ("RR", "RF", 1))):
            rounding = _stream(seed, period, road).random(2)
            hours = (end_s - start_s) / 3600
            weavers = int(scenario.demand.flow_veh_h(weaving, interval) * hours + rounding[0])
            total = weavers + int(scenario.demand.flow_veh_h(through, interval) * hours + rounding[1])
            for lane in range(lanes):
                # Lanes carry equal flows, and weavers fill them from the nearside.
                count = (total + lane) // lanes
                here = min(weavers, count)
                weavers -= here
                draws = _stream(seed, period, road, lane + 1).random((count, 7))
                times = _times(draws[:, 0], start_s, end_s)
                weaves = draws[:, 1].argsort().argsort() < here
                heavy = draws[:, 2] < _heavy_share(scenario.demand.heavy_share, lane, lanes)
                factors = _speed_factors(draws[:, 3], scenario)
                rows += [
                    (time_s, weaving if weaver else through, lane, lorry, factor, is_measured, *advice)
                    for time_s, weaver, lorry, factor, advice in zip(
                        times.tolist(), weaves.tolist(), heavy.tolist(), factors, draws[:, 4:].tolist(), strict=True
                    )
                ]
    rows.sort()
    return tuple(Arrival(f"{row[1]}.{index}", row[1], row[0], *row[2:]) for index, row in enumerate(rows))


def _stream(seed: int, *purpose: int) -> np.random.Generator:
    # Only uniform draws are taken from it: numpy may change its other distributions between releases.
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


def _times(draws: NDArray[np.float64], start_s: float, end_s: float) -> NDArray[np.float64]:
    """Shifted-exponential headways, conditioned on the number of vehicles."""
    count, span_s = len(draws), end_s - start_s
    headway_s = min(MIN_HEADWAY_S, 0.9 * span_s / max(count, 1))
    times = start_s + np.sort(draws) * (span_s - count * headway_s) + (np.arange(count) + 0.5) * headway_s
    return np.round(times, 2)


def _heavy_share(share: float, lane: int, lanes: int) -> float:
    """Lorries keep out of the offside lane of three or more, while the others have room for them."""
    if lanes < 3:
        return share
    inner = min(1.0, share * lanes / (lanes - 1))
    return inner if lane < lanes - 1 else share * lanes - inner * (lanes - 1)


def _speed_factors(draws: NDArray[np.float64], scenario: Scenario) -> list[float]:
    """Desired speed over the limit: normal, cut off at 2.5 standard deviations."""
    quantiles = _SPEED_FACTOR_TAIL + draws * (1 - 2 * _SPEED_FACTOR_TAIL)
    deviates = np.array(list(map(NormalDist().inv_cdf, quantiles.tolist())))
    factors = scenario.drivers.speed_factor + scenario.drivers.speed_deviation * deviates
    rounded: list[float] = np.round(np.clip(factors, _MIN_SPEED_FACTOR, MAX_SPEED_FACTOR), 3).tolist()
    return rounded
