"""Places at which a simulator returns a huge penalty, which would flatten all else in a model.

A rare event looks the same, and must be averaged. So a penalty counts only once it has repeated.
"""

import numpy as np

from .observations import Observations

_GULF = 100  # a penalty lies this many times the range of the ordinary values above them


def penalties(seen: Observations) -> tuple[np.ndarray, np.ndarray | None]:
    """Which observations are penalties; or none, and a place that should be run again to tell."""
    costs, none = seen.means[:, 0], np.zeros(len(seen.means), bool)
    if np.isnan(costs).all():
        return none, None
    least, top = np.nanmin(costs), np.nanmax(costs)
    is_high, is_ordinary = costs > (least + top) / 2, costs <= (least + top) / 2
    if is_ordinary.sum() < 4 or not 0 < _GULF * np.ptp(costs[is_ordinary]) < top - least:
        return none, None
    place = np.unique(seen.places, axis=0, return_inverse=True)[1].ravel()
    is_suspect = np.isin(place, place[is_high])
    if np.any(is_suspect & (seen.lowest <= (least + top) / 2)):  # it came and went: a rare event
        return none, None
    runs = np.bincount(place, seen.counts * is_high)
    unchecked = seen.places[runs[place] == 1]
    if np.sum(runs > 1) >= 2 or not len(unchecked):
        return is_high, None
    return none, unchecked[-1]
