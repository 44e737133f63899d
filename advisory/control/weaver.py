"""What the controller is told, and knows, of one vehicle."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from laneweave.network.lanes import UNREACHABLE

Advice = Callable[[str, str], int | None]
"""From a vehicle's id and movement to the section, from 1, that it keeps to; None if it drives unadvised."""
Hold = Callable[[str, str, bool], float]
"""From a vehicle's id, its movement and whether it follows advice, to the position before which it keeps its lane."""
Paint = Callable[[str, str], tuple[float, float] | None]
"""From a vehicle's id and its movement to the ends of a solid line that binds it."""


class State(Enum):
    """Where a weaving vehicle stands. The value is its colour in sumo-gui."""

    HELD = (230, 159, 0)
    SEEKING = (86, 180, 233)
    CHANGED = (0, 158, 115)
    MISSED = (213, 94, 0)


@dataclass(slots=True)
class Weaver:
    """What happened to one weaving vehicle. The position is that of the first change that its movement needs."""

    movement: str
    section: int | None
    state: State = State.SEEKING
    change_position_m: float | None = None

    @property
    def missed(self) -> bool:
        """Whether it gave up and drove on by the wrong road."""
        return self.state is State.MISSED


@dataclass(slots=True)
class Active:
    """A vehicle with lane changes still to make, and whatever we took from it and must give back."""

    weaver: Weaver
    fewest: int
    """The changes that its movement needs. It is held only in a lane from which it needs just so many."""
    start_m: float
    rows: range
    """The watched rows, from the side of its destination."""
    line_m: tuple[float, float] | None = None
    """The ends of a solid line that it has yet to reach."""
    latest_m: float = math.inf
    """Its lane does not allow it to be held further than this."""
    own_mode: int | None = None
    own_route: tuple[str, ...] | None = None
    asked_to_change: bool = False
    stranded: bool = False
    swap_at_m: float | None = None
    cell: tuple[int, int] = (-1, -1)
    """The stretch and the row in which it was last seen."""
    changes_left: int = UNREACHABLE
    next_look_m: float = -math.inf
    """Short of this position there is nothing to decide, as long as it keeps to its cell."""
