"""What a treatment is: a value that can attach itself to a running simulation, and then be stepped."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import permutations
from typing import TYPE_CHECKING, Any, ClassVar

from laneweave.advisory.control.layout import Layout, Sumo
from laneweave.advisory.tuning import Tuning
from laneweave.errors import InputError
from laneweave.network.edges import NO_WORKS, Works
from laneweave.sumo_config.scenario import Advisory, Scenario

if TYPE_CHECKING:
    from laneweave.advisory.assignment import Advice
    from laneweave.advisory.control.controller import Paint

Step = Callable[[], None]
Draw = Callable[[str, str], float]
"""From a vehicle's id and a purpose to a uniform draw in [0, 1), which is the same under every treatment."""


@dataclass
class Weave:
    """A weave in a running simulation, as treatments find it and as they leave it for the controller."""

    sumo: Sumo
    layout: Layout
    advisory: Advisory
    draw: Draw
    movement: Callable[[str], str | None]
    """The movement of a vehicle on the mainline's approach."""
    advice: "Advice | None" = None
    sections: int = 1
    line: "Paint | None" = None
    readings: dict[str, float] = field(default_factory=dict)
    """Whatever a treatment measures of itself."""

    def follows_advice(self, vehicle: str) -> bool:
        """Whether a vehicle is equipped, and its driver complies."""
        advisory, draw = self.advisory, self.draw
        return draw(vehicle, "equipped") < advisory.penetration and draw(vehicle, "complies") < advisory.compliance


class Treatment:
    """Subclass it and write `step`. Each replication steps a fresh copy, so it may keep state in its attributes."""

    def step(self, sumo: Sumo, layout: Layout) -> None:
        """Act on the running SUMO, after each of its steps."""
        raise NotImplementedError(f"{type(self).__name__} needs a method step(self, sumo, layout)")

    def attach(self, weave: Weave) -> Step | None:
        """Start to act on a weave, and return what to call after each step."""
        return partial(copy.deepcopy(self).step, weave.sumo, weave.layout)

    def __add__(self, other: "Treatment") -> "Treatment":
        """Both at once."""
        return Combination((*parts(self), *parts(other))) if isinstance(other, Treatment) else NotImplemented


class BuiltIn(Treatment, ABC):
    """One of laneweave's treatments: a frozen dataclass whose fields are all that a plan file needs to hold."""

    kind: ClassVar[str]
    """Its name in `--plan`, `--treatment` and plan files."""
    label: ClassVar[str]
    """Its name in reports."""
    EQUIPPED: ClassVar[str] = "equipped vehicles"
    needs: ClassVar[tuple[str, ...]]
    """What an agency must provide."""
    on_approach: ClassVar[bool] = False
    """Whether it acts on the mainline's approach, which a search must then not shorten."""

    @classmethod
    @abstractmethod
    def parse(cls, argument: str, scenario: Scenario) -> "BuiltIn":
        """The treatment that `--plan kind:argument` names. The argument may be empty."""

    @classmethod
    @abstractmethod
    def tuning(cls, scenario: Scenario) -> Tuning | None:
        """The numbers that a search may tune; None where the treatment cannot act."""

    @abstractmethod
    def acts(self, scenario: Scenario) -> bool:
        """False if it equals no treatment here. Raises InputError, naming the setting, if it is impossible here."""

    @abstractmethod
    def describe(self, scenario: Scenario) -> str:
        """What it is, in a phrase."""

    def works(self, scenario: Scenario) -> Works:
        """What it adds to the road itself."""
        return NO_WORKS

    def settings(self) -> dict[str, Any]:
        """Its fields."""
        return dict(vars(self))


@dataclass(frozen=True)
class Combination(Treatment):
    """Several treatments that act together. Write `first + second`."""

    members: tuple[Treatment, ...]

    def __post_init__(self) -> None:
        for first, second in permutations(self.members, 2):
            if isinstance(first, BuiltIn) and isinstance(second, type(first)):
                raise InputError(f"The treatment {first.kind} is given twice; keep one.")
        # In one order however it was written, so that equal combinations share their stored results.
        ordered = sorted(self.members, key=lambda member: member.kind if isinstance(member, BuiltIn) else "~")
        object.__setattr__(self, "members", tuple(ordered))

    def attach(self, weave: Weave) -> Step:
        """Attach each."""
        steps = [step for member in self.members if (step := member.attach(weave))]

        def step_all() -> None:
            for step in steps:
                step()

        return step_all


def parts(treatment: Treatment | None) -> tuple[Treatment, ...]:
    """The single treatments in a treatment."""
    if treatment is not None and not isinstance(treatment, Treatment):
        raise InputError(f"{treatment!r} is no treatment; give a Plan, or an instance of a subclass of lw.Treatment.")
    return () if treatment is None else treatment.members if isinstance(treatment, Combination) else (treatment,)


def combined(*treatments: Treatment | None) -> Treatment | None:
    """All of these at once; None if there are none."""
    members = tuple(part for treatment in treatments for part in parts(treatment))
    return Combination(members) if len(members) > 1 else next(iter(members), None)


def acting(treatment: Treatment | None, scenario: Scenario) -> tuple[Treatment, ...]:
    """The parts that can make a difference here. Refuses any that is impossible here."""
    return tuple(part for part in parts(treatment) if not isinstance(part, BuiltIn) or part.acts(scenario))


def works_for(treatment: Treatment | None, scenario: Scenario) -> Works:
    """All that a treatment adds to the road."""
    each = [part.works(scenario) for part in acting(treatment, scenario) if isinstance(part, BuiltIn)]
    signal_m = next((works.signal_m for works in each if works.signal_m), None)
    return Works(signal_m, tuple(line for works in each for line in works.lines_m))


def describe(treatment: Treatment | None, scenario: Scenario) -> str:
    """A treatment in a phrase."""
    phrases = [
        part.describe(scenario) if isinstance(part, BuiltIn) else type(part).__name__ for part in parts(treatment)
    ]
    return ", and ".join(phrases) or "no treatment"
