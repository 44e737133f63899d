"""Putting three stations on one clock, and choosing the day and hours to study."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from laneweave.counting.agencies.station import UNDATED, Station
from laneweave.errors import InputError
from laneweave.files.times import DAY_S, clock

_SHORTEST_S = 300
_PEAK_S = 3600
_MAX_DAYS = 4000


@dataclass(frozen=True)
class Aligned:
    """Each road's counts over the same intervals, which are as long as the longest of theirs."""

    frames: Mapping[str, pd.DataFrame]
    interval_s: int
    dated: bool

    def by_day(self, flows: "pd.Series[float]") -> pd.DataFrame:
        """A row for each day, and a column for each start, in seconds from midnight."""
        starts = pd.DatetimeIndex(flows.index)
        keys: list[pd.Index] = [starts.normalize(), (starts - starts.normalize()).total_seconds().astype(int)]
        return pd.Series(flows.to_numpy(), index=pd.MultiIndex.from_arrays(keys)).unstack()


@dataclass(frozen=True)
class Peak:
    """The period chosen, and a phrase that says why."""

    start: pd.Timestamp
    intervals: int
    reason: str


def align(counts: Mapping[str, Station | float]) -> Aligned:
    """A steady flow holds throughout, and counts with no date hold on every day."""
    stations = {road: count for road, count in counts.items() if isinstance(count, Station)}
    interval_s = math.lcm(*(station.interval_s for station in stations.values()))
    interval_s = _SHORTEST_S if _SHORTEST_S % interval_s == 0 else interval_s
    if DAY_S % interval_s:
        raise InputError(f"The counts make common intervals of {interval_s / 60:g} min; use ones that divide a day.")
    origin = max(stations.values(), key=lambda station: station.interval_s).frame.index[0]
    origin = origin if any(s.interval_s == interval_s for s in stations.values()) else origin.normalize()
    frames = {road: _resampled(station, interval_s, origin) for road, station in stations.items()}
    dated = [road for road, station in stations.items() if station.dated]
    spans = [frames[road].index for road in dated or frames]
    first, last = max(span[0] for span in spans), min(span[-1] for span in spans)
    if first > last:
        told = (f"{s.name} from {when(s.frame.index[0])} to {when(s.frame.index[-1])}" for s in stations.values())
        raise InputError(f"The counts have no time in common: {'; '.join(told)}. Give counts of the same days.")
    index = pd.date_range(first, last, freq=f"{interval_s}s")
    for road, count in counts.items():
        if not isinstance(count, Station):
            frames[road] = pd.DataFrame({"flow": float(count)}, index=index)
        elif dated and not count.dated:
            daily = frames[road].groupby(pd.DatetimeIndex(frames[road].index).time).mean()
            frames[road] = daily.reindex(index.time).set_axis(index)
    return Aligned({road: frames[road].reindex(index) for road in counts}, interval_s, bool(dated))


def when(start: pd.Timestamp) -> str:
    """Like `07:15 on 2023-01-10`."""
    return f"{start:%H:%M}" + (f" on {start.date()}" if start.year > UNDATED.year else "")


def choose(aligned: Aligned, date: datetime.date | None, hours_s: tuple[int, int] | None) -> Peak:
    """The busiest hour of the median weekday's profile, on the day whose flow is then nearest the median."""
    frames, interval_s = aligned.frames, aligned.interval_s
    # Multiplying keeps the gaps of the off-ramp, whose traffic is already in the other two.
    entering = frames["mainline"]["flow"] + frames["on_ramp"]["flow"] + 0 * frames["off_ramp"]["flow"]
    starts = pd.DatetimeIndex(entering.index)
    if date and aligned.dated and not starts[0].date() <= date <= starts[-1].date():
        raise InputError(
            f"--date {date}: the counts run from {starts[0].date()} to {starts[-1].date()}; choose among those."
        )
    count = max(1, min(_PEAK_S // interval_s, len(entering)))
    if hours_s:
        offset_s = int((starts[0] - starts[0].normalize()).total_seconds())
        if any((time_s - offset_s) % interval_s for time_s in hours_s):
            raise InputError(
                f"--from and --to must fall between the counts' intervals, which last {interval_s / 60:g} min "
                f"from {clock(offset_s % interval_s)}."
            )
        count = ((hours_s[1] - hours_s[0]) % DAY_S or DAY_S) // interval_s
    days = aligned.by_day(entering.rolling(count).mean().shift(1 - count))
    dates = pd.DatetimeIndex(days.index)
    if date and aligned.dated:
        days = days[dates == pd.Timestamp(date)]
    if hours_s:
        days = days.reindex(columns=[hours_s[0] % DAY_S])
    first_day = days.index[0]
    days = days.dropna(how="all")
    if days.empty:
        raise InputError(
            _gap(aligned, first_day + pd.Timedelta(seconds=hours_s[0]) if hours_s else max(first_day, starts[0]), count)
        )
    weekdays = days[pd.DatetimeIndex(days.index).day_of_week < 5]
    days, kind = (weekdays, "weekday") if len(weekdays) else (days, "weekend day")
    # An hour that few days have cannot stand for them all.
    start_s = int(days.columns.to_numpy()[days.median().where(days.count() >= days.count().max() / 2).argmax()])
    flows = days[start_s].dropna()
    day = pd.Timestamp((flows - flows.median()).abs().round(6).idxmin())
    reason = (
        "the hours asked for" if hours_s else "the busiest hour" if count * interval_s == _PEAK_S else "all there is"
    )
    if len(days) > 1 and aligned.dated:
        reason += f", on the day nearest the median of {len(flows)} {kind}s"
    return Peak(day + pd.Timedelta(seconds=start_s), count, reason)


def _gap(aligned: Aligned, start: pd.Timestamp, count: int) -> str:
    index = pd.date_range(start, periods=count, freq=f"{aligned.interval_s}s")
    missing, road = min(
        (time, road) for road, f in aligned.frames.items() for time in index[f["flow"].reindex(index).isna()]
    )
    return (
        f"The {road.replace('_', '-')} count from {when(missing)} is missing or imputed, so the period is not whole. "
        "Choose another with --date, --from and --to."
    )


def _resampled(station: Station, interval_s: int, origin: pd.Timestamp) -> pd.DataFrame:
    """Means over longer intervals, each missing if any part of its count is. Speeds are weighted by flow."""
    frame = station.frame
    if (frame.index[-1] - frame.index[0]).days > _MAX_DAYS:
        raise InputError(
            f"{station.name} runs from {when(frame.index[0])} to {when(frame.index[-1])}; check its dates."
        )
    offsets_s = (pd.DatetimeIndex(frame.index) - origin).total_seconds().to_numpy().astype(np.int64)
    step_s = math.gcd(station.interval_s, int(np.gcd.reduce(offsets_s)))
    if step_s < min(60, station.interval_s) or (np.diff(offsets_s) < station.interval_s).any():
        raise InputError(f"{station.name}: its intervals overlap, or do not start on the minute; mend their times.")
    parts = [frame.shift(shift_s, freq="s") for shift_s in range(0, station.interval_s, step_s)]
    frame = pd.concat(parts).sort_index()
    speed = frame["speed"].where(frame["speed"] > 0) if "speed" in frame else np.nan * frame["flow"]
    frame = frame.assign(speed=speed * frame["flow"], timed=frame["flow"].where(speed.notna()))
    groups = frame.resample(f"{interval_s}s", origin=origin)
    means = groups.mean()
    whole = means.where(groups.count() == interval_s // step_s)
    return whole.assign(speed=means["speed"] / means["timed"]).drop(columns="timed")
