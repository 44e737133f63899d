"""Demand by interval, from a table of flows or counts: of the four movements, or of the mainline and both ramps."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from laneweave.counting.headings import Heading, read_heading, read_headings, time_columns
from laneweave.counting.period import Period, interval_name, read_period
from laneweave.counting.split import COUNTS, MOVEMENTS, split
from laneweave.errors import InputError
from laneweave.files.sheets import Cell, Line, read_sheets, with_choice
from laneweave.files.tables import Row, Table, cell_at, find_table
from laneweave.files.text import decimal_mark
from laneweave.files.times import clock

MAX_INTERVALS = 3000
_SUMMARY = re.compile(r"\b((sub)?totals?|sum|average|avg|mean|peak|max(imum)?|phf)\b", re.IGNORECASE)
_THOUSANDS = re.compile(r"[12]?\d([.,])\d{3}")


@dataclass(frozen=True)
class DemandTable:
    """The `[demand]` keys that a table gives, and sentences on how it was read."""

    keys: dict[str, Any]
    notes: list[str]


def read_demand(path: Path, interval_s: float | None, *, hourly: bool) -> dict[str, Any]:
    """The `[demand]` keys that a table gives. Its cells are veh/h if `hourly`, else vehicles an interval."""
    return read_demand_table(path, interval_s, hourly=hourly).keys


def read_demand_table(source: Path, interval_s: float | None, *, hourly: bool) -> DemandTable:
    """As `read_demand`, with what was understood."""
    path, choice = with_choice(source)
    table = find_table(path, read_sheets(path), _fit, choice)
    if table is None:
        raise InputError(
            f"{path}: no header row; the table needs FF, FR, RF and RR, or mainline, on_ramp and off_ramp."
        )
    if len(table.body) > MAX_INTERVALS:
        raise InputError(
            f"{path}: {len(table.body):,} rows are more than one period; choose one with `laneweave counts`."
        )
    headings, table = read_headings(table)
    streams, columns = _columns(path, headings)
    # A form may have columns that this survey left empty.
    columns = {
        name: index
        for name, index in columns.items()
        if name in streams or not table.body or any(cell_at(cells, index) != "" for _, cells in table.body)
    }
    meaning = {name: headings[index] for name, index in columns.items()}
    lines = _without_totals(table, columns, [name for name, heading in meaning.items() if heading.stream])
    rows = table.rows(lines, columns)
    through = [name for name, heading in meaning.items() if heading.stream == streams[0] and not heading.share]
    numbers = [row.cells[name] for row in rows for name, heading in meaning.items() if not heading.time]
    mark = grouping_mark((row.cells[name] for row in rows for name in through), numbers) or table.mark(numbers)
    period = read_period([replace(row, mark=mark) for row in rows], {n: h for n, h in meaning.items() if h.time})
    if period.interval_s and interval_s and abs(period.interval_s - interval_s) > 1e-6:
        raise InputError(
            f"{path}: rows are {period.interval_s:g} s apart but demand.interval_s is {interval_s:g}; drop it."
        )
    period = replace(period, interval_s=period.interval_s or interval_s)
    if not period.interval_s and (len(rows) > 1 or not hourly):
        raise InputError(f"{path}: the length of an interval is unknown; add a start column or demand.interval_s.")
    read = {name: _stream(period, name, meaning, hourly) for name in streams}
    flows = {name: flow for name, (flow, _) in read.items()}
    if streams[0] == COUNTS[0]:
        try:
            movements = [
                split(a, b, c, when=interval_name(period, i))
                for i, (a, b, c) in enumerate(zip(*flows.values(), strict=True))
            ]
        except ValueError as error:
            raise InputError(f"{path}: {error}.") from error
        flows = dict(zip(MOVEMENTS, map(list, zip(*movements, strict=True)), strict=True))
    keys = {"interval_s": period.interval_s, **flows, **_shares(period, meaning, read)}
    ignored = [h.text for index, h in enumerate(headings) if h.text and index not in columns.values()]
    left_out = sorted({line for line, _ in table.body} - {line for line, _ in lines})
    note = f"{path.name}: {len(rows)} row{'s' * (len(rows) > 1)} of {'veh/h' if hourly else 'vehicles an interval'}"
    if period.start_s is not None and period.interval_s:
        note += f", {clock(period.start_s)} to {clock(period.start_s + len(rows) * period.interval_s)}"
    note += f". Columns ignored: {', '.join(ignored[:12])}" if ignored else ""
    note += f". Lines left out as totals or notes: {', '.join(map(str, left_out[:12]))}" if left_out else ""
    if {"", "heavy"} == {heading.vehicles for name, heading in meaning.items() if name in through}:
        note += f". Lorries are added to the plain columns; head those '{streams[0]} total' if they include them"
    return DemandTable(keys, [f"{note}."])


def is_summary(label: str) -> bool:
    """Whether a row with this in place of its time is a total or the like."""
    return label.lower() != label.upper() and bool(_SUMMARY.search(label))


def grouping_mark(through: Iterable[Cell], numbers: Iterable[Cell]) -> str | None:
    """The decimal mark where a mainline's 5,300 or 5.300 shows it: five and a bit is no motorway's traffic."""
    groups = {match[1] for cell in through if isinstance(cell, str) and (match := _THOUSANDS.fullmatch(cell))}
    if len(groups) != 1 or groups & {decimal_mark(cell) for cell in set(numbers) if isinstance(cell, str)}:
        return None
    return "." if "," in groups else ","


def _fit(cells: list[Cell]) -> float:
    found = {read_heading(cell).stream for cell in cells[:200] if isinstance(cell, str) and cell[:1].isalpha()}
    return max(len(found & set(names)) / len(names) for names in (MOVEMENTS, COUNTS))


def _columns(path: Path, headings: list[Heading]) -> tuple[tuple[str, ...], dict[str, int]]:
    """The streams that the table gives, and the columns to read, by the names that messages give them."""
    found = {heading.stream for heading in headings if not heading.rest and not heading.share}
    streams: tuple[str, ...] = max((MOVEMENTS, COUNTS), key=lambda names: len(found & set(names)) / len(names))
    if missing := [name for name in streams if name not in found]:
        odd = [f" ({h.rest!r} in {h.text!r} is not understood)" for h in headings if h.stream in missing and h.rest]
        raise InputError(
            f"{path}: no column {', '.join(missing)}{''.join(odd[:1])}; the table needs FF, FR, RF and RR, or "
            "mainline, on_ramp and off_ramp."
        )
    columns = time_columns(headings)
    for index, heading in enumerate(headings):
        if heading.stream in streams and not heading.rest:
            name = heading.text if heading.vehicles or heading.share else heading.stream
            if name in columns:
                raise InputError(f"{path}: the column {name} appears twice; keep one.")
            if heading.refused_unit:
                raise InputError(
                    f"{path}: the column {heading.text} is {heading.refused_unit}; give vehicles, over all lanes."
                )
            columns[name] = index
        elif not heading.stream and ((heading.vehicles == "heavy" and not heading.rest) or _lane(heading)):
            columns[heading.text] = index
    return streams, columns


def _lane(heading: Heading) -> int:
    match = re.fullmatch(r"lane (\d)", heading.rest)
    return int(match[1]) if match and heading.share and not heading.vehicles else 0


def _without_totals(table: Table, columns: Mapping[str, int], flows: Sequence[str]) -> list[Line]:
    time = next((columns[name] for name in ("start", "end", "date") if name in columns), None)
    kept: list[Line] = []
    for line in table.data():
        label = str(cell_at(line[1], time)) if time is not None else ""
        if is_summary(label):
            continue
        if not label and len(kept) > 1 and _adds_up(table, [*kept, line], {name: columns[name] for name in flows}):
            if time is not None or is_summary(" ".join(map(str, line[1]))):
                continue
            raise InputError(
                f"{table.path}, line {line[0]}: this row is the sum of those above. Delete it if it is a total; "
                "if it is an interval, add a start column."
            )
        kept.append(line)
    return kept


def _adds_up(table: Table, lines: Sequence[Line], columns: Mapping[str, int]) -> bool:
    """Whether the last line is the sum of the others. Only digits count, so that no separator need be known."""

    def digits(cells: Sequence[Cell], index: int) -> float:
        text = re.sub(r"[., '](?=\d{3}(?!\d))", "", str(cell_at(cells, index))).replace(",", ".")
        return float(text) if re.fullmatch(r"\d{1,9}(\.\d+)?", text) else float("nan")

    *others, (_, last) = lines
    if not any(digits(last, index) > 1.2 * digits(others[-1][1], index) for index in columns.values()):
        return False
    return all(abs(sum(digits(cells, i) for _, cells in others) - digits(last, i)) < 0.5 for i in columns.values())


def _veh_h(period: Period, name: str, heading: Heading, hourly: bool) -> list[float]:
    per_s = 3600 if hourly else period.interval_s or 0
    if hourly and heading.per_s in (1, 60):
        per_s = heading.per_s or 0
    if (heading.per_s or per_s) != per_s or (hourly and heading.counted):
        given, other = ("flows_file", "counts_file") if hourly else ("counts_file", "flows_file")
        raise InputError(
            f"{period.rows[0].path}: the unit of column {heading.text} does not suit demand.{given}. flows_file is "
            f"for veh/h and counts_file for vehicles in a row's interval: use demand.{other}, or mend the heading."
        )
    return [row.amount(name) * (3600 / per_s) for row in period.rows]


def _stream(
    period: Period, stream: str, meaning: Mapping[str, Heading], hourly: bool
) -> tuple[list[float], float | None]:
    """A stream's flows, and the sum of its lorries' if the table has them."""
    own = {name: heading for name, heading in meaning.items() if heading.stream == stream}
    flows = {name: _veh_h(period, name, heading, hourly) for name, heading in own.items() if not heading.share}
    kinds = {own[name].vehicles for name in flows}
    if kinds == {"heavy"}:
        raise InputError(f"{period.rows[0].path}: {stream} has only lorries; add a column of its cars, or of all.")
    # Beside a column of lorries alone, a plain one holds the other vehicles; beside cars too, it is their total.
    whole = {"all"} if "all" in kinds else {""} if {"", "light"} <= kinds else kinds
    total = [sum(cells) for cells in zip(*(flows[name] for name in flows if own[name].vehicles in whole), strict=True)]
    if "heavy" in kinds:
        return total, sum(sum(flows[name]) for name in flows if own[name].vehicles == "heavy")
    share = next((name for name, heading in own.items() if heading.share and heading.vehicles == "heavy"), None)
    return total, _weighted(period.rows, share, total) * sum(total) if share else None


def _weighted(rows: Sequence[Row], column: str, weights: Sequence[float]) -> float:
    """The mean of a column of shares, which may be fractions or percentages."""
    shares = [float(row.number(column)) for row in rows]
    percent = max(shares) > 1 or re.search("%|pct|percent", column.lower())
    shares = [s / 100 if percent and not r.text(column).endswith("%") else s for r, s in zip(rows, shares, strict=True)]
    for row, share in zip(rows, shares, strict=True):
        if not 0 <= share <= 1:
            raise row.error(column, f"{row.text(column)} is no share; write a fraction like 0.12, or 12%")
    return sum(share * weight for share, weight in zip(shares, weights, strict=True)) / (sum(weights) or 1)


def _shares(
    period: Period, meaning: Mapping[str, Heading], read: Mapping[str, tuple[list[float], float | None]]
) -> dict[str, Any]:
    """The lorries and lane shares of the whole period, where the table has them."""
    entering = [stream for name, stream in read.items() if name != "off_ramp"]
    weights = [sum(flows) for flows in zip(*(flow for flow, _ in entering), strict=True)]
    keys: dict[str, Any] = {}
    if classified := [(sum(flow), heavy) for flow, heavy in entering if heavy is not None and any(flow)]:
        keys["heavy_share"] = sum(heavy for _, heavy in classified) / sum(flow for flow, _ in classified)
    for name, heading in meaning.items():
        if not heading.stream and heading.vehicles == "heavy" and "heavy_share" not in keys:
            if not heading.share:
                raise InputError(
                    f"{period.rows[0].path}: it is not clear whose lorries the column {name} counts. Give each flow "
                    f"its own, as in '{next(iter(read))} HGV', or give a heavy_share column."
                )
            keys["heavy_share"] = _weighted(period.rows, name, weights)
    keys = {key: round(share, 6) for key, share in keys.items()}
    if lanes := sorted((_lane(heading), name) for name, heading in meaning.items() if _lane(heading)):
        keys["lane_shares"] = [round(_weighted(period.rows, name, weights), 4) for _, name in lanes]
    return keys
