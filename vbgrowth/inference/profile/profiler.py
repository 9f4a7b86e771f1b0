"""Following a profile over the whole range of its target, to wherever it crosses."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.search import MAXITER, guesses, join, locate, polish, search
from vbgrowth.inference.profile.targets import Target
from vbgrowth.inference.profile.trace import TOLERANCE, Trace, push_out, spread
from vbgrowth.inference.profile.witnesses import Witnesses
from vbgrowth.likelihood.problem import Problem
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.descent import Point, descend
from vbgrowth.solver.dual import value_of

_SMALL = 200  # values an evaluation, up to which a few fish may hold a valley of their own
_HASTY_STEPS = 30
_SPACING = 4  # of the places that get a wide search
_ROUNDS = 5  # of finding a better valley at a limit, and following it out
_SLACK = 1e-3  # of the rise to the cut-off, below which a better fit moves no limit visibly
_NEAR = np.array([-2.0, -1.2, -0.8, 0.8, 1.2, 2.0])  # in half-widths of the Wald interval
_FAR = np.sinh(np.r_[-14:-4:2, -4:4:0.25, 4:15:2])  # in the scale of the domain
_FAR_LOGS = np.r_[-16:-4:2, -4:-1:0.25, -1:2:0.125, 2:5:0.5, 5, 6:17:2]


class Outcome(NamedTuple):
    """Arrays have a row for each quantity."""

    limits: Array
    x: Array  # the curve at each limit
    broken: Array  # the limits span separate ranges
    beaten: bool  # a better curve than the fit's was met


@dataclass(frozen=True)
class Profiler:
    fit: Fit
    target: Target
    hasty: bool = False  # places outside the cut-off are given up early, as a stiff target needs

    @property
    def problem(self) -> Problem:
        return self.fit.setup.problem

    @property
    def ssr(self) -> float:
        """Or the objective that stands for it."""
        return self.fit.objective

    def limits(self, cutoff: float, reach: float, known: Witnesses) -> Outcome:
        """The lowest and highest values whose sum of squares is within `cutoff`.

        `reach` is the half-width of the Wald interval in standard errors.
        """
        grid = self._grid(reach)
        trace = (
            self._walk(grid, cutoff)
            if self.problem.is_costly
            else self._with_dips(self._survey(grid, cutoff), cutoff)
        )
        seen = np.r_[self.target.among(known), self.target.estimates[None]]
        seen = value_of(self._domain.coordinate(seen))
        extremes = np.c_[np.fmin.reduce(seen), np.fmax.reduce(seen)]
        if self._domain.periodic:
            extremes = np.tile(self._centre[:, None], 2)
        for attempt in range(_ROUNDS):
            places, broken = self._crossings(trace, cutoff)
            places = np.c_[np.fmin(places, extremes)[:, 0], np.fmax(places, extremes)[:, 1]]
            rivals = self._best_at(places, known)
            better = rivals.value < cutoff - _SLACK * (cutoff - self.ssr)
            if not (better & (places != self._ends)).any():
                break
            trace = self._joined(trace, rivals, cutoff)
            if not attempt:  # a valley that is hard to follow, as to a step, may have no end
                trace = self._joined(trace, self._best_at(grid[:, [0, -1]], known), cutoff)
        margin = 0.02 * (cutoff - self.ssr) + 1e-12 * self.problem.signal[0]
        beaten = bool(trace.value.min() < self.ssr - margin)
        return Outcome(self.values(places), rivals.x, broken, beaten)

    def _crossings(self, trace: Trace, cutoff: float) -> tuple[Array, Array]:
        """The outermost places where the trace crosses the cut-off, and if it does in between."""
        supported = trace.value <= cutoff
        rows, count = np.arange(len(supported))[:, None], supported.shape[1]
        inside = np.c_[supported.argmax(1), count - 1 - supported[:, ::-1].argmax(1)]
        outside = np.clip(inside + np.array([-1, 1]), 0, count - 1)
        within, beyond = (Trace(*(a[rows, end] for a in trace)) for end in (inside, outside))
        places = np.where(
            inside == outside, [-np.inf, np.inf], self._close_in(within, beyond, cutoff)
        )
        # An estimate at a limit may be the only value that the data support.
        places = np.where(supported.any(1, keepdims=True), places, self._centre[:, None])
        return places, (supported.sum(1) < np.ptp(inside, axis=1) + 1) & supported.any(1)

    def _best_at(self, places: Array, known: Witnesses) -> Trace:
        """A wide search at each limit, since the trace may have followed a lesser valley there."""
        finite = np.where(np.isfinite(places), places, np.ravel(self._domain.axis.centre)[0])
        pinned = self._pin(finite)
        seeds = [
            locate(pinned, self.problem.curves.shape(x[None]))
            for x in (*self.fit.estimate.x, *known.x)
        ]
        starts = [*seeds, guesses(pinned, wide=True)]
        if pinned.is_costly and pinned.width <= _SMALL:
            starts.append(_shaken(pinned, seeds[0]))
        point = polish(pinned, join(starts), TOLERANCE)
        trace = self._trace(finite, point)
        return trace._replace(value=np.where(np.isfinite(places), trace.value, np.inf))

    def _joined(self, trace: Trace, more: Trace, cutoff: float) -> Trace:
        """Both, with the valleys of the new points followed as far as the cut-off."""
        both = Trace(*(np.concatenate(pair, axis=1) for pair in zip(trace, more, strict=True)))
        # On a tie the new point goes outermost.
        outward = np.c_[0 * trace.place, np.tile([-1, 1], (len(more.place), 1))]
        rows, order = np.arange(len(outward))[:, None], np.lexsort((outward, both.place))
        both = Trace(*(field[rows, order] for field in both))
        fresh = (outward[rows, order] != 0) & (both.value <= cutoff)
        return self._pushed_out(both, fresh, cutoff)

    def at(self, places: Array, cutoff: float) -> Trace:
        """The profile at sorted places."""
        pinned = self._pin(places)
        steps, reach = (_HASTY_STEPS, cutoff) if self.hasty else (MAXITER, np.inf)
        trace = self._trace(places, search(pinned, TOLERANCE, [self._seed(pinned)], steps))
        return spread(pinned, trace, ~(trace.value > reach), lambda _, new: new <= reach)

    def _survey(self, places: Array, cutoff: float) -> Trace:
        """Enough of the profile to tell which places are within the cut-off."""
        if self.hasty:
            return self.at(places, cutoff)
        pinned = self._pin(places, cutoff)
        starts = join([self._seed(pinned), guesses(pinned.coarse, wide=False)])
        point = polish(pinned, starts, TOLERANCE)
        # A valley that a wide search finds at one place is carried to the others.
        spaced = np.indices(places.shape)[1].ravel() % _SPACING == 0
        near_miss = (point.value > cutoff) & (point.value < cutoff + 4 * (cutoff - self.ssr))
        some = np.flatnonzero(spaced | near_miss)
        point.put(some, search(pinned.take(some), TOLERANCE, [point.x[None, some]]))

        def is_news(old: Array, new: Array) -> Array:  # and not a few more steps down one valley
            far = np.maximum(new - cutoff, cutoff - self.ssr)
            return (old - new > 0.1 * far) | ((new <= cutoff) & (old > cutoff))

        trace = spread(pinned, self._trace(places, point), np.ones(places.shape, bool), is_news)
        return self._pushed_out(trace, trace.value <= cutoff, cutoff)

    def _pushed_out(self, trace: Trace, fresh: Array, cutoff: float) -> Trace:
        values = self.values(trace.place)
        return push_out(self._pin(trace.place), trace, values, fresh, cutoff)

    def _seed(self, pinned: Problem) -> Array:
        return locate(pinned, self.problem.curves.shape(self.fit.estimate.x))

    def values(self, places: Array) -> Array:
        values = np.clip(self._domain.value(places), self._domain.lower, self._domain.upper)
        return np.asarray(np.clip(values, *self.target.bounds))

    @property
    def _ends(self) -> Array:
        """Of the places that can be tried."""
        axis, bounds = self._domain.axis, np.clip(self.target.bounds, *self._domain.ends)
        places = value_of(self._domain.coordinate(bounds))
        return np.asarray(np.clip(places, np.ravel(axis.lower)[0], np.ravel(axis.upper)[0]))

    def spanning(self, lower: float, upper: float, count: int) -> Array:
        """Places that show one coefficient's profile across its interval, and a little beyond."""
        axis = self._domain.axis
        marks = np.r_[self._domain.coordinate(np.array([lower, upper])), self._centre]
        known = marks[np.isfinite(marks)] if np.isfinite(marks).any() else np.ravel(axis.centre)
        middle = np.median(known)
        # A side that never closes is followed far enough to show it levelling off.
        far = 3 * np.ravel(axis.scale)[0]
        low = marks[0] - (middle - marks[0]) / 2 if np.isfinite(marks[0]) else known.min() - far
        high = marks[1] + (marks[1] - middle) / 2 if np.isfinite(marks[1]) else known.max() + far
        if len(known) == 1:
            low, high = (low - far / 8, high) if np.isfinite(marks[0]) else (low, high + far / 8)
        ends = np.clip([low, high], *self._ends)
        return np.unique(np.r_[np.linspace(ends[0], ends[1], count - len(known)), known])

    @property
    def _domain(self) -> Domain:
        return self.target.domain

    @property
    def _centre(self) -> Array:
        return value_of(self._domain.coordinate(self.target.estimates))

    @property
    def _error(self) -> Array:
        se = self.target.errors
        return se / self.target.estimates if self._domain.positive else se

    def _grid(self, reach: float) -> Array:
        """Trial values over the whole domain, and closer ones about the estimate."""
        axis, count = self._domain.axis, len(self._centre)
        far = np.ravel(axis.centre) + np.ravel(axis.scale) * (
            _FAR_LOGS if self._domain.positive else _FAR
        )
        if self._domain.periodic:
            far = np.nanmean(self._centre) + np.linspace(-0.5, 0.5, 41)
        if len(self.target.marks):
            far = self.target.marks
        if not self._domain.positive or np.isfinite(self.target.bounds).any():
            far = np.unique(np.clip(far, *self._ends))
        near = self._centre[:, None] + np.nan_to_num(self._error)[:, None] * reach * np.r_[_NEAR, 0]
        near = np.where((near > far[0]) & (near < far[-1]), near, far[len(far) // 2])
        # An estimate beyond the grid would otherwise be left out of its own interval.
        own = np.where(np.isfinite(self._centre), self._centre, far[0])
        return np.sort(np.c_[np.tile(far, (count, 1)), near, own], axis=1)

    def _walk(self, places: Array, cutoff: float) -> Trace:
        """Follow each profile out from the estimate, as far as the cut-off and no farther."""
        pinned, (count, points) = self._pin(places), places.shape
        middle = np.clip((places < self._centre[:, None]).sum(1), 0, points - 1)
        value, x = np.full(places.size, np.inf), np.zeros((places.size, self.problem.layout.size))
        rows, side = np.arange(count).repeat(2), np.resize([-1, 1], 2 * count)
        position = middle[rows]
        shape = self.problem.curves.shape(self.fit.estimate.x)
        start = locate(pinned.take(rows * points + position), shape)[0]
        while len(rows):
            members = rows * points + position
            point = polish(pinned.take(members), start[None], TOLERANCE)
            value[members], x[members] = point.value, point.x
            position = position + side
            going = (point.value <= cutoff) & (position >= 0) & (position < points)
            rows, side, position, start = rows[going], side[going], position[going], point.x[going]
        return Trace(places, value.reshape(places.shape), x.reshape(count, points, -1))

    def across(self, places: Array, cutoff: float) -> Array:
        """The objective along one profile, for drawing it."""
        follow = self._walk if self.problem.is_costly else self.at
        return np.asarray(follow(places[None], cutoff).value[0])

    def _with_dips(self, trace: Trace, cutoff: float) -> Trace:
        """Add the floor of any other valley that passes under the cut-off between trial values."""
        middle = trace.value[:, 1:-1]
        lower = middle * (1 + 1e-6) < np.minimum(trace.value[:, :-2], trace.value[:, 2:])
        rows, points = np.nonzero(lower & (middle > cutoff))
        if not len(rows):
            return trace
        problem, pinned = self.problem, self._pin(trace.place)
        members = rows * trace.place.shape[1] + points + 1
        shape = pinned.take(members).curves.shape(trace.x[rows, points + 1])
        floors = descend(problem, locate(problem, shape)[0], TOLERANCE, 50)
        values = self.target.at(floors.x)[np.arange(len(rows)), rows]
        places = value_of(self._domain.coordinate(values))
        places = places[
            (floors.value <= cutoff)
            & np.isfinite(places)
            & ~np.isclose(places, self._centre[rows], 1e-3)
        ]
        if not len(places):
            return trace
        every = np.c_[trace.place, np.tile(places, (len(trace.place), 1))]
        return self._survey(np.sort(every, axis=1), cutoff)

    def _pin(self, places: Array, bar: float | None = None) -> Problem:
        pinned = self.target.hold(self.problem, self.values(places))
        # A costly or stiff search gains in spurts, so its pace says little.
        return pinned if self.hasty or pinned.is_costly else replace(pinned, bar=bar)

    def _trace(self, places: Array, point: Point) -> Trace:
        return Trace(places, point.value.reshape(places.shape), point.x.reshape(*places.shape, -1))

    def _close_in(self, inside: Trace, outside: Trace, cutoff: float) -> Array:
        """Find where the profile crosses the cut-off, by false position (Anderson-Bjorck)."""
        shape = inside.place.shape

        def excess(value: Array) -> Array:  # nearly linear in the place
            return np.sqrt(np.maximum(value - self.ssr, 0) / (cutoff - self.ssr)) - 1

        a, fa, xa = inside.place.ravel(), excess(inside.value).ravel(), inside.x
        b, fb, xb = outside.place.ravel(), excess(outside.value).ravel(), outside.x
        xa, xb = xa.reshape(len(a), -1), xb.reshape(len(a), -1)
        root, going = a.copy(), (fa <= 0) & (fb > 0)
        for iteration in range(100):
            share = fa / (fa - fb)
            halve = ~np.isfinite(fa + fb) | ((iteration % 8 == 7) & (np.abs(fb) > 1e-6))
            share = np.where(halve, 0.5, share)
            root = np.where(going, a + share * (b - a), root)
            going &= (np.abs(fb) > 1e-6 + self.problem.precision) & (
                np.abs(b - a) > 1e-10 * np.abs(a) + 1e-300
            )
            if not going.any():
                break
            members = np.flatnonzero(going)
            between = xa + share[:, None] * (xb - xa)
            # The two ends may lie in different valleys, with nothing good between them.
            starts = between[None] if self.problem.is_costly else np.stack([between, xa, xb])
            pinned = self._pin(root.reshape(shape), cutoff).take(members)
            point = polish(pinned, starts[:, members], TOLERANCE)
            f, x = fb.copy(), xb.copy()
            f[members], x[members] = excess(point.value), point.x
            crossed = going & ((f > 0) != (fb > 0))
            shrink = np.where(1 - f / fb > 0, 1 - f / fb, 0.5)
            a, xa = np.where(crossed, b, a), np.where(crossed[:, None], xb, xa)
            fa = np.where(crossed, fb, np.where(going, fa * shrink, fa))
            b, fb, xb = np.where(going, root, b), f, x
        return root.reshape(shape)


def _shaken(problem: Problem, x: Array) -> Array:
    """Starts scattered about `x`, always in the same way. Heavy tails give many near optima."""
    reach = np.repeat([0.05, 0.15, 0.5], 6)[:, None, None] * problem.box.unit(x)
    steps = np.random.default_rng(0).standard_normal((len(reach), 1, x.shape[2]))
    return np.asarray(np.clip(x + reach * steps, problem.box.lower, problem.box.upper))
