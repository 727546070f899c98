"""A simulator's named outputs: which one is the objective, and that they stay the same."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from .evaluation import OutputError

MOST_OUTPUTS = 1000  # each is kept for every run


class Outputs:
    """Holds each run to the `objective`, the `limited` outputs and the first run's names."""

    def __init__(self, objective: str | None = None, limited: Sequence[str] = ()) -> None:
        if objective is not None and not isinstance(objective, str):
            raise TypeError(f'objective={objective!r}: give the name of one output, such as "cost"')
        self.objective, self.limited = objective, tuple(limited)
        self.names: tuple[str, ...] = ()

    def split(
        self, outcome: float | dict[str, float], x: Any, seed: int
    ) -> tuple[float, dict[str, float] | None]:
        """The objective's value, and all outputs if it has a name.

        A mistake here is the call's and not one run's, so it is raised under ``"reject"`` too.
        """
        if fault := self._fault(outcome):
            shown = x.tolist() if isinstance(x, np.ndarray) else x
            error = OutputError(f"simulate(x={shown!r}, seed={seed}) returned {fault}")
            error.x, error.seed = x, seed
            raise error
        if not isinstance(outcome, dict):
            return outcome, None
        if self.objective is None:  # a lone output needs no name
            return next(iter(outcome.values())), None
        self.names = self.names or tuple(outcome)
        return outcome[self.objective], outcome

    def _fault(self, outcome: float | dict[str, float]) -> str | None:
        names = list(outcome) if isinstance(outcome, dict) else []
        given = f"the outputs {names}" if names else "one number"
        if self.names:
            if set(names) == set(self.names):
                return None
            return f"{given}, but earlier runs gave {list(self.names)}: give the same in every run"
        if len(names) > MOST_OUTPUTS:
            return f"{len(names):,} outputs, and the limit is {MOST_OUTPUTS:,}: return fewer"
        if self.objective is None and (len(names) > 1 or (names and self.limited)):
            return f"{given}: name the one to optimize, as in objective={names[0]!r}"
        wanted = [("objective", self.objective), *(("limits", name) for name in self.limited)]
        for argument, name in wanted:
            if name is not None and name not in names:
                guess = get_close_matches(name, names, 1)
                cure = f"did you mean {guess[0]!r}?" if guess else "return a dict that holds it"
                return f"{given}, but {argument} names {name!r}: {cure}"
        return None


def with_outputs(table: pd.DataFrame, outputs: Sequence[dict[str, float] | None]) -> pd.DataFrame:
    """`table` with a column for each output. A name that is taken gets " (output)" added."""
    columns = pd.DataFrame([row or {} for row in outputs], index=table.index)
    names = [f"{name} (output)" if name in table else name for name in columns]
    return pd.concat([table, columns.set_axis(names, axis=1)], axis=1) if names else table
