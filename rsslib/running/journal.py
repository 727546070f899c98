"""What a journal means: the runs to replay, the runs to inherit, and the answers given.

A resumed search starts again from its seed and is handed the recorded runs as it asks for them.
If it departs from the record, it starts once more, and inherits them all at the outset.
"""

import ast
import json
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import journal_v1
from .evaluation import DIED, TIMED_OUT
from .journal_file import FORMAT, VERSION, JournalError, JournalFile, Record
from .source import digest


class Departure(Exception):
    """The replay has left the path on record."""


@dataclass
class Stage:
    """One budget that the search was given, and what the journal knows of its outcome."""

    budget: int
    validation: int
    answer: Any = None
    is_inherited: bool = False  # the answer stands without a replay
    has_gain: bool = True  # version 1 spent all of its validation on the answer


def _stored(x: Any) -> Any:
    return x.tolist() if isinstance(x, np.ndarray) else x


def _key(x: Any, seed: int) -> tuple[Any, ...]:
    return _frozen(x), seed


def _frozen(x: Any) -> Any:
    if isinstance(x, dict):
        return frozenset((name, _frozen(value)) for name, value in x.items())
    return tuple(map(_frozen, x)) if isinstance(x, list) else x


def _in_any_order(bounds: Any) -> Any:
    """A space's description, less the order of its names and of each `Choice`'s labels."""
    if isinstance(bounds, str) and "Choice(" in bounds:
        with suppress(SyntaxError):
            tree = ast.parse(bounds)
            for node in ast.walk(tree):
                if isinstance(node, ast.Call) and ast.unparse(node.func) == "Choice":
                    node.args.sort(key=ast.dump)
            return ast.dump(tree)
    if not isinstance(bounds, list):
        return bounds
    if all(isinstance(pair, list) and isinstance(pair[0], str) for pair in bounds):
        return {name: _in_any_order(domain) for name, domain in bounds}
    return [_in_any_order(domain) for domain in bounds]


def _retried(records: list[Record]) -> list[Record]:
    """`records` without the errors since the search's last good run, or the answer they led to."""
    first = len(records)
    while first and ("value" not in records[first - 1] or "validation" in records[first - 1]):
        first -= 1
    kept = records[:first]
    for record in records[first:]:
        is_retried = "error" in record and not record["error"].startswith((TIMED_OUT, DIED))
        if not is_retried and "answer" not in record:
            kept.append(record)
    return kept


class Journal:
    """The record of one call, checked against that call's seed, settings and budget."""

    def __init__(
        self, file: JournalFile, simulate: Any, seed: int, settings: Record, stage: Stage
    ) -> None:
        self._file, self._unwritten = file, list[Record]()
        settings = json.loads(json.dumps(settings, default=lambda array: array.tolist()))
        source = {sys.implementation.cache_tag: digest(simulate)}  # bytecode differs by version
        limits = {"budget": stage.budget, "validation": stage.validation}
        header = {"format": FORMAT, "version": VERSION, "seed": seed, "settings": settings}
        if len(file.records) == 1:
            file.forget()  # no run was paid for, as after a misspelt objective
        if not file.records:
            file.records.append(header | {"source": source} | limits)
            file.append(file.records[0])
        self._header = file.records[0]
        self.inherited: list[Record] = []
        self._recorded: list[Stage] = []
        self._unplayed: dict[tuple[Any, ...], Record] = {}
        self._runs: list[Record] = []  # since the last departure
        standing: list[Record] = []
        for record in file.records:
            if "retry" in record:
                standing = _retried(standing)
            else:
                standing.append(record)
        for record in standing:
            self._read(record)
        self._index()
        self._stage = last = self._recorded[-1]
        self._raised = [stage] if stage.budget > last.budget else []
        recorded = {"seed": self._header["seed"]} | self._header["settings"] | vars(last)
        self._check(recorded, {"seed": seed} | settings | ({} if self._raised else limits))
        if any(source.get(tag, old) != old for tag, old in self._header.get("source", {}).items()):
            warnings.warn(
                f"the simulator's source differs from the one that began {file.path}, whose runs "
                "are used as they are. If the edit changes its results, give a new journal path",
                stacklevel=2,
            )

    def _read(self, record: Record) -> None:
        if "budget" in record:
            self._recorded.append(Stage(record["budget"], record["validation"]))
        stage = self._recorded[-1]
        if "answer" in record:
            stage.answer, stage.has_gain = record["answer"], True
        elif "departure" in record:
            self._inherit()
        elif "x" in record:
            if "validation" not in record:  # the search went on, so it had only been stopped
                stage.answer, stage.has_gain = None, True
            elif stage.answer is None and self._is_spent_in_v1(stage):
                stage.answer, stage.has_gain = record["x"], False
            self._runs.append(record)

    def _is_spent_in_v1(self, stage: Stage) -> bool:
        unspent = stage.budget - stage.validation - len(self._runs)
        is_v1 = self._header["version"] == 1 and not self.inherited
        return is_v1 and unspent <= journal_v1.most_unspent(self._header, stage.budget)

    def _index(self) -> None:
        runs = {_key(record["x"], record["seed"]): record for record in self._runs}
        self._checks = {key: record for key, record in runs.items() if "validation" in record}
        self._unplayed = {key: record for key, record in runs.items() if "validation" not in record}

    def _check(self, recorded: Record, given: Record) -> None:
        for name, value in given.items():
            was_default = value is None and recorded.get(name) == journal_v1.DEFAULT_SEARCH
            is_same = recorded.get(name) == value
            if name == "bounds" and not is_same:
                is_same = _in_any_order(recorded.get(name)) == _in_any_order(value)
            if not is_same and not was_default:
                raise JournalError(
                    f"{self._file.path} was written with {name}={recorded.get(name)!r}, not "
                    f"{value!r}: repeat its settings (the budget may grow), or give this run "
                    "another path"
                )

    def _inherit(self) -> None:
        stage = self._recorded[-1]
        if stage.answer is None and not stage.validation and self._is_spent_in_v1(stage):
            stage.answer = journal_v1.last_winner(self._header, self._runs)
        stage.is_inherited = stage.answer is not None
        self.inherited += self._runs
        self._runs, self._recorded = [], [stage]

    def depart(self) -> None:
        """Give up the replay. The file hears of it only when there is a run to add."""
        self._inherit()
        self._index()
        self._unwritten = [{"departure": True}]

    @property
    def stages(self) -> list[Stage]:
        """Every budget to run, in order."""
        return self._recorded + self._raised

    def enter(self, stage: Stage) -> None:
        """Begin a stage, and record it if its budget is new."""
        if self._raised and stage is self._raised[0]:
            self._recorded.append(self._raised.pop())
            self._append({"budget": stage.budget, "validation": stage.validation})
        self._stage = stage

    def conclude(self, x: Any) -> None:
        """Record the answer of this stage, or hold it to the one on record."""
        stage, is_last = self._stage, self._stage is self._recorded[-1]
        if stage.answer not in (None, _stored(x)) or (is_last and self._unplayed):
            raise Departure
        if stage.answer is None and is_last:
            stage.answer = _stored(x)
            if self._file.is_writable:
                self._append({"answer": stage.answer})

    def recall(self, x: Any, seed: int) -> Record | None:
        """The record of this run, if it has been paid for."""
        key = _key(_stored(x), seed)
        return self._unplayed.pop(key, None) or self._checks.get(key)

    def require_replayed(self) -> None:
        """Before a new run of the search: there must be nothing left on record."""
        if self._unplayed or self._stage.answer is not None or self._stage != self._recorded[-1]:
            raise Departure

    def require_writable(self) -> None:
        """Before any new run: it must be possible to keep it."""
        self._file.require_writable()

    def retry(self) -> bool:
        """Have the next call try the last errors again, as they have ended this one; if any."""
        runs = self.inherited + self._runs
        if not self._file.is_writable or len(_retried(runs)) == len(runs):
            return False
        self._append({"retry": True})
        return True

    def record(self, x: Any, seed: int, outcome: Record, validation: bool) -> None:
        """Append one run, whose `outcome` holds its value and outputs, or its error."""
        record = {"x": _stored(x), "seed": seed} | outcome
        self._runs.append(record | {"validation": True} if validation else record)
        self._append(self._runs[-1])

    def _append(self, record: Record) -> None:
        while self._unwritten:
            self._file.append(self._unwritten.pop())
        self._file.append(record)
