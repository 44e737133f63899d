"""Breakdown: whether a weave jams, and the demand at which it starts to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from scipy import stats

from laneweave.analysis.results.case import Case
from laneweave.simulation.scenario_run.measurements import Measurements

BREAKDOWN_SPEED_SHARE = 0.4
DISCHARGE_SPEED_SHARE = 0.6
"""A queue that stands before the gore leaves it at under this share of the limit; free traffic is faster."""
BREAKDOWN_MINUTES = 5


def can_judge(case: Case) -> bool:
    """Whether the runs are long enough to show a breakdown."""
    return len(case.runs[0].minute_speeds_kmh[0]) >= BREAKDOWN_MINUTES


def breakdown_share(case: Case) -> float | None:
    """The share of replications with a lasting queue in the weave or because of it; None if they are too short."""
    return fmean(_broke_down(case, run) for run in case.runs) if can_judge(case) else None


def _broke_down(case: Case, run: Measurements) -> bool:
    share = DISCHARGE_SPEED_SHARE if replace(case, runs=[run]).falls_short else BREAKDOWN_SPEED_SHARE
    slow = np.array(run.minute_speeds_kmh, dtype=np.float64) < share * case.scenario.site.mainline_speed_kmh
    return bool(np.lib.stride_tricks.sliding_window_view(slow, BREAKDOWN_MINUTES, axis=1).all(axis=-1).any())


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
        return Breakdown(f"cannot be judged for breakdown in under {BREAKDOWN_MINUTES} minutes ({mend})", served)
    shares, most = [breakdown_share(case) or 0.0 for case in cases], f"at most {_text(served)} veh/h were served"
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
