"""The result of `calibrate`: fitted drivers, and observed against simulated on fresh seeds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from laneweave.analysis.fitting.observations import Observation, implausibility, misfit
from laneweave.analysis.fitting.parameters import value_of
from laneweave.analysis.reports import figures
from laneweave.analysis.reports.criteria import Criteria, precision_table
from laneweave.analysis.reports.output import as_json
from laneweave.analysis.reports.page import Block, Chart, Report
from laneweave.analysis.reports.style import COLOURS, legend_above, panels
from laneweave.analysis.results.case import Case
from laneweave.analysis.results.caveats import input_warnings
from laneweave.analysis.results.statistics import Interval, interval, mean
from laneweave.analysis.results.table import Cell, Estimate, Number, Table
from laneweave.sumo_config.scenario import Scenario
from laneweave.sumo_config.scenario.fit_record import Fit, drivers_fingerprint, road_fingerprint
from laneweave.sumo_config.scenario.scenario_file import scenario_toml

CALIBRATION_FORMAT = 1
PRECISION = 0.05
# Of many observations, a few will lie just outside their tolerance by chance.
_SHARE_WITHIN = 0.9
_WORST_ERROR = 2.0
_MOST_LABELS = 12
# The simulated traffic is a case without treatment, and green would say otherwise.
_SIMULATED, _OBSERVED = COLOURS[0], COLOURS[2]


@dataclass(frozen=True)
class Calibration:
    """`check` is the fitted scenario without advice, on seeds that the fit never saw."""

    observations: Sequence[Observation]
    check: Case
    start: Scenario
    bounds: Mapping[str, tuple[float, float]]
    """The range of each parameter that was fitted."""
    history: Sequence[float]
    fit_seeds: Sequence[int]
    precision: float = PRECISION

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario with the fitted drivers, and the verdict on them."""
        fitted = self.check.scenario
        record = Fit(
            good=self.good,
            within=sum(abs(error) <= 1 for error in self.errors),
            observations=len(self.observations),
            drivers=drivers_fingerprint(fitted.drivers),
            road=road_fingerprint(fitted.site),
        )
        return fitted.model_copy(update={"fit": record})

    @property
    def errors(self) -> list[float]:
        """Each observation's error, in multiples of its tolerance."""
        return [observation.error(self.check.scenario, self.check.runs) for observation in self.observations]

    @property
    def misfit(self) -> float:
        """The quantity that the fit minimised, on the fresh seeds."""
        return misfit(self.observations, self.scenario, self.check.runs)

    @property
    def good(self) -> bool:
        """Whether nine observations in ten are within tolerance, none is twice out, and the traffic is sound."""
        sizes = np.abs(self.errors)
        matches = np.mean(sizes <= 1) >= _SHARE_WITHIN and sizes.max() <= _WORST_ERROR
        return bool(matches) and not implausibility(self.check.scenario, self.check.runs)

    def write_report(self, folder: str | Path) -> Path:
        """Write `calibrated.toml`, the table, the plot and `report.html`; return the page's path."""
        return self.report().write(folder)

    def report(self) -> Report:
        """The result, ready to print or write."""
        fit, seen, criteria = self.scenario.fit, len(self.check.runs), Criteria(self.observations, self.check)
        tally = f"{fit.within} of {fit.observations} observations are within tolerance on {seen} fresh seeds"
        answer = (
            f"The fit is good: {tally}."
            if self.good
            else f"The fit is poor: {tally}. Do not rely on gains computed with these drivers; check the demand, "
            "the geometry and the observations, or raise --budget."
        )
        warnings = [f"With these drivers {fault}." for fault in implausibility(self.scenario, self.check.runs)]
        warnings += [*input_warnings(self.scenario), *self.check.warnings()]
        generations = {"": (range(1, len(self.history) + 1), np.log10(np.maximum(self.history, 1e-3)).tolist())}
        blocks: list[Block] = [
            self._fit_table(),
            Chart("fit", "Observed and simulated", self._plot, "Bars: the tolerance, and the 95% interval."),
            *criteria.tables(),
            precision_table(self.check, self.precision),
            self._drivers_table(),
            Chart(
                "convergence",
                "Convergence",
                lambda: figures.curves(generations, "Generation", "log10 of the median misfit"),
            ),
        ]
        summary = {"format": CALIBRATION_FORMAT, "good": self.good, "answer": answer, "misfit": self.misfit}
        files = {
            "calibrated.toml": scenario_toml(self.scenario, f"Drivers fitted by `laneweave calibrate`.\n{answer}"),
            "calibration.json": as_json(
                summary | {"drivers": self.scenario.drivers.model_dump(), "tag_m3_1": criteria.summary()}
            ),
        }
        seeds = {"fit": self.fit_seeds, "check": self.check.seeds}
        return Report(
            "calibrate", "Calibration", self.scenario, answer, warnings, blocks, seeds, files, criteria.lines()
        )

    def _simulated(self, observation: Observation) -> Interval | None:
        each = [observation.simulated(self.scenario, [run]) for run in self.check.runs]
        whole, centre = observation.simulated(self.scenario, self.check.runs), mean(each)
        if whole is None or centre is None:
            return None
        # A quantile of all the seeds is not the mean of each seed's, but their spread is a fair guide to its error.
        return interval([None if value is None else value + (whole - centre) for value in each])

    def _fit_table(self) -> Table:
        rows: list[list[Cell]] = []
        for observation, error in zip(self.observations, self.errors, strict=True):
            digits = 2 if observation.measure == "lane_change_share" else 1
            label, unit = observation.shown_in(self.scenario.units)
            low, high, simulated = unit.of(observation.low), unit.of(observation.high), self._simulated(observation)
            limits = [
                f"{word} {value:g}" for word, value in (("at least", low), ("at most", high)) if math.isfinite(value)
            ]
            rows.append(
                [
                    label,
                    observation.place_in(self.scenario.units),
                    Number(low, digits) if low == high else ", ".join(limits),
                    Estimate(simulated and simulated.scaled(1 / unit.size), digits),
                    Number(unit.of(observation.allowed_error(self.scenario)), digits),
                    "yes" if abs(error) <= 1 else "no",
                ]
            )
        columns = ("Measure", "Of", "Observed", "Simulated", "Tolerance", "Within")
        return Table("observed_simulated", "Observed against simulated", columns, rows)

    def _drivers_table(self) -> Table:
        rows: list[list[Cell]] = [
            [
                name,
                *(Number(value, 3) for value in (low, high, value_of(self.start, name), value_of(self.scenario, name))),
            ]
            for name, (low, high) in self.bounds.items()
        ]
        note = "Quite different drivers can fit equally well and give different gains; fit again with --hold to see."
        return Table("drivers", "Fitted drivers", ("Parameter", "Lowest", "Highest", "Start", "Fitted"), rows, note)

    def _plot(self) -> Figure:
        units = self.scenario.units
        measures = list(dict.fromkeys(observation.measure for observation in self.observations))
        figure, grid = panels(len(measures), 1, 0.5 + 2.4 * len(measures))
        for (axes,), measure in zip(grid, measures, strict=True):
            own = [observation for observation in self.observations if observation.measure == measure]
            places = np.arange(len(own))
            label, unit = own[0].shown_in(units)
            observed = [unit.of(o.value) for o in own]
            tolerances = [unit.of(o.allowed_error(self.scenario)) for o in own]
            axes.errorbar(places - 0.08, observed, tolerances, fmt="s", color=_OBSERVED, label="Observed")
            means, _, highs = figures.bounds([self._simulated(o) for o in own]) / unit.size
            axes.errorbar(places + 0.08, means, highs - means, fmt="o", color=_SIMULATED, label="Simulated")
            every = 1 + (len(own) - 1) // _MOST_LABELS
            labels = [o.place_in(units) + ("" if o.low == o.high else " (a bound)") for o in own]
            slant = {"rotation": 30, "ha": "right"} if len(own) > 5 else {}
            axes.set_xticks(places[::every], labels[::every], **slant)
            axes.set(ylabel=label, xlim=(-0.5, len(own) - 0.5))
        legend_above(figure, grid[0, 0])
        return figure
