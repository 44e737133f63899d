"""The demand behind a queue. A detector in one counts what got through; the rest waited, and was counted later."""

from dataclasses import dataclass

import numpy as np

from laneweave.counting import ruler
from laneweave.counting.jam import Jam
from laneweave.errors import InputError

ASSUMED_EXCESS = 0.04
"""The share by which demand exceeds the count while a queue grows, unless its delay is known."""
GROWING, CLEARING = 0.55, 0.3
"""The shares of a queue's traffic that pass while it grows and while it clears. In between it holds.

Its mean delay is then 0.575 of its longest, between the 0.5 of a demand that steps up and down and the 0.67 of
one that falls steadily.
"""
# Any more, and demand would have to be negative for the queue to clear in its time.
_MOST_EXCESS = 0.5
# Traffic is still slow for about this far past the merge gore.
_SLOW_IN_WEAVE_M = 200


@dataclass(frozen=True)
class Behind:
    """`more_veh_h` is the mainline's demand less its count, in each interval of the jam's counts."""

    more_veh_h: ruler.Array
    waiting: ruler.Array
    """The vehicles that had come and were not yet counted, at the end of each interval."""
    excess: float = ASSUMED_EXCESS
    queue: ruler.Queue | None = None
    """The longest in the period, or else the median one."""
    delay_s: float = 0.0
    """The longest in that queue."""
    peak_delay_s: float | None = None
    """The same, if it was given."""

    @property
    def longest_at(self) -> int | None:
        """The interval in which that queue stopped growing."""
        return self.queue and self.queue.first + int(self.waiting[slice(*self.queue)].round(3).argmax())


def estimate(jam: Jam, period: range, peak_delay_s: float | None, upstream_m: float) -> Behind:
    """Move vehicles from the end of each queue to its start, so that their number is unchanged.

    `peak_delay_s` is that of the longest queue in the `period`, or else of the median one. The others grow as fast.
    """
    counts = jam.aligned.sound("mainline", "flow").interpolate().fillna(0).to_numpy()
    more_veh_h, waiting = np.zeros(len(counts)), np.zeros(len(counts))
    # One interval cannot show both a queue's growth and its clearing.
    queues = sorted((q for q in jam.queues if q.end - q.first > 1), key=lambda queue: queue.end - queue.first)
    if not queues:
        return Behind(more_veh_h, waiting)
    within = [queue for queue in queues if queue.first < period.stop and period.start < queue.end]
    timed = within[-1] if within else queues[len(queues) // 2]
    lasted_s, past_s = (timed.end - timed.first) * jam.series.interval_s, _lost_past_s(jam, timed, upstream_m)
    growing_s = lasted_s * (GROWING if jam.has_cleared(timed) else 1)
    excess = max(0.0, peak_delay_s - past_s) / growing_s if peak_delay_s else ASSUMED_EXCESS
    if excess > _MOST_EXCESS:
        raise InputError(
            f"--peak-delay is {peak_delay_s:g} s, but the queue lasted {lasted_s / 60:g} min, which allows about "
            f"{past_s + _MOST_EXCESS * growing_s:.0f} s. Give the time lost in this queue, not the whole journey time."
        )
    for queue in queues:
        during = slice(*queue)
        held = passed = np.cumsum(counts[during])
        if jam.has_cleared(queue):
            held = np.minimum(passed, GROWING * np.minimum(passed[-1], (passed[-1] - passed) / CLEARING))
        more_veh_h[during] = excess * np.diff(held, prepend=0)
        waiting[during] = excess * held * jam.series.interval_s / 3600
    return Behind(more_veh_h, waiting, excess, timed, past_s + excess * growing_s, peak_delay_s)


def _lost_past_s(jam: Jam, queue: ruler.Queue, upstream_m: float) -> float:
    """The part of the delay that is suffered past the detector, by vehicles that are counted already."""
    queued_kmh = float(np.nanmedian(jam.series.speed_kmh[slice(*queue)]))
    return 3.6 * (upstream_m + _SLOW_IN_WEAVE_M) * (1 / queued_kmh - 1 / (jam.free_kmh or queued_kmh))
