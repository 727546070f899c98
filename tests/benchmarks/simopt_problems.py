"""SimOpt's problems as ``simulate(x, seed)``, and its solvers."""

import os

os.environ.setdefault("MRG32K3A_BACKEND", "rust")  # read on import; several times faster

import numpy as np  # noqa: E402
from mrg32k3a.mrg32k3a import MRG32k3a  # noqa: E402
from simopt.base import Solution  # noqa: E402
from simopt.directory import problem_directory, solver_directory  # noqa: E402
from simopt.experiment.run_solver import _run_mrep  # noqa: E402

# Most problems have no upper bound, and rsslib needs one. Each of these covers the start and
# the bulk of the distribution from which SimOpt's random search draws.
FIRST_FOUR = {"CNTNEWS-1": 5, "PARAMESTI-1": 10, "SSCONT-1": 2000, "SAN-1": 10}
UPPER_BOUNDS = FIRST_FOUR | {"DYNAMNEWS-1": 10, "FIXEDSAN-1": 20, "IRONORECONT-1": 200}
UPPER_BOUNDS |= {"AMBULANCE-1": 20, "DUALSOURCING-1": 150, "MM1-1": 10}
SOLVERS = ("RNDSRCH", "ASTRODF", "NELDMD")


class SimOptProblem:
    """A problem at its own start and, unless told, budget, signed so that lower is better."""

    def __init__(self, name, **factors):
        self.name, self.problem = name, problem_directory[name](fixed_factors=factors)
        self.x0 = np.array(self.problem.factors["initial_solution"], dtype=float)
        self.budget = self.problem.factors["budget"]

    @property
    def bounds(self):
        return [(low, UPPER_BOUNDS[self.name]) for low in self.problem.lower_bounds]

    def solution(self, x, stream, seed, count):
        """SimOpt's record of `count` runs at x, which is rounded if the problem is discrete."""
        is_whole = self.problem.variable_type.name == "DISCRETE"
        solution = Solution(tuple(round(v) if is_whole else float(v) for v in x), self.problem)
        substreams = range(self.problem.model.n_rngs)
        rngs = [MRG32k3a(s_ss_sss_index=[stream, i, seed]) for i in substreams]
        solution.attach_rngs(rngs, copy=False)
        self.problem.simulate(solution, count)
        return solution

    def _replicate(self, x, stream, seed, count):
        return -self.problem.minmax[0] * self.solution(x, stream, seed, count).objectives[:count, 0]

    def __call__(self, x, seed):
        return self._replicate(x, 0, seed, 1)[0]

    def score(self, x, replications=2000):
        """The mean on a stream that neither rsslib (0) nor SimOpt's solvers (2 and up) use."""
        return self._replicate(x, 1, 0, replications).mean()

    def solve(self, solver, run, **factors):
        """The last point that a SimOpt solver recommends within the budget."""
        table, _ = _run_mrep(solver_directory[solver](fixed_factors=factors), self.problem, run)
        return np.array(table["solution"].iloc[-1], dtype=float)
