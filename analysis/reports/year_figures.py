"""Figures of a year."""

import datetime
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from laneweave.analysis.reports.figures import bounds
from laneweave.analysis.reports.style import COLOURS, panels
from laneweave.analysis.year.estimate import Year

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MOST_WEEKS, _FEW_WEEKS = 54, 10


def saving_by_level(base: Year, treated: Year, names: Sequence[str]) -> Figure:
    """Each simulated period's saving against its demand, beside the year's saving at each level."""
    figure, ((left, right),) = panels(1, 2, 3.6)
    draws = base.sample.draws
    # A jam on a faster clock has shorter waits than the real one.
    real = np.array([draw.hurried == 1 for draw in draws])
    loads, saved_s = np.array([100 * draw.peak_load for draw in draws]), base.run_delays_s - treated.run_delays_s
    left.plot(loads[real], saved_s[real], "o", color=COLOURS[1], alpha=0.75)
    left.plot(loads[~real], saved_s[~real], "o", color=COLOURS[1], fillstyle="none")
    left.set(xlabel="The period's highest demand (% of capacity)", ylabel="Saved (s a vehicle)")
    if np.abs(saved_s).max() > 10:
        left.set_yscale("symlog", linthresh=1)
        left.yaxis.set_major_formatter("{x:g}")
    levels = [level for level, own in enumerate(base.sample.by_level) if own]
    means, lows, highs = bounds([(base.levels[level] - treated.levels[level]).interval() for level in levels])
    labels = [names[level].replace(" to ", " to\n").replace(" and ", " and\n") for level in levels]
    right.bar(labels, means, color=COLOURS[1], yerr=[means - lows, highs - means], capsize=4)
    right.set(xlabel="Demand, of capacity", ylabel="Saved (vehicle-hours a year)")
    right.yaxis.set_major_formatter("{x:,g}")
    for axes in (left, right):
        axes.axhline(0, color=COLOURS[0], linewidth=0.8)
        axes.grid(axis="y", alpha=0.25)
    return figure


def calendar(cases: Mapping[str, Year]) -> Figure:
    """Each date's delay. A few weeks are rows, as on a wall; many are columns, and only the last year's are shown."""
    dates = next(iter(cases.values())).sample.periods.days.dates
    weeks, weekdays = np.divmod([date.toordinal() - 1 for date in dates], 7)
    first = max(int(weeks[0]), int(weeks[-1]) - _MOST_WEEKS + 1)
    count, shown = int(weeks[-1]) - first + 1, weeks >= first
    mondays = [datetime.date.fromordinal(7 * (first + week) + 1) for week in range(count)]
    few = count <= _FEW_WEEKS
    shape = (1, len(cases), 1.1 + 0.42 * max(count, 3)) if few else (len(cases), 1, 0.6 + 1.7 * len(cases))
    figure, grid = panels(*shape, sharex=True, sharey=True)
    top = max(1e-9, *(float(year.day_veh_h[shown].max()) for year in cases.values()))
    for axes, (label, year) in zip(grid.flat, cases.items(), strict=True):
        veh_h = np.full((count, 7), np.nan)
        veh_h[weeks[shown] - first, weekdays[shown]] = year.day_veh_h[shown]
        style = {"cmap": "YlOrRd", "norm": PowerNorm(0.6, 0, top), "edgecolors": "white", "linewidth": 1}
        mesh = axes.pcolormesh(veh_h if few else veh_h.T, **style)
        day_axis, week_axis = (axes.xaxis, axes.yaxis) if few else (axes.yaxis, axes.xaxis)
        day_axis.set_ticks(np.arange(7) + 0.5, _WEEKDAYS)
        marked = {week + 0.5: monday for week, monday in enumerate(mondays) if few or monday.day <= 7}
        week_axis.set_ticks([*marked], [monday.strftime("%d %b %Y" if few else "%b\n%Y") for monday in marked.values()])
        for (week, weekday), value in np.ndenumerate(veh_h) if few else ():
            if not np.isnan(value):
                colour = "white" if value > 0.55 * top else "black"
                axes.text(weekday + 0.5, week + 0.5, f"{value:,.0f}", ha="center", va="center", color=colour, size=8)
        axes.set(title=label, ylim=(count if few else 7, 0))
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
    figure.colorbar(mesh, ax=grid, label="Vehicle-hours a day", aspect=14)
    return figure
