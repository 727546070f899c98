"""What a search remembers of each configuration, and the budget that pays for it."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from math import isnan, nan
from typing import Any

import numpy as np

from .seeds import FRESH, SHARED, VALIDATION, Seeds
from .simulator import Evaluation, Job, Simulator

_LONGEST = 100_000  # runs of one sample in a batch, whose jobs are all listed in memory
_FLOAT, _MINUS_ZERO = np.dtype(float), np.float64(-0.0).tobytes()


class BudgetSpent(Exception):
    """A comparison asked for more runs than it may have."""


class RunFailed(Exception):
    """A run failed under ``on_error="reject"``, and left a NaN in its sample."""


class Sample:
    """The runs of one configuration. A score is a value signed so that larger is better."""

    __slots__ = ("config", "failed", "key", "scores", "total")

    def __init__(self, key: Hashable, config: Any) -> None:
        self.key, self.config = key, config
        self.scores: list[float] = []
        self.total = 0.0
        self.failed = False

    @property
    def mean(self) -> float:
        """The mean of all scores; NaN before the first."""
        return self.total / len(self.scores) if self.scores else nan

    def keep(self, scores: list[float]) -> None:
        """Replace the scores, leaving the old list to any decision that refers to it."""
        self.scores, self.total = scores, sum(scores)


def key_of(config: Any) -> Hashable:
    """A key under which equal configurations meet."""
    if isinstance(config, np.ndarray):
        data = config.tobytes()  # cheaper than a tuple of numbers to hash, to keep and to collect
        if config.dtype is not _FLOAT or _MINUS_ZERO in data:
            items = config.ravel().tolist()
            if config.dtype.kind not in "biuf" or items != list(map(float, items)):
                return np.ndarray, config.shape, *items
            data = (config.astype(float) + 0.0).tobytes()
        return np.ndarray, config.shape, data
    try:
        hash(config)
    except TypeError:
        raise TypeError(
            f"the configuration {config!r} is not hashable: give a tuple or a numpy array"
        ) from None
    return config


class Samples:
    """Seeds, memory and budget. If `paired`, score i of every sample comes from one seed."""

    def __init__(
        self, simulator: Simulator, seeds: Seeds, budget: int, maximize: bool, paired: bool
    ) -> None:
        self.simulator, self.seeds, self.budget, self.paired = simulator, seeds, budget, paired
        self.sign = 1.0 if maximize else -1.0
        self.memory: dict[Hashable, Sample] = {}
        self._shared: list[int] = []

    @property
    def remaining(self) -> int:
        """Runs that may still be made."""
        left = self.budget - self.simulator.nfev
        return left if left > 0 else 0

    @contextmanager
    def keeping(self, runs: int) -> Iterator[None]:
        """Hold `runs` of the budget back for the time being."""
        self.budget -= runs
        try:
            yield
        finally:
            self.budget += runs

    def afresh(self, allowance: int) -> "Samples":
        """An empty memory with new seeds, which may spend `allowance` runs of this budget."""
        budget = min(self.budget, self.simulator.nfev + allowance)
        return Samples(self.simulator, self.seeds, budget, self.sign > 0, self.paired)

    def of(self, config: Any) -> Sample:
        """The sample of `config`, empty on a first visit."""
        key = key_of(config)
        own = config.copy() if isinstance(config, np.ndarray) else config
        return self.memory.setdefault(key, Sample(key, own))

    def extend(self, n: int, *samples: Sample) -> None:
        """Bring each sample up to `n` scores, or spend what is left and raise `BudgetSpent`."""
        simulator, shared, has_failed = self.simulator, self._shared, False
        if not simulator.is_direct:
            return self.extend_each([(n, sample) for sample in samples])
        for sample in samples:  # the same runs as in a batch, which would cost more than cheap runs
            scores = sample.scores
            while (index := len(scores)) < n:
                seed = shared[index] if index < len(shared) else self._new_seed()
                if simulator.nfev >= self.budget:
                    raise RunFailed if has_failed else BudgetSpent
                score = self.sign * simulator.run_one(sample.key, sample.config, seed)
                scores.append(score)
                sample.total += score
                has_failed = has_failed or isnan(score)
        if has_failed:
            raise RunFailed

    def _new_seed(self) -> int:
        if not self.paired:
            return self.seeds.take(FRESH)
        self._shared.append(self.seeds.take(SHARED))
        return self._shared[-1]

    def extend_each(self, targets: Sequence[tuple[int, Sample]]) -> None:
        """`extend`, with its own n for each sample, in one batch that workers can share."""
        while any(n > len(sample.scores) + _LONGEST for n, sample in targets):
            self.extend_each([(min(n, len(s.scores) + _LONGEST), s) for n, s in targets])
        shared, room = self._shared, self.remaining
        jobs: list[Job] = []
        owners: list[Sample] = []
        for n, sample in targets:
            for index in range(len(sample.scores), n):
                if len(jobs) > room:
                    break
                seed = shared[index] if index < len(shared) else self._new_seed()
                jobs.append((sample.key, sample.config, seed))
                owners.append(sample)
        if not jobs:
            return
        failures = len(self.simulator.failures)
        for sample, value in zip(owners, self.simulator.run(jobs[:room]), strict=False):
            sample.scores.append(self.sign * value)
            sample.total += self.sign * value
        if len(self.simulator.failures) > failures:
            raise RunFailed
        if len(jobs) > room:
            raise BudgetSpent

    def settle_failures(self, current: Sample, rivals: Sequence[Sample]) -> None:
        """Clear the NaNs after `RunFailed`.

        A rival that fails is out. The current best is out only if it has never worked and a rival
        has. Otherwise its seed is retired, since one bad seed would sink every candidate in turn.
        """

        def has_worked(sample: Sample) -> bool:
            return not all(map(isnan, sample.scores))

        if has_worked(current) or not any(map(has_worked, rivals)):
            bad = {index for index, score in enumerate(current.scores) if isnan(score)}
            if bad:
                self._shared = [s for i, s in enumerate(self._shared) if i not in bad]
                for sample in self.memory.values() if self.paired else [current]:
                    if len(sample.scores) > min(bad):
                        sample.keep([s for i, s in enumerate(sample.scores) if i not in bad])
        for sample in (current, *rivals):
            if isnan(sample.total):
                sample.failed = True
                sample.keep([score for score in sample.scores if not isnan(score)])

    def new_seeds(self, n: int) -> list[int]:
        """Seeds that no run has had."""
        return [self.seeds.take(FRESH) for _ in range(n)]

    def survey(
        self, configs: Sequence[Any], seeds: list[int], validation: bool = False
    ) -> np.ndarray:
        """Scores of `configs` (rows) on `seeds` (columns), which enter no sample."""
        keys = [key_of(config) for config in configs]
        distinct = dict(zip(keys, configs, strict=True))
        if len(distinct) * len(seeds) > self.remaining:
            raise BudgetSpent
        jobs = [(key, config, seed) for key, config in distinct.items() for seed in seeds]
        scores = self.sign * np.reshape(self.simulator.run(jobs, validation), (-1, len(seeds)))
        row = {key: index for index, key in enumerate(distinct)}
        return scores[[row[key] for key in keys]]

    def validate(self, *targets: tuple[int, Sample]) -> None:
        """Run each sample on its first n seeds that no search ever sees."""
        seeds = [self.seeds.at(VALIDATION, index) for index in range(max(n for n, _ in targets))]
        jobs = [
            (sample.key, sample.config, seed)
            for index, seed in enumerate(seeds)
            for n, sample in targets
            if index < n and (sample.key, seed) not in self.simulator.validated
        ]
        self.simulator.run(jobs[: self.remaining], validation=True)

    def validation_runs(self, n: int, sample: Sample) -> list[Evaluation]:
        """Those of these runs that have been made."""
        keys = ((sample.key, self.seeds.at(VALIDATION, index)) for index in range(n))
        return [self.simulator.validated[key] for key in keys if key in self.simulator.validated]
