"""The part of the box in which the model is trusted."""

import numpy as np
from scipy.optimize import minimize

from ...space import Box
from .model import Model
from .observations import Observations

_WIDEST, _NARROWEST = 0.5, 1e-9  # radii, as shares of a range
_TOWARDS_BOUND = 0.7  # of the way in one step, since real models often have a wall there
_WINDOW = 120  # most observations in a model, whose fit costs their cube
_LEAST_WINDOW = 20, 6  # and the fewest: so many, and so many more for each coordinate
_REACH = 3.0  # radii within which observations are kept
_TWINS = 0.03  # radii within which two places count as one
_SCALES, _OUTREACH = (0.1, 1.0), 1.5  # radii: how far candidates typically lie, and at most
_SIGNAL = 1.0, 3.0  # the rise across the region is kept between these multiples of the noise
_GROW, _SHRINK = 1.3, 0.75  # in one step
_STILL = 0.6  # radii; a longer step than this stops the region from shrinking
_MISSTEP = 2  # standard errors by which a step has proved uphill; then it counts as none
_STRIDE = 1.2  # radii; a variable whose recent steps add up to more gets a larger radius
_RESHAPE = 0.15  # rate at which the rises along all variables are made equal
_HIDDEN = 0.1  # share of the shared noise that counts, as a rare event in it may depend on x


class Region:
    """A box in unit coordinates around the best place so far."""

    def __init__(self, box: Box, centre: np.ndarray, radius: np.ndarray | float) -> None:
        self.box, self.centre = box, centre
        self._labels = box.unordered[box.owner]
        # A whole number can always reach its neighbours.
        self._least = np.where(box.integer[box.owner], 1 / box.width[box.owner], _NARROWEST)
        self._path, self._before = np.zeros(len(centre)), centre
        self.resize(radius)

    def resize(self, radius: np.ndarray | float) -> None:
        """Set the radius, within its limits."""
        radius = np.maximum(np.minimum(radius, _WIDEST), self._least)
        self.radius = np.where(self._labels, 1.0, radius)

    def _limits(self, reach: float = 1) -> tuple[np.ndarray, np.ndarray]:
        centre, radius = self.centre, reach * self.radius
        low = centre - np.minimum(radius, _TOWARDS_BOUND * centre)
        return low, centre + np.minimum(radius, _TOWARDS_BOUND * (1 - centre))

    def snap(self, places: np.ndarray) -> np.ndarray:
        """The nearest places that the simulator takes."""
        return self.box.to_unit(self.box.from_unit(places)) if self.box.has_integers else places

    def distance(self, places: np.ndarray) -> np.ndarray:
        """From the centre, in radii, as a root mean square over the coordinates."""
        return np.sqrt((((places - self.centre) / self.radius) ** 2).mean(axis=-1))

    def reaches(self, places: np.ndarray) -> np.ndarray:
        """Whether places are near enough to bear on the model."""
        return self.distance(places) < _REACH

    def window(self, seen: Observations) -> Observations:
        """The observations that the model is fitted to."""
        # Near twins on the same seeds add nothing, and would prove that seeds only shift values.
        cells = np.c_[np.round((seen.places - self.centre) / self.radius / _TWINS), seen.blocks]
        seen = seen.rows(np.sort(np.unique(cells, axis=0, return_index=True)[1]))
        distance = self.distance(seen.places)
        count = max(
            np.sum(distance < _REACH), _LEAST_WINDOW[0] + _LEAST_WINDOW[1] * len(self.centre)
        )
        # Near and well-replicated ones first, but no old crowd may keep the latest runs out.
        remoteness = (distance + 1) / np.sqrt(seen.counts)
        remoteness[-_WINDOW // 3 :] *= distance[-_WINDOW // 3 :] > _REACH
        return seen.rows(np.argsort(remoteness, kind="stable")[: min(count, _WINDOW)])

    def candidates(self, rng: np.random.Generator, around: np.ndarray, count: int) -> np.ndarray:
        """Places at many distances from `around`, in all coordinates or in a few."""
        shape = count, len(around)
        scales = np.exp(rng.uniform(np.log(_SCALES[0]), np.log(_SCALES[1]), (count, 1)))
        moves = rng.random(shape) < rng.uniform(1 / len(around), 2, (count, 1))
        places = around + self.radius * scales * rng.normal(size=shape) * moves
        places = np.clip(places, *self._limits(_OUTREACH))
        if self._labels.any():
            redrawn = rng.random((count, len(self.box.low))) < 0.5 / self.box.unordered.sum()
            labels = np.where(redrawn[:, self.box.owner], rng.random(shape), around)
            places = np.where(self._labels, labels, places)
        return self.snap(places)

    def lowest(self, model: Model, start: np.ndarray) -> np.ndarray:
        """The model's lowest place downhill from `start`, with its labels."""
        limits = [np.where(self._labels, start, limit) for limit in self._limits()]
        steps = np.r_[np.zeros((1, len(start))), 1e-5 * np.diag(self.radius)]

        def height(z: np.ndarray) -> tuple[float, np.ndarray]:
            means = model.mean(start + z * self.radius + steps)
            return means[0], (means[1:] - means[0]) / 1e-5

        bounds = (np.transpose(limits) - start[:, None]) / self.radius[:, None]
        options = {"maxiter": 12, "maxfun": 20}
        z = minimize(height, 0 * start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return start + z.x * self.radius

    def close_in(self, centre: np.ndarray, outside: np.ndarray) -> None:
        """Go to `centre`, and shrink to well within the nearest of the places `outside`."""
        self.centre = centre
        self.resize(self.radius * min(1, self.distance(outside).min()))

    def move(self, centre: np.ndarray, model: Model, n: int) -> None:
        """Go to `centre`, and size the region for observations of `n` runs."""
        last = model.belief(np.array([self._before, self.centre]))
        step = (centre - self.centre) / self.radius
        self._before, self.centre, self._path = self.centre, centre, self._path / 2 + step
        if last.mean[1] - last.mean[0] > _MISSTEP * last.doubt(0)[1]:
            step = self._path = 0 * step  # or a model that fits badly would roam for ever
        if not (numbers := ~self._labels).any():
            return
        ends = centre + np.r_[np.diag(self.radius), -np.diag(self.radius)]
        belief = model.belief(np.r_[[centre], np.clip(ends, *self._limits())])
        squares = (belief.mean - belief.mean[0]) ** 2 + belief.doubt(0) ** 2
        rise = np.sqrt(squares[1:].reshape(2, -1).mean(axis=0)) + 1e-12
        noise = np.mean(belief.scatter(0)[1:] ** 2) / 2 / n + _HIDDEN**2 * belief.noise[0, 0]
        signal = np.sqrt(np.sum(rise[numbers] ** 2) / noise)
        steepness = np.log(rise) - np.log(rise[numbers]).mean()
        factor = np.exp(-_RESHAPE * np.clip(steepness, -2, 2))
        if signal < _SIGNAL[0]:
            factor *= _GROW
        elif signal > _SIGNAL[1]:
            factor *= _SHRINK ** max(0, 1 - np.sqrt(np.mean(step[numbers] ** 2)) / _STILL)
        self.resize(self.radius * factor * np.where(np.abs(self._path) > _STRIDE, _GROW, 1))
