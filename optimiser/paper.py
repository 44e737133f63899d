"""The paper's co-evolutionary PSO (sections 2.1 to 2.8)."""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from laneweave.advisory.treatments.plan import Plan
from laneweave.optimiser.search import Asking, Search, Step, Trial
from laneweave.optimiser.swarm import Swarm, random_shares

PARTICLES = 10
ITERATIONS = 50


class PaperSearch(Search):
    """Two swarms, RF and FR, take turns; each particle is judged beside the other swarm's best.

    The fitness is a score's value, which the paper makes 1/S, plus N + m² (equations 5 and 6). Every
    evaluation sees the same `replications` days, and the fitness is their mean. `history` has a step a turn.
    Turn `stop_early` off for values that can be negative. A movement that is not in `movements` gets no turn.
    """

    def __init__(
        self,
        sections: int,
        seed: int,
        *,
        particles: int = PARTICLES,
        turns: int = 2 * ITERATIONS,
        replications: int = 1,
        penalty: bool = True,
        constant: float = 0.0,
        stop_early: bool = True,
        movements: Sequence[str] = ("RF", "FR"),
    ) -> None:
        super().__init__()
        generator = np.random.default_rng(seed)
        self.swarms = [Swarm(random_shares(generator, particles, sections), generator) for _ in ("RF", "FR")]
        self._turns, self._days, self._penalty, self._constant = turns, replications, penalty, constant
        self._stop_early = stop_early
        self._sides = [side for side, name in enumerate(("RF", "FR")) if name in movements]

    def _run(self) -> Asking[None]:
        # Until a swarm has been judged, its first particle stands for it.
        at_once = np.eye(self.swarms[0].positions.shape[1])[0]
        best = [swarm.positions[0].copy() if side in self._sides else at_once for side, swarm in enumerate(self.swarms)]
        best_fitness, best_missed = math.inf, 0.0
        personal = [[math.inf] * len(swarm.positions) for swarm in self.swarms]
        for turn in range(self._turns):
            side = self._sides[turn % len(self._sides)]
            swarm = self.swarms[side]
            plans = [Plan(x, best[1]) if side == 0 else Plan(best[0], x) for x in swarm.positions]
            scores = yield [
                self._trial(plan, day, to_beat)
                for plan, to_beat in zip(plans, personal[side], strict=True)
                for day in range(self._days)
            ]
            for particle, position in enumerate(swarm.positions):
                own = [s for s in scores[particle * self._days : (particle + 1) * self._days] if s is not None]
                if len(own) < self._days:
                    continue
                fitness = fmean(score.value + self._penalty * score.missed**2 for score in own)
                if fitness < personal[side][particle]:
                    personal[side][particle] = fitness
                    swarm.personal_bests[particle] = position
                if fitness < best_fitness:
                    best_fitness, best_missed = fitness, fmean(score.missed for score in own)
                    best[side] = position.copy()
            swarm.move(best[side])
            # N shifts every fitness alike, so it is added for the record only.
            self.history.append(Step(self.replications, Plan(*best), best_fitness + self._constant, best_missed))

    def _trial(self, plan: Plan, day: int, to_beat: float) -> Trial:
        """A trial that may stop once either term alone makes the mean no better than the particle's best.

        That holds because neither term is ever negative.
        """
        if not self._stop_early or math.isinf(to_beat):
            return Trial(plan, day)
        total = self._days * to_beat
        return Trial(plan, day, max(0, math.ceil(math.sqrt(total)) - 1) if self._penalty else None, total)
