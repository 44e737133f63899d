"""The TraCI controller: holds vehicles in lane, releases them, and lets the stranded give up."""

from typing import get_args

from laneweave.advisory.control.generated import GeneratedRoutes, Swapping
from laneweave.advisory.control.guest import Guest
from laneweave.advisory.control.holding import Holding, Rules
from laneweave.advisory.control.host import Host
from laneweave.advisory.control.layout import LaneView, Layout, Sumo
from laneweave.advisory.control.routes import GiveUp, Routes
from laneweave.advisory.control.weaver import Advice, Hold, Paint
from laneweave.advisory.control.weaver import State as State
from laneweave.advisory.control.weaver import Weaver as Weaver
from laneweave.errors import InputError

_SECTIONS = 8


class Controller:
    """Call `step()` after every simulation step.

    Without advice it only lets drivers give up at the end of the weave, so the base case differs from an
    advised one by the advice alone. `weavers` has the outcome of each vehicle whose movement must change lane, or
    that missed its turn, and `missed` lists those that gave up. `give_up` says when a driver may: with "never" no
    route is touched, and with "if_reachable" no trip is cut short. `sections` is by default that of the plan behind
    `random_advice`, or else 8.
    """

    def __init__(
        self,
        sumo: Sumo,
        layout: Layout,
        advice: Advice | None = None,
        *,
        sections: int | None = None,
        give_up_m: float = 10.0,
        colour: bool = False,
        hold: Hold | None = None,
        line: Paint | None = None,
        routes: Routes | None = None,
        give_up: GiveUp = "always",
    ) -> None:
        if give_up not in get_args(GiveUp):
            raise InputError(f"give_up is {give_up!r}; give one of {', '.join(get_args(GiveUp))}.")
        if give_up_m >= layout.length_m:
            raise InputError(f"give_up_m is {give_up_m:g}; make it less than the weave's {layout.length_m:g} m.")
        planned: int | None = getattr(advice, "sections", None)
        if sections is not None and sections < (planned or 1):
            raise InputError(f"sections is {sections}, but the advice needs {planned or 'at least 1'}. Leave it out.")
        rules = Rules(advice, sections or planned or _SECTIONS, hold, line, give_up_m, colour)
        if isinstance(routes, GeneratedRoutes):
            self._holding: Holding = Swapping(sumo, layout, routes, rules)
        else:
            host = Host(sumo, layout)
            if planned and rules.sections > planned:
                host.warn(
                    "sections", f"sections is {sections}, but the plan has {planned}, so it is squeezed. Leave it out."
                )
            self._holding = Guest(sumo, layout, routes or Routes(sumo, layout), rules, host, give_up)
        self.weavers, self.missed = self._holding.weavers, self._holding.missed
        self.stranded = self._holding.stranded
        """Those that reached the give-up point in the wrong lane, whether they then gave up or waited."""
        self.cut_short = self._holding.cut_short
        """Those of `missed` that lost a stop or their destination in the user's own model."""

    @property
    def views(self) -> tuple[LaneView, ...]:
        """What the last step saw in the weaving rows, so that others need not ask again."""
        return self._holding.views

    @property
    def warnings(self) -> list[str]:
        """What the user has been warned of."""
        return [*self._holding.warnings.values()]

    def step(self) -> None:
        """Act on the vehicles, after a step of the simulation."""
        self._holding.step()
