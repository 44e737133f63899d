"""An appraisal's one picture. It is narrow, with its words above its bars, so that it reads on a phone."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from laneweave.analysis.decision.appraisal import Choice, Option
from laneweave.analysis.decision.screen import NEGLIGIBLE_S, Screen
from laneweave.analysis.reports.appraisal_words import hours, share
from laneweave.analysis.reports.figures import bounds
from laneweave.analysis.reports.style import COLOURS
from laneweave.analysis.results.statistics import Interval
from laneweave.analysis.results.verdict import is_gain, is_harm

_WIDTH_IN, _ROW_IN, _BAR, _FONT = 6.4, 0.46, 0.36, 11.5
_WORTHWHILE, _IDLE, _BAD, _QUIET = "#8FA6BA", "#D5DADF", "#B2182B", "#4D5866"
# A bar that would squeeze all the others is cut off at this many times the delay with nothing done.
_LONGEST = 1.6


def options_side_by_side(choice: Choice) -> Figure:
    """The delay that is left with each option, under the bar of doing nothing."""
    ranked = sorted(choice.options, key=lambda option: -option.saved_s)
    groups = {
        "Without building": [option for option in ranked if not option.builds],
        "Changing the lanes": [option for option in ranked if option.builds],
    }
    groups = {title: options for title, options in groups.items() if options}
    figure = Figure(figsize=(_WIDTH_IN, 0.75 + _ROW_IN * (1 + len(ranked) + 0.7 * len(groups))), layout="constrained")
    axes, base_veh_h = figure.subplots(), max(choice.base_veh_h, 1e-6)
    longest = max(base_veh_h - (saved.low or saved.mean) for saved in (_saved(choice, o) for o in ranked))
    room = min(max(longest, base_veh_h), _LONGEST * base_veh_h)
    idle = not (choice.recommended or choice.unproven)
    axes.barh(0, base_veh_h, _BAR, color=COLOURS[idle])
    _words(axes, 0, "Do nothing", "recommended" * idle, idle)
    _at_end(axes, 0, base_veh_h, hours(choice.base_veh_h), "black")
    y = 0.0
    for title, options in groups.items():
        y += 0.7
        axes.text(0, y, title.upper(), fontsize=_FONT - 2, color=_QUIET, fontweight="bold", va="center")
        for option in options:
            y += 1
            _row(axes, y, choice, option, room)
    axes.set(xlim=(0, 1.3 * room), ylim=(y + 0.45, -0.75), yticks=[])
    axes.set_xlabel(f"Delay, in vehicle-hours {choice.unit}. Shorter is better.", fontsize=_FONT)
    axes.xaxis.set(
        major_locator=MaxNLocator(5), major_formatter=StrMethodFormatter("{x:,g}" if room < 1e4 else "{x:,.0f}")
    )
    axes.spines[["top", "right", "left"]].set_visible(False)
    return figure


def _saved(choice: Choice, option: Option) -> Interval:
    """Most of the doubt in a year's saving is doubt in its delay, which all the bars share, so that is left out."""
    if choice.years and (percent := option.saved_percent):
        return percent.scaled(choice.base_veh_h / 100)
    return choice.saved_veh_h(option)


def _row(axes: Axes, y: float, choice: Choice, option: Option, room: float) -> None:
    saved, chosen, faulty = _saved(choice, option), option is choice.recommended, bool(option.fault())
    left, high, low = (min(choice.base_veh_h - each, room) for each in bounds([saved])[:, 0])
    colour = COLOURS[1] if chosen else _WORTHWHILE if option in choice.qualified else _IDLE
    axes.barh(y, left, _BAR, color=colour, hatch="////" * faulty, edgecolor="white", linewidth=0)
    axes.plot([choice.base_veh_h] * 2, [y - _BAR / 2, y + _BAR / 2], color=COLOURS[0], linewidth=1, dashes=(1.5, 1))
    axes.plot([max(low, 0), high], [y, y], color="black", linewidth=1.2)
    money = option.net and choice.years and f"net {choice.years.money_text(option.net.mean)}"
    tags = [("not settled" if choice.failing_drivers else "recommended") * chosen, "ruled out" * faulty, money or ""]
    _words(axes, y, option.label + "*" * option.needs_equipped, ", ".join(filter(None, tags)), chosen)
    words = f"saves {share(option)}" if is_gain(option.saved) else "no clear gain"
    if harms := is_harm(option.saved):
        words = f"adds {share(option).lstrip('-')}"
    _at_end(
        axes, y, max(left, high, choice.base_veh_h), words, _BAD if harms else _QUIET if faulty else "black", chosen
    )


def _words(axes: Axes, y: float, label: str, tag: str, bold: bool) -> None:
    """A user's own words may hold a dollar sign, which must not start a formula."""
    style = {"fontweight": "bold" if bold else "normal", "va": "bottom", "parse_math": False}
    label = textwrap.shorten(label, 64 - len(tag), placeholder="...", break_long_words=True)
    name = axes.text(0, y - _BAR / 2 - 0.03, label, fontsize=_FONT, **style)  # type: ignore[arg-type]
    colour = COLOURS[1] if bold else _BAD if tag.startswith("ruled") else _QUIET
    place = {"xycoords": name, "xytext": (6, 0.3), "textcoords": "offset points"}
    axes.annotate(tag, (1, 0), fontsize=_FONT - 1.5, color=colour, **place, **style).set_in_layout(False)  # type: ignore[arg-type]


def _at_end(axes: Axes, y: float, x: float, words: str, colour: str, bold: bool = False) -> None:
    weight = "bold" if bold else "normal"
    axes.annotate(
        words, (x, y), (6, 0), textcoords="offset points", va="center", fontsize=_FONT, color=colour, weight=weight
    )


def cost_of_weaving(screen: Screen) -> Figure:
    """The delay that weaving causes against demand, with the site's own demand and that at which it matters."""
    figure = Figure(figsize=(_WIDTH_IN, 3.4), layout="constrained")
    axes, probes = figure.subplots(), sorted(screen.probes, key=lambda probe: probe.demand_veh_h)
    demands, costs_s = [probe.demand_veh_h for probe in probes], [probe.cost_s.mean for probe in probes]
    axes.plot(demands, costs_s, color=COLOURS[0], marker="o")
    axes.set_xlim(left=0)
    axes.axhspan(-1, NEGLIGIBLE_S, color=COLOURS[1], alpha=0.12, label="Too little to treat")
    axes.axvline(screen.demand_veh_h, color=COLOURS[1], label="Highest demand here")
    axes.axvline(screen.changes_at_veh_h, color=_BAD, dashes=(4, 2), label="Appraise again")
    axes.set(
        ylim=(-0.4 * NEGLIGIBLE_S, 4 * NEGLIGIBLE_S), xlabel="Demand (veh/h)", ylabel="Delay from weaving (s a vehicle)"
    )
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
