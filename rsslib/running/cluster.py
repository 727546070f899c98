"""A simulator on a Dask cluster: sent once to each worker, and kept from killing them."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from math import inf
from threading import Lock, get_ident
from typing import Any

from distributed import (
    KilledWorker,
    Reschedule,
    SchedulerPlugin,
    WorkerPlugin,
    get_worker,
)

from .dask_tasks import Tasks, on_dask
from .evaluation import DIED, OutOfTime
from .processes import Processes
from .sending import Answer
from .serve import Copy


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


class Cluster:
    """Runs jobs inside Dask's workers, or apart in their children: under a timeout, or a crash."""

    def __init__(self, simulator: bytes, timeout: float | None) -> None:
        self._tasks, self._is_apart = Tasks(), timeout is not None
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
            with on_dask():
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
