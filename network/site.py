"""The geometry of a one-sided ramp weave."""

import math
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """One table of a scenario: frozen, finite, and closed to unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True)


class Site(Settings):
    """The road. Positions along the weave are metres from the merge gore."""

    length_m: float = Field(default=400, ge=100, le=1500)
    mainline_lanes: int = Field(default=3, ge=2, le=6)
    driving_side: Literal["left", "right"] = "left"
    mainline_speed_kmh: float = Field(default=100, ge=10, le=200)
    ramp_speed_kmh: float = Field(default=80, ge=10, le=200)
    mainline_approach_m: float = Field(default=500, ge=100, le=5000)
    ramp_approach_m: float = Field(default=130, ge=100, le=5000)
    mainline_exit_m: float = Field(default=600, ge=100, le=5000)
    ramp_exit_m: float = Field(default=350, ge=100, le=5000)
    detector_spacing_m: float = Field(default=10, ge=5, le=100)

    @property
    def lanes(self) -> int:
        """Lanes of the weaving edge: the auxiliary lane is 0 and the adjacent lane 1."""
        return self.mainline_lanes + 1

    @property
    def detector_positions_m(self) -> tuple[float, ...]:
        """One detector in the middle of each whole spacing."""
        count = math.floor(self.length_m / self.detector_spacing_m + 1e-9)
        return tuple(round((index + 0.5) * self.detector_spacing_m, 2) for index in range(count))

    def free_flow_s(self, movement: str) -> float:
        """The time over the measured stretch at the speed limits. The auxiliary lane has the mainline's."""
        mainline, ramp = self.mainline_speed_kmh / 3.6, self.ramp_speed_kmh / 3.6
        before = self.mainline_approach_m / mainline if movement[0] == "F" else self.ramp_approach_m / ramp
        after = self.mainline_exit_m / mainline if movement[1] == "F" else self.ramp_exit_m / ramp
        return before + self.length_m / mainline + after
