"""The Highway Capacity Manual's weaving analysis, in edition 7 or 7.1, from transportations-library."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from laneweave.analysis.results.statistics import Interval
from laneweave.analysis.results.table import Cell, Number, Table
from laneweave.errors import InputError
from laneweave.files.units import CUSTOMARY, FOOT_M, METRIC, MILE_KM
from laneweave.sumo_config.scenario import MOVEMENTS, WEAVING, Scenario

EDITIONS = (7, 7.1)
_LEAST_CHANGE_PERCENT = 1.0
_PERIOD_S = 900
_CALIBRATED_MPH = (55, 75)
_USABLE_MPH = (40, 85)
_TABULATED_LANES = (3, 5)
_SHORTEST_FT = 300
_MOST_CHANGES = 2


@dataclass(frozen=True)
class HcmResult:
    """The manual's figures for the worst 15 minutes. Where its method does not apply, None and a note."""

    capacity_veh_h: float | None = None
    density_pc_mi_ln: float | None = None
    level_of_service: str | None = None
    speed_kmh: float | None = None
    demand_veh_h: float | None = None
    """The flow rate that was analysed, after any peak-hour factor."""
    note: str = ""
    edition: str = "7"
    customary: bool = False
    """Whether the table is in miles."""

    def table(self, simulated_flow_veh_h: float | None) -> Table:
        """The figures beside the flow that the simulation delivered without a treatment."""
        density, speed = self.density_pc_mi_ln, (CUSTOMARY if self.customary else METRIC).speed
        metric: list[list[Cell]] = [["Density (pc/km/ln)", Number(density and density / MILE_KM)]]
        rows: list[list[Cell]] = [
            ["Capacity (veh/h)", Number(self.capacity_veh_h, 0)],
            ["Demand in the worst 15 minutes (veh/h)", Number(self.demand_veh_h, 0)],
            ["Simulated mean flow, untreated (veh/h)", Number(simulated_flow_veh_h, 0)],
            ["Density (pc/mi/ln)", Number(density)],
            *([] if self.customary else metric),
            [f"Mean speed ({speed.name})", Number(self.speed_kmh and speed.of(self.speed_kmh))],
            ["Level of service", self.level_of_service],
        ]
        return Table("hcm", f"Highway Capacity Manual, edition {self.edition}", ("Measure", "Value"), rows, self.note)


def analyse_hcm(scenario: Scenario, edition: float | None = None) -> HcmResult:
    """Capacity, density and level of service of a level, one-sided weave, in its worst 15 minutes.

    The speed limit stands for the free-flow speed, and the length between the gores for the short length.
    `edition` is 7 or 7.1, and by default the scenario's.
    """
    if edition is not None:
        if edition not in EDITIONS:
            raise InputError(f"edition is {edition!r}; give 7 or 7.1.")
        scenario = scenario.model_copy(update={"hcm": scenario.hcm.model_copy(update={"edition": edition})})
    result = HcmResult(note=reason) if (reason := _why_not(scenario)) else _worst_period(scenario)
    return replace(result, edition=_edition(scenario), customary=scenario.units == CUSTOMARY)


def capacities_veh_h(scenario: Scenario) -> dict[str, float | None]:
    """The capacity by each edition."""
    return {f"{edition:g}": analyse_hcm(scenario, edition).capacity_veh_h for edition in EDITIONS}


def disagreement(before: Scenario, after: Scenario, ours_percent: Interval) -> str:
    """The manual's changes in capacity that go in another direction than ours, in a phrase; or else nothing.

    A figure agrees if it has the sign of ours or lies inside our interval, or if both are too small to matter.
    """
    ours, low, high = ours_percent.mean, ours_percent.low, ours_percent.high
    if low is None or high is None:
        return ""
    return _phrase(
        (edition, percent)
        for edition, percent in _changes_percent(before, after).items()
        if not (percent * ours > 0 or low <= percent <= high or max(abs(percent), abs(ours)) < _LEAST_CHANGE_PERCENT)
    )


def far_smaller(before: Scenario, after: Scenario, ours_percent: Interval) -> str:
    """The manual's changes in capacity, in a phrase, if our gain is surely over twice each of them; or else nothing."""
    changes = _changes_percent(before, after)
    least = max(_LEAST_CHANGE_PERCENT, 2 * max(changes.values(), default=0))
    return _phrase(changes.items()) if (ours_percent.low or 0) > least else ""


def _changes_percent(before: Scenario, after: Scenario) -> dict[str, float]:
    old, new = capacities_veh_h(before), capacities_veh_h(after)
    return {edition: 100 * (now / was - 1) for edition, was in old.items() if was and (now := new[edition])}


def _phrase(changes: Iterable[tuple[str, float]]) -> str:
    return " and ".join(f"{percent:+z.0f}% in edition {edition}" for edition, percent in changes)


def _edition(scenario: Scenario) -> str:
    return f"{scenario.hcm.edition:g}"


def _speed_mph(scenario: Scenario) -> float:
    return round(scenario.site.mainline_speed_kmh / MILE_KM, 6)


def _why_not(scenario: Scenario) -> str:
    """The library checks none of this: it returns NaN, or figures that mean nothing."""
    site, graph = scenario.site, scenario.site.graph
    if min(graph.mainline_in.lanes, graph.mainline_out.lanes) < 2:
        return "The mainline has one lane, as on a collector-distributor road: the freeway method does not apply."
    if not _USABLE_MPH[0] <= _speed_mph(scenario) <= _USABLE_MPH[1]:
        return f"At {scenario.units.speed.text(site.mainline_speed_kmh)} the method for freeways does not apply."
    if not graph.crossing:
        return "Neither weaving movement has to change lane, so the weaving method does not apply."
    if max(map(graph.changes, WEAVING)) > _MOST_CHANGES:
        return "A weaving movement needs over two lane changes, so the method for one-sided weaves does not apply."
    return ""


def _periods(scenario: Scenario) -> dict[float, dict[str, float]]:
    """The mean flows of each 15 minutes that start or end with an interval, by their start."""
    run, periods = scenario.run, scenario.periods()
    length_s = min(_PERIOD_S, run.duration_s)
    starts = {time_s for start_s, end_s, _ in periods for time_s in (start_s, end_s - length_s)}
    found = {}
    for from_s in sorted({min(max(time_s, run.warmup_s), run.end_s - length_s) for time_s in starts}):
        shares = [(i, (min(end, from_s + length_s) - max(start, from_s)) / length_s) for start, end, i in periods]
        found[from_s - run.warmup_s] = {
            name: sum(share * scenario.demand.flow_veh_h(name, i) for i, share in shares if share > 1e-9)
            for name in MOVEMENTS
        }
    return found


def _worst_period(scenario: Scenario) -> HcmResult:
    # The factor turns an hour's volume into its peak rate. Counts of shorter intervals show the peak themselves.
    hourly = (scenario.demand.interval_s or math.inf) >= 3600
    factor = scenario.hcm.peak_hour_factor if hourly else 1.0
    results = {
        start_s: _analysed(scenario, {name: flow / factor for name, flow in flows.items()})
        for start_s, flows in _periods(scenario).items()
    }
    start_s, worst = max(results.items(), key=lambda entry: _severity(entry[1]))
    if worst.level_of_service is None:
        return worst
    notes = [worst.note, *_assumptions(scenario)]
    if len(results) > 1:
        notes.append(f"The worst 15 minutes start at minute {start_s / 60:g} of the measured period.")
    if left_out := next((result.note for result in results.values() if result.level_of_service is None), ""):
        notes.append(f"Some periods are left out. {left_out}")
    if scenario.demand.intervals > 1 and scenario.run.duration_s < _PERIOD_S:
        notes.append("The run is shorter than 15 minutes, so its mean flows stand for them.")
    if factor != scenario.hcm.peak_hour_factor:
        notes.append("The peak-hour factor is not applied, as the flows are rates for parts of an hour.")
    if not hourly and (scenario.demand.interval_s or 0) > _PERIOD_S:
        notes.append("The intervals are longer than 15 minutes, so a peak within one is not seen.")
    return replace(worst, note=" ".join(filter(None, notes)))


def _severity(result: HcmResult) -> tuple[int, float]:
    """Density sets the level of service, until demand passes capacity."""
    if result.density_pc_mi_ln is not None:
        return 1, result.density_pc_mi_ln
    if result.demand_veh_h and result.capacity_veh_h:
        return 2, result.demand_veh_h / result.capacity_veh_h
    return 0, 0.0


def _lanes(scenario: Scenario) -> dict[str, int]:
    """The manual's description of the lanes, under the library's names."""
    graph = scenario.site.graph
    lanes = {"num_lanes": min(graph.lanes), "num_weaving_lanes": graph.hcm_weaving_lanes, "lc_rr": 0}
    for name in WEAVING:
        entering = {lane for _, lane in graph.approach(name[0]).links}
        lanes[f"lc_{name.lower()}"] = graph.changes(name)
        lanes[f"nw_{name.lower()}"] = sum(graph.changes_left(0, lane, name[1]) <= 1 for lane in entering)
    return lanes


def _assumptions(scenario: Scenario) -> list[str]:
    site, lanes = scenario.site, _lanes(scenario)
    weaving = "N_WL = {num_weaving_lanes}" if _edition(scenario) == "7" else "NW_RF = {nw_rf}, NW_FR = {nw_fr}"
    inputs = ("N = {num_lanes}, LC_RF = {lc_rf}, LC_FR = {lc_fr}, " + weaving).format(**lanes)
    notes = [f"Level terrain, with the speed limit as the free-flow speed; {inputs}."]
    if not _CALIBRATED_MPH[0] <= _speed_mph(scenario) <= _CALIBRATED_MPH[1]:
        notes.append("That speed is outside the manual's range of 55 to 75 mph, so the figures are extrapolated.")
    if len(set(site.graph.lanes)) > 1:
        notes.append("The manual has no lane that starts or ends between the gores; N is the narrowest stretch's.")
    if not _TABULATED_LANES[0] <= lanes["num_lanes"] <= _TABULATED_LANES[1]:
        notes.append("The manual's service volumes cover 3 to 5 lanes, so treat these figures as extrapolated.")
    if site.length_m < _SHORTEST_FT * FOOT_M:
        shortest = scenario.units.length.text(_SHORTEST_FT * FOOT_M)
        notes.append(f"The weave is shorter than the manual's {shortest}, so the figures are extrapolated.")
    if _edition(scenario) != "7" and scenario.hcm.base_capacity_pc_h_ln:
        notes.append("This edition takes its base capacity from the speed, and not from hcm.base_capacity_pc_h_ln.")
    return notes


def _analysed(scenario: Scenario, rates_veh_h: dict[str, float]) -> HcmResult:
    if not any(rates_veh_h[name] for name in WEAVING):
        return HcmResult(note="Nobody weaves, so the manual's weaving method does not apply.")
    try:
        from transportations_library import WeavingSegment
    except ImportError:
        return HcmResult(note='These figures need transportations-library: pip install ".[hcm]".')
    settings, speed_mph, total = scenario.hcm, _speed_mph(scenario), sum(rates_veh_h.values())
    inputs: dict[str, Any] = {
        "weaving_type": "OneSided",
        "facility_type": "Freeway",
        "terrain": "Level",
        "length_short": scenario.site.length_m / FOOT_M,
        "ffs": speed_mph,
        "phf": 1.0,
        "heavy_vehicle_pct": scenario.demand.heavy_share,  # a fraction, despite its name
        "interchange_density": settings.interchanges_per_km * MILE_KM,
        "basic_freeway_capacity": settings.base_capacity_pc_h_ln or min(2400, 2200 + 10 * (speed_mph - 50)),
        **_lanes(scenario),
        **{f"v_{name.lower()}": rate for name, rate in rates_veh_h.items()},
    }
    segment = WeavingSegment(version="7", **inputs)
    level = segment.run_analysis()
    capacity, density, mean_mph, remark = segment.capacity, segment.density, segment.speed_avg, ""
    longest = f"maximum weaving length of {scenario.units.length.text(segment.l_max * FOOT_M)} for these flows"
    if _edition(scenario) != "7":
        # The library sets no limit on the length in this edition.
        remark = "" if segment.is_weaving else f"The segment is longer than edition 7's {longest}."
        segment = WeavingSegment(version=_edition(scenario), **inputs)
        level, found = segment.run_analysis(), json.loads(segment.analysis_v7_1())
        capacity = (found["capacity_total"] or math.nan) * found["f_hv"]
        density, mean_mph = found["density"] or math.nan, found["speed_avg"] or math.nan
    elif not segment.is_weaving:
        return HcmResult(
            note=f"The segment is longer than the manual's {longest}; it is treated as a separate merge and diverge."
        )
    if 0 < capacity < total:
        note = f"Demand exceeds capacity, where the manual gives no speed or density. {remark}".strip()
        return HcmResult(capacity, None, "F", None, total, note)
    if not all(math.isfinite(value) and value > 0 for value in (capacity, density, mean_mph)):
        return HcmResult(note="The manual's equations give no meaningful result for these inputs.")
    return HcmResult(capacity, density, level, mean_mph * MILE_KM, total, remark)
