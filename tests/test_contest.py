"""The contests: their problems, their naive searches, and the summaries of their records."""

import numpy as np
import pytest

from .benchmarks import naive, textbook

FAMILIES = textbook.DESIGN | textbook.REPORT


@pytest.mark.parametrize("name", FAMILIES)
def test_a_textbook_mean_is_the_mean_of_its_runs(name):
    rng = np.random.default_rng(0)
    for part in FAMILIES[name](1).parts:
        for x in np.quantile(part.bounds, [0.1, 0.3]):
            runs = np.array([part.run(x, rng) for _ in range(10_000)])
            stderr = runs.std() / np.sqrt(len(runs))
            assert runs.mean() == pytest.approx(part.mean(x), abs=4 * stderr, rel=1e-3)


@pytest.mark.parametrize("name", FAMILIES)
def test_no_point_costs_less_than_a_textbook_least(name):
    one, three = FAMILIES[name](0), FAMILIES[name](1)
    assert (len(one.bounds), len(three.bounds)) == (1, 3)
    lowest = min(one.mean([x]) for x in np.linspace(*one.bounds[0], 777))
    assert 0 < one.least <= lowest <= 1.001 * one.least


@pytest.mark.parametrize("search", [naive.halving, naive.cobyqa])
@pytest.mark.parametrize("dim", [1, 3])
def test_a_naive_search_keeps_its_budget_and_sees_through_shared_noise(search, dim):
    means = []

    def bowl(x, seed):
        means.append(np.sum((x - 3) ** 2))
        return means[-1] + 100 * np.random.default_rng(seed).normal()

    x = search(bowl, [(0, 10)] * dim, None, 300, 0)
    assert len(means) <= 300
    assert np.sum((x - 3) ** 2) == pytest.approx(min(means), abs=1e-6)
