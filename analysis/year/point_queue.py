"""A point queue: the cheap model that finds each jam, and carries what a few simulated jams show to all the others."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from laneweave.counting.ruler import Array
from laneweave.counting.year import Days

Index = NDArray[np.intp]

# Random arrivals make a steady wait of this times load / (1 - load), which rounds the corner at capacity.
_RANDOM_S = 0.15
_STEPS = 3
# A jam is taken to drain at this much more than the quiet load, which is slower than any case's does.
_DRAIN = 0.06


@dataclass(frozen=True, eq=False)
class Spells:
    """Stretches of a series of slots, each from `firsts` up to but not including `ends`, that start with no queue."""

    load: Array
    flow_veh_h: Array
    slot_s: float
    firsts: Index
    ends: Index

    def waits_s(self, capacities: Array) -> Iterator[tuple[Index, Index, Array]]:
        """Slot by slot: the spells that last so long, their slots, and the mean wait there at each capacity."""
        spells, step_s = np.arange(len(self.firsts)), self.slot_s / _STEPS
        wait = np.zeros((len(spells), len(capacities)))
        for offset in range(int((self.ends - self.firsts).max(initial=0))):
            going = self.firsts[spells] + offset < self.ends[spells]
            spells, wait = spells[going], wait[going]
            slots, mean = self.firsts[spells] + offset, np.zeros_like(wait)
            for _ in range(_STEPS):
                # An implicit step of dW/dt = load - W / (W + random), much as in Kimber and Hollis's formula.
                due = wait + step_s * self.load[slots, None] / capacities
                half = (due - step_s - _RANDOM_S) / 2
                after = half + np.sqrt(half**2 + due * _RANDOM_S)
                mean += (wait + after) / (2 * _STEPS)
                wait = after
            yield spells, slots, mean

    def queued_veh_h(self, capacities: Array) -> Array:
        """The vehicle-hours of waiting, by spell and by capacity as a share of the measured one."""
        total = np.zeros((len(self.firsts), len(capacities)))
        for spells, slots, wait_s in self.waits_s(capacities):
            total[spells] += wait_s * self.flow_veh_h[slots, None] * self.slot_s / 3600**2
        return total

    def sums(self, values: Array) -> Array:
        """The sum of a series over each spell."""
        running = np.concatenate([[0], np.cumsum(values)])
        return np.asarray(running[self.ends] - running[self.firsts])


def one_spell(load: Array, flow_veh_h: Array, slot_s: float) -> Spells:
    """A whole series as a spell."""
    return Spells(load, flow_veh_h, slot_s, np.array([0]), np.array([len(load)]))


def find_jams(days: Days, load: Array, quiet_load: float) -> tuple[Spells, Array]:
    """Each period in which a queue may stand, from a slot before it starts until it has surely cleared.

    A period ends early only where the counts do, or after a day, at the quietest time of night. For each the wait,
    in seconds, that is then left is returned too.
    """
    flat, seen, slots = load.ravel(), days.seen.ravel(), load.shape[1]
    fresh = ~np.concatenate([[False], seen[:-1]])
    fresh[::slots] |= np.diff([date.toordinal() for date in days.dates], prepend=0) > 1
    fresh[int(days.vehicles.sum(axis=0).argmin()) :: slots] = True
    starts = np.flatnonzero(fresh & seen)
    stops = np.append(np.flatnonzero(fresh | ~seen), len(flat))
    firsts, ends, left_s = list[int](), list[int](), list[float]()
    for start, stop in zip(starts, stops[np.searchsorted(stops, starts, side="right")], strict=True):
        own = flat[start:stop]
        busy = (own > quiet_load) | np.append(False, _backlog(own, quiet_load + _DRAIN)[:-1] > 0)
        busy[:-1] |= busy[1:]
        edges = np.flatnonzero(np.diff(busy, prepend=False, append=False))
        firsts += (start + edges[::2]).tolist()
        ends += (start + edges[1::2]).tolist()
        left_s += (days.slot_s * _backlog(own, 1)[edges[1::2] - 1]).tolist()
    spells = Spells(flat, days.total_veh_h.ravel(), days.slot_s, np.array(firsts, np.intp), np.array(ends, np.intp))
    return spells, np.array(left_s)


def _backlog(load: Array, capacity: float) -> Array:
    """The queue at the end of each slot, in slots of work."""
    excess = np.cumsum(load - capacity)
    return np.asarray(excess - np.minimum(np.minimum.accumulate(excess), 0))
