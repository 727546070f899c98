"""The loop: run a batch, fit the model, move to its optimum."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from ... import checks
from ...running.samples import Sample
from ..base import Lead, Search, SearchState, one_thread
from ..race import is_small
from ..runoff import race_to_a_run_off, runs_needed
from .design import best_batch
from .extremes import penalties, well
from .model import Belief, Fit, Model
from .observations import Ledger, Observations
from .region import Region

_STEPS = 48  # fits of the model in a search, so that its own time does not grow with the budget
_LEAST_BATCH = 4  # runs; fewer points would say little about a seed and keep few workers busy
_LEAST_POINTS, _MOST_POINTS = 3, 32  # in a batch; more only with many variables
_CLEAR = 10  # differences of this many times the noise need no second run
_OPENING = 0.15  # share of the budget that is spread over the whole box, up to 10 runs a variable
_WIDE = 0.4, 200  # the region stays wide for this share of the budget, or this many runs
_FIRST_RADIUS = 0.35  # of each range
_CANDIDATES, _FAR_CANDIDATES = 110, 40  # places weighed for a batch: in the region, and anywhere
_SEED_USES = 4  # batches on one seed, so that a rare event still meets enough seeds
_PURE_SHIFT = 20  # noise of a run over that of a difference, from which a batch gets a far point
_UNSHARED = 0.1  # share of a run's variance that a run-off never trusts pairing to cancel
_CAUTION = 0.1  # standard errors that a move has to be worth


@dataclass(frozen=True)
class Surrogate(Search):
    """Fit a model of the mean to the runs so far, and run the points that teach it most.

    The model is a Gaussian process near the best point, which knows which runs shared a seed and
    lets the noise grow with the value. Each batch gets more points, more seeds or the latest seed
    again, whichever says most about the optimum. The answer is the model's optimum, and with `x0`
    it must then beat `x0` on fresh seeds. A space with few enough points is raced whole instead.
    It is meant for up to a few hundred variables, and a few thousand runs.

    Parameters
    ----------
    batch : int, optional
        Runs between two fits of the model; by default about a fiftieth of the budget, and at
        least 4. With many workers, give at least as many runs.
    """

    batch: int | None = None
    holds_start = True

    def __post_init__(self) -> None:
        if self.batch is not None:
            checks.whole("batch", self.batch, 2)

    def explore(self, state: SearchState) -> Iterator[None]:
        run = state
        if is_small(run):
            yield from race_to_a_run_off(run)
        yield from Walk(run).go(_STEPS, self.batch)


class Walk:
    """The state of one search. After earlier runs it starts where they lie, unless `is_wide`."""

    def __init__(self, run: SearchState, is_wide: bool = False) -> None:
        self.run, self.ledger, self.best = run, Ledger(run), run.best
        spread = run.recent_spread()
        radius = _FIRST_RADIUS if spread is None or is_wide else 2 * spread
        self.region = Region(run.box, run.box.to_unit(run.best.config), radius)
        self.wide_until = min(_WIDE[0] * run.samples.remaining, _WIDE[1]) if spread is None else 0
        self.fit: Fit | None = None
        self.seeds: list[int] = []
        self.seed_uses = 0
        self.outlook: tuple[np.ndarray, Belief, int] | None = None  # places, and the best of them
        self.is_bad = np.zeros(0, bool)  # for each observation: a failure or a penalty
        self.doubtful: np.ndarray | None = None  # a place with an extreme value, to run again
        if spread is not None:
            self._think()

    def go(self, steps: int, batch: int | None = None) -> Iterator[None]:
        """Spend the budget in about `steps` batches, as `Search.explore` does."""
        run = self.run
        while True:
            size = batch or max(_LEAST_BATCH, 2 * ceil(run.samples.remaining / steps / 2))
            while (room := run.samples.remaining - runs_needed(run)) >= max(2, size // 4):
                self._sample(room if room < size + 2 else size, room)
                self._think()
            run.best = self._known_to_work()
            yield

    def _sample(self, size: int, room: int) -> None:
        run, box, n, reuses_seeds = self.run, self.run.box, 1, False
        if self.outlook is None:
            points = self._opening(
                min(room, max(size, int(min(_OPENING * room, 10 * box.free.sum()))))
            )
        else:
            places, belief, best = self.outlook
            sizes = self._sample_sizes(size, belief, best)
            # Seeds that seem to shift all points alike may do so only for points as close as ours.
            far = int(self.region.distance(places).argmax())
            is_suspect = sqrt(belief.noise[best, best]) > _PURE_SHIFT * belief.scatter(best)[far]
            spent = None if is_suspect else self._spent(places)
            with one_thread():
                indices, n, reuses_seeds, _ = best_batch(belief, best, size, sizes, spent)
            indices[-1] = far if is_suspect else indices[-1]
            points = [self.best.config if i == best else box.from_unit(places[i]) for i in indices]
            if self.doubtful is not None:
                points[-1] = box.from_unit(self.doubtful)
        self.seed_uses = self.seed_uses + 1 if reuses_seeds else 1
        self.seeds = self.seeds if reuses_seeds else run.samples.new_seeds(n)
        run.generation_n = n
        run.samples.survey(points, self.seeds)

    def _sample_sizes(self, size: int, belief: Belief, best: int) -> set[int]:
        """The runs a point to choose from: near the last, or the fewest while noise is no issue."""
        fewest = ceil(size / max(_MOST_POINTS, 4 * len(self.run.box.owner) + 4))
        if _CLEAR * sqrt(belief.noise[best, best]) < np.percentile(
            belief.mean - belief.mean[best], 90
        ):
            return {fewest}
        most, last = max(1, size // _LEAST_POINTS), len(self.seeds)
        near = (min(max(n, fewest), most) for n in (last // 2, last, 2 * last))
        return {max(fewest, n - n % 2) for n in near}  # an odd batch would leave a worker idle

    def _opening(self, count: int) -> list[np.ndarray]:
        """The start, and a Latin hypercube that keeps its numbers a little off their bounds."""
        box, seed = self.run.box, self.run.rng.integers(2**31)
        shares = qmc.LatinHypercube(len(box.low), seed=seed).random(count - 1)
        shares = np.where(box.integer, shares, 0.05 + 0.9 * shares)
        return [self.best.config, *box.point(box.outer_low + box.width * shares)]

    def _spent(self, places: np.ndarray) -> np.ndarray | None:
        """Which places have had the latest seed; None if it is not to be used again."""
        if len(self.seeds) != 1 or self.seed_uses >= _SEED_USES or self.doubtful is not None:
            return None
        had = self.ledger.on_seed.get(self.seeds[0])
        return (
            cdist(places, self.run.box.to_unit(np.array(had))).min(axis=1) < 1e-12 if had else None
        )

    def _think(self) -> None:
        """Take in the latest runs, and move to the best place that the model knows."""
        run, region, seen = self.run, self.region, self.ledger.update()
        self.is_bad, self.doubtful = np.isnan(seen.means), None
        if not self.is_bad.all():
            is_penalty, self.doubtful = penalties(seen)
            self.is_bad |= is_penalty
        good = seen.rows(~self.is_bad)
        if len(good.means) < 2 or np.ptp(good.means) == 0:  # nothing to model yet
            self.outlook = None
            if len(good.means):
                self._adopt(good.places[0], good.means[0])
            return
        if self.fit is None and self.wide_until:
            region.centre = good.places[good.means.argmin()]
        with one_thread():
            near = region.window(good)
            is_deep, doubtful = well(near)
            self.doubtful = self.doubtful if doubtful is None else doubtful
            if in_well := is_deep.any():
                region.close_in(near.places[near.means.argmin()], near.places[~is_deep])
                self.wide_until, self.fit = 0, None
            model = Model(near, region.centre, region.radius, run.box.owner, self.fit)
            places = self._candidates(model, near)
            belief = model.belief(places, self.ledger.block_of(self.seeds))
            best = 0 if in_well else int(np.argmin(belief.mean + _CAUTION * belief.doubt(0)))
            if not in_well:
                region.move(places[best], model, max(1, len(self.seeds)))
            run.lead = self._lead(model, good)
        if run.simulator.nfev < self.wide_until:
            least = _FIRST_RADIUS * (1 - run.simulator.nfev / self.wide_until / 2)
            region.resize(np.maximum(region.radius, least))
        self.fit, self.outlook = model.fit, (places, belief, best)
        self._adopt(places[best], model.value(belief.mean[best]))

    def _candidates(self, model: Model, near: Observations) -> np.ndarray:
        """The centre, the way to the model's optimum, the best points run, and places all round."""
        region, rng, centre = self.region, self.run.rng, self.region.centre
        tried = near.places[np.argsort(model.mean(near.places))[:4]]
        starts = np.r_[[centre], tried, region.candidates(rng, centre, 30)]
        start = starts[model.mean(starts).argmin()]
        line = region.snap(start + np.outer([1, 0.6, 0.3, 0], region.lowest(model, start) - start))
        places = np.r_[[centre], line, tried, region.candidates(rng, line[0], _CANDIDATES)]
        if self.run.simulator.nfev < self.wide_until:
            far = 0.05 + 0.9 * rng.random((_FAR_CANDIDATES, len(centre)))
            places = np.r_[places, region.snap(far)]
        places = places[np.sort(np.unique(places, axis=0, return_index=True)[1])]
        if self.is_bad.any():  # keep those whose nearest run worked
            distances = cdist(places / region.radius, self.ledger.seen.places / region.radius)
            return places[distances[:, ~self.is_bad].min(1) <= distances[:, self.is_bad].min(1)]
        return places

    def _lead(self, model: Model, seen: Observations) -> Lead | None:
        """By the model if x0 is within its reach, and otherwise by the runs of x0."""
        best, start = self.region.centre, self.run.box.to_unit(self.run.start.config)
        belief = model.belief(np.array([best, start]))
        if self.region.reaches(start):
            scatter = np.sqrt(belief.scatter(0) ** 2 + _UNSHARED * belief.noise[0, 0])
            gaps = belief.mean - belief.mean[0], belief.doubt(0), scatter
            return Lead(*(model.size(gap[1]) for gap in gaps))
        at_start = seen.rows((seen.places == start).all(axis=1))
        if not len(at_start.means):
            return None
        gain = np.average(at_start.means, weights=at_start.counts) - model.value(belief.mean[0])
        noise = model.size(sqrt(belief.noise[0, 0]))
        return Lead(gain, noise / sqrt(at_start.counts.sum()), sqrt(2) * noise)

    def _sample_at(self, place: np.ndarray) -> Sample:
        for known in (self.run.start, self.best):  # the way back from a place may change a digit
            if np.array_equal(place, self.run.box.to_unit(known.config)):
                return known
        return self.run.samples.of(self.run.box.from_unit(place))

    def _adopt(self, place: np.ndarray, mean: float) -> None:
        run, self.best = self.run, self._sample_at(place)
        accept = self.best is not run.best
        run.record(self.best, accept, run.generation_n, "model", -run.samples.sign * mean)

    def _known_to_work(self) -> Sample:
        """The best place, or the nearest one that has been run if some have failed around it."""
        region, places = self.region, self.ledger.seen.places
        if self.outlook is None or not region.reaches(places[self.is_bad]).any():
            return self.best
        good = places[~self.is_bad]
        return self._sample_at(good[np.argmin(region.distance(good))])
