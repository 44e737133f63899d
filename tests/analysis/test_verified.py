"""What is said of a plan in a user's model."""

import pytest

from laneweave.analysis.results.verified import COUNTS, ModelCase, ModelGain
from laneweave.simulation.model_run.model_job import GROUPS, PLACES, ModelRun, Tally


def case(weave_s=(900, 950, 1000), after_s=(500, 520, 480), **counts):
    def run(seed, **lost_s):
        nobody = Tally(due=0, served=0, lost_s=dict.fromkeys(PLACES, 0))
        groups = dict.fromkeys(GROUPS, nobody) | {"RF": Tally(due=100, served=100, lost_s=nobody.lost_s | lost_s)}
        numbers = dict.fromkeys(COUNTS, 0) | {"arrived": 100} | counts
        return ModelRun(seed=seed, start_s=0, end_s=600, groups=groups, **numbers)

    return ModelCase(tuple(run(seed, weave=weave_s[seed], after=after_s[seed]) for seed in range(3)), (600,) * 3)


@pytest.mark.parametrize(
    ("advised", "words"),
    [
        (case((600, 660, 690)), "cuts time lost in the whole network by 21%, from 14.5 to 11.5 s"),
        (case((600, 660, 690), (810, 800, 790)), "between the gores, but no clear time in the whole network"),
        (case((600, 660, 690), (1210, 1200, 1190)), "makes things worse"),
        (case((600, 660, 690), teleports=4), "may be no gain"),
        (case((890, 940, 989)), "nothing worth having"),
        (case((1000, 800, 1000)), "told from chance"),
        (case(), "changes nothing"),
    ],
)
def test_the_answer_is_that_of_the_whole_network(advised, words):
    assert words in ModelGain(case(), advised).answer()


@pytest.mark.parametrize(
    ("counts", "fault"),
    [
        ({"collisions": 2}, "causes collisions"),
        ({"missed_turns": 3}, "miss their turn"),
        ({"teleports": 4}, "gridlock"),
        ({"discarded": 4}, "gridlock"),
    ],
)
def test_a_gain_is_ruled_out_by_the_faults_that_every_command_knows(counts, fault):
    gain = ModelGain(case(), case((600, 660, 690), **counts))
    assert gain.helps
    assert fault in gain.answer().partition("ruled out")[2]
    assert ModelGain(case(**counts), gain.advised).faults() == []


def test_demand_that_cannot_enter_is_told_of():
    assert ModelGain(case(waiting=1), case(waiting=2)).warnings() == []
    (warning,) = ModelGain(case(), case(waiting=40)).warnings()
    assert "0.0 without the plan and 40.0 with it" in warning
