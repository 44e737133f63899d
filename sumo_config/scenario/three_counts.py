"""How much rests on the ramp-to-ramp flow, which three counts leave open."""

from laneweave.counting.split import by_interval, counts_of, follows_rule, split
from laneweave.sumo_config.scenario import MOVEMENTS, Scenario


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
