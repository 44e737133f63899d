"""The result of `appraise`: a recommendation, and each option's gain, needs and harms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from laneweave.advisory.plans.plan_file import plan_entries, plan_json
from laneweave.advisory.treatment import Treatment, describe
from laneweave.analysis.reports.compare import MOVEMENTS_NOTE, gain_summary, remarks
from laneweave.analysis.reports.figures import bounds
from laneweave.analysis.reports.output import as_json, versions
from laneweave.analysis.reports.page import Block, Chart, Report, Text
from laneweave.analysis.reports.road import treatment_on_road
from laneweave.analysis.reports.style import COLOURS, panels
from laneweave.analysis.results.appraisal import Option, best_of, worth_doing
from laneweave.analysis.results.case import RESULT_FORMAT, Case, scenario_warnings
from laneweave.analysis.results.statistics import interval, mean
from laneweave.analysis.results.table import Cell, Estimate, Number, Table
from laneweave.sumo_config.scenario import MOVEMENTS

FEW_EQUIPPED = 0.3
WITH_FEW_EQUIPPED = f"{FEW_EQUIPPED:.0%} of vehicles equipped"


@dataclass(frozen=True)
class Appraisal:
    """Every option ran on the seeds of `base`. `left_out` says why each of the others is missing."""

    base: Case
    options: Sequence[Option]
    left_out: Mapping[str, str]
    seeds: Mapping[str, Sequence[int]]

    @property
    def recommended(self) -> Option | None:
        """The option to take; None is to do nothing."""
        return best_of(worth_doing(self.options))

    @property
    def without_equipment(self) -> Option | None:
        """The option to take where no vehicle is equipped."""
        return best_of([option for option in worth_doing(self.options) if not option.needs_equipped])

    @property
    def plan(self) -> Treatment | None:
        """The recommended treatment."""
        return self.recommended.plan if self.recommended else None

    def answer(self) -> str:
        """The recommendation, and what most qualifies it."""
        best, fallback = self.recommended, self.without_equipment
        if best is None:
            delay = f"Mean delay is {mean(self.base.delay_s()) or 0:z.1f} s a vehicle"
            ruled_out = [option for option in self.options if option.gain.helps and option.fault()]
            but = f"; {_lower(ruled_out[0].label)} saves time but {ruled_out[0].fault()}" if ruled_out else ""
            return f"Do nothing. {delay}, and no option tried cuts it safely, clearly and by enough to matter{but}."
        first = f"Use {_lower(best.label)}: it {_saving(best)}."
        if not best.needs_equipped:
            return (
                f"{first} It needs {_listed(best.needs)}{_harm_clause(best) or ', and did no harm in any stress test'}."
            )
        first = f"{first[:-1]}{_harm_clause(best)}."
        share = f"That takes {self.base.scenario.advisory.penetration:.0%} of vehicles to be equipped"
        if fallback is None:
            return f"{first} {share}; with none, do nothing."
        instead = f"the best is {_lower(fallback.label)}, which saves {_share(fallback)}{_harm_clause(fallback)}"
        return f"{first} {share}; with none, {instead}."

    def write_report(self, folder: str | Path) -> Path:
        """Write `appraisal.json`, a plan file for each option, and `report.html`; return the page's path."""
        return self.report().write(folder)

    def report(self) -> Report:
        """The result, ready to print or write."""
        scenario, ranked = self.base.scenario, sorted(self.options, key=lambda option: -option.saved_s)
        provenance = {"method": "appraise", "versions": versions(), "scenario": scenario.model_dump(mode="json")}
        files = {"appraisal.json": as_json(self.summary())}
        for option in self.options:
            files[_plan_file(option)] = plan_json(
                option.plan, recommended=option is self.recommended, provenance=provenance
            )
        blocks: list[Block] = []
        if ranked:
            note = f"Bars are 95% intervals over {len(self.base.runs)} paired seeds that no search saw."
            blocks += [Chart("options", "The options", partial(self._chart, ranked), note), self._table(ranked)]
            blocks += [self._stress_table(ranked), *(block for option in ranked for block in self._section(option))]
        if self.left_out:
            blocks.append(Text("Left out", [f"{label}: {why}." for label, why in self.left_out.items()]))
        return Report("appraise", "What to do", scenario, self.answer(), self._warnings(), blocks, self.seeds, files)

    def summary(self) -> dict[str, Any]:
        """The content of `appraisal.json`."""
        best, fallback = self.recommended, self.without_equipment
        return {
            "format": RESULT_FORMAT,
            "answer": self.answer(),
            "recommended": best.name if best else "nothing",
            "recommended_without_equipped_vehicles": fallback.name if fallback else "nothing",
            "warnings": self._warnings(),
            "seeds": self.base.seeds,
            "base": self.base.summary(),
            "options": {
                option.name: {
                    "description": describe(option.plan, self.base.scenario),
                    "plan": plan_entries(option.plan),
                    "plan_file": _plan_file(option),
                    "needs": option.needs,
                    "case": option.gain.advised.summary(),
                    "gain": gain_summary(option.gain),
                    "vehicle_hours_saved_per_h": asdict(hours)
                    if (hours := option.gain.vehicle_hours_saved_per_h())
                    else None,
                    "losers": option.losers(),
                    "fault": option.fault(),
                    "harms": [harm._asdict() for harm in option.harms()],
                    "stresses": {name: gain_summary(gain) for name, gain in option.stresses.items()},
                }
                for option in self.options
            },
            "left_out": dict(self.left_out),
        }

    def _warnings(self) -> list[str]:
        found = [*scenario_warnings(self.base.scenario), *(f"With no treatment: {w}" for w in self.base.warnings())]
        for option in worth_doing(self.options):
            if lines := _harm_lines(option):
                found.append(f"{option.label}. {' '.join(lines)}")
            found += [f"{option.label}. {warning}" for warning in option.gain.advised.warnings()]
        return found

    def _chart(self, ranked: Sequence[Option]) -> Figure:
        figure, ((axes,),) = panels(1, 1, 1.2 + 0.38 * len(ranked))
        means, _, highs = bounds([option.gain.vehicle_hours_saved_per_h() for option in ranked])
        for row, option in enumerate(ranked):
            style = {"color": COLOURS[option is self.recommended], "capsize": 4, "markersize": 8}
            fill = "white" if option.needs_equipped else style["color"]
            axes.errorbar(
                means[row], row, xerr=np.nan_to_num(highs[row] - means[row]), fmt="o", markerfacecolor=fill, **style
            )
        axes.axvline(0, color=COLOURS[0], linewidth=0.8)
        labels = [option.label + " (ruled out)" * bool(option.fault()) for option in ranked]
        axes.set_yticks(range(len(ranked)), labels)
        axes.set(xlabel="Vehicle-hours saved an hour, against doing nothing", ylim=(len(ranked) - 0.4, -0.6))
        axes.grid(axis="x", alpha=0.25)
        keys = [("Needs equipped vehicles", 0, "white"), ("Needs none", 0, COLOURS[0]), ("Recommended", 1, COLOURS[1])]
        for label, colour, fill in keys[: 3 if self.recommended else 2]:
            axes.plot([], [], "o", color=COLOURS[colour], markerfacecolor=fill, label=label)
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
        return figure

    def _table(self, ranked: Sequence[Option]) -> Table:
        nothing: list[Cell] = ["Do nothing", Estimate(interval(self.base.delay_s())), *[None] * 5]
        rows: list[list[Cell]] = [
            [
                option.label,
                Estimate(interval(option.gain.advised.delay_s())),
                Estimate(option.gain.delay_saved_percent(), 0),
                Estimate(option.gain.vehicle_hours_saved_per_h()),
                Number(option.gain.extra_missed, 2),
                ", ".join(option.losers()) or "nobody",
                ", ".join(option.needs),
            ]
            for option in ranked
        ]
        columns = (
            "Option",
            "Delay (s)",
            "Saved (%)",
            "Saved (veh-h an hour)",
            "Extra missed turns",
            "Who loses",
            "Needs",
        )
        return Table("appraisal", "At the site's own demand", columns, [nothing, *rows], MOVEMENTS_NOTE)

    def _stress_table(self, ranked: Sequence[Option]) -> Table:
        conditions = {name: gain for option in self.options for name, gain in option.stresses.items()}
        rows: list[list[Cell]] = [
            [
                f"{name[0].upper()}{name[1:]}",
                Number(mean(gain.base.delay_s())),
                *(
                    Estimate(option.stresses[name].delay_saved_s()) if name in option.stresses else None
                    for option in ranked
                ),
            ]
            for name, gain in conditions.items()
        ]
        note = "Each option keeps its settings. Fewer seeds are used here, and a negative saving is harm."
        columns = ("With", "Delay with nothing (s)", *(option.label for option in ranked))
        return Table("stresses", "Seconds saved a vehicle on other days and with other drivers", columns, rows, note)

    def _section(self, option: Option) -> Iterator[Block]:
        gain, scenario = option.gain, self.base.scenario
        words, hours = describe(option.plan, scenario), gain.vehicle_hours_saved_per_h()
        stem = f"road_{option.name}"
        yield Chart(
            stem, option.label, partial(treatment_on_road, scenario, option.plan), f"{words[0].upper()}{words[1:]}."
        )
        by_movement = ", ".join(
            f"{name} {saved.mean:z.1f} s" for name in MOVEMENTS if (saved := gain.delay_saved_s(name))
        )
        few = option.stresses.get(WITH_FEW_EQUIPPED)
        equipped = (
            f" With {WITH_FEW_EQUIPPED} it saves {saved.text(1, ' s')} a vehicle."
            if few and (saved := few.delay_saved_s())
            else ""
        )
        losers = f"{_listed(option.losers())} traffic loses time." if option.losers() else "No movement clearly loses."
        saves = f"It saves {hours.text(1) if hours else 'no'} vehicle-hours an hour; for each vehicle, {by_movement}."
        idle = gain.advised.delay_s() == gain.base.delay_s()
        lines = [
            "At this demand it never has cause to act." if idle else f"{saves} {losers}",
            f"It needs {_listed(option.needs)}.{equipped} {' '.join(remarks(gain.advised))}",
            *([f"It is ruled out, as it {option.fault()}."] if option.fault() else []),
            *(_harm_lines(option) or ["It did no harm in any stress test."]),
            f"Its plan file is {_plan_file(option)}.",
        ]
        yield Text("", lines)


def _plan_file(option: Option) -> str:
    return f"plan_{option.name}.json"


def _lower(label: str) -> str:
    return f"{label[0].lower()}{label[1:]}"


def _listed(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def _share(option: Option) -> str:
    percent = option.gain.delay_saved_percent()
    return f"{percent.mean:.0f}%" if percent else f"{option.saved_s:.1f} s"


def _saving(option: Option) -> str:
    hours = option.gain.vehicle_hours_saved_per_h()
    return f"cuts mean delay by {_share(option)}, which is {hours.mean if hours else 0:.1f} vehicle-hours an hour"


def _harm_clause(option: Option) -> str:
    harms = option.harms()
    sure = [harm for harm in harms if harm.sure]
    if not harms:
        return ""
    named = list(dict.fromkeys(harm.condition for harm in sure or harms))
    return (
        f", but {'does' if sure else 'may do'} harm with {' or '.join(named[:2])}{', among others' * (len(named) > 2)}"
    )


def _harm_lines(option: Option) -> list[str]:
    return [
        f"With {harm.condition} it {'does' if harm.sure else 'may do'} harm: it {harm.what}." for harm in option.harms()
    ]
