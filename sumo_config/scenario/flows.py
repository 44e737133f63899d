"""A scenario's demand: the flow of each movement, steady or by interval."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from laneweave.counting.split import MOVEMENTS as MOVEMENTS
from laneweave.counting.split import with_counts
from laneweave.network.settings import Settings, optional

WEAVING = ("RF", "FR")
MAX_FLOW_VEH_H = 30_000
MAX_DURATION_S = 86_400

_Rate = Annotated[float, Field(ge=0, le=MAX_FLOW_VEH_H)]
Flow = _Rate | Annotated[tuple[_Rate, ...], Field(min_length=1)]


class Demand(Settings):
    """Flows in veh/h: one number for the whole run, or one for each interval of `interval_s`.

    `mainline`, `on_ramp` and `off_ramp`, and with them `ramp_to_ramp_share`, may be given in place of the movements.
    """

    FF: Flow = 5300
    FR: Flow = 900
    RF: Flow = 900
    RR: Flow = 100
    interval_s: float | None = Field(default=None, ge=30, le=MAX_DURATION_S)
    scale: float = Field(default=1, gt=0, le=10)
    heavy_share: float = Field(default=0, ge=0, le=1)
    lane_shares: tuple[Annotated[float, Field(ge=0, le=1)], ...] | None = optional()
    """Of the mainline's flow on the approach, nearside first; equal if not given."""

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

    @model_validator(mode="before")
    @classmethod
    def _split(cls, keys: Any) -> Any:
        defaults = {name: cls.model_fields[name].default for name in MOVEMENTS}
        return with_counts(defaults, keys) if isinstance(keys, dict) else keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self._list_lengths()) > 1:
            raise ValueError("the lists of flows differ in length; give each one number an interval")
        if self.intervals > 1 and self.interval_s is None:
            raise ValueError("flows are given by interval; add interval_s, the length of one")
        if self.lane_shares is not None and abs(sum(self.lane_shares) - 1) > 0.021:
            raise ValueError(f"lane_shares add up to {sum(self.lane_shares):g}; make them add up to 1")
        flows = [self.flow_veh_h(name, index) for name in MOVEMENTS for index in range(self.intervals)]
        if not any(flows):
            raise ValueError("every flow is 0; give at least one movement some traffic")
        if max(flows) > MAX_FLOW_VEH_H:
            raise ValueError(f"scale takes a flow past the limit of {MAX_FLOW_VEH_H} veh/h; lower it")
        return self
