"""The times of a demand table, which must make one unbroken period."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from laneweave.counting.headings import Heading
from laneweave.errors import InputError
from laneweave.files.tables import Row
from laneweave.files.times import DAY_S, Moment, clock, filled_down, read_dates, read_moment

_LONGEST_S = 3600
_MEND = (
    "Intervals must be equal and in order: add any missing row, or keep only the rows of one period "
    "(`laneweave counts` chooses one from longer counts)"
)


@dataclass(frozen=True)
class Period:
    """Rows in the order of their times."""

    rows: Sequence[Row]
    interval_s: float | None = None
    start_s: float | None = None
    """On the clock, if the table has one."""


def read_period(rows: Sequence[Row], times: Mapping[str, Heading]) -> Period:
    """`times` has the headings of the columns start, end and date, of those that there are."""
    column = next((name for name in ("start", "end", "date") if name in times), None)
    if column is None:
        return Period(rows)
    elapsed = times[column].per_s
    starts, lengths = _starts(rows, column, times)
    order = sorted(range(len(rows)), key=starts.__getitem__)
    rows, starts = [rows[index] for index in order], [starts[index] for index in order]
    gaps_s = [round(after - before, 3) for before, after in itertools.pairwise(starts)]
    if len(lengths) > 1:
        raise InputError(f"{rows[0].path}: its intervals differ in length, so it is not one period. {_MEND}.")
    interval_s = min(lengths or filter(None, gaps_s), default=None)
    # A range may name its last minute: 07:00-07:14.
    if lengths and interval_s and (interval_s + 60 == min(gaps_s) if gaps_s else interval_s % 300 == 240):
        interval_s += 60
    for before, row, gap_s in zip(rows, rows[1:], gaps_s, strict=False):
        if gap_s != interval_s or (gap_s > _LONGEST_S and not lengths and not elapsed):
            apart = f"{gap_s / 60:,g} min after" if gap_s else "at the same time as"
            raise row.error(
                column, f"this row starts {apart} line {before.line}, so the table is not one period. {_MEND}"
            )
    return Period(rows, interval_s, None if elapsed else starts[0] - (interval_s or 0) * (column == "end"))


def interval_name(period: Period, index: int) -> str:
    """Like `from 07:15`."""
    if period.start_s is None:
        return f"of interval {index + 1}"
    return f"from {clock(period.start_s + index * (period.interval_s or 0))}"


def _starts(rows: Sequence[Row], column: str, times: Mapping[str, Heading]) -> tuple[list[float], set[float]]:
    """Each row's time, and the lengths that rows give themselves."""
    has_end = column == "start" and "end" in times
    if unit_s := times[column].per_s:
        starts = [row.amount(column) * unit_s for row in rows]
        end_unit_s = times["end"].per_s or unit_s if has_end else 0
        return starts, {
            round(r.amount("end") * end_unit_s - s, 3) for r, s in zip(rows, starts, strict=True) if has_end
        }
    moments = [_moment(row, column) for row in rows]
    ends = [_moment(row, "end").start_s if has_end else m.end_s for row, m in zip(rows, moments, strict=True)]
    lengths = {float((end - m.start_s) % DAY_S) for end, m in zip(ends, moments, strict=True) if end is not None}
    written = [m.date or (row.text("date") if column != "date" else "") for row, m in zip(rows, moments, strict=True)]
    dates = filled_down(written)
    if len(set(dates)) > 1 and all(written):
        try:
            days = read_dates(dates)[0]
        except ValueError as error:
            raise InputError(f"{rows[0].path}: {error}; it must be one period.") from error
        return [days[date].toordinal() * DAY_S + m.start_s for date, m in zip(dates, moments, strict=True)], lengths
    # Without dates, the period begins after the longest gap round the clock.
    ring = sorted({moment.start_s % DAY_S for moment in moments})
    gaps_s = {after: (after - before) % DAY_S for before, after in itertools.pairwise([ring[-1], *ring])}
    first_s = max([moments[0].start_s % DAY_S, *ring], key=gaps_s.__getitem__)
    starts = [float(first_s + (moment.start_s - first_s) % DAY_S) for moment in moments]
    if len({(date, start_s // DAY_S) for date, start_s in zip(dates, starts, strict=True) if date}) > len(
        {start_s // DAY_S for start_s in starts}
    ):
        raise InputError(f"{rows[0].path}: its rows are of different days, so it is not one period. {_MEND}.")
    return starts, lengths


def _moment(row: Row, column: str) -> Moment:
    if row.text(column).startswith("="):
        row.number(column)  # refuses it as a formula
    try:
        return read_moment(row.text(column))
    except ValueError as error:
        raise row.error(column, f"{error}, or use start_s or start_min") from error
