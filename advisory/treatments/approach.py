"""The mainline before a weave, and the counts that roadside detectors there and on the ramps would give."""

from laneweave.advisory.control.layout import Layout, Sumo, Wiring
from laneweave.errors import InputError

APPROACH_M = 500.0
"""How far before the merge gore drivers can be advised, where the lanes run unchanged for so long."""


class Approach:
    """Lanes count from 0 on the ramps' side."""

    def __init__(self, sumo: Sumo, layout: Layout) -> None:
        if not layout.entries:
            raise InputError(f"{layout.edge!r} does not start at a merge, so it has no on-ramp to make room for.")
        self._sumo, wiring = sumo, Wiring(sumo)
        lanes = wiring.lanes(layout.entries["F"])[:: layout.outwards]
        self.lanes = len(lanes)
        self._pieces = [[lane] for lane in lanes]
        length_m = sumo.lane.getLength(lanes[0])
        while length_m < APPROACH_M:
            sources = [wiring.sources.get(pieces[0], []) for pieces in self._pieces]
            edges = {sumo.lane.getEdgeID(lane) for own in sources for lane in own}
            if (
                len(edges) != 1
                or any(len(own) != 1 for own in sources)
                or len({own[0] for own in sources}) < self.lanes
            ):
                break
            for pieces, (source,) in zip(self._pieces, sources, strict=True):
                pieces.insert(0, source)
            length_m += sumo.lane.getLength(source)
        self._first_m = max(0.0, length_m - APPROACH_M)
        self._ramps = layout.entries["R"], layout.ramp_exit[0]
        self._present: list[set[str]] = [set(), set(), set()]
        self.fill_s: float = 2 * (min(length_m, APPROACH_M) + layout.length_m) / sumo.lane.getMaxSpeed(lanes[0])
        """Ample time for the first vehicles to get from the first detector to the last."""

    def vehicles(self, lane: int) -> list[str]:
        """Those in a lane that have passed the first detector, from the back."""
        on_lane, (first, *others) = self._sumo.lane.getLastStepVehicleIDs, self._pieces[lane]
        found = list(on_lane(first))
        while found and self._first_m and self._sumo.vehicle.getLanePosition(found[0]) < self._first_m:
            del found[0]
        return found + [vehicle for piece in others for vehicle in on_lane(piece)]

    def count(self) -> list[int]:
        """The vehicles since the last call: at the start of each lane, on the on-ramp, and on the off-ramp."""
        lanes = [{*self.vehicles(lane)} for lane in range(self.lanes)]
        ramps = [{*self._sumo.edge.getLastStepVehicleIDs(edge)} for edge in self._ramps]
        mainline, *on_ramps = self._present
        self._present = [set().union(*lanes), *ramps]
        return [len(lane - mainline) for lane in lanes] + [
            len(now - then) for now, then in zip(ramps, on_ramps, strict=True)
        ]
