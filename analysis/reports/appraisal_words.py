"""An appraisal's answer: what to do, what building would add, and what most qualifies either."""

from collections.abc import Sequence

from laneweave.analysis.decision.appraisal import IN_A_QUEUE, Choice, Option
from laneweave.analysis.decision.screen import MARGIN, Screen
from laneweave.analysis.results.statistics import mean
from laneweave.analysis.results.verdict import is_gain


def headline(choice: Choice) -> str:
    """The decision in a few words."""
    best, building = choice.recommended, choice.building
    if best:
        return f"Recommended{', but not settled' * bool(choice.failing_drivers)}: {lower(best.label)}"
    if choice.unproven:
        return (
            "Building would help; nothing less is proven yet" if building else "No clear gain yet: more runs are needed"
        )
    return "Only building would help" if building and not choice.is_costed else "Recommended: do nothing"


def answer_parts(choice: Choice) -> list[str]:
    """The recommendation, then the case for building, then any loss of capacity."""
    if choice.screen:
        return [_nothing_to_gain(choice.screen)]
    parts = (_recommendation, _unsettled, _close_second, _building, _uncosted, _discharge)
    return list(filter(None, (part(choice) for part in parts)))


def key_figures(choice: Choice) -> list[tuple[str, str]]:
    """The few numbers that a decision rests on, each with its caption."""
    if screen := choice.screen:
        return [
            (f"{max(screen.probes[0].cost_s.mean, 0):.2f} s", f"lost to weaving, with {MARGIN - 1:.0%} more demand"),
            (f"{round(screen.demand_veh_h, -1):,.0f} veh/h", "the highest demand here"),
            (f"{round(screen.changes_at_veh_h, -2):,.0f} veh/h", "the demand up to which there is nothing to gain"),
        ]
    found = [(hours(choice.base_veh_h), f"vehicle-hours of delay {choice.unit}, with nothing done")]
    if best := choice.recommended:
        found.append((hours(choice.saved_veh_h(best).mean), f"of them saved, or {share(best)}"))
        if choice.years and (money := best.money):
            worth, caption = (money.net, "net present value") if money.net else (money.benefit, "present benefit")
            found.append((choice.years.money_text(worth.mean), caption))
            found += [(f"{money.ratio.mean:,.1f}", "benefit-cost ratio")] if money.ratio else []
    if (building := choice.building) and not choice.is_costed:
        found.append((hours(choice.saved_veh_h(building).mean), f"saved by building {lower(building.label)}"))
    return found


def harm_lines(option: Option) -> list[str]:
    """A sentence for each harm."""
    return [
        f"With {harm.condition} it {'does' if harm.sure else 'may do'} harm: it {harm.what}." for harm in option.harms()
    ]


def lower(label: str) -> str:
    """A label within a sentence."""
    return f"{label[0].lower()}{label[1:]}"


def listed(words: Sequence[str]) -> str:
    """Like `a, b and c`."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def share(option: Option) -> str:
    """Its saving, as a share of the delay where that has a meaning."""
    percent = option.saved_percent
    return f"{percent.mean:z.0f}%" if percent else f"{option.saved_s:z.1f} s"


def hours(veh_h: float) -> str:
    """Vehicle-hours, to no more than three figures."""
    return f"{veh_h:z.1f}" if abs(veh_h) < 99.95 else f"{float(f'{veh_h:.3g}'):,.0f}"


def _nothing_to_gain(screen: Screen) -> str:
    limit_veh_h = screen.changes_at_veh_h
    change = "That would change at about" if screen.is_bounded else "That holds up to at least"
    return (
        f"Do nothing: there is nothing to gain. Traffic flows, and even with {MARGIN - 1:.0%} more demand weaving "
        f"costs only {max(screen.probes[0].cost_s.mean, 0):.2f} s a vehicle. {change} {round(limit_veh_h, -2):,.0f} "
        f"veh/h, which is {limit_veh_h / screen.demand_veh_h:.1f} times the highest demand here."
    )


def _recommendation(choice: Choice) -> str:
    best, fallback = choice.recommended, choice.without_equipment
    if best is None:
        return _do_nothing(choice)
    saving = f"cuts mean delay by {share(best)}, which is {hours(choice.saved_veh_h(best).mean)} vehicle-hours"
    first = f"{'Build' if best.builds else 'Use'} {lower(best.label)}: it {saving} {choice.unit}"
    if not best.needs_equipped:
        unharmed = ", and showed no harm in any sensitivity test" * (bool(best.stresses) and not best.harms())
        needs = f"It needs {listed(best.needs)}" if best.needs else "It is your own treatment"
        return f"{first}.{_value(choice, best)} {needs}{_harm_clause(best) or unharmed}."
    equipped = f"That takes {choice.base.scenario.advisory.penetration:.0%} of vehicles to be equipped"
    instead = "do nothing"
    if fallback:
        instead = f"the best is {lower(fallback.label)}, which saves {share(fallback)}{_harm_clause(fallback)}"
    return f"{first}{_harm_clause(best)}.{_value(choice, best)} {equipped}; with none, {instead}."


def _do_nothing(choice: Choice) -> str:
    if choice.years or choice.base.scenario.is_whole_peak:
        delay = f"Delay is {hours(choice.base_veh_h)} vehicle-hours {choice.unit}"
    else:
        delay = f"Mean delay is {mean(choice.base.delay_s()) or 0:z.1f} s a vehicle"
    faulty = [option for option in choice.options if is_gain(option.saved) and option.fault()]
    but = f"; {lower(faulty[0].label)} saves time but {faulty[0].fault()}" if faulty else ""
    if hope := choice.unproven:
        return (
            f"Do nothing yet. {delay}. {hope.label} may save {share(hope)}, but these runs are too few to tell that "
            f"from chance, so run again with more --replications{but}."
        )
    if choice.is_costed:
        return f"Do nothing. {delay}, and no option with a cost saves time clearly enough to repay it{but}."
    if choice.building:
        return (
            f"Do nothing, unless you can build. {delay}, and nothing short of building cuts it safely and clearly{but}."
        )
    return f"Do nothing. {delay}, and no option tried cuts it safely, clearly and by enough to matter{but}."


def _value(choice: Choice, option: Option) -> str:
    if not (choice.years and (money := option.money)):
        return ""
    text, life = choice.years.money_text, f"Over {money.prices.life_years} years"
    if not money.net:
        return f" {life} that is worth {text(money.benefit.mean)}, which is the most that it is worth paying."
    ratio = f", with a benefit-cost ratio of {money.ratio.mean:,.1f}" if money.ratio else ""
    doubt = "" if money.net.positive else ", though a loss cannot be ruled out"
    return f" {life} its net present value is {text(money.net.mean)}{ratio}{doubt}."


def _close_second(choice: Choice) -> str:
    second = choice.close_second
    if not (choice.years and second and second.money and second.net):
        return ""
    net, cost = map(choice.years.money_text, (second.net.mean, second.money.cost or 0))
    value = f"for a net value of {net} at a cost of {cost}"
    return f"{second.label} may be as good: it saves {share(second)}, {value}{_harm_clause(second)}."


def _unsettled(choice: Choice) -> str:
    own, failed = set(choice.own_drivers), choice.failing_drivers
    held = [
        lower(option.label)
        for option in choice.proposed
        if own & {*option.stresses} and not own & {harm.condition for harm in option.harms()}
    ]
    safer = f"No set tried showed harm from {' or '.join(held)}. " * bool(held)
    return (
        f"That choice is not settled: it fails with {len(failed)} of the {len(own)} sets of drivers that match this "
        f"road. {safer}Before you commit to it, observe how drivers change lane and calibrate again, or run a trial."
    ) * bool(failed)


def _building(choice: Choice) -> str:
    best, building = choice.recommended, choice.building
    if building is None:
        tried = [option for option in choice.options if option.builds]
        return "Building would add nothing: no change to the lanes is a clear and safe gain." * bool(tried)
    saved_veh_h, what = choice.saved_veh_h(building).mean, f"{lower(building.label)} saves {share(building)}"
    if choice.is_costed:
        if building is best or building is choice.close_second or not (choice.years and building.net):
            return ""
        net, verdict = building.net.mean, "pays less" if building.net.mean > 0 else "does not pay"
        return f"Of the changes to the lanes the best value is {lower(building.label)}. " + (
            f"It saves {share(building)} but {verdict}, with a net value of {choice.years.money_text(net)}."
        )
    if best is None:
        amount = f"{hours(saved_veh_h)} vehicle-hours {choice.unit}"
        return f"Of the changes to the lanes, {what}, or {amount}{_harm_clause(building)}."
    if not is_gain(building.over(best)):
        return f"Building would add no clear gain: at best, {what}."
    more = f"{hours(saved_veh_h - choice.saved_veh_h(best).mean)} vehicle-hours {choice.unit} more"
    return f"Building would save more: {what}, or {more}{_harm_clause(building)}."


def _uncosted(choice: Choice) -> str:
    """An option with no cost is never taken as free. The best of them is named if, cheap enough, it would win."""
    to_beat = choice.recommended.net.mean if choice.recommended and choice.recommended.net else 0.0
    unpriced = [(o.money.benefit.mean, o) for o in choice.qualified if o.money and not o.net]
    benefit, option = max(unpriced, key=lambda entry: entry[0], default=(0.0, None))
    if not (choice.is_costed and choice.years and option and benefit > to_beat):
        return ""
    text = choice.years.money_text
    better = f", and would be the better choice under {text(benefit - to_beat)}" * bool(to_beat)
    return f"{option.label} has no cost given: it breaks even at {text(benefit)}{better}."


def _discharge(choice: Choice) -> str:
    """A loss of capacity is named wherever it is sure; for an option otherwise worth doing, even if it is not."""
    tempting, found = {option.name for option in [*choice.proposed, *choice.qualified]}, []
    for option in choice.options:
        harm = next((harm for harm in option.harms() if harm.condition == IN_A_QUEUE), None)
        change = option.discharge and option.discharge.change_percent
        if harm and change and (harm.sure or option.name in tempting):
            found.append(f"{'falls' if harm.sure else 'may fall'} by {-change.mean:.1f}% with {lower(option.label)}")
    return f"The discharge from a queue {listed(found)}, so a jam would last longer." * bool(found)


def _harm_clause(option: Option) -> str:
    harms = [harm for harm in option.harms() if harm.condition != IN_A_QUEUE]
    sure = [harm for harm in harms if harm.sure]
    if not harms:
        return ""
    named = list(dict.fromkeys(harm.condition for harm in sure or harms))
    return (
        f", but {'does' if sure else 'may do'} harm with {' or '.join(named[:2])}{', among others' * (len(named) > 2)}"
    )
