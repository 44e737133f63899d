"""What three counts leave open: the ramp-to-ramp flow, and the demand behind a queue."""

from laneweave.counting.split import by_interval, counts_of, follows_rule, split, with_more_mainline
from laneweave.sumo_config.scenario import MOVEMENTS, Scenario


def uncertain_demands(scenario: Scenario) -> dict[str, Scenario]:
    """Other demands that would have given the same counts, each under a phrase that can follow "with"."""
    return ramp_to_ramp_variants(scenario) | queue_variants(scenario)


def is_split_by_rule(scenario: Scenario) -> bool:
    """Whether the movements are counted flows, divided by the proportional rule."""
    return not scenario.assumed_flows and follows_rule(by_interval([getattr(scenario.demand, m) for m in MOVEMENTS]))


def ramp_to_ramp_variants(scenario: Scenario) -> dict[str, Scenario]:
    """The same three counts with a low and a high ramp-to-ramp flow; empty unless the rule made the movements."""
    if not is_split_by_rule(scenario):
        return {}
    intervals = by_interval([getattr(scenario.demand, name) for name in MOVEMENTS])
    variants = {}
    for factor, phrase, limited in ((0, "no", "the least possible"), (2, "twice the", "the most possible")):
        rows, held = [], []
        for flows in intervals:
            mainline, on_ramp, off_ramp = counts_of(flows)
            rr_veh_h = min(max(factor * flows[3], off_ramp - mainline), on_ramp, off_ramp)
            held.append(abs(rr_veh_h - factor * flows[3]) > 1e-6)
            rows.append(split(mainline, on_ramp, off_ramp, rr_veh_h))
        movements = zip(*rows, strict=True) if len(rows) > 1 else rows[0]
        name = limited if all(held) else f"{('almost', 'up to')[factor > 0]} {phrase}" if any(held) else phrase
        variants[f"{name} ramp-to-ramp traffic"] = scenario.changed(demand=dict(zip(MOVEMENTS, movements, strict=True)))
    return variants


def queue_variants(scenario: Scenario) -> dict[str, Scenario]:
    """The same counts with half and twice as many vehicles queued; empty unless that number was assumed."""
    behind = scenario.source.behind_queue_veh_h
    intervals = by_interval([getattr(scenario.demand, name) for name in MOVEMENTS])
    if len(behind) != len(intervals) or not any(behind[index] for *_, index in scenario.periods()):
        return {}
    variants = {}
    for factor, level in ((0.5, "low"), (2, "high")):
        rows = [with_more_mainline(flows, (factor - 1) * more) for flows, more in zip(intervals, behind, strict=True)]
        movements = zip(*rows, strict=True) if len(rows) > 1 else rows[0]
        variants[f"{level} demand behind the queue"] = scenario.changed(
            demand=dict(zip(MOVEMENTS, movements, strict=True)),
            source={"behind_queue_veh_h": tuple(factor * more for more in behind)},
        )
    return variants
