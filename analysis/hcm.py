"""The Highway Capacity Manual's weaving analysis (7th edition), from transportations-library."""

import math
from dataclasses import dataclass

from laneweave.analysis.table import Cell, Number, Table
from laneweave.sumo_config.scenario import MOVEMENTS, Scenario

_FOOT_M = 0.3048
_MILE_KM = 1.609344
_CALIBRATED_MPH = (55, 75)
_USABLE_MPH = (40, 85)


@dataclass(frozen=True)
class HcmResult:
    """The manual's figures for the busiest interval. Where its method does not apply, None and a note."""

    capacity_veh_h: float | None = None
    density_pc_mi_ln: float | None = None
    level_of_service: str | None = None
    speed_kmh: float | None = None
    demand_veh_h: float | None = None
    note: str = ""

    def table(self, simulated_flow_veh_h: float | None) -> Table:
        """The figures beside the flow that the simulation delivered without advice."""
        density = self.density_pc_mi_ln
        rows: list[list[Cell]] = [
            ["Capacity (veh/h)", Number(self.capacity_veh_h, 0)],
            ["Demand in the busiest interval (veh/h)", Number(self.demand_veh_h, 0)],
            ["Simulated mean flow, no advice (veh/h)", Number(simulated_flow_veh_h, 0)],
            ["Density (pc/mi/ln)", Number(density)],
            ["Density (pc/km/ln)", Number(density and density / _MILE_KM)],
            ["Mean speed (km/h)", Number(self.speed_kmh)],
            ["Level of service", self.level_of_service],
        ]
        return Table("hcm", "Highway Capacity Manual", ("Measure", "Value"), rows, self.note)


def analyse_hcm(scenario: Scenario) -> HcmResult:
    """Capacity, density and level of service of a level, one-sided ramp weave.

    The speed limit stands for the free-flow speed, and the length between the gores for the short length.
    """
    site, demand, settings = scenario.site, scenario.demand, scenario.hcm
    intervals = [{name: demand.flow_veh_h(name, index) for name in MOVEMENTS} for _, _, index in scenario.periods()]
    flows = max(intervals, key=lambda flows: sum(flows.values()))
    speed_mph = round(site.mainline_speed_kmh / _MILE_KM, 6)
    # The library checks none of this: it returns NaN, or figures that mean nothing.
    if not flows["RF"] + flows["FR"]:
        return HcmResult(note="Nobody weaves, so the manual's weaving method does not apply.")
    if not _USABLE_MPH[0] <= speed_mph <= _USABLE_MPH[1]:
        return HcmResult(note=f"At {speed_mph:.0f} mi/h the manual's method for freeways does not apply.")
    try:
        from transportations_library import WeavingSegment
    except ImportError:
        return HcmResult(note='These figures need transportations-library: pip install ".[hcm]".')
    segment = WeavingSegment(
        version="7",
        weaving_type="OneSided",
        facility_type="Freeway",
        terrain="Level",
        length_short=site.length_m / _FOOT_M,
        num_lanes=site.lanes,
        num_weaving_lanes=2,
        lc_rf=1,
        lc_fr=1,
        lc_rr=0,
        ffs=speed_mph,
        phf=settings.peak_hour_factor,
        heavy_vehicle_pct=demand.heavy_share,  # a fraction, despite its name
        interchange_density=settings.interchanges_per_km * _MILE_KM,
        basic_freeway_capacity=settings.base_capacity_pc_h_ln or min(2400, 2200 + 10 * (speed_mph - 50)),
        **{f"v_{name.lower()}": flow for name, flow in flows.items()},
    )
    level = segment.run_analysis()
    if not segment.is_weaving:
        return HcmResult(
            note=f"The segment is longer than the manual's maximum weaving length of {segment.l_max * _FOOT_M:,.0f} "
            "m for these flows; the manual treats it as a separate merge and diverge."
        )
    total = sum(flows.values())
    if segment.vc_ratio > 1:
        note = "Demand exceeds capacity, where the manual gives no speed or density."
        return HcmResult(segment.capacity, None, "F", None, total, note)
    if not all(math.isfinite(value) and value > 0 for value in (segment.capacity, segment.density, segment.speed_avg)):
        return HcmResult(note="The manual's equations give no meaningful result for these inputs.")
    note = "7th edition, level terrain, with the speed limit as the free-flow speed."
    if not _CALIBRATED_MPH[0] <= speed_mph <= _CALIBRATED_MPH[1]:
        note += " That speed is outside the manual's range of 55 to 75 mi/h."
    return HcmResult(segment.capacity, segment.density, level, segment.speed_avg * _MILE_KM, total, note)
