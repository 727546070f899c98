"""Runs on the current Dask client. joblib's own Dask backend never hears of a lost task."""

import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from math import inf
from queue import Empty, SimpleQueue
from threading import get_ident
from typing import Any

from distributed import KilledWorker, get_client

from .evaluation import Failure, OutOfTime, Simulate, SimulationError, evaluate_in_worker
from .processes import Processes

_kept: dict[tuple[str, int], Processes] = {}  # on a Dask worker, by cluster object and thread


class Cluster:
    """Runs jobs in Dask's workers; those that may have to be killed, in children of the workers."""

    def __init__(self, simulate: Simulate, timeout: float | None) -> None:
        self._client, self._name = get_client(), uuid.uuid4().hex
        self._simulate, self._timeout = simulate, timeout

    def run(
        self, jobs: Sequence[tuple[Any, int]], deadline: float
    ) -> Iterator[tuple[int, float | Failure]]:
        """Each job's index and outcome, as it finishes. Runs left unfinished are cancelled."""
        done: SimpleQueue[Any] = SimpleQueue()
        pending = {}

        def submit(index: int, apart: bool) -> None:
            task = _task(self._name, self._simulate, self._timeout, *jobs[index], apart)
            future = self._client.submit(task, pure=False)
            pending[future] = index, apart
            future.add_done_callback(done.put)

        try:
            for index in range(len(jobs)):
                submit(index, apart=self._timeout is not None)
            while pending:
                if (left := deadline - time.monotonic()) <= 0:
                    raise OutOfTime
                try:
                    future = done.get(timeout=min(left, 1))  # Ctrl-C cuts no wait on Windows
                except Empty:
                    continue
                index, apart = pending.pop(future)
                try:
                    outcome = future.result()
                except KilledWorker:
                    if not apart:  # Dask also blames the runs that shared a worker with the culprit
                        submit(index, apart=True)
                        continue
                    outcome = Failure(*jobs[index], "died with its Dask worker", lost=True)
                if isinstance(outcome, KeyboardInterrupt):
                    raise outcome
                yield index, outcome
        finally:
            if pending:
                self._client.cancel(list(pending))
                self.close()

    def close(self) -> None:
        """End the processes that were started on the cluster."""
        if self._client.status == "running":
            with suppress(OSError):
                self._client.run(_release, self._name, on_error="ignore")


def _task(
    name: str, simulate: Simulate, timeout: float | None, x: Any, seed: int, apart: bool
) -> Callable[[], Any]:
    """A run as a closure, since Dask would look for tasks of its own in loose arguments."""

    def run() -> Any:
        try:
            if apart:
                return _run_apart(name, simulate, timeout, x, seed)
            return evaluate_in_worker(simulate, x, seed)
        except KeyboardInterrupt as interrupt:  # raised here, it would shut the Dask worker down
            return interrupt

    return run


def _run_apart(
    name: str, simulate: Simulate, timeout: float | None, x: Any, seed: int
) -> float | Failure:
    key = name, get_ident()
    if key not in _kept:
        _kept[key] = Processes(simulate, 1, timeout)
    [(_, outcome)] = _kept[key].run([(x, seed)], inf)
    return outcome


def _release(name: str) -> None:
    for key in list(_kept):
        if key[0] == name:
            _kept.pop(key).close()


def spread(tasks: Sequence[Callable[[], Any]]) -> Iterator[Any]:
    """The result of each task, in order."""
    client = get_client()
    futures = [client.submit(lambda task=task: task(), pure=False) for task in tasks]
    try:
        for future in futures:
            yield future.result()
    except KilledWorker as error:
        raise SimulationError(
            "a search keeps killing its Dask worker, in a crash or for lack of memory: call "
            "minimize on that problem with workers=2 to learn the x and seed"
        ) from error
    finally:
        client.cancel(futures)
