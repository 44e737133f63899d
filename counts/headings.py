"""What the heading of a column of counts says: of which traffic, of which vehicles, and in which unit."""

import re
from dataclasses import dataclass, replace

from laneweave.files.sheets import Cell
from laneweave.files.tables import Table, cell_at
from laneweave.files.text import tidy

_MAIN, _ON, _OFF = (
    "(?:main ?line|main|freeway|motorway|fwy)",
    "(?:on ?ramp|on ?slip|on|ramp|entry)",
    "(?:off ?ramp|off ?slip|off|ramp|exit)",
)
_STREAMS = {
    "FF": f"v? ?ff|{_MAIN}(?: to)? {_MAIN}",
    "FR": f"v? ?fr|{_MAIN}(?: to)? {_OFF}",
    "RF": f"v? ?rf|{_ON}(?: to)? {_MAIN}",
    "RR": f"v? ?rr|{_ON} to {_OFF}|on off|ramp ramp",
    "mainline": f"(?:upstream )?{_MAIN}(?: upstream| in)?",
    "on_ramp": "(?:on|entry|entrance) ?(?:ramp|slip)(?: road)?|on|entry",
    "off_ramp": "(?:off|exit) ?(?:ramp|slip)(?: road)?|off|exit",
}
_CLASSES = {
    "heavy": r"hgvs?|hvs?|ogv ?[12]?|psvs?|heavy|heavies|lorry|lorries|trucks?|bus|buses|coach|coaches",
    "light": r"cars?|lgvs?|lvs?|lights?|vans?|taxis?|motor ?cycles?|mcl?",
    "all": r"totals?|all",
}
_TIMES = {
    "end": r"(?:(?:time |period |interval |hour )*(?:end|ending|ends|finish)(?: time| date ?time| date)?|to|until)",
    "start": r"(?:(?:local|time|period|interval|hour|date|start|starts|starting|begin|beginning|from|slot|of|day|and|"
    r"stamp|timestamp|datetime|starttime|utc) ?)+|zeit|uhrzeit|tijd|heure|\d+ min(?:ute)?s?",
}
_SAMPLE = 50
_HOUR = re.compile(r"[01]?\d|2[0-4]")
_DATE = r"(?:local |count |survey |report |start )?date|day|datum"
_PER = re.compile(
    r"(?:/|\bper\b|\b(?=veh h))(?:veh)? ?(\d*)[ -]?(h|hrs?|hours?|min|mins|minutes?|s|sec|d|days?)\b|\bv(ph)"
)
_PER_LANE = re.compile(r"(?:/|\bper\b) ?(?:ln|lane|l)\b|phpl")
_PCU = re.compile(r"\b(?:pcus?|pce|pc|pcph\w*)\b")
_FILLER = re.compile(
    r"\b(?:flows?|counts?|volumes?|vol|demand|traffic|vehicles?|vehs?|no|number|of|rate|interval|per)\b"
)


@dataclass(frozen=True)
class Heading:
    """A column's meaning. `rest` holds the words that were not understood."""

    text: str
    time: str = ""
    """start, end or date."""
    stream: str = ""
    vehicles: str = ""
    """heavy, light or all."""
    share: bool = False
    per_s: float | None = None
    """The time that a number is for, if the heading says: 3600 for veh/h."""
    counted: bool = False
    """It says vehicles, and no time."""
    refused_unit: str = ""
    rest: str = ""


def read_heading(cell: Cell) -> Heading:
    """The meaning of a heading in any of its usual spellings."""
    written = str(cell)[:200]
    text = tidy(re.sub(r"[_\-–>→.:#]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", written))).lower()
    bare = re.sub(r" ?[(\[].*", "", text)
    if re.fullmatch(_DATE, bare):
        return Heading(written, time="date")
    for time, pattern in _TIMES.items():
        if match := re.fullmatch(rf"(?:{pattern})(?: ?[(\[]?\b(s|min)\b[)\]]?| ?[(\[].*)?", text):
            return Heading(written, time=time, per_s={"s": 1, "min": 60}.get(match[1]))
    refused = "per lane" if _PER_LANE.search(text) else "in passenger car units" if _PCU.search(text) else ""
    per_s = None
    if per := _PER.search(text):
        per_s = int(per[1] or 1) * {"h": 3600, "p": 3600, "m": 60, "s": 1, "d": 86_400}[(per[2] or per[3])[0]] or None
    words = _PCU.sub(" ", _PER_LANE.sub(" ", _PER.sub(" ", text.replace("vphpl", ""))))
    words, shares = re.subn(r"%|\b(?:share|pct|percent|percentage|proportion|prop)\b", " ", words)
    words, vehicles = _FILLER.sub(" ", re.sub(r"[()\[\]/,]", " ", words)), ""
    for name, pattern in _CLASSES.items():
        words, found = re.subn(rf"\b(?:{pattern})\b", " ", words)
        vehicles = vehicles or (name if found else "")
    words = tidy(words)
    stream = next((name for name, pattern in _STREAMS.items() if re.fullmatch(pattern, words)), "")
    if not stream and (lead := re.match(r"(ff|fr|rf|rr) (.*)", words)):
        stream = lead[1].upper()
        words = "" if re.fullmatch(_STREAMS[stream], lead[2]) else lead[2]
    elif stream:
        words = ""
    counted = not per_s and bool(re.search(r"[(\[](?:veh|vehs|vehicles|count|veh/interval)[)\]]", text))
    return Heading(written, "", stream, vehicles, bool(shares), per_s, counted, refused, words)


def read_headings(table: Table) -> tuple[list[Heading], Table]:
    """Each column's heading, which merged cells may spread over three rows, and the table under them all."""
    header, body = [str(cell) for cell in table.header], table.body
    above = [str(cell) for cell in table.above[-1][1]] if table.above else []
    while body and _continues_header(body[0][1]):
        below, body = body[0][1], body[1:]
        header += [""] * (len(below) - len(header))
        for index in range(1, len(below)):
            header[index] = header[index] or (header[index - 1] if below[index] and below[index - 1] else "")
        header = [f"{top} ({under})" if (under := cell_at(below, i)) else top for i, top in enumerate(header)]
    headings = []
    over = [read_heading(cell) for cell in above]
    spanning = next((h for h in over if h.per_s and not h.time and not h.rest and not h.stream), None)
    for index, text in enumerate(header):
        heading = over[index] if not text and index < len(over) and over[index].time else read_heading(text)
        if spanning and heading.stream and not heading.per_s:
            heading = replace(heading, per_s=spanning.per_s, refused_unit=heading.refused_unit or spanning.refused_unit)
        headings.append(heading)
    return _by_content(headings, replace(table, body=body))


def _by_content(headings: list[Heading], table: Table) -> tuple[list[Heading], Table]:
    """The cells settle what a heading leaves open: which column is the time, and whether lorries are a share."""
    top = table.body[:_SAMPLE]
    lines = [cells for _, cells in replace(table, body=top).data()]
    for index, heading in enumerate(headings):
        texts = [text for cells in lines if (text := str(cell_at(cells, index)))]
        if not texts:
            continue
        if heading.vehicles == "heavy" and all(text.endswith("%") for text in texts):
            headings[index] = replace(heading, share=True)
        elif heading.time and "hour" in heading.text.lower() and all(_HOUR.fullmatch(text) for text in texts):
            for _, cells in table.body:
                if _HOUR.fullmatch(str(cell_at(cells, index))):
                    cells[index] = f"{cells[index]}:00"
        elif heading.text.lower() in ("interval", "period") and texts == [str(n + 1) for n in range(len(texts))]:
            headings[index] = Heading(heading.text, rest="id")
    if not any(heading.time in ("start", "end") for heading in headings):
        for index, heading in enumerate(headings):
            if lines and not heading.stream and re.search(r"\d:\d\d", str(cell_at(lines[0], index))):
                headings[index] = Heading(heading.text, time="start")
                break
        else:
            return [
                Heading(h.text, rest="id") if h.time and _one_day(lines, i) else h for i, h in enumerate(headings)
            ], table
    return headings, table


def _one_day(lines: list[list[Cell]], index: int) -> bool:
    return len({cell_at(cells, index) for cells in lines}) == 1


def time_columns(headings: list[Heading]) -> dict[str, int]:
    """The columns start, end and date, of those that there are. Of Period and Start Time, the second is meant."""
    order = sorted(
        range(len(headings)), key=lambda i: [w in headings[i].text.lower() for w in ("start", "time", "date")] + [-i]
    )
    return {headings[index].time: index for index in order if headings[index].time}


def _continues_header(cells: list[Cell]) -> bool:
    """A row of units, or of classes of vehicle."""
    texts = [str(cell) for cell in cells if cell != ""]
    known = [not h.rest and not h.time and bool(re.search("[a-zA-Z]", h.text)) for h in map(read_heading, texts)]
    return any(known) and not any(re.match(r"[\d=]", text) for text in texts)
