"""A comparator, its samples and its state for one run."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import nan, sqrt
from typing import Any

import numpy as np
import pandas as pd

from . import checks, stats
from .comparators import Comparator, Reactive
from .comparators.base import Verdict
from .running.evaluation import Simulate
from .running.samples import BudgetSpent, RunFailed, Sample, Samples
from .running.seeds import Seeds
from .running.simulator import Simulator
from .running.workers import Workers


@dataclass(slots=True)
class Decision:
    """The outcome of one comparison.

    Attributes
    ----------
    accept : bool
        Whether the new configuration replaces the current one.
    n : int
        Runs of the new configuration behind the decision, remembered ones included.
    reason : str
        ``"significant"`` (the rule's test ended it), ``"indifferent"`` (too close to matter),
        ``"n_max"``, ``"fixed"``, ``"budget"`` or ``"failed"``.
    """

    accept: bool
    n: int
    reason: str
    _source: tuple[list[float], list[float], float, Comparator] = field(repr=False, compare=False)

    def evidence(self) -> pd.DataFrame:
        """A row per pair: both values, their difference, and equations 8 to 10 up to that pair.

        ``t`` is positive and ``p`` small when the new configuration is the better one. A
        comparator with no α or β of its own is shown with the paper's 0.1 and 0.4.
        """
        new, current, sign, comparator = self._source
        alpha = getattr(comparator, "alpha", Reactive.alpha)
        beta = getattr(comparator, "beta", Reactive.beta)
        pairs = np.array(list(zip(new[: self.n], current, strict=False))).reshape(-1, 2)
        gains = pairs[:, 0] - pairs[:, 1]
        rows = []
        for n, (one, other) in enumerate(sign * pairs, start=1):
            test = [nan] * 4
            if n > 1:
                spread = gains[:n].std(ddof=1)
                is_rounding = spread <= 4 * stats.ROUNDING * np.abs(pairs[:n]).max()
                t = stats.t_ratio(gains[:n].mean(), 0 if is_rounding else spread, n)
                effect = t / sqrt(n)
                test = [t, stats.p_value(effect, n), stats.beta_approx(effect, n, alpha)]
                test.append(stats.planned_n(effect, n, alpha, beta))
            rows.append([n, one, other, one - other, *test])
        columns = ["n", "new", "current", "difference", "t", "p", "beta", "planned_n"]
        return pd.DataFrame(rows, columns=columns)


class Judge:
    """Compares configurations for a search of your own, with memory and a hard budget.

    Parameters
    ----------
    simulate : callable
        ``simulate(configuration, seed)`` returns one replication. A configuration is a numpy
        array or anything hashable. No (configuration, seed) is run twice.
    comparator : Comparator
        The rule that decides.
    budget : int
        The most calls of `simulate`. A comparison that it cuts short keeps the current one.
    maximize : bool
        Whether larger values are better.
    seed, workers, on_error, timeout
        As in `minimize`.

    Examples
    --------
    >>> judge = Judge(lambda x, seed: x + seed % 7, budget=100, seed=0)
    >>> judge.compare(1, 2)
    Decision(accept=True, n=2, reason='significant')
    >>> judge.nfev, judge.remaining
    (4, 96)
    """

    def __init__(
        self,
        simulate: Simulate,
        comparator: Comparator = Reactive(),
        budget: int = 2000,
        maximize: bool = False,
        seed: int | None = None,
        *,
        workers: int = 1,
        on_error: str = "raise",
        timeout: float | None = None,
    ) -> None:
        check_budget(budget, comparator)
        simulator = Simulator(Workers(simulate, workers, timeout), on_error)
        self.comparator, self.state = comparator, comparator.start()
        self.samples = Samples(simulator, Seeds(seed), budget, maximize, comparator.shares_seeds)

    @property
    def seed(self) -> int:
        """The seed that reproduces this judge's runs."""
        return self.samples.seeds.seed

    @property
    def nfev(self) -> int:
        """Calls of the simulator so far."""
        return self.samples.simulator.nfev

    @property
    def remaining(self) -> int:
        """Calls that the budget still allows."""
        return self.samples.remaining

    def values(self, config: Any) -> np.ndarray:
        """The remembered values of `config`, in the order of their seeds."""
        return self.samples.sign * np.array(self.samples.of(config).scores)

    def compare(self, new: Any, current: Any) -> Decision:
        """Decide whether `new` replaces `current`."""
        samples = self.samples
        return decide(self.comparator, self.state, samples, samples.of(new), samples.of(current))

    def select(self, configs: Iterable[Any]) -> Any:
        """The best of `configs`; the first that works if the budget ends before a decision.

        `SSM` screens them all at once. Other comparators take them in turn.
        """
        entrants = list(dict.fromkeys(map(self.samples.of, configs)))
        if not entrants:
            raise ValueError("configs is empty: give at least one configuration")
        while len(working := [entrant for entrant in entrants if not entrant.failed]) > 1:
            try:
                return self.comparator.select(self.samples, working, self.state).config
            except RunFailed:
                self.samples.settle_failures(working[0], working[1:])
            except BudgetSpent:
                break
        return (working or entrants)[0].config


def check_budget(budget: int, comparator: Comparator) -> None:
    """Refuse anything but a comparator, and a budget that pays for its first comparison."""
    checks.instance("comparator", comparator, Comparator, "rsslib.Reactive()")
    checks.whole("budget", budget, 1)
    if budget < comparator.least_runs:
        raise ValueError(
            f"budget={budget} is too small for one comparison by {comparator}: give at least "
            f"{comparator.least_runs}"
        )


def decide(
    comparator: Comparator, state: Any, samples: Samples, new: Sample, current: Sample
) -> Decision:
    """One comparison, carried through failed runs and the end of the budget."""
    outcome = verdict(comparator, state, samples, new, current)
    return Decision(*outcome, (new.scores, current.scores, samples.sign, comparator))


def verdict(
    comparator: Comparator, state: Any, samples: Samples, new: Sample, current: Sample
) -> Verdict:
    """`decide`, without the evidence."""
    if new is current:
        return False, 0, "indifferent"
    while not new.failed:
        try:
            if current.failed:
                samples.extend(1, new)
                return True, len(new.scores), "failed"
            return comparator.compare(samples, new, current, state)
        except BudgetSpent:
            return False, len(new.scores), "budget"
        except RunFailed:
            samples.settle_failures(current, [new])
            if not (current.scores or current.failed):  # neither has ever worked
                break
    return False, len(new.scores), "failed"
