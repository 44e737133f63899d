"""Breakdown: whether a weave jams, and the demand at which it starts to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from scipy import stats

from laneweave.analysis.results import jam
from laneweave.analysis.results.case import Case
from laneweave.counting import ruler
from laneweave.simulation.scenario_run.measurements import Measurements
from laneweave.sumo_config.inputs.files import AGGREGATION_S
from laneweave.sumo_config.scenario import Scenario

BREAKDOWN_SPEED_SHARE = ruler.SPEED_SHARE
BREAKDOWN_MINUTES = round(ruler.LASTING_S / 60)
DISCHARGE_SPEED_SHARE = 0.5
"""A lane that stays under this share of its free speed is leaving a queue: weaving alone does not slow it so much."""
_LEAST_MINUTES = round(ruler.STEP_S / 60)
# Through traffic's delay is charged to at most so much of the approach, and of the exit.
_NEAR_M = 500.0


def can_judge(case: Case) -> bool:
    """Whether the runs are long enough to show a breakdown."""
    return _minutes(case.runs[0]) >= _LEAST_MINUTES


def breakdown_share(case: Case) -> float | None:
    """The share of replications with a lasting queue on the mainline; None if they are too short."""
    return fmean(_broke_down(case, run) for run in case.runs) if can_judge(case) else None


def definition(case: Case) -> str:
    """What counts as a breakdown in runs of this length."""
    minutes = _minutes(case.runs[0])
    words = (
        f"A replication breaks down when the mainline's speed falls {1 - BREAKDOWN_SPEED_SHARE:.0%} below that "
        f"place's free speed and stays there for {min(minutes, BREAKDOWN_MINUTES)} minutes"
    )
    if minutes < BREAKDOWN_MINUTES:
        return f"{words}, the whole run. The HCM asks for {BREAKDOWN_MINUTES}: set run.duration_s to 900 or more."
    return f"{words}, as in the HCM."


def _minutes(run: Measurements) -> int:
    return len(run.minute_speeds_kmh[0])


def _broke_down(case: Case, run: Measurements) -> bool:
    scenario = case.road
    if run.stations is not None:
        return bool(jam.queues(scenario, run, None))
    # A short run has only the weaving lanes' loops. Weaving slows those lanes on a road that flows, so a queue must
    # show in something else too.
    held_up = replace(case, runs=[run]).falls_short or _is_slow_throughout(scenario, run)
    share = 1.0 if held_up else DISCHARGE_SPEED_SHARE / BREAKDOWN_SPEED_SHARE
    lasting_s = min(BREAKDOWN_MINUTES, _minutes(run) // _LEAST_MINUTES * _LEAST_MINUTES) * AGGREGATION_S
    mainline = np.array(run.minute_speeds_kmh[-1], dtype=np.float64)
    return any(
        ruler.queues(ruler.Series(AGGREGATION_S, np.ones(len(speeds)), speeds).coarser(), share * free_kmh, lasting_s)
        for speeds, free_kmh in zip(mainline.T, _free_speeds_kmh(scenario), strict=False)
    )


def _is_slow_throughout(scenario: Scenario, run: Measurements) -> bool:
    """Whether through traffic as a whole, in all lanes and with its wait to enter, is slow."""
    site, free_m_s = scenario.site, scenario.free_speed_kmh() / 3.6
    roads_m = (site.mainline_approach_m, site.mainline_exit_m)
    lost_s = (run.delay_s["FF"] or 0.0) + scenario.free_flow_s("FF") - (site.length_m + sum(roads_m)) / free_m_s
    free_s = (site.length_m + sum(min(road_m, _NEAR_M) for road_m in roads_m)) / free_m_s
    return BREAKDOWN_SPEED_SHARE * (free_s + lost_s) > free_s


def _free_speeds_kmh(scenario: Scenario) -> list[float]:
    """At each loop in the weave, where drivers may still be gathering speed from one ramp or slowing for the other."""
    site, lorries = scenario.site, scenario.demand.heavy_share > 0
    vehicle = scenario.lorries if lorries else scenario.drivers
    on_m_s, off_m_s = site.approach_speed_kmh("R") / 3.6, site.exit_speed_kmh("R") / 3.6
    x_m = np.array(site.detector_positions_m)
    reach = np.minimum(on_m_s**2 + vehicle.accel_m_s2 * x_m, off_m_s**2 + vehicle.decel_m_s2 * (site.length_m - x_m))
    shares = np.minimum(1, 3.6 * np.sqrt(reach) / site.mainline_speed_kmh)
    return [float(share) * scenario.free_speed_kmh() for share in shares]


def _is_held_back(case: Case) -> bool:
    """Whether most runs left demand unserved though the weave ran freely, so that it never met this demand."""
    return fmean(replace(case, runs=[run]).falls_short and not _broke_down(case, run) for run in case.runs) > 0.5


@dataclass(frozen=True)
class Breakdown:
    """The demand at which half of the replications break down, if the demands tried show it."""

    finding: str
    """Words that follow "the weave"."""
    most_served_veh_h: float
    flow_veh_h: float | None = None
    low_veh_h: float | None = None
    """The nearest lower demand tried at which, with 95% confidence, under half break down."""
    high_veh_h: float | None = None
    """The nearest higher one at which over half do."""


def find_breakdown(cases: Sequence[Case]) -> Breakdown:
    """Read the breakdown flow off cases that differ in demand, interpolating between them."""
    cases = sorted(cases, key=_demand_veh_h)
    served = max(fmean(run.flow_veh_h["all"] for run in case.runs) for case in cases)
    if not all(map(can_judge, cases)):
        mend = f"set run.duration_s to {60 * BREAKDOWN_MINUTES} or more"
        return Breakdown(f"cannot be judged for breakdown in under {_LEAST_MINUTES} minutes ({mend})", served)
    shares, most = [breakdown_share(case) or 0.0 for case in cases], f"at most {_text(served)} veh/h were served"
    if (minutes := _minutes(cases[0].runs[0])) < BREAKDOWN_MINUTES:
        most += f"; judged on {minutes} minutes of slow traffic, not the HCM's {BREAKDOWN_MINUTES}"
    first = next((i for i, case in enumerate(cases) if shares[i] >= 0.5 or _is_held_back(case)), None)
    if first is None:
        return Breakdown(f"breaks down at no demand tried ({most})", served)
    after = _demand_veh_h(cases[first])
    if shares[first] < 0.5:
        cause = f"at {_text(after)} veh/h it runs freely, but an approach, an exit or a meter holds traffic back"
        return Breakdown(f"shows no breakdown flow: {cause} ({most})", served)
    if first == 0:
        return Breakdown(f"breaks down even at the lowest demand tried ({most})", served)
    before = _demand_veh_h(cases[first - 1])
    flow = before + (after - before) * (0.5 - shares[first - 1]) / (shares[first] - shares[first - 1])
    bounds = [
        (_demand_veh_h(case), stats.binomtest(round(share * len(case.runs)), len(case.runs)).proportion_ci())
        for case, share in zip(cases, shares, strict=True)
    ]
    low = max((demand for demand, share in bounds[:first] if share.high < 0.5), default=None)
    high = min((demand for demand, share in bounds[first:] if share.low > 0.5), default=None)
    span = (
        f"95% interval {_text(low)} to {_text(high)}"
        if low is not None and high is not None
        else f"between {_text(before)} and {_text(after)} in these runs, too few or too close for a 95% interval"
    )
    return Breakdown(f"breaks down at a demand of about {_text(flow)} veh/h ({span}; {most})", served, flow, low, high)


def breakdown_flow_veh_h(cases: Sequence[Case]) -> float | None:
    """The demand at which half of the replications break down; None where the cases do not show it."""
    return find_breakdown(cases).flow_veh_h


def _demand_veh_h(case: Case) -> float:
    return case.scenario.demand_veh_h("all")


def _text(flow_veh_h: float) -> str:
    return f"{round(flow_veh_h, -1):,.0f}"
