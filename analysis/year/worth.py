"""What each option saves in a year, and what that is worth over its life."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from laneweave.analysis.results.gain import Gain
from laneweave.analysis.results.statistics import Interval
from laneweave.analysis.results.verdict import MISSED_LIMIT
from laneweave.analysis.year.estimate import Year
from laneweave.analysis.year.total import Total
from laneweave.sumo_config.scenario import Scenario
from laneweave.sumo_config.scenario.money import Cost, Money


class Entry(NamedTuple):
    """One year of an option's accounts. Year 0 is the building."""

    year: int
    saved_veh_h: Total
    benefit: Total
    cost: float
    discount: float


@dataclass(frozen=True)
class Value:
    """An option's accounts. Each year's benefit and cost count at its end."""

    prices: Money
    first_veh_h: Total
    last_veh_h: Total
    """The savings of the first and the last year. Those between lie on a straight line."""
    lorry_share: float
    costs: Cost | None

    @property
    def per_veh_h(self) -> float:
        """The value of an hour of the delayed traffic."""
        car, lorry = self.prices.value_per_vehicle_h or 0, self.prices.value_per_lorry_h
        return car if lorry is None else car + self.lorry_share * (lorry - car)

    def entries(self) -> list[Entry]:
        """Year by year."""
        years, costs = self.prices.life_years, self.costs or Cost()
        entries = [Entry(0, Total(), Total(), costs.build, 1.0)]
        for year in range(1, years + 1):
            saved = self.first_veh_h + (self.last_veh_h - self.first_veh_h) * ((year - 1) / max(years - 1, 1))
            entries.append(Entry(year, saved, saved * self.per_veh_h, costs.yearly, (1 + self.prices.rate) ** -year))
        return entries

    @property
    def benefit(self) -> Interval:
        """The present value of the time saved, which is the cost at which the option breaks even."""
        return self._benefit.interval()

    @property
    def cost(self) -> float | None:
        """The present value of the costs; None if none was given."""
        return None if self.costs is None else sum(entry.cost * entry.discount for entry in self.entries())

    @property
    def net(self) -> Interval | None:
        """The net present value."""
        return None if self.cost is None else self._benefit.interval(less=self.cost)

    @property
    def ratio(self) -> Interval | None:
        """The benefit-cost ratio; None without a cost above 0."""
        return self.benefit.scaled(1 / self.cost) if self.cost else None

    def net_over(self, other: "Value") -> Interval:
        """By how much its net value exceeds another's. Both rest on the same runs, so most of their doubt cancels."""
        return (self._benefit - other._benefit).interval(less=(self.cost or 0) - (other.cost or 0))

    @property
    def _benefit(self) -> Total:
        return sum((entry.benefit * entry.discount for entry in self.entries()), Total())


@dataclass(frozen=True)
class Worth:
    """An option over a year, against doing nothing in the same periods and on the same seeds."""

    base: Total
    saved: Total
    vehicles: float
    """In a year."""
    gains: Mapping[str, Gain]
    """The sampled runs, pooled by kind of period. They serve to find faults, and their mean delays mean nothing."""
    year: Year | None = None
    """With the option; None where there are no days, and one period recurs."""
    money: Value | None = None

    @property
    def base_veh_h(self) -> Interval:
        """The delay with no treatment."""
        return self.base.interval()

    @property
    def saved_veh_h(self) -> Interval:
        """The delay saved."""
        return self.saved.interval()

    @property
    def saved_percent(self) -> Interval | None:
        """The same, as a share of the delay."""
        return self.saved.percent_of(self.base)

    @property
    def saved_s(self) -> Interval:
        """The same, for each of the year's vehicles."""
        return self.saved_veh_h.scaled(3600 / self.vehicles)

    def over(self, other: "Worth") -> Interval:
        """The seconds a vehicle that it saves beyond another option."""
        return (self.saved - other.saved).interval().scaled(3600 / self.vehicles)

    def faults(self, missed_limit: float = MISSED_LIMIT, known: Sequence[str] = ()) -> list[str]:
        """What rules it out in any kind of period, as phrases to follow "it": each kind once, unless `known`."""
        kinds = {_without_numbers(fault): "" for fault in known}
        for when, gain in self.gains.items():
            for fault in gain.faults(missed_limit):
                kinds.setdefault(_without_numbers(fault), f"{fault} in {when}")
        return [fault for fault in kinds.values() if fault]


@dataclass(frozen=True)
class Years:
    """Each option's `Worth`, by its name."""

    scenario: Scenario
    base: Total
    options: Mapping[str, Worth]
    year: Year | None = None
    """With no treatment; None where there are no days, and one period recurs."""
    last_year: Year | None = None
    """The same at the end of the appraisal period, if demand grows."""
    seeds: Mapping[str, Sequence[int]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    """Warnings from the runs."""

    def __getitem__(self, name: str) -> Worth:
        return self.options[name]

    @property
    def base_veh_h(self) -> Interval:
        """The delay with no treatment."""
        return self.base.interval()

    @property
    def costed(self) -> bool:
        """Whether any option has a cost."""
        return any(worth.money and worth.money.costs is not None for worth in self.options.values())

    def money_text(self, value: float) -> str:
        """Like `GBP 1.25 million`."""
        return f"{self.scenario.money.currency} {three_figures(value)}".strip()


def _without_numbers(phrase: str) -> str:
    return re.sub(r"[\d.,]", "", phrase)


def three_figures(value: float) -> str:
    """Like `12,300` or `1.25 million`. No yearly sum is known more closely."""
    rounded = float(f"{value:.3g}")
    return f"{rounded / 1e6:,g} million" if abs(rounded) >= 1e6 else f"{rounded:z,.0f}"
