"""The event generator and the price elasticity: all that is random, drawn from the seed alone."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

# At 50% above the reference price only 1% of guests accept; 2.326 is that normal quantile.
_SENSITIVITY = 2.326 / 0.5


class Requests(NamedTuple):
    """One season's requests. Times are in days from the first arrival day."""

    arrival: np.ndarray
    lead: np.ndarray
    nights: np.ndarray
    rooms: np.ndarray
    willingness: np.ndarray  # the highest price ratio that the guest accepts
    times: np.ndarray  # two a request: made, and cancelled if booked (infinite for never)
    events: np.ndarray  # the indices of the finite times, in order of time


def acceptance(ratio: ArrayLike) -> np.ndarray:
    """Share of guests who accept a price of `ratio` times the reference price."""
    return ndtr(-_SENSITIVITY * (np.asarray(ratio) - 1))


@njit(cache=True)
def _exponent(walk_in: float, horizon: int) -> float:
    """The RIM quantifier's exponent that leaves the share `walk_in` to the arrival day."""
    return np.log1p(-walk_in) / np.log(horizon / (horizon + 1))


def booking_curve(walk_in: float, horizon: int) -> np.ndarray:
    """Share of requests made 0, 1, ..., `horizon` days ahead."""
    at_least = (np.arange(horizon + 1, -1, -1) / (horizon + 1)) ** _exponent(walk_in, horizon)
    return -np.diff(at_least)


@njit(cache=True)
def _days_ahead(uniform: float, exponent: float, horizon: int) -> int:
    """Invert the booking curve."""
    return min(horizon, int((horizon + 1) * (1 - uniform ** (1 / exponent))))


@njit(cache=True)
def _count(uniform: float, mean: float, most: int) -> int:
    """A number from 1 to `most` with exactly this mean: one plus a beta-binomial with α = 1."""
    count, beyond = 1, 1.0
    while count < most:
        weight = (most - count) * (mean - 1)
        beyond *= weight / (weight + most - mean)
        if uniform >= beyond:
            break
        count += 1
    return count


@njit(cache=True)
def _draw(
    rng: np.random.Generator,
    days: np.ndarray,
    horizon: int,
    max_nights: int,
    max_rooms: int,
    walk_in: float,
    variation: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # Each day has its own arrivals, cancellations, booking curve and cancellation curve.
    swings = 1 + variation * (2 * rng.random((len(days), 4)) - 1)
    # Half of the guests accept the reference price, so there are two requests per reservation.
    counts = [rng.poisson(2 * days[day, 0] * swings[day, 0]) for day in range(len(days))]
    total = sum(counts)
    stays, reluctance = np.empty((4, total), np.int32), np.empty(total)
    times = np.full(2 * total, np.inf)
    guest = 0
    for day in range(len(days)):
        reservations, cancellations, nights, rooms = days[day]
        booking = _exponent(walk_in * swings[day, 2], horizon)
        cancelling = _exponent(walk_in * swings[day, 3], horizon)
        share = cancellations / reservations if reservations else 0.0
        share += min(share, 1 - share) * (swings[day, 1] - 1)  # stays a share, and keeps its mean
        for _ in range(counts[day]):
            lead = _days_ahead(rng.random(), booking, horizon)
            stays[0, guest], stays[1, guest] = day, lead
            stays[2, guest] = _count(rng.random(), nights, max_nights)
            stays[3, guest] = _count(rng.random(), rooms, max_rooms)
            reluctance[guest] = min(1, rng.random() / (1 + variation * (2 * rng.random() - 1)))
            times[2 * guest] = made = day - lead + rng.random()
            if rng.random() < share:
                midnight = day - _days_ahead(rng.random(), cancelling, lead)
                earliest = max(made, midnight)
                times[2 * guest + 1] = earliest + (midnight + 1 - earliest) * rng.random()
            guest += 1
    return stays, reluctance, times


def draw_requests(
    seed: int,
    days: np.ndarray,
    horizon: int,
    max_nights: int,
    max_rooms: int,
    walk_in: float,
    variation: float,
) -> Requests:
    """The requests of one seed. `days` has reservations, cancellations, nights and rooms."""
    rng = np.random.default_rng(seed)
    stays, reluctance, times = _draw(rng, days, horizon, max_nights, max_rooms, walk_in, variation)
    willingness = 1 - ndtri(reluctance) / _SENSITIVITY
    happening = np.flatnonzero(times < np.inf)
    events = happening[np.argsort(times[happening])]
    return Requests(stays[0], stays[1], stays[2], stays[3], willingness, times, events)
