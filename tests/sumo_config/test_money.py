import pytest

import laneweave as lw
from laneweave.simulation.scenario_run.job import Job

PRICES = """
[money]
currency = "GBP"
value_per_vehicle_h = "15,65"
years = 10
discount_rate = "3.5%"
growth = 0.01
[money.costs]
Line = { build = 20_000, yearly = 2_000 }
move_over = { build = 500 }
"""
VALUE = "value_per_vehicle_h = 15\n"


@pytest.fixture
def load(tmp_path):
    def scenario(text):
        (tmp_path / "site.toml").write_text(text)
        return lw.load_scenario(tmp_path / "site.toml")

    return scenario


def test_prices_are_read_and_saved_and_change_no_stored_key(load, tmp_path):
    scenario = load(PRICES)
    assert (scenario.money.value_per_vehicle_h, scenario.money.rate) == (15.65, 0.035)
    assert lw.load_scenario(lw.save_scenario(scenario, tmp_path / "again.toml")) == scenario
    assert Job(scenario, None, 1).key() == Job(lw.Scenario(), None, 1).key()
    assert "[money" not in lw.save_scenario(lw.Scenario(), tmp_path / "none.toml").read_text()


def test_a_pair_costs_the_sum_of_its_parts_and_a_missing_cost_is_not_0(load):
    money = load(PRICES).money
    assert money.cost_of("line+move-over").model_dump() == {"build": 20_500, "yearly": 2_000}
    assert money.cost_of("meter") is money.cost_of("line+meter") is None
    assert load(PRICES + '"move-over+line" = { build = 7 }').money.cost_of("line+move-over").build == 7


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("value_per_vehicle_h = -15", "value_per_vehicle_h is -15; it cannot be negative"),
        (VALUE + "discount_rate = 3.5", "looks like a percentage; for 3.5% write 0.035"),
        (VALUE + "growth = 0.5", "looks like a percentage; for 0.5% write 0.005"),
        (VALUE + "years = 0", "money.years is 0"),
        (VALUE + "years = 2.5", "money.years is 2.5"),
        (VALUE + "costs = { line = { build = -1 } }", "line.build is -1; it cannot be negative"),
        (VALUE + "costs = { line = { build = 20.000 } }", "thousands separator"),
        (VALUE + "costs = { line = { biuld = 1 } }", "did you mean build"),
        (VALUE + "costs = { line = 20000 }", "line = { build"),
        (VALUE + "costs = { line = {} }", "line = { build"),
        (VALUE + "costs = { line = { build = 1 }, Line = { build = 2 } }", "given twice"),
        ("costs = { line = { build = 1 } }", "add value_per_vehicle_h"),
    ],
)
def test_bad_prices_are_refused_with_the_cause(load, keys, cause):
    with pytest.raises(lw.InputError, match=cause):
        load(f"[money]\n{keys}")
