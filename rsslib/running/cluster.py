"""Runs on the current Dask client. joblib's own Dask backend never hears of a lost task."""

import asyncio
import pickle
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from math import inf
from queue import Empty, SimpleQueue
from threading import Lock, get_ident
from typing import Any

import cloudpickle
from distributed import (
    KilledWorker,
    Reschedule,
    SchedulerPlugin,
    WorkerPlugin,
    get_client,
    get_worker,
)

from .evaluation import DIED, OutOfTime, SimulationError
from .processes import Processes
from .sending import Answer
from .serve import Copy

_POLL = 0.1  # seconds of silence after which the tasks and the cluster are looked at
_TO_RESTART = 30.0  # seconds that a cluster gets to replace its workers, once the last has gone


class _Guest(WorkerPlugin):
    """One call's simulator on a Dask worker. Each thread has its own copy, or its own child."""

    def __init__(self, simulator: bytes, timeout: float | None) -> None:
        self._simulator, self._timeout = simulator, timeout

    def setup(self, worker: Any) -> None:
        self._is_alone = worker.state.nthreads == 1 and worker.nanny is not None
        self._copies: dict[int, Copy] = {}
        self._children = defaultdict[int, tuple[Processes, Lock]](
            lambda: (Processes(self._simulator, 1, self._timeout), Lock())
        )

    def run(self, x: Any, seed: int, is_apart: bool) -> Answer:
        thread = get_ident()
        if is_apart:
            child, turn = self._children[thread]
            with turn, suppress(OutOfTime):
                return dict(child.run([(x, seed)], inf))[0]
            raise Reschedule  # this Dask worker is closing, or the run has been cancelled
        if thread not in self._copies:
            try:
                self._copies[thread] = Copy(self._simulator, self._is_alone)
            except Exception as error:
                return {"unsendable": f"{type(error).__name__}: {error}"}
        return self._copies[thread].run(x, seed)

    async def teardown(self, worker: Any) -> None:
        def end(child: Processes, turn: Lock) -> None:
            child.is_called_off = True
            with turn:
                child.close()

        await asyncio.gather(*(asyncio.to_thread(end, *c) for c in list(self._children.values())))


class _Steward(SchedulerPlugin):
    """Reports the first worker that a run may have killed, and tidies up after a killed caller."""

    def __init__(self, name: str, caller: str) -> None:
        self.name, self._caller = name, caller

    def update_graph(self, scheduler: Any, *, keys: Any, **_: Any) -> None:
        for key in keys:
            if str(key).startswith(f"inside-{self.name}"):  # Dask would let it kill three more
                scheduler.tasks[key].suspicious = scheduler.allowed_failures

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._caller:
            scheduler.remove_plugin(self.name)
            scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, self.name)


@contextmanager
def _on_dask() -> Iterator[None]:
    """What Dask raises when it has lost its scheduler varies, down to a bare Exception."""
    try:
        yield
    except Exception as error:
        raise SimulationError(
            f"the Dask cluster failed ({type(error).__name__}: {error}): see that it is running "
            "and has rsslib, and repeat the call. With a journal, no run is made twice"
        ) from error


class _Tasks:
    """Tasks that send their results at once. One left on a worker would be lost if that died."""

    def __init__(self) -> None:
        self.name = f"rsslib{uuid.uuid4().hex}"
        self._results: SimpleQueue[Any] = SimpleQueue()
        self.pending: dict[str, tuple[int, Any]] = {}  # each task's index and future, by its key
        self._last_worker: float | None = None  # when one was seen, if one has been killed
        with _on_dask():
            self.client = get_client()
            self.client.subscribe_topic(self.name, lambda event: self._results.put(event[1]))

    def submit(self, index: int, task: Callable[[], Any], kind: str) -> None:
        topic, key = self.name, f"{kind}-{self.name}-{uuid.uuid4().hex}"

        def run() -> None:  # a closure, since Dask looks for tasks of its own in loose arguments
            get_worker().log_event(topic, (key, cloudpickle.dumps(task())))

        with _on_dask():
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
        with _on_dask():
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
        if self.pending and self.client.status == "running":
            with suppress(Exception):
                self.client.cancel([future for _, future in self.pending.values()])
        self.pending.clear()

    def close(self) -> None:
        self.cancel()
        with suppress(Exception):
            self.client.unsubscribe_topic(self.name)


class Cluster:
    """Runs jobs inside Dask's workers, or apart in their children: under a timeout, or a crash."""

    def __init__(self, simulator: bytes, timeout: float | None) -> None:
        self._tasks, self._is_apart = _Tasks(), timeout is not None
        self._guest, self._is_installed = _Guest(simulator, timeout), False

    def run(self, jobs: Sequence[tuple[Any, int]], deadline: float) -> Iterator[tuple[int, Answer]]:
        """Each job's index and answer, as it finishes. Runs left unfinished are cancelled."""
        tasks = self._tasks

        def submit(index: int) -> None:
            task = partial(_run, tasks.name, *jobs[index], self._is_apart)
            tasks.submit(index, task, "apart" if self._is_apart else "inside")

        try:
            self._install()
            for index in range(len(jobs)):
                submit(index)
            while tasks.pending:
                key, index, answer = tasks.next(deadline)
                if not isinstance(answer, KilledWorker):
                    yield index, answer
                elif key.startswith("inside"):  # Dask blames every run that the worker had
                    self._is_apart = True
                    submit(index)
                else:
                    yield index, {"error": f"{DIED}Dask worker"}
        finally:
            if tasks.pending:
                self._uninstall()

    def _install(self) -> None:
        if not self._is_installed:
            client, name, self._is_installed = self._tasks.client, self._tasks.name, True
            with _on_dask():
                client.register_plugin(_Steward(name, client.id), name)
                client.register_plugin(self._guest, name)

    def _uninstall(self) -> None:
        self._tasks.cancel()
        client, name = self._tasks.client, self._tasks.name
        if self._is_installed and client.status == "running":
            for unregister in (client.unregister_worker_plugin, client.unregister_scheduler_plugin):
                with suppress(Exception):
                    unregister(name)
        self._is_installed = False

    def close(self) -> None:
        """Take the simulator off the cluster, and end the processes that were started there."""
        self._uninstall()
        self._tasks.close()


def _run(name: str, x: Any, seed: int, is_apart: bool) -> Answer:
    guest: Any = get_worker().plugins[name]
    return guest.run(x, seed, is_apart)


def spread(calls: Sequence[Callable[[], Any]]) -> Iterator[Any]:
    """The result of each call, in order."""
    results = {}
    with closing(_Tasks()) as tasks:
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
