"""Who meets the model's optimum in the final, and how far the model trusts it against x0."""

import numpy as np
from scipy.special import ndtr

from ..base import RIVALS
from .merit import Merit
from .model import Model
from .observations import Observations


def best_run(good: Observations, merit: Merit) -> list[np.ndarray]:
    """The places whose own runs cost least, among those that seem to keep the limits."""
    places, owner = np.unique(good.places, axis=0, return_inverse=True)
    totals = np.bincount(owner.ravel(), good.means[:, 0] * good.counts)
    costs = totals / np.bincount(owner.ravel(), good.counts)
    is_breaking = (merit.heights(places)[1:] > 0).any(axis=0)
    return list(places[np.lexsort((costs, is_breaking))[:RIVALS]])


def chance_of_start(cost: Model, optimum: np.ndarray, start: np.ndarray, variables: int) -> float:
    """The chance that `start` is the cheaper of the two, by the model."""
    known = cost.belief(np.array([optimum, start]))
    # A model flatters its own optimum, and the more so the more variables it could choose.
    error = known.doubt(0)[1] * np.sqrt(variables) + 1e-12
    return float(ndtr((known.mean[0] - known.mean[1]) / error))
