"""The program of a worker process: load a simulator, then run each job that arrives.

It is run by its path, since importing rsslib would make a worker several times slower to start.
"""

import multiprocessing
import os
import runpy
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import cloudpickle
import psutil


def serve(connection: Connection, parent: int) -> None:
    """Answer the simulator with None, and each job with a number or (error, cause).

    An exception as the answer is for the parent to raise.
    """
    if sys.platform == "win32":
        threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    else:
        os.setsid()  # the simulator's programs join this group, and can be ended with it
    multiprocessing.current_process().daemon = False  # the simulator may start processes
    evaluate = runpy.run_path(str(Path(__file__).with_name("evaluation.py")))["evaluate_in_worker"]
    pickled = connection.recv_bytes()
    try:
        simulate = cloudpickle.loads(pickled)
    except Exception as error:
        connection.send(TypeError(f"{type(error).__name__}: {error}"))
        return
    connection.send(None)
    while True:
        x, seed = connection.recv()
        answer: object
        try:
            outcome = evaluate(simulate, x, seed)
            answer = (outcome.error, outcome.cause) if hasattr(outcome, "error") else outcome
        except KeyboardInterrupt:
            answer = KeyboardInterrupt()
        with suppress(AttributeError, OSError, ValueError):  # there may be nowhere to print
            sys.stdout.flush()
        connection.send_bytes(cloudpickle.dumps(answer))


def _die_with(parent: int) -> None:
    psutil.Process(parent).wait()
    for process in [*psutil.Process().children(recursive=True), psutil.Process()]:
        with suppress(psutil.Error):
            process.kill()


if __name__ == "rsslib_worker":
    with suppress(EOFError, ConnectionError):  # the parent has gone
        serve(*globals()["arguments"])
