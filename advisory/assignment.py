"""Who is advised, and to which section."""

from collections.abc import Iterable

import numpy as np

from laneweave.advisory.control.weaver import Advice
from laneweave.advisory.treatments.plan import Plan
from laneweave.sumo_config.inputs.demand import Arrival
from laneweave.sumo_config.scenario import WEAVING, Advisory


def assign_sections(arrivals: Iterable[Arrival], plan: Plan | None, advisory: Advisory) -> dict[str, int]:
    """The section of each weaving vehicle that receives advice and follows it."""
    if plan is None:
        return {}
    return {
        arrival.id: plan.section(arrival.movement, arrival.section_draw)
        for arrival in arrivals
        if arrival.movement in WEAVING
        and arrival.equipped_draw < advisory.penetration
        and arrival.complies_draw < advisory.compliance
    }


def random_advice(plan: Plan, seed: int = 1, penetration: float = 1.0, compliance: float = 1.0) -> Advice:
    """Advice drawn as vehicles turn up, for a simulation whose demand laneweave did not make."""
    return _RandomAdvice(plan, Advisory(penetration=penetration, compliance=compliance), seed)


class _RandomAdvice:
    def __init__(self, plan: Plan, advisory: Advisory, seed: int) -> None:
        self._plan, self._advisory, self._generator = plan, advisory, np.random.default_rng(seed)
        self.sections = plan.sections
        """The controller divides the weave by this."""

    def __call__(self, vehicle: str, movement: str) -> int | None:
        section, equipped, complies = self._generator.random(3)
        follows = equipped < self._advisory.penetration and complies < self._advisory.compliance
        return self._plan.section(movement, section) if follows else None
