"""One detector station's counts over time, whoever published them, and what their readers share."""

import datetime
import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from laneweave.counting.demand_table import grouping_mark
from laneweave.errors import InputError
from laneweave.files.sheets import Cell, Line
from laneweave.files.tables import Table, cell_at, heading
from laneweave.files.text import as_key, parse_number
from laneweave.files.times import DAY_S, clock, filled_down, read_dates, read_moment

Values = NDArray[np.float64]
UNDATED = datetime.date(1970, 1, 1)
"""The day of counts that name none."""
_MISSING = {
    "",
    "_",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
    "missing",
    "no_data",
    "–",
    "—",
    "*",
    "?",
    "#div/0!",
    "#value!",
    "#ref!",
}
_CLOCKS_CHANGE_BY_H = 4
# Every lane and station repeats the same times; this holds a year of them.
_moment = functools.lru_cache(maxsize=2**17)(read_moment)


@dataclass(frozen=True)
class Station:
    """`frame` is indexed by each interval's start on the local clock. What was not measured is NaN, never 0.

    Its columns are `flow` (veh/h) and, where known, `heavy` (veh/h), `speed` (km/h) and `lane_1` onwards (veh/h,
    nearside first).
    """

    name: str
    frame: pd.DataFrame
    interval_s: int
    notes: Sequence[str] = ()
    sides_known: bool = True
    """False if the lanes are in the order of their numbers, from a side that the file does not name."""
    warnings: Sequence[str] = ()

    @property
    def dated(self) -> bool:
        """Whether the counts name their day."""
        return bool(self.frame.index[0].date() != UNDATED)

    def from_nearside(self, lane_1: str | None) -> "Station":
        """With its lanes nearside first, given the side of lane 1; or without them, if that is needed and unknown."""
        lanes = [name for name in self.frame.columns if name.startswith("lane_")]
        if self.sides_known or not lanes or lane_1 == "nearside":
            return self
        if lane_1 == "offside":
            return replace(self, frame=self.frame.rename(columns=dict(zip(lanes, reversed(lanes), strict=True))))
        note = "its lanes are summed; for their shares, give --lane-1 nearside or offside"
        return replace(self, frame=self.frame.drop(columns=lanes), notes=[*self.notes, note])


@dataclass(frozen=True)
class Columns:
    """A table's lines, read a column at a time."""

    table: Table
    lines: Sequence[Line]
    date: datetime.date | None
    """The day that was asked for, which can tell day from month."""
    notes: set[str] = field(default_factory=set)
    """Of how the file's times were read."""

    def find(self, *names: str) -> int | None:
        """The first column with one of these headings."""
        keys = [heading(cell)[0] for cell in self.table.header]
        return next((keys.index(as_key(name)) for name in names if as_key(name) in keys), None)

    def texts(self, column: int | None) -> list[str]:
        """A column's cells; all empty if there is no such column."""
        return [""] * len(self.lines) if column is None else list(map(str, self._cells(column)))

    def _cells(self, column: int) -> list[Cell]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.lines]

    def by(self, column: int | None) -> dict[str, "Columns"]:
        """The lines of each value in a column."""
        groups: dict[str, list[Line]] = {}
        for name, line in zip(self.texts(column), self.lines, strict=True):
            groups.setdefault(name, []).append(line)
        return {name: replace(self, lines=lines) for name, lines in groups.items()}

    def numbers(self, column: int | None, *, counts: bool = True) -> Values:
        """A column's numbers. A blank, a word for missing and a negative code are NaN."""
        if column is None:
            return np.full(len(self.lines), np.nan)
        cells = self._cells(column)
        distinct = dict.fromkeys(cells)
        mark = (grouping_mark(distinct, distinct) if counts else None) or self.table.mark(distinct)
        values: dict[Cell, float] = {}
        for cell in distinct:
            try:
                if isinstance(cell, str) and as_key(cell) in _MISSING:
                    number = math.nan
                else:
                    number = float(parse_number(cell.removesuffix("%"), mark) if isinstance(cell, str) else cell)
            except ValueError as error:
                raise self.error(cells.index(cell), column, str(error)) from error
            values[cell] = number if 0 <= number < 1e9 else math.nan
        return np.array([values[cell] for cell in cells])

    def times(self, time: int, date: int | None = None) -> tuple[NDArray[np.int64], set[int]]:
        """Each line's time, in seconds from `UNDATED`, and the lengths of any that are written as ranges."""
        texts = self.texts(time)
        moments = []
        for index, text in enumerate(texts):
            try:
                moments.append(_moment(text))
            except ValueError as error:
                raise self.error(index, time, str(error)) from error
        written = [moment.date or day for moment, day in zip(moments, self.texts(date), strict=True)]
        dates = filled_down(written)
        times_s = np.array([moment.start_s for moment in moments], dtype=np.int64)
        lengths = {(m.end_s - m.start_s) % DAY_S for m in moments if m.end_s is not None}
        if not any(dates):
            steps = np.diff(times_s)
            crosses_midnight = (steps < -DAY_S / 2) & ((steps < 0).sum() == 1)
            return times_s + DAY_S * np.cumsum([0, *crosses_midnight]), lengths
        try:
            days, doubtful = read_dates(dates, self.date)
        except ValueError as error:
            raise InputError(f"{self.table.path}: {error}.") from error
        if re.search(r"\d ?(Z|UTC)$", texts[0]):
            self.notes.add("times are UTC, as written, and not the local clock's")
        if doubtful and len(days) == 1:
            self.notes.add(f"{dates[0]} is taken for {days[dates[0]]}; give --date if its month comes first")
        elif doubtful:
            raise InputError(
                f"{self.table.path}: {dates[0]!r} may have its day or its month first. Give --date, such as "
                f"{days[dates[0]]}, or write the dates that way."
            )
        offsets_s = {text: (day - UNDATED).days * DAY_S for text, day in days.items()}
        return times_s + np.array([offsets_s[text] for text in dates]), lengths

    def error(self, index: int, column: int, problem: str) -> InputError:
        """An error that says where."""
        name = cell_at(self.table.header, column)
        return InputError(f"{self.table.path}, line {self.lines[index][0]}, column {name}: {problem}.")

    def frame(self, starts_s: NDArray[np.int64], values: dict[str, Values]) -> pd.DataFrame:
        """One row for each time. The hour that repeats when the clocks go back becomes its mean."""
        frame = pd.DataFrame(values, index=pd.to_datetime(starts_s, unit="s"))
        if frame.index.is_unique:
            return frame.sort_index()
        differing = frame["flow"].groupby(level=0).nunique() > 1
        for start in pd.DatetimeIndex(differing.index[differing]):
            if start.hour >= _CLOCKS_CHANGE_BY_H:
                day = "" if start.date() == UNDATED else f" on {start.date()}"
                raise InputError(
                    f"{self.table.path}: different counts for {start:%H:%M}{day}. If they are of several stations, "
                    "lanes or days, add a column headed station, lane or date."
                )
        return frame.groupby(level=0).mean()

    def spacing_s(self, starts_s: NDArray[np.int64]) -> int:
        """The length of an interval, from the times alone."""
        gaps_s = np.diff(np.unique(starts_s))
        if not len(gaps_s) or gaps_s.min() > 3600:
            raise InputError(
                f"{self.table.path}: the length of an interval is unknown. "
                "Give counts at least hourly, or an end column."
            )
        if (odd := gaps_s % gaps_s.min() > 0).any():
            raise InputError(
                f"{self.table.path}: intervals differ in length at {clock(np.unique(starts_s)[1:][odd][0])}; "
                "make them equal."
            )
        return int(gaps_s.min())


def joined_lanes(lanes: Sequence[pd.DataFrame], *, ordered: bool = True) -> pd.DataFrame:
    """A carriageway from its lanes, nearside first. An interval that lacks a lane is missing."""
    flows = pd.concat([lane["flow"] for lane in lanes], axis=1, keys=range(len(lanes)), sort=True)
    frame = pd.DataFrame({"flow": flows.sum(axis=1, skipna=False)})
    if all("heavy" in lane for lane in lanes):
        frame["heavy"] = pd.concat([lane["heavy"] for lane in lanes], axis=1, sort=True).sum(axis=1, skipna=False)
    if all("speed" in lane for lane in lanes):
        speeds = pd.concat([lane["speed"] for lane in lanes], axis=1, keys=range(len(lanes)), sort=True)
        frame["speed"] = (speeds * flows).sum(axis=1) / flows.where(speeds.notna()).sum(axis=1)
    for index in range(len(lanes) if ordered and len(lanes) > 1 else 0):
        frame[f"lane_{index + 1}"] = flows[index]
    return frame
