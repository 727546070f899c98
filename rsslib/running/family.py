"""Finds and kills a worker with the programs that it started.

Run by its path, it is a guard: it does so for the workers of a caller that has itself been killed.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Collection
from contextlib import suppress

import psutil

_PATIENCE = 2.0  # seconds to wait for killed programs to be gone


def is_alive(process: psutil.Process) -> bool:
    """Whether it has yet to exit."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def members(leaders: Collection[psutil.Process]) -> set[psutil.Process]:
    """The leaders, their descendants, and the orphans that only a session still ties to them."""
    found, sessions = set(leaders), set()
    with suppress(OSError):  # looking takes a descriptor, and there may be none left
        for leader in leaders:
            with suppress(psutil.Error):
                found.update(leader.children(recursive=True))
            if leader.is_running() or not psutil.pid_exists(leader.pid):  # no stranger has its pid
                sessions.add(leader.pid)
        if sys.platform != "win32":
            for pid in psutil.pids():
                with suppress(OSError, psutil.Error):
                    if pid and os.getsid(pid) in sessions:
                        found.add(psutil.Process(pid))
    return found


def kill(leaders: Collection[psutil.Process]) -> None:
    """Kill their families, and look again until none is left: one may just have started more."""
    give_up, found = time.monotonic() + _PATIENCE, members(leaders)
    while (alive := list(filter(is_alive, found))) and time.monotonic() < give_up:
        for member in alive:
            with suppress(psutil.Error):
                member.kill()
        time.sleep(0.001)
        found |= members(leaders)


def die_with(caller: int) -> None:
    """End this process and its programs when `caller` ends. For joblib's workers."""

    def watch() -> None:
        with suppress(psutil.Error):  # it may have ended while this process was starting
            process = psutil.Process(caller)
            while is_alive(process):
                time.sleep(0.5)
        kill(psutil.Process().children())
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _guard() -> None:
    """Read "watch PID" and "forget PID" until the caller's death closes the input."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    watched = {}
    for order, pid in map(str.split, sys.stdin):
        with suppress(psutil.Error, KeyError):
            if order == "watch":
                watched[pid] = psutil.Process(int(pid))
            else:
                del watched[pid]
    kill(watched.values())


if __name__ == "__main__":
    _guard()
