"""Optimize a noisy simulator, spending on each comparison only the runs it needs."""

import sys

from .comparators import SSM, Anytime, Fixed, Pooled, Reactive
from .judge import Decision, Judge
from .optimize import maximize, minimize
from .result import Result, ResultWarning
from .running.evaluation import SimulationError
from .running.journal_file import JournalError, read_journal
from .running.seed_watch import SeedWarning
from .search import CMA, RLS, Surrogate
from .search.base import Comparison
from .space import Choice, Log
from .study import Study, compare, estimate

__all__ = [
    "CMA",
    "RLS",
    "SSM",
    "Anytime",
    "Choice",
    "Comparison",
    "Decision",
    "Fixed",
    "JournalError",
    "Judge",
    "Log",
    "Pooled",
    "Reactive",
    "Result",
    "ResultWarning",
    "SeedWarning",
    "SimulationError",
    "Study",
    "Surrogate",
    "compare",
    "estimate",
    "maximize",
    "minimize",
    "read_journal",
]

# Pickled results and errors, and warning filters, may know these modules by their first names.
for _old, _new in {
    "search.space": Choice,
    "evaluation": SimulationError,
    "journal": JournalError,
    "simulator": SeedWarning,
}.items():
    sys.modules[f"{__name__}.{_old}"] = sys.modules[_new.__module__]
