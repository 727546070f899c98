"""Tasks on the current Dask client. joblib's own Dask backend never hears of a lost task."""

import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from math import inf
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle
from distributed import (
    KilledWorker,
    get_client,
    get_worker,
)

from .evaluation import OutOfTime, SimulationError

_POLL = 0.1  # seconds of silence after which the tasks and the cluster are looked at
_TO_RESTART = 60.0  # seconds that a cluster gets to replace its workers, once the last has gone


@contextmanager
def on_dask() -> Iterator[None]:
    """What Dask raises when it has lost its scheduler varies, down to a bare Exception."""
    try:
        yield
    except Exception as error:
        raise SimulationError(
            f"the Dask cluster failed ({type(error).__name__}: {error}): see that it is running "
            "and has rsslib, and repeat the call. With a journal, no run is made twice"
        ) from error


class Tasks:
    """Tasks that send their results at once. One left on a worker would be lost if that died."""

    def __init__(self) -> None:
        self.name = f"rsslib{uuid.uuid4().hex}"
        self._results: SimpleQueue[Any] = SimpleQueue()
        self.pending: dict[str, tuple[int, Any]] = {}  # each task's index and future, by its key
        self._last_worker: float | None = None  # when one was seen, if one has been killed
        with on_dask():
            self.client = get_client()
            self.client.subscribe_topic(self.name, lambda event: self._results.put(event[1]))

    def submit(self, index: int, task: Callable[[], Any], kind: str) -> None:
        """Begin a task, whose key starts with `kind`."""
        topic, key = self.name, f"{kind}-{self.name}-{uuid.uuid4().hex}"

        def run() -> None:  # a closure, since Dask looks for tasks of its own in loose arguments
            get_worker().log_event(topic, (key, cloudpickle.dumps(task())))

        with on_dask():
            self.pending[key] = index, self.client.submit(run, key=key)

    def next(self, deadline: float) -> tuple[str, int, Any]:
        """The key, index and result of a task that has ended. That may be a `KilledWorker`."""
        while (left := deadline - time.monotonic()) > 0:
            with suppress(Empty, KeyError):  # the task of an earlier batch may yet report
                key, result = self._results.get(timeout=min(left, _POLL))
                return key, self.pending.pop(key)[0], pickle.loads(result)
            for key, (index, future) in self.pending.items():
                if future.status == "error":
                    del self.pending[key]
                    if not isinstance(error := future.exception(), KilledWorker):
                        raise error
                    self._last_worker = time.monotonic()
                    return key, index, error
            self._require_a_cluster()
        raise OutOfTime

    def _require_a_cluster(self) -> None:
        with on_dask():
            is_cancelled = any(future.cancelled() for _, future in self.pending.values())
            if is_cancelled or self.client.status != "running":
                raise ConnectionError("the scheduler was lost, or the runs were cancelled")
            if self._last_worker is None:  # a cluster that scales may well have none for now
                return
            if self.client.nthreads():
                self._last_worker = time.monotonic()
            elif time.monotonic() - self._last_worker > _TO_RESTART:
                raise TimeoutError("runs have killed its workers, and none has been restarted")

    def cancel(self) -> None:
        """Give up the pending tasks."""
        if self.pending and self.client.status == "running":
            with suppress(Exception):
                self.client.cancel([future for _, future in self.pending.values()])
        self.pending.clear()

    def close(self) -> None:
        """Cancel, and stop listening for results."""
        self.cancel()
        with suppress(Exception):
            self.client.unsubscribe_topic(self.name)


def spread(calls: Sequence[Callable[[], Any]]) -> Iterator[Any]:
    """The result of each call, in order."""
    results = {}
    with closing(Tasks()) as tasks:
        for index, call in enumerate(calls):
            tasks.submit(index, call, "search")
        for wanted in range(len(calls)):
            while wanted not in results:
                _, index, result = tasks.next(inf)
                if isinstance(result, KilledWorker):
                    raise SimulationError(
                        "a search keeps killing its Dask worker, in a crash or for lack of memory: "
                        "call minimize on that problem with workers=2 to learn the x and seed"
                    ) from result
                results[index] = result
            yield results.pop(wanted)
