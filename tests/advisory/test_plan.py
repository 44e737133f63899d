from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

import laneweave as lw
from laneweave.advisory.assignment import assign_sections
from laneweave.sumo_config.inputs.demand import draw_arrivals

M60 = lw.Scenario()
PLAN = lw.Plan([0.5, 0, 0.2, 0.3, 0, 0, 0, 0], [0, 0.1, 0, 0, 0.9, 0, 0, 0])
LONG = draw_arrivals(M60.changed(run={"duration_s": 14_400}), 1)


@pytest.mark.parametrize("movement", ["RF", "FR"])
def test_assigned_shares_follow_the_plan(movement):
    counts = Counter(s for id, s in assign_sections(LONG, PLAN, M60.advisory).items() if id.startswith(movement))
    assert [counts[section] / counts.total() for section in range(1, 9)] == pytest.approx(
        PLAN.shares(movement), abs=0.02
    )
    assert all(PLAN.shares(movement)[section - 1] for section in counts)


def test_penetration_and_compliance_thin_out_the_same_assignment():
    everyone = assign_sections(LONG, PLAN, M60.advisory)
    some = assign_sections(LONG, PLAN, M60.changed(advisory={"penetration": 0.6, "compliance": 0.5}).advisory)
    assert len(some) / len(everyone) == pytest.approx(0.3, abs=0.02)
    assert some.items() <= everyone.items()


@given(st.lists(st.integers(0, 9), min_size=2, max_size=30).filter(any), st.floats(0, 1, exclude_max=True))
def test_no_draw_selects_a_section_without_a_share(weights, draw):
    shares = [weight / sum(weights) for weight in weights]
    assert shares[lw.Plan(shares, shares).section("RF", draw) - 1] > 0


@pytest.mark.parametrize("name", ["plan.json", "plan.csv"])
def test_a_saved_plan_loads_unchanged(tmp_path, name):
    plan = lw.Plan.even(7, 8)
    assert lw.load_plan(lw.save_plan(plan, tmp_path / name, M60), M60) == plan


def test_a_plans_csv_has_section_limits_in_metres(tmp_path):
    lines = lw.save_plan(lw.Plan([1, 0, 0], [0, 0.5, 0.5]), tmp_path / "plan.csv", M60).read_text().splitlines()
    assert lines[::2] == ["section,from_m,to_m,RF,FR", "2,133.33,266.67,0.0,0.5"]


@pytest.mark.parametrize(
    ("source", "message"),
    [("even:9", "even:1 to even:6"), ("even:x", "write even:K"), ("m61", "no such plan"), ("m60", "has 8 sections")],
)
def test_a_plan_that_does_not_fit_is_refused(source, message):
    with pytest.raises(lw.InputError, match=message):
        lw.load_plan(source, M60.changed(advisory={"sections": 6}))
