"""A Gaussian process for the mean of one output, which knows which runs shared their seeds.

An observation is the sum of
  the mean:      a quadratic, walls at the bounds, a smooth Matérn process, and bumps;
  its seeds:     a shift and a wobble, both shared by all points on those seeds;
  its own noise: a constant part, and one that grows with the height that the last model expected.
So a run is weighed by where it was made, and not by how it came out. Each part has a size, fitted
with the length scales by maximum posterior density.
"""

from typing import NamedTuple

import numpy as np

from . import kernels
from .kernels import JITTER, Features
from .observations import Observations

# The log of each part's size, as a share of the values' spread, is normal about one of these.
_USUAL, _SMALL, _RARE = -0.7, -1.7, -3.0
_CENTRES = {
    "matern": _USUAL,
    "slope": _USUAL,
    "squares": _USUAL,
    "products": _USUAL,
    "walls": 0.7,  # a wall is felt only close to its bound, so it must be high
    "bumps": _RARE,
    "shift": _SMALL,
    "wobble": _SMALL,
    "noise": _SMALL,
    "growth": _SMALL,  # a share of the height, so it has no unit
}
_WIDTH, _LENGTH_WIDTH = 1.6, 0.6  # of those logs, and of the length scales'
_MOST_GROWTH = 0.5  # noise nearly as large as a height would explain that height away
_LEVEL = 10.0  # prior variance of the constant
_LEAST_SCALE = 0.03  # of the range of the values, for when most of them are nearly equal
_SETTLED = 0.3  # a fit ends once a step promises so little log density


class Belief(NamedTuple):
    """What a model knows of some places."""

    mean: np.ndarray
    covariance: np.ndarray
    noise: np.ndarray  # the covariance of their runs on one new seed

    def doubt(self, index: int) -> np.ndarray:
        """The standard error of each place's gap from place `index`."""
        return _gap_sizes(self.covariance, index)

    def scatter(self, index: int) -> np.ndarray:
        """The standard deviation of that gap on one seed."""
        return _gap_sizes(self.noise, index)


def _gap_sizes(covariance: np.ndarray, index: int) -> np.ndarray:
    variances = covariance.diagonal() + covariance[index, index] - 2 * covariance[index]
    return np.sqrt(np.maximum(variances, 0))


class Model:
    """The posterior of `values` near `centre`, where it expects things to change within `radius`.

    Coordinates with the same `owner` are the labels of one variable, and share a length scale.
    It answers in units of its own: a value is ``offset + scale * mean``.
    """

    def __init__(
        self,
        seen: Observations,
        values: np.ndarray,
        centre: np.ndarray,
        radius: np.ndarray,
        owner: np.ndarray,
        last: "Model | None" = None,
        has_even_noise: bool = False,
    ) -> None:
        self._has_even_noise = has_even_noise
        self._centre, self._radius, self._counts = centre, radius, seen.counts
        self._owned = (owner[:, None] == np.unique(owner)).astype(float)
        self._is_walled = np.tile(self._owned @ self._owned.sum(0) == 1, 2)
        low, self.offset, high = np.percentile(values, [10, 50, 75])
        spread = max(high - low, _LEAST_SCALE * np.ptp(values))
        self.scale = spread or JITTER * abs(self.offset) or JITTER
        self._y = (values - self.offset) / self.scale
        self._seen = self._features(seen.places)
        self._of_mean = kernels.of_mean(self._seen, self._seen)
        heights = np.zeros(len(values))
        if last is not None:
            heights = last._heights(last.mean(seen.places)) * last.scale / self.scale
        shared = (seen.blocks[:, None] == seen.blocks) / seen.counts
        self._of_noise = [shared * part for part in self._noise_parts(self._seen, heights)]
        self._optimize(self._first_guess(last))
        self._floor = np.min(self._y - _weighed(self._sizes[-4:], self._of_noise) @ self._weights)

    def _first_guess(self, last: "Model | None") -> np.ndarray:
        """Set the prior of the log lengths and log sizes, and return the last fit in our units."""
        k = self._k = self._owned.shape[1]
        # A length scale is expected to be the region's half diagonal: √k radii.
        self._prior = np.r_[np.full(k, np.log(k) / 2), list(_CENTRES.values())]
        widths = np.r_[np.full(k, _LENGTH_WIDTH), np.full(len(_CENTRES), _WIDTH)]
        self._precision = np.diag(widths**-2.0)
        if last is None:
            return self._prior
        stretch = np.log(last._radius / self._radius) @ self._owned / self._owned.sum(0)
        rescale = np.full(len(_CENTRES) - 1, np.log(last.scale / self.scale))
        return last._theta + np.r_[stretch, rescale, 0]

    def _condition(self, theta: np.ndarray) -> float:
        """Adopt these parameters, and return minus the log of their posterior density."""
        reach = 5 / np.sqrt(self._precision.diagonal())  # keeps the matrix factorable
        theta = self._theta = np.clip(theta, self._prior - reach, self._prior + reach)
        theta[-1] = min(theta[-1], np.log(_MOST_GROWTH))
        self._lengths = self._owned @ np.exp(theta[: self._k])
        self._sizes = np.exp(2 * theta[self._k :])
        scaled = self._seen.z / self._lengths
        self._smooth, self._slope = kernels.matern(scaled, scaled)
        matrix = _weighed(self._sizes, [self._smooth, *self._of_mean, *self._of_noise]) + _LEVEL
        self._root, half_log_determinant = kernels.inverse_root(matrix)
        self._weights = self._root.T @ (self._root @ self._y)
        penalty = (theta - self._prior) @ self._precision @ (theta - self._prior)
        return half_log_determinant + (self._weights @ self._y + penalty) / 2

    def _optimize(self, theta: np.ndarray) -> None:
        """Newton's method with the average information in place of the Hessian.

        It needs two or three steps from the last fit, and unlike a line search on the gradient it
        does not stall when one rare run has made that fit absurd.
        """
        loss, gain = self._condition(theta), np.inf
        while gain > _SETTLED:
            theta, (gradient, information) = self._theta, self._derivatives()
            step = np.linalg.solve(information + np.diag(np.maximum(gradient, 0)), -gradient)
            if -gradient @ step < _SETTLED:
                return
            for share in (1, 0.3, 0):
                if (new := self._condition(theta + share * np.clip(step, -1.5, 1.5))) < loss:
                    break
            loss, gain = new, loss - new

    def _derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of `_condition`'s value, and its average information matrix."""
        weights, scaled = self._weights, self._seen.z / self._lengths
        inverse, slope = self._root.T @ self._root, self._sizes[0] * self._slope
        parts = [self._smooth, *self._of_mean, *self._of_noise]
        # For each parameter: the derivative of the matrix, times the weights and times the inverse.
        pulls = np.array([part @ weights for part in parts])
        traces = np.array([np.vdot(inverse, part) for part in parts])
        weighted, both = weights[:, None] * scaled, inverse * slope
        by_length = scaled * (scaled * (slope @ weights)[:, None] - 2 * slope @ weighted)
        by_length += slope @ (weighted * scaled)
        length_traces = 2 * (both.sum(1) @ scaled**2 - (scaled * (both @ scaled)).sum(0))
        pulls = np.r_[(by_length @ self._owned).T, 2 * self._sizes[:, None] * pulls]
        traces = np.r_[length_traces @ self._owned, 2 * self._sizes * traces]
        gradient = (traces - pulls @ weights) / 2 + self._precision @ (self._theta - self._prior)
        whitened = pulls @ self._root.T
        return gradient, whitened @ whitened.T / 2 + self._precision

    def _features(self, places: np.ndarray) -> Features:
        walls = kernels.nearness(places) - kernels.nearness(self._centre)
        return Features((places - self._centre) / self._radius, walls[:, self._is_walled])

    def _kernel(self, one: Features, other: Features) -> np.ndarray:
        smooth = kernels.matern(one.z / self._lengths, other.z / self._lengths)[0]
        return _weighed(self._sizes, [smooth, *kernels.of_mean(one, other)]) + _LEVEL

    def _heights(self, means: np.ndarray) -> np.ndarray:
        return np.zeros(len(means)) if self._has_even_noise else np.maximum(means - self._floor, 0)

    def _noise_parts(self, here: Features, heights: np.ndarray) -> list[np.ndarray]:
        count = len(heights)
        return [np.ones((count, count)), kernels.wobble(here), np.eye(count), np.diag(heights**2)]

    def mean(self, places: np.ndarray) -> np.ndarray:
        """The expected mean of the output at each place."""
        return self._kernel(self._features(places), self._seen) @ self._weights

    def belief(self, places: np.ndarray) -> Belief:
        """All that is known of `places`."""
        here = self._features(places)
        cross, prior = self._kernel(here, self._seen), self._kernel(here, here)
        mean, explained = cross @ self._weights, self._root @ cross.T
        noise = _weighed(self._sizes[-4:], self._noise_parts(here, self._heights(mean)))
        noise += np.diag(10 * JITTER * prior.diagonal())
        return Belief(mean, prior - explained.T @ explained, noise)

    def surprise(self) -> float:
        """The furthest that an observation's runs fell from its mean in all, shifts apart."""
        misses = _weighed(self._sizes[-3:], self._of_noise[-3:]) @ self._weights
        return float(self.scale * np.max(np.abs(misses) * self._counts))


def _weighed(sizes: np.ndarray, parts: list[np.ndarray]) -> np.ndarray:
    matrix = sizes[0] * parts[0]
    for size, part in zip(sizes[1:], parts[1:], strict=False):
        matrix += size * part
    return matrix
