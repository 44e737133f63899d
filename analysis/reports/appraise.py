"""The result of `appraise`: a recommendation, and each option's gain, needs and harms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from laneweave.advisory.plans.plan_file import can_be_saved, plan_entries, plan_json
from laneweave.advisory.treatment import describe, parts
from laneweave.analysis.decision.appraisal import FEW_EQUIPPED as FEW_EQUIPPED
from laneweave.analysis.decision.appraisal import WITH_FEW_EQUIPPED as WITH_FEW_EQUIPPED
from laneweave.analysis.decision.appraisal import Choice, Option
from laneweave.analysis.decision.screen import NEGLIGIBLE_S, Screen
from laneweave.analysis.reports import appraisal_words as words
from laneweave.analysis.reports import year
from laneweave.analysis.reports.appraisal_figures import cost_of_weaving, options_side_by_side
from laneweave.analysis.reports.compare import gain_summary, plain, remarks
from laneweave.analysis.reports.compare_tables import BORROWED_NOTE, MOVEMENTS_NOTE
from laneweave.analysis.reports.lanes import LaneChanges
from laneweave.analysis.reports.output import as_json, versions
from laneweave.analysis.reports.page import Block, Chart, Report, Text
from laneweave.analysis.reports.road import treatment_on_road
from laneweave.analysis.results.case import RESULT_FORMAT, Case, scenario_warnings
from laneweave.analysis.results.caveats import borrows_drivers, not_refitted
from laneweave.analysis.results.gain import Gain
from laneweave.analysis.results.statistics import interval, mean
from laneweave.analysis.results.table import Cell, Estimate, Number, Table
from laneweave.sumo_config.scenario import MOVEMENTS
from laneweave.sumo_config.scenario.three_counts import uncertain_demands


@dataclass(frozen=True)
class Appraisal(Choice):
    """The options for a site, the choice among them, and its report."""

    def answer(self) -> str:
        """The recommendation, what building would add, and what most qualifies them."""
        return " ".join(self._answer_parts())

    def _answer_parts(self) -> list[str]:
        doubted = [words.lower(label) for label in self.lanes.plans if self.lanes.disagreement(label)]
        hcm = f"The HCM disagrees on the direction of the change in capacity for {words.listed(doubted)}."
        doubt = "".join(self.lanes.doubt(option.label) for option in self.proposed[:1] if option.builds)
        against_hcm = f"{doubt} {hcm * bool(doubted)}".strip()
        return words.answer_parts(self) + [against_hcm] * bool(against_hcm)

    @cached_property
    def lanes(self) -> LaneChanges:
        """The options that change the lanes, with their capacity beside the HCM's."""
        building = [option for option in self.options if option.builds]
        measured = [option.discharge for option in building if option.discharge]
        flows = [*(each.base_veh_h for each in measured[:1]), *(each.treated_veh_h for each in measured)]
        return LaneChanges(self.scenario, {option.label: option.plan for option in building}, flows)

    def write_report(self, folder: str | Path) -> Path:
        """Write `appraisal.json`, a plan file for each option, and `report.html`; return the page's path."""
        return self.report().write(folder)

    def report(self) -> Report:
        """The result, ready to print or write."""
        scenario, best = self.scenario, self.recommended
        ranked = sorted(self.options, key=lambda option: (option.builds, -option.saved_s))
        provenance = {"method": "appraise", "versions": versions(), "scenario": scenario.model_dump(mode="json")}
        files = {"appraisal.json": as_json(self.summary())}
        for option in self.options:
            if name := _plan_file(option):
                files[name] = plan_json(option.plan, recommended=option is best, provenance=provenance)
        blocks: list[Block] = [_screen_chart(self.screen)] if self.screen else [self._picture()] if ranked else []
        seeds, opening = dict(self.seeds), len(blocks)
        if self.years:
            labels, shown = {option.name: option.label for option in ranked}, next(iter(self.proposed), None)
            blocks += year.blocks(self.years, labels, shown.name if shown else None)
            files, seeds = files | year.files(self.years, labels), seeds | dict(self.years.seeds)
        if ranked:
            blocks += [self._table(ranked), *self._stress_table(ranked)]
            blocks += self.lanes.blocks() if self.lanes.plans else []
            blocks += [block for option in ranked for block in self._section(option)]
        if self.left_out:
            blocks.append(Text("Left out", [f"{label}: {why}." for label, why in self.left_out.items()]))
        return Report(
            *("appraise", "What to do", scenario, self.answer(), self._warnings(), blocks, seeds, files),
            details=self._details(),
            headline=words.headline(self),
            key_figures=words.key_figures(self),
            answer_parts=self._answer_parts(),
            opening=opening,
        )

    def summary(self) -> dict[str, Any]:
        """The content of `appraisal.json`."""
        best, fallback, building = self.recommended, self.without_equipment, self.building
        return {
            "format": RESULT_FORMAT,
            "answer": self.answer(),
            "recommended": best.name if best else "nothing",
            "recommended_without_equipped_vehicles": fallback.name if fallback else "nothing",
            "best_change_to_the_lanes": building.name if building else "nothing",
            "details": self._details(),
            "warnings": self._warnings(),
            "seeds": self.base.seeds,
            "base": self.base.summary(),
            **(year.summary(self.years, None) if self.years else {}),
            "lanes": self.lanes.summary() if self.lanes.plans else None,
            "screen": self.screen.summary() if self.screen else None,
            "options": {option.name: self._option_summary(option) for option in self.options},
            "left_out": dict(self.left_out),
        }

    def _option_summary(self, option: Option) -> dict[str, Any]:
        discharge = option.discharge
        return {
            "description": describe(option.plan, self.scenario),
            "plan": plan_entries(option.plan),
            "plan_file": _plan_file(option),
            "needs": option.needs,
            "builds": option.builds,
            "case": option.gain.advised.summary(),
            "gain": gain_summary(option.gain),
            "vehicle_hours_saved_per_h": plain(option.gain.vehicle_hours_saved_per_h()),
            "discharge_change_veh_h": plain(discharge.change_veh_h if discharge else None),
            "discharge_change_percent": plain(discharge.change_percent if discharge else None),
            **(year.summary(self.years, option.name) if self.years else {}),
            "losers": option.losers(),
            "fault": option.fault(),
            "faults": option.faults(),
            "harms": [harm._asdict() for harm in option.harms()],
            "stresses": {name: gain_summary(gain) for name, gain in option.stresses.items()},
        }

    def _details(self) -> list[str]:
        if self.screen:
            when = " in the busiest quarter of an hour" * (self.base.scenario != self.scenario)
            delay = f"Drivers lose {mean(self.base.delay_s()) or 0:z.1f} s each{when}, hardly any of it to weaving."
            return [delay, "No option was tried. To tune and score them all anyway, add --everything."]
        lines, scenario = [], self.scenario
        for option in self.proposed:
            saved = self.saved_veh_h(option)
            amount = year.hours_text(saved) if self.years else saved.text(1)
            lines.append(f"{option.label} saves {amount} vehicle-hours {self.unit}.")
        if lead := next(iter(self.proposed), None):
            lines += self._ranges(lead)
        if scenario.is_whole_peak and mean(self.base.longest_queue_m()):
            after = f", and {_queue(lead.gain.advised)} with {words.lower(lead.label)}" if lead else ""
            lines.append(f"The longest queue is {_queue(self.base)} with nothing done{after}.")
        if self.years:
            lines += year.details(self.years, lead.name if lead else None)
        answer = self.answer()
        hcm = [line for line in self.lanes.disagreements() if line not in answer]
        return [*lines, *hcm, *self.lanes.details(), *self.notes]

    def _ranges(self, option: Option) -> list[str]:
        """How far the saving rests on what the counts and the calibration leave open."""
        period, lines = "in the scenario's own period, " * (self.unit != "over the period"), []
        for reason, names, caveats in (
            ("The counts leave the demand open", [*uncertain_demands(self.scenario)], not_refitted(self.scenario)),
            ("Several sets of drivers fit this site", self.own_drivers, []),
        ):
            if changes := [f"{_change(option.stresses[n])} with {n}" for n in names if n in option.stresses]:
                what = f"{words.lower(option.label)} takes the vehicle-hours of delay {words.listed(changes)}"
                lines += [f"{reason}: {period}{what}.", *caveats]
        return lines

    def _warnings(self) -> list[str]:
        found = [*scenario_warnings(self.scenario), *(f"With no treatment: {w}" for w in self.base.warnings())]
        for option in self.qualified:
            if lines := words.harm_lines(option):
                found.append(f"{option.label}. {' '.join(lines)}")
        for option in self.proposed:
            found += [f"{option.label}. {warning}" for warning in option.gain.advised.warnings()]
        return [*found, *(year.warnings(self.years) if self.years else ())]

    def _picture(self) -> Chart:
        over = "the year's sampled periods" if self.years and self.years.year else f"{len(self.base.runs)} paired seeds"
        what = "share saved" if self.years else "saving"
        note = f"Black lines are 95% intervals of the {what}, over {over} that no search saw."
        note += " * Needs equipped vehicles." * any(option.needs_equipped for option in self.options)
        return Chart("options", "The options side by side", partial(options_side_by_side, self), note, narrow=True)

    def _table(self, ranked: Sequence[Option]) -> Table:
        whole = self.scenario.is_whole_peak

        def state(case: Case) -> dict[str, Cell]:
            queue: dict[str, Cell] = {"Longest queue (m)": Number(mean(case.longest_queue_m()), 0)} if whole else {}
            return {"Delay (s)": Estimate(interval(case.delay_s())), **queue}

        rows: list[dict[str, Cell]] = [{"Option": "Do nothing", **state(self.base)}]
        for option in ranked:
            gain = option.gain
            if gain.base.scenario != self.scenario:
                rows.append({"Option": "Do nothing, measured over the next row's longer road", **state(gain.base)})
            hours = gain.vehicle_hours_saved() if whole else gain.vehicle_hours_saved_per_h()
            rows.append(
                {
                    "Option": option.label,
                    **state(gain.advised),
                    "Saved (%)": Estimate(gain.delay_saved_percent(), 0),
                    "Saved (veh-h)" if whole else "Saved (veh-h an hour)": Estimate(hours),
                    "Change in discharge (%)": Estimate(option.discharge.change_percent if option.discharge else None),
                    "Extra missed turns": Number(gain.extra_missed, 2),
                    "Who loses": ", ".join(option.losers()) or "nobody",
                    "Needs": ", ".join(option.needs),
                }
            )
        columns, note = tuple(rows[-1]), f"Discharge is the flow out of a standing queue. {MOVEMENTS_NOTE}"
        cells = [[row.get(column) for column in columns] for row in rows]
        return Table("appraisal", "At the site's own demand", columns, cells, note)

    def _stress_table(self, ranked: Sequence[Option]) -> Iterator[Table]:
        tested = [option for option in ranked if option.stresses]
        conditions = {name: gain for option in reversed(tested) for name, gain in option.stresses.items()}
        rows: list[list[Cell]] = [
            [
                f"{name[0].upper()}{name[1:]}",
                Number(mean(conditions[name].base.delay_s())),
                *(Estimate(each.stresses[name].delay_saved_s()) if name in each.stresses else None for each in tested),
            ]
            for name in dict.fromkeys(name for option in tested for name in option.stresses)
        ]
        note = "Each option keeps its settings. Fewer seeds are used here, and a negative saving is harm."
        note += f" The other drivers are the M60's. {BORROWED_NOTE}" * borrows_drivers(self.scenario)
        columns = ("With", "Delay with nothing (s)", *(option.label for option in tested))
        if rows:
            yield Table("stresses", "Sensitivity tests: seconds saved a vehicle", columns, rows, note)

    def _section(self, option: Option) -> Iterator[Block]:
        gain, scenario = option.gain, self.scenario
        what, drawing = describe(option.plan, scenario), partial(treatment_on_road, scenario, option.plan)
        caption = f"{what[0].upper()}{what[1:]}."
        # New lanes are drawn together, beside the old.
        if option.builds and len(parts(option.plan)) == 1:
            yield Text(option.label, [caption])
        else:
            yield Chart(f"road_{option.name}", option.label, drawing, caption)
        by_movement = ", ".join(
            f"{name} {saved.mean:z.1f} s" for name in MOVEMENTS if (saved := gain.delay_saved_s(name))
        )
        few = option.stresses.get(WITH_FEW_EQUIPPED)
        equipped = (
            f" With {WITH_FEW_EQUIPPED} it saves {saved.text(1, ' s')} a vehicle."
            if few and (saved := few.delay_saved_s())
            else ""
        )
        losers = words.listed(option.losers())
        period = f"At the site's own demand each vehicle saves: {by_movement}. "
        period += f"{losers} traffic loses time." if losers else "No movement clearly loses."
        if gain.advised.delay_s() == gain.base.delay_s():
            period = "At the site's own demand it changes nothing."
        lines = [
            year.answer(self.years, option.name, "It")
            if self.years
            else f"It saves {self.saved_veh_h(option).text(1)} vehicle-hours {self.unit}.",
            period,
            f"It needs {words.listed(option.needs)}.{equipped} {' '.join(remarks(gain.advised))}" * bool(option.needs),
            f"It is ruled out, as it {option.fault()}." * bool(option.fault()),
            *(words.harm_lines(option) or ["It showed no harm in any sensitivity test."] * bool(option.stresses)),
            *([] if option in self.proposed else gain.advised.warnings()),
            f"Its plan file is {_plan_file(option)}." * bool(_plan_file(option)),
        ]
        yield Text("", [line for line in lines if line])


def _screen_chart(screen: Screen) -> Chart:
    note = (
        "The delay beyond that of the same traffic with nobody weaving, in a few short runs, so it is rough. Each "
        f"movement starts from its highest flow. Under {NEGLIGIBLE_S:g} s is too little to treat."
    )
    return Chart("screen", "What weaving costs as demand grows", partial(cost_of_weaving, screen), note, narrow=True)


def _change(gain: Gain) -> str:
    """Of the means alone: a sensitivity test may have too few seeds to give a percentage an interval."""
    before, after = (mean(case.vehicle_hours()) or 0.0 for case in (gain.base, gain.advised))
    return f"from {words.hours(before)} to {words.hours(after)}"


def _queue(case: Case) -> str:
    return case.scenario.units.length.text(round(mean(case.longest_queue_m()) or 0, -1))


def _plan_file(option: Option) -> str | None:
    return f"plan_{option.name}.json" if can_be_saved(option.plan) else None
