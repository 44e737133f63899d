"""Joining families of treatments for one search, and choosing where it starts."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

from laneweave.advisory.treatment import Array as Array
from laneweave.advisory.treatment import Point as Point
from laneweave.advisory.treatment import Treatment
from laneweave.advisory.treatment import Tuning as Tuning


def together(tunings: Sequence[Tuning]) -> Tuning:
    """The family of several treatments that act at once."""
    if len(tunings) == 1:
        return tunings[0]
    cuts = [slice(*ends) for ends in pairwise(accumulate((tuning.dimensions for tuning in tunings), initial=0))]
    members = list(zip(tunings, cuts, strict=True))

    def build(point: Point) -> Treatment:
        first, *others = (tuning.build(point[cut]) for tuning, cut in members)
        return sum(others, first)

    def finer(point: Point) -> Tuning:
        return together([t.finer(point[cut]) if t.finer else starting_at(t, point[cut]) for t, cut in members])

    def traits(points: Array) -> list[Array]:
        return [group for tuning, cut in members for group in tuning.traits(points[:, cut])]

    count = max(len(tuning.starts) for tuning in tunings)
    starts = tuple(tuple(x for t in tunings for x in t.starts[index % len(t.starts)]) for index in range(count))
    return Tuning(build, starts, finer if any(tuning.finer for tuning in tunings) else None, traits)


def starting_at(tuning: Tuning, point: Point) -> Tuning:
    """The same family, with a point of it as the first start."""
    return Tuning(tuning.build, (point, *tuning.starts), tuning.finer, tuning.traits)
