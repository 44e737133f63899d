"""Drawing a replication's vehicles. No plan enters here, which is what makes comparisons paired."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from laneweave.network.edges import MAX_SPEED_FACTOR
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
    """From the nearside of its approach."""
    heavy: bool
    speed_factor: float
    measured: bool
    section_draw: float
    equipped_draw: float
    complies_draw: float


def leaving_option_lanes(scenario: Scenario, arrivals: Iterable[Arrival]) -> dict[str, str]:
    """By id, the exit of each driver who would rather take a lane of its own than stay in an option lane."""
    optional, share = scenario.site.graph.optional, scenario.drivers.auxiliary_lane_share
    # A draw's far digits are a draw of their own. Taking a new one would change every vehicle that follows.
    return {a.id: a.movement[1] for a in arrivals if a.movement in optional and a.section_draw * 2**20 % 1 < share}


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
        for road, (through, weaving, shares) in enumerate(
            (("FF", "FR", scenario.demand.lane_shares), ("RR", "RF", None))
        ):
            lanes = scenario.site.graph.approach(through[0]).lanes
            rounding = _stream(seed, period, road).random(2)
            hours = (end_s - start_s) / 3600
            weavers = int(scenario.demand.flow_veh_h(weaving, interval) * hours + rounding[0])
            total = weavers + int(scenario.demand.flow_veh_h(through, interval) * hours + rounding[1])
            counts = _lane_counts(total, lanes, shares)
            # Weavers fill the lanes from the side on which they will leave their road.
            from_nearside = (weaving == "FR") == (scenario.site.ramps_side == "nearside")
            for lane in range(lanes) if from_nearside else reversed(range(lanes)):
                count = counts[lane]
                here = min(weavers, count)
                weavers -= here
                draws = _stream(seed, period, road, lane + 1).random((count, 7))
                times = _times(draws[:, 0], start_s, end_s)
                weaves = draws[:, 1].argsort().argsort() < here
                heavy = draws[:, 2] < _heavy_share(scenario.demand.heavy_share, lane, shares or (1,) * lanes)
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


def _lane_counts(total: int, lanes: int, shares: Sequence[float] | None) -> list[int]:
    """The vehicles in each lane, from the nearside."""
    if shares is None or len(set(shares)) == 1:
        return [(total + lane) // lanes for lane in range(lanes)]
    counts: list[int] = np.diff(np.round(total * np.cumsum([0, *shares]) / sum(shares))).astype(int).tolist()
    return counts


def _heavy_share(share: float, lane: int, weights: Sequence[float]) -> float:
    """Lorries keep out of the offside lane of three or more, while the others have room for them."""
    whole, others = sum(weights), sum(weights[:-1])
    if len(weights) < 3 or not 0 < others < whole:
        return share
    inner = min(1.0, share * whole / others)
    return inner if lane < len(weights) - 1 else (share * whole - inner * others) / weights[-1]


def _speed_factors(draws: NDArray[np.float64], scenario: Scenario) -> list[float]:
    """Desired speed over the limit: normal, cut off at 2.5 standard deviations."""
    quantiles = _SPEED_FACTOR_TAIL + draws * (1 - 2 * _SPEED_FACTOR_TAIL)
    deviates = np.array(list(map(NormalDist().inv_cdf, quantiles.tolist())))
    factors = scenario.drivers.speed_factor + scenario.drivers.speed_deviation * deviates
    rounded: list[float] = np.round(np.clip(factors, _MIN_SPEED_FACTOR, MAX_SPEED_FACTOR), 3).tolist()
    return rounded
