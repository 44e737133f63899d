"""The scenario: everything about a study site that, with a plan and a seed, determines a replication."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from laneweave.network.site import Settings, Site

MOVEMENTS = ("FF", "FR", "RF", "RR")
WEAVING = ("RF", "FR")
MAX_FLOW_VEH_H = 30_000
MAX_DURATION_S = 86_400
MAX_VEHICLES = 500_000

_Rate = Annotated[float, Field(ge=0, le=MAX_FLOW_VEH_H)]
Flow = _Rate | Annotated[tuple[_Rate, ...], Field(min_length=1)]


class Demand(Settings):
    """Flows in veh/h: one number for the whole run, or one for each interval of `interval_s`."""

    FF: Flow = 5300
    FR: Flow = 900
    RF: Flow = 900
    RR: Flow = 100
    interval_s: float | None = Field(default=None, ge=30, le=MAX_DURATION_S)
    scale: float = Field(default=1, gt=0, le=10)
    heavy_share: float = Field(default=0, ge=0, le=1)

    @property
    def intervals(self) -> int:
        """How many intervals the flows describe; 1 for steady demand."""
        return max(self._list_lengths(), default=1)

    def flow_veh_h(self, movement: str, interval: int) -> float:
        """A movement's flow in one interval, scaled."""
        flow: float | tuple[float, ...] = getattr(self, movement)
        return self.scale * (flow[interval] if isinstance(flow, tuple) else flow)

    def _list_lengths(self) -> set[int]:
        return {len(flow) for name in MOVEMENTS if isinstance(flow := getattr(self, name), tuple)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self._list_lengths()) > 1:
            raise ValueError("the lists of flows differ in length; give each one number an interval")
        if self.intervals > 1 and self.interval_s is None:
            raise ValueError("flows are given by interval; add interval_s, the length of one")
        flows = [self.flow_veh_h(name, index) for name in MOVEMENTS for index in range(self.intervals)]
        if not any(flows):
            raise ValueError("every flow is 0; give at least one movement some traffic")
        if max(flows) > MAX_FLOW_VEH_H:
            raise ValueError(f"scale takes a flow past the limit of {MAX_FLOW_VEH_H} veh/h; lower it")
        return self


class Advisory(Settings):
    """How advice is given and taken."""

    sections: int = Field(default=8, ge=2, le=30)
    penetration: float = Field(default=1, ge=0, le=1)
    compliance: float = Field(default=1, ge=0, le=1)
    give_up_m: float = Field(default=10, ge=5, le=50)


class Run(Settings):
    """The protocol of one replication."""

    warmup_s: float = Field(default=600, ge=0, le=7200)
    duration_s: float = Field(default=900, ge=30, le=MAX_DURATION_S)
    min_speed: Literal["mean", "minute"] = "mean"

    @property
    def end_s(self) -> float:
        """When the measured period ends."""
        return self.warmup_s + self.duration_s


class Drivers(Settings):
    """Krauss and LC2013 parameters of cars. The defaults are the fit to the M60's base case.

    The step length belongs here because a fit holds for one step length only.
    """

    step_s: float = 1.0
    tau_s: float = Field(default=1.232, ge=0.1, le=4)
    sigma: float = Field(default=0.242, ge=0, le=1)
    min_gap_m: float = Field(default=2.577, ge=0.5, le=10)
    length_m: float = Field(default=4.5, ge=2, le=10)
    accel_m_s2: float = Field(default=2.452, ge=0.5, le=6)
    decel_m_s2: float = Field(default=4.923, ge=2, le=9)
    speed_factor: float = Field(default=0.978, ge=0.5, le=1.4)
    speed_deviation: float = Field(default=0.074, ge=0, le=0.2)
    lc_strategic: float = Field(default=1.568, gt=0, le=100)
    lc_assertive: float = Field(default=2.385, gt=0, le=10)
    lc_cooperative: float = Field(default=0.713, ge=0, le=1)
    lc_speed_gain: float = Field(default=0.175, ge=0, le=10)
    lc_keep_nearside: float = Field(default=0, ge=0, le=10)

    @field_validator("step_s")
    @classmethod
    def _divides_a_second(cls, step_s: float) -> float:
        if step_s not in (1, 0.5, 0.25, 0.2, 0.1):
            raise ValueError("use 1, 0.5, 0.25, 0.2 or 0.1")
        return step_s

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tau_s < self.step_s:
            raise ValueError("tau_s is below step_s, at which SUMO's drivers collide; raise it or shorten the step")
        return self


class Lorries(Settings):
    """What sets heavy vehicles apart. In all else they drive as cars do."""

    length_m: float = Field(default=12, ge=5, le=30)
    accel_m_s2: float = Field(default=1.1, ge=0.2, le=3)
    decel_m_s2: float = Field(default=4, ge=2, le=9)
    max_speed_kmh: float = Field(default=90, ge=30, le=200)


class Hcm(Settings):
    """Inputs of the Highway Capacity Manual's method that the simulation has no use for."""

    peak_hour_factor: float = Field(default=1, ge=0.25, le=1)
    interchanges_per_km: float = Field(default=0.625, ge=0, le=5)
    base_capacity_pc_h_ln: float | None = Field(default=None, ge=1000, le=3000)


class Scenario(Settings):
    """A study site. Every value defaults to the M60's."""

    name: str = Field(default="M60", max_length=200)
    site: Site = Site()
    demand: Demand = Demand()
    advisory: Advisory = Advisory()
    run: Run = Run()
    drivers: Drivers = Drivers()
    lorries: Lorries = Lorries()
    hcm: Hcm = Hcm()

    @property
    def section_length_m(self) -> float:
        """The length of each of the equal sections."""
        return self.site.length_m / self.advisory.sections

    def periods(self) -> list[tuple[float, float, int]]:
        """The measured period as (start, end, interval) triples, in simulation seconds."""
        run, interval_s = self.run, self.demand.interval_s
        if self.demand.intervals == 1 or interval_s is None:
            return [(run.warmup_s, run.end_s, 0)]
        starts = [run.warmup_s + i * interval_s for i in range(math.ceil(run.duration_s / interval_s - 1e-9))]
        return [(start, min(start + interval_s, run.end_s), i) for i, start in enumerate(starts)]

    def demand_veh_h(self, movement: str) -> float:
        """A movement's mean demand over the measured period; `all` sums the four."""
        if movement == "all":
            return sum(self.demand_veh_h(name) for name in MOVEMENTS)
        total = sum((end - start) * self.demand.flow_veh_h(movement, i) for start, end, i in self.periods())
        return total / self.run.duration_s

    @property
    def weavers(self) -> float:
        """The weaving vehicles expected in the measured period."""
        return sum(self.demand_veh_h(name) for name in WEAVING) * self.run.duration_s / 3600

    def changed(self, **tables: dict[str, Any]) -> "Scenario":
        """A validated copy with some keys replaced: `scenario.changed(demand={"RF": 1080})`."""
        values = self.model_dump()
        return Scenario.model_validate(values | {name: values[name] | keys for name, keys in tables.items()})

    def without_weaving(self) -> "Scenario":
        """The same arrivals with everybody going straight on: the practical bound on what advice can do."""
        demand = self.demand

        def joined(*movements: str) -> tuple[float, ...]:
            return tuple(sum(demand.flow_veh_h(m, i) for m in movements) for i in range(demand.intervals))

        # Not validated again: the joined flows may pass the limit on a single movement.
        flows = {"FF": joined("FF", "FR"), "RR": joined("RF", "RR"), "FR": 0.0, "RF": 0.0, "scale": 1.0}
        return self.model_copy(update={"demand": demand.model_copy(update=flows)})

    @model_validator(mode="after")
    def _check(self) -> Self:
        demand, run = self.demand, self.run
        if demand.intervals > 1 and demand.interval_s is not None:
            covered_s = demand.intervals * demand.interval_s
            if run.duration_s > covered_s + 1e-6:
                raise ValueError(
                    f"run.duration_s is {run.duration_s:g} but the demand intervals cover {covered_s:g} s; "
                    "shorten it, or leave it out"
                )
        vehicles = self.demand_veh_h("all") * run.end_s / 3600
        if vehicles > MAX_VEHICLES:
            raise ValueError(
                f"demand and run.duration_s make {vehicles:,.0f} vehicles, past the limit of "
                f"{MAX_VEHICLES:,} a replication; shorten the run"
            )
        return self
