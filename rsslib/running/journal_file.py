"""A journal's file: one JSON object a line, each with a checksum, locked by the run that writes."""

import errno
import json
import os
import time
import warnings
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any
from weakref import WeakSet

import pandas as pd
import portalocker

from .outputs import with_outputs

FORMAT, VERSION = "rsslib-journal", 3
Record = dict[str, Any]
_OPENING = f'{{"format": "{FORMAT}"'.encode()
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_held: WeakSet[Any] = WeakSet()


def _let_go() -> None:
    """A forked child shares the lock, and would keep it after the run had been killed."""
    for file in _held:
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)


class JournalError(RuntimeError):
    """A journal cannot be used or written. `result` holds the run so far, if it had begun."""

    result: Any = None


def _checksum(record: Record) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())


def _parse(data: bytes, path: Path) -> tuple[list[Record], int]:
    """The whole records in `data`, and the offset at which the last of them ends."""
    if data and not data.startswith(_OPENING):
        raise JournalError(f"{path} is not an rsslib journal: give the journal another path")
    records: list[Record] = []
    end = 0
    for number, line in enumerate(data.rstrip().splitlines(keepends=True), start=1):
        try:
            record = json.loads(line)
        except ValueError:
            if not line.endswith(b"\n"):  # the last line, torn by a kill or a full disk
                break
            record = None
        if number == 1 and record and record.get("version") not in range(1, VERSION + 1):
            raise JournalError(
                f"{path} has format version {record.get('version')!r}, and this rsslib reads "
                f"up to version {VERSION}: upgrade rsslib"
            )
        if not isinstance(record, dict) or record.pop("crc", None) != _checksum(record):
            raise JournalError(
                f"{path} is damaged at line {number}: restore it from a backup, or resume from "
                f"a copy that keeps only the {number - 1} lines before it"
            )
        records.append(record)
        end += len(line)
    return records, len(data[:end].rstrip())


def read_journal(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a journal's evaluations without changing the file.

    Returns
    -------
    pandas.DataFrame
        A row per evaluation: ``x`` (a list, or a dict of named settings), ``seed``, ``value``
        (NaN for a failure), ``error``, ``validation``, and a column for each output if there are
        several. ``attrs`` holds the header.
    """
    path = Path(path).expanduser()
    records, _ = _parse(path.read_bytes(), path)
    rows: list[Record] = [{"validation": False} | record for record in records if "x" in record]
    table = pd.DataFrame(rows, columns=["x", "seed", "value", "error", "validation"])
    table = with_outputs(table, [row.get("outputs") for row in rows])
    table.attrs = records[0] if records else {}
    return table


class JournalFile:
    """An open, locked file and the `records` found in it. Only `append` changes it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        try:
            self._file = self._latch = open(self.path, "a+b", buffering=0)  # noqa: SIM115
            if os.name == "nt":  # there a lock shuts out readers too
                self._latch = open(f"{self.path}.lock", "a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise JournalError(
                f"cannot open the journal {self.path} ({error.strerror}): give the path of a "
                "writable file in a folder that exists"
            ) from error
        try:
            self._lock()
            self._file.seek(0)
            opening = self._file.read(len(_OPENING))  # a large foreign file is not read whole
            data = opening + (self._file.readall() if opening == _OPENING else b"")
            self.records, self._end = _parse(data, self.path)
        except BaseException:
            self.close()
            raise
        self._has_written = False
        self._synced = time.monotonic()

    def _lock(self) -> None:
        try:
            portalocker.lock(self._latch, portalocker.LOCK_EX | portalocker.LOCK_NB)
            _held.add(self._latch)
        except (portalocker.LockException, OSError) as error:
            causes = (error, error.__cause__, *error.args)
            if not any(getattr(cause, "errno", None) in _NO_LOCKS for cause in causes):
                raise JournalError(
                    f"{self.path} is locked by a run that is still going: wait for it, stop it, "
                    "or give this run another path"
                ) from error
            warnings.warn(
                f"{self.path} is on a file system without locks: take care that no other run "
                "writes to it at the same time",
                stacklevel=2,
            )

    def close(self) -> None:
        """Release the lock and the file."""
        if self._latch in _held:
            _held.discard(self._latch)
            with suppress(portalocker.LockException, OSError):
                portalocker.unlock(self._latch)
        self._latch.close()
        self._file.close()

    def forget(self) -> None:
        """Let the next line be the first."""
        self.records, self._end = [], 0

    def append(self, record: Record) -> None:
        """Add a line."""
        line = json.dumps(record | {"crc": _checksum(record)}).encode() + b"\n"
        try:
            if not self._has_written and self._file.seek(0, os.SEEK_END):
                self._file.truncate(self._end)  # drop a torn last line
                line = b"\n" + line if self._end else line
            self._has_written = True
            while line:
                line = line[self._file.write(line) :]
            if time.monotonic() - self._synced > 1:  # against power cuts; a kill needs no sync
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise JournalError(
                f"cannot write to the journal {self.path} ({error.strerror}): free some disk "
                "space and repeat the call, which resumes from what is on record"
            ) from error
