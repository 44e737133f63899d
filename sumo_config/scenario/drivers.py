"""How a scenario's drivers follow each other and change lane."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from laneweave.network.settings import Settings, optional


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
    habit_start_m: float = optional(0, ge=0, le=1500)
    """Unaided, a weaving driver starts to change lane at a place drawn evenly from here on, ..."""
    habit_spread_m: float = optional(0, ge=0, le=1500)
    """... over this distance."""
    auxiliary_lane_share: float = optional(0.8, ge=0, le=1)
    """Of the weaving drivers whom an option lane spares a change, those who make it all the same."""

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
