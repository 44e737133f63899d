"""The demand that three counts make, and the report that shows where it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from laneweave.analysis.reports.page import Chart, Report
from laneweave.analysis.reports.style import COLOURS, legend_above, panels
from laneweave.analysis.results.table import Cell, Number, Table, as_csv
from laneweave.counting.agencies.station import Station
from laneweave.counting.peak import Aligned, Peak
from laneweave.counting.split import MOVEMENTS, RULE, Flows, counts_of
from laneweave.errors import printable
from laneweave.sumo_config.scenario.plausibility import MOST_VEH_H_LANE

DEMAND_FILE = "demand.csv"
OBSERVATIONS_FILE = "observations.csv"
ASSUMED_UPSTREAM_M = 100
_NAMES = {"mainline": "Mainline", "on_ramp": "On-ramp", "off_ramp": "Off-ramp"}
_MOST_LANES = {"mainline": 5, "on_ramp": 1, "off_ramp": 1}
_IDLE_LANE_SHARE = 0.02


@dataclass(frozen=True)
class Counts:
    """`movements` has FF, FR, RF and RR in veh/h for the interval at each of `starts`."""

    given: Mapping[str, Station | float]
    aligned: Aligned
    peak: Peak
    starts: pd.DatetimeIndex
    movements: Sequence[Flows]
    ramp_to_ramp_share: float | None = None
    upstream_m: float | None = None

    @property
    def heavy_share(self) -> float | None:
        """Of the entering traffic that was classified."""
        frames = [self._chosen(road) for road in ("mainline", "on_ramp")]
        known = [frame[["heavy", "flow"]].dropna() for frame in frames if "heavy" in frame]
        total = sum(frame["flow"].sum() for frame in known)
        return min(1.0, float(sum(frame["heavy"].sum() for frame in known) / total)) if total else None

    @property
    def lane_shares(self) -> tuple[float, ...]:
        """Of the mainline, nearside first; empty if its lanes were not counted."""
        lanes = self._chosen("mainline").filter(like="lane_").sort_index(axis=1).dropna().sum()
        return tuple(map(float, lanes / lanes.sum())) if lanes.sum() else ()

    @property
    def speed_kmh(self) -> float | None:
        """The mean over the mainline's vehicles."""
        frame = self._chosen("mainline").reindex(columns=["speed", "flow"]).dropna()
        return float(np.average(frame["speed"], weights=frame["flow"])) if frame["flow"].sum() else None

    def write_report(self, folder: str | Path) -> Path:
        """Write `demand.csv`, any `observations.csv`, and the page."""
        return self.report().write(folder)

    def report(self) -> Report:
        """The period, its flows, and the days among which it was chosen."""
        ends = self.starts + pd.Timedelta(seconds=self.aligned.interval_s)
        day = f"{self.starts[0]:%A} {self.starts[0].day} {self.starts[0]:%B %Y}, " if self.aligned.dated else ""
        period = f"{day}{self.starts[0]:%H:%M} to {ends[-1]:%H:%M}"
        mainline, on_ramp, off_ramp = counts_of(np.mean(self.movements, axis=0))
        answer = (
            f"{period} ({self.peak.reason}): {mainline:,.0f} veh/h on the mainline, {on_ramp:,.0f} joining and "
            f"{off_ramp:,.0f} leaving."
        )
        rows: list[list[Cell]] = [
            [f"{start:%H:%M}", *(Number(flow, 0) for flow in (*counts_of(flows), *flows))]
            for start, flows in zip(self.starts, self.movements, strict=True)
        ]
        legend = "FF freeway to freeway, FR freeway to ramp, RF ramp to freeway, RR ramp to ramp."
        blocks = (
            Chart(
                "days", "The days counted, and the period chosen", self._days, "A break in a line is a missing count."
            ),
            Table("movements", "Flows (veh/h)", ("Start", *_NAMES.values(), *MOVEMENTS), rows, legend),
        )
        files = {DEMAND_FILE: self._demand_csv(ends)}
        if (speed_kmh := self.speed_kmh) is not None:
            observed = ["speed_kmh", "all", -(self.upstream_m or ASSUMED_UPSTREAM_M), round(speed_kmh, 1)]
            files[OBSERVATIONS_FILE] = as_csv([("measure", "lane", "position_m", "value"), observed])
        details = [printable(line) for line in self._details()]
        return Report("counts", "Counts", None, answer, self._warnings(), blocks, {}, files, details, period)

    def _chosen(self, road: str) -> pd.DataFrame:
        return self.aligned.frames[road].loc[self.starts]

    def _demand_csv(self, ends: pd.DatetimeIndex) -> str:
        shares = {f"lane_{lane}_share": share for lane, share in enumerate(self.lane_shares, start=1)}
        shares = ({} if self.heavy_share is None else {"heavy_share": self.heavy_share}) | shares
        rows = []
        for start, end, flows in zip(self.starts, ends, self.movements, strict=True):
            # Rounding RR alone keeps the three counts exact.
            shift = round(flows[3], 1) - flows[3]
            rounded = [
                f"{max(0, round(flow + sign * shift, 1)):g}" for flow, sign in zip(flows, (1, -1, -1, 1), strict=True)
            ]
            rows.append([f"{start:%H:%M}", *rounded, f"{end:%H:%M}", *(f"{share:.4f}" for share in shares.values())])
        return as_csv([("start", *MOVEMENTS, "end", *shares), *rows])

    def _details(self) -> list[str]:
        lines = []
        for road, count in self.given.items():
            if not isinstance(count, Station):
                lines.append(f"{_NAMES[road]}: a steady {count:,.0f} veh/h, as given.")
                continue
            flows = self.aligned.frames[road]["flow"]
            facts = [f"every {count.interval_s / 60:g} min", *count.notes]
            facts += [f"{missing:,} of {len(flows):,} intervals missing"] if (missing := flows.isna().sum()) else []
            facts += ["no dates, so it stands for every day"] * (self.aligned.dated and not count.dated)
            lines.append(f"{_NAMES[road]}: {count.name}; {'; '.join(facts)}.")
        if self.ramp_to_ramp_share is None:
            lines.append(f"The movements follow {RULE}.")
        else:
            lines.append(f"{100 * self.ramp_to_ramp_share:g}% of the on-ramp's traffic takes the off-ramp, as given.")
        if self.heavy_share is not None:
            lines.append(f"Lorries: {self.heavy_share:.1%}.")
        if self.lane_shares:
            lines.append(f"Lane shares from the nearside: {', '.join(f'{share:.0%}' for share in self.lane_shares)}.")
        if self.speed_kmh is not None:
            lines.append(f"Mean speed on the mainline: {self.speed_kmh:.1f} km/h, in {OBSERVATIONS_FILE}.")
        return lines

    def _warnings(self) -> list[str]:
        found = []
        for road, name in _NAMES.items():
            flows = self._chosen(road)["flow"]
            lanes = len(self.lane_shares) if road == "mainline" else 0
            if flows.max() > MOST_VEH_H_LANE * (lanes or _MOST_LANES[road]):
                found.append(
                    f"The {name.lower()} reaches {flows.max():,.0f} veh/h, which few motorways do. If the file has "
                    "hourly flows, put (veh/h) in their heading."
                )
            if isinstance(self.given[road], Station) and flows.min() == 0:
                found.append(
                    f"The {name.lower()} counts nothing from {flows.idxmin():%H:%M}: check for a closure or a fault."
                )
        if self.lane_shares and min(self.lane_shares) < _IDLE_LANE_SHARE:
            found.append("A mainline lane carries next to nothing: check that it was open, and its detector working.")
        if self.speed_kmh is not None and self.upstream_m is None:
            found.append(
                f"The speed is placed {ASSUMED_UPSTREAM_M} m before the merge gore, which is a guess. Give the "
                "detector's distance with --upstream-m before calibrating to it."
            )
        return found

    def _days(self) -> Figure:
        roads = [road for road, count in self.given.items() if isinstance(count, Station)]
        figure, grid = panels(len(roads), 1, 1.4 + 2 * len(roads), sharex=True)
        interval_h, day = self.aligned.interval_s / 3600, self.starts[0].normalize()
        from_h = (self.starts[0] - day).total_seconds() / 3600
        for axes, road in zip(grid.flat, roads, strict=True):
            days = self.aligned.by_day(self.aligned.frames[road]["flow"])
            hours, weekend = (
                days.columns.to_numpy() / 3600 + interval_h / 2,
                pd.DatetimeIndex(days.index).day_of_week > 4,
            )
            others = days.index != day
            for label, some, style in (("Other weekdays", ~weekend & others, "-"), ("Weekends", weekend & others, ":")):
                if some.any():
                    lines = axes.plot(hours, days[some].T.to_numpy(), style, color=COLOURS[0], lw=0.7, alpha=0.35)
                    lines[0].set_label(label)
            axes.plot(
                hours, days.loc[day], color="black", lw=2, marker="." if len(hours) < 30 else "", label="The day chosen"
            )
            axes.axvspan(
                from_h,
                from_h + len(self.starts) * interval_h,
                color=COLOURS[3],
                alpha=0.3,
                lw=0,
                label="The period chosen",
            )
            axes.set(ylabel=f"{_NAMES[road]} (veh/h)", ylim=(0, None))
            axes.xaxis.set_major_formatter(lambda hour, _: f"{round(hour * 60) // 60:02}:{round(hour * 60) % 60:02}")
        if np.ptp(hours) > 12:
            axes.set(xticks=range(0, 25, 3), xlim=(0, 24))
        axes.set_xlabel("Time of day")
        legend_above(figure, grid.flat[0])
        return figure
