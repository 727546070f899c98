"""Where a batch of runs goes: this process, worker processes, Dask or another joblib backend."""

import os
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from math import inf
from typing import Any

from joblib import Parallel, delayed, parallel_config

from .. import checks
from .evaluation import Outcome, OutOfTime, Simulate, check_signature, evaluate
from .family import die_with
from .seed_watch import CopyWatch
from .sending import outcome_of, pickled

__all__ = ["OutOfTime", "Workers", "check_workers", "spread"]

Outcomes = Iterator[tuple[int, Outcome]]
MOST_WORKERS = 1024  # more than the largest machines have threads; Dask uses all of its own


def check_workers(workers: int) -> None:
    """Refuse a number of workers that is neither from 1 to `MOST_WORKERS` nor -1 (all cores)."""
    if workers != -1:
        checks.whole("workers", workers, 1)
    if workers > MOST_WORKERS:
        raise ValueError(
            f"workers={workers} is past the limit of {MOST_WORKERS:,} workers: give fewer, or -1 "
            "for all cores or all of a Dask cluster"
        )


def _backend() -> str:
    """What `joblib.parallel_config` has chosen: "dask", local "processes" or something "other"."""
    with parallel_config() as config:
        name = type(config["backend"]).__name__
    if name.startswith("Dask"):
        return "dask"
    is_other = name.endswith("Backend") and not name.startswith(("Loky", "Multiprocessing"))
    return "other" if is_other else "processes"


class Workers:
    """Runs a simulator on `workers` processes (-1 for all cores), each run within `timeout` s.

    With one worker and no timeout it `is_plain`: runs are made in this process, one by one.
    """

    def __init__(self, simulate: Simulate, workers: int = 1, timeout: float | None = None) -> None:
        check_signature(simulate)
        check_workers(workers)
        if timeout is not None:
            checks.seconds("timeout", timeout)
        self.simulate, self.workers, self.timeout = simulate, workers, timeout
        self.is_plain = workers == 1 and timeout is None
        self._pools: dict[str, Any] = {}
        self._copy_watch = CopyWatch()
        if not self.is_plain:
            weakref.finalize(self, _close, self._pools)

    def run(self, jobs: Sequence[tuple[Any, int]], deadline: float | None = None) -> Outcomes:
        """The index and outcome of each (x, seed), as it finishes.

        Raises `OutOfTime` once `time.monotonic` passes `deadline`. That, or closing the iterator,
        ends the runs that other processes have under way.
        """
        deadline = inf if deadline is None else deadline
        backend = "processes" if self.workers == 1 else _backend()
        if self.is_plain:
            for index, job in enumerate(jobs):
                yield _in_time(self.simulate, index, job, deadline - time.monotonic())
        elif backend == "other" and self.timeout is None:  # threads cannot be timed out
            yield from Parallel(self.workers, return_as="generator_unordered", batch_size=1)(
                delayed(_in_time)(self.simulate, index, job, deadline - time.monotonic())
                for index, job in enumerate(jobs)
            )
        elif jobs:
            with closing(self._pool(backend).run(jobs, deadline)) as answers:
                for index, answer in answers:
                    yield index, outcome_of(answer, *jobs[index])
                    self._copy_watch.see(answer.get("trails", {}))

    def _pool(self, backend: str) -> Any:
        if backend not in self._pools:
            if backend == "dask":
                from .cluster import Cluster

                self._pools[backend] = Cluster(pickled(self.simulate), self.timeout)
            else:
                from .processes import Processes

                self._pools[backend] = Processes(pickled(self.simulate), self.workers, self.timeout)
        return self._pools[backend]

    def close(self) -> None:
        """End the workers, and every program that they started. A later `run` starts afresh."""
        _close(self._pools)


def _close(pools: dict[str, Any]) -> None:
    for pool in pools.values():
        pool.close()
    pools.clear()


def _in_time(
    simulate: Simulate, index: int, job: tuple[Any, int], seconds_left: float
) -> tuple[int, Outcome]:
    if seconds_left <= 0:
        raise OutOfTime
    return index, evaluate(simulate, *job)


def spread(tasks: Sequence[Callable[[], Any]], workers: int) -> Iterator[Any]:
    """The results of long tasks, in order. joblib keeps its local workers for the next call."""
    backend = "other" if workers == 1 else _backend()
    if backend == "dask":
        from . import dask_tasks

        return dask_tasks.spread(tasks)
    options: dict[str, Any] = {}
    if backend == "processes":
        options = {"backend": "loky", "initializer": die_with, "initargs": (os.getpid(),)}
    # Without max_nbytes=None, joblib would share each large array, read-only.
    parallel = Parallel(workers, return_as="generator", max_nbytes=None, **options)
    return parallel(delayed(task)() for task in tasks)
