import numpy as np
import pytest
from scipy import stats

from laneweave.analysis.results.statistics import Interval, difference, interval, percentage


def test_a_paired_difference_is_scipys_paired_t_test():
    base, plan = np.random.default_rng(1).normal([[12], [11.5]], 1, (2, 20))
    ours, theirs = difference(base.tolist(), plan.tolist()), stats.ttest_rel(base, plan)
    assert (ours.low, ours.high, ours.p_value) == pytest.approx((*theirs.confidence_interval(), theirs.pvalue))


def test_the_interval_of_a_percentage_covers_the_truth_95_times_in_100():
    generator, covered = np.random.default_rng(1), 0
    for _ in range(1000):
        base = generator.normal(12, 1.2, 20)
        saved = percentage((base - generator.normal(9, 0.5, 20)).tolist(), base.tolist())
        covered += saved.low <= 25 <= saved.high
    assert 930 <= covered <= 970


def test_what_cannot_be_measured_is_none():
    assert interval([None]) is None
    assert interval([3, None]) == Interval(3)
    assert difference([1, 2], [1, 2]) == Interval(0, 0, 0, 1)
    assert percentage([1, 1, 1], [0.1, -0.2, 0.2]) is None
