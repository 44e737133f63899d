import shlex

import pytest

import laneweave as lw
from laneweave.cli.terminal import _how_to_repeat
from laneweave.simulation.scenario_run.job import Job


class Own(lw.Treatment):
    def attach(self, weave):
        return None


@pytest.mark.parametrize("name", ["none", "even:4", "meter:1400", "even:4+meter"])
def test_a_failed_replication_can_be_repeated_with_any_built_in_treatment(tiny, tmp_path, name):
    job = Job(tiny, lw.load_plan(name, tiny), 7)
    words = shlex.split(_how_to_repeat(job, tmp_path / "a b"))
    scenario = lw.load_scenario(words[words.index("simulate") + 1])
    plan = lw.load_plan(words[words.index("--plan") + 1], scenario)
    assert Job(scenario, plan, int(words[words.index("--seed") + 1])).key() == job.key()


def test_a_failed_replication_of_a_users_treatment_is_repeated_in_python(tiny, tmp_path):
    call = _how_to_repeat(Job(tiny, Own(), 7), tmp_path).partition(": ")[2]
    assert eval(call, {"lw": lw, "treatment": Own()}).seeds == [7]
