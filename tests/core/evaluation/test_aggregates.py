"""The pooled figures and their intervals, on made-up costs whose truth is known."""

import numpy as np
import pytest
from scipy import stats

from busenv.evaluation import aggregates
from busenv.evaluation.aggregates import Played, estimates
from busenv.evaluation.pooling import pooled
from busenv.evaluation.score import Score

TASKS = 0.97 + 0.02 * np.random.default_rng(0).normal(size=8)


def played(ratios, random, luck=0.01, episodes=12):
    """Some luck is common to all in an episode, some to an entry's runs, and some a run's own."""
    for column in np.transpose(ratios):
        rule = random.normal(100, 10, episodes)
        noise = random.normal(size=episodes) + random.normal(size=(len(column), episodes))
        yield Played(column[:, None] * rule + 100 * luck * noise, rule)


def test_the_figures_are_the_trimmed_mean_and_mann_and_whitneys_share():
    ratios = np.array([[0.5, 1.0, 1.1, 0.9], [0.8, 1.0, 9.0, 1.2], [0.7, 1.0, 0.95, 1.3]])
    iqm, chance = estimates(list(played(ratios, np.random.default_rng(1), luck=0)), True)
    assert iqm.value == pytest.approx(np.sort(ratios.ravel())[3:9].mean())
    wins = [stats.mannwhitneyu([1.0], column).statistic / 3 for column in ratios.T]
    assert chance.value == pytest.approx(np.mean(wins)) == pytest.approx(6.5 / 12)
    assert iqm.other_tasks[0] < iqm.interval[0] < iqm.value < iqm.interval[1] < iqm.other_tasks[1]


def test_the_best_rule_ties_with_itself():
    tasks = list(played(np.ones((1, 4)), np.random.default_rng(1), luck=0))
    iqm, chance = estimates(tasks, False)
    assert [iqm.value, *iqm.interval] == pytest.approx([1, 1, 1])
    assert [chance.value, *chance.interval] == [0.5, 0.5, 0.5]


def test_the_intervals_are_the_same_every_time():
    tasks = list(played(TASKS[None], np.random.default_rng(1)))
    assert estimates(tasks, False) == estimates(tasks, False)


@pytest.mark.parametrize(
    ("runs", "common", "own", "luck"),
    [(1, 0, 0, 0.03), (3, 0, 0.02, 0.01), (3, 0.02, 0.005, 0.01)],
    ids=["a rule", "runs for each task", "runs that are good or bad on all tasks"],
)
def test_the_intervals_cover_the_truth(monkeypatch, runs, common, own, luck):
    monkeypatch.setattr(aggregates, "RESAMPLES", 150)
    random = np.random.default_rng(2)

    def ratios(count):
        return TASKS + random.normal(0, common, (count, 1)) + random.normal(0, own, (count, 8))

    many = ratios(5000)
    truth = np.array([stats.trim_mean(many.ravel(), 0.25), (many < 1).mean()])
    found = [estimates(list(played(ratios(runs), random, luck)), not common) for _ in range(80)]
    values = np.array([iqm.value for iqm, _ in found])
    low, high = np.array([[own.interval for own in pair] for pair in found]).transpose(2, 0, 1)
    assert (((low <= truth + 1e-9) & (truth <= high + 1e-9)).mean(axis=0) >= 0.88).all()
    assert (high - low)[:, 0].mean() < 9 * values.std()  # Student's for 3 is 7.6, and for many 3.9


def scored(costs):
    return Score("run", {"cost": costs.mean()}, list(costs), episodes={"cost": list(costs)})


@pytest.mark.parametrize(("seeds", "episodes"), [(3, 0.1), (0.1, 3), (1, 3)])
def test_a_groups_interval_covers_seeds_and_episodes(seeds, episodes):
    random, hits = np.random.default_rng(3), []
    for _ in range(200):
        rule = random.normal(100, 10, 10)
        extra = random.normal(-2, seeds, (3, 1)) + random.normal(0, episodes, 10)
        group = pooled("mine", [*map(scored, rule + extra + random.normal(0, 0.5, (3, 10)))])
        mean, half_width = group.less(scored(rule))
        hits.append([abs(mean + 2) <= half_width, abs(group["cost"] - 98) <= group["cost_ci95"]])
    assert (np.mean(hits, axis=0) >= 0.92).all()
    assert group.less(group) == (0, 0)
