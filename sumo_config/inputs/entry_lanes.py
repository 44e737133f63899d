"""Giving a road's arrivals their lanes on a road that has others. Their times and their drivers stay as they were."""

import math
from collections import Counter
from collections.abc import Sequence

from laneweave.network.site import Site
from laneweave.sumo_config.inputs.demand import MIN_HEADWAY_S, Arrival
from laneweave.sumo_config.scenario import WEAVING


def on_new_lanes(arrivals: Sequence[Arrival], before: Site, after: Site) -> Sequence[Arrival]:
    """Weaving drivers keep to the side on which they will leave their road; lanes come and go on the other."""
    lanes: dict[str, int] = {}
    for road in "FR":
        old, new = (site.graph.approach(road).lanes for site in (before, after))
        if (old, before.ramps_side) != (new, after.ramps_side):
            own = [a._replace(lane=_turned(a.lane, before, road)) for a in arrivals if a.movement[0] == road]
            chosen = _widened(own, old, new) if new > old else _narrowed(own, new)
            lanes |= {a.id: _turned(lane, after, road) for a, lane in zip(own, chosen, strict=True)}
    return [a._replace(lane=lanes.get(a.id, a.lane)) for a in arrivals] if lanes else arrivals


def _turned(lane: int, site: Site, road: str) -> int:
    """A lane counted from the nearside as counted from the weavers' side; or the other way about."""
    from_nearside = (road == "F") == (site.ramps_side == "nearside")
    return lane if from_nearside else site.graph.approach(road).lanes - 1 - lane


def _widened(arrivals: Sequence[Arrival], old: int, new: int) -> list[int]:
    """Each lane gives up an equal share, of those who would move and have a whole headway in a new lane."""
    owed, last_s, chosen = [0.0] * old, dict.fromkeys(range(old, new), -math.inf), []
    taken = Counter[int]()
    for arrival in arrivals:
        lane = arrival.lane
        owed[lane] += 1 - old / new
        free = [each for each, time_s in last_s.items() if arrival.time_s - time_s >= MIN_HEADWAY_S]
        if arrival.movement in WEAVING:  # one lane over, and only if there are too few others to go
            free = [each for each in free if each == lane + 1 and owed[lane] >= 2]
        elif arrival.heavy and new > 2:
            free = [each for each in free if each < new - 1]
        if free and owed[lane] >= 1:
            owed[lane] -= 1
            lane = min(free, key=taken.__getitem__)
            last_s[lane] = arrival.time_s
            taken[lane] += 1
        chosen.append(lane)
    return chosen


def _narrowed(arrivals: Sequence[Arrival], new: int) -> list[int]:
    """Those whose lane has gone take the one that has been empty longest."""
    last_s, chosen = [-math.inf] * new, []
    for arrival in arrivals:
        lane = arrival.lane if arrival.lane < new else min(range(new), key=last_s.__getitem__)
        last_s[lane] = arrival.time_s
        chosen.append(lane)
    return chosen
