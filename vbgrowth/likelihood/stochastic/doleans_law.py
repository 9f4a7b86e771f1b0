"""The distribution of X = L (1 - exp(-drift s - J)), where L is gamma and J is the jump part."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.laws import LOG_2PI, GammaLaw, InverseGaussianLaw, Law, gamma_peak
from vbgrowth.solver.dual import Dual, Num, chain, derivative, value_of, variable, where
from vbgrowth.solver.quadrature import log_integrals

_CHUNK = 256  # integrals at a time, which keeps their nodes in the processor's cache
_EXACT = 1e-10  # a coefficient of variation below this is zero
_REACH = np.array([-6.0, -2.0, 2.0, 6.0])


@dataclass(frozen=True)
class DoleansLaw(Law):
    """The mean of L and its CV; the mean of J and 1 / its CV^2; and drift s."""

    gamma: bool  # J is gamma; otherwise inverse Gaussian

    def scales(self) -> tuple[Num, ...]:
        _, cv, jump, shape, _ = self.args
        return np.sqrt(self.var()), cv, jump / np.sqrt(1 + shape), shape, jump / np.sqrt(1 + shape)

    @property
    def _jump(self) -> Law:
        _, _, jump, shape, _ = self.args
        return (GammaLaw if self.gamma else InverseGaussianLaw)((jump, jump / np.sqrt(shape)))

    def _exponent(self, theta: float) -> Num:
        """s phi(theta)."""
        _, _, jump, shape, shift = self.args
        if self.gamma:
            return theta * shift + shape * np.log1p(theta * jump / shape)
        return theta * shift + 2 * theta * jump / (1 + np.sqrt(1 + 2 * theta * jump / shape))

    def mean(self) -> Num:
        return -self.args[0] * np.expm1(-self._exponent(1))

    def var(self) -> Num:
        top, cv = self.args[:2]
        once, twice = self._exponent(1), self._exponent(2)
        of_process = -np.exp(-twice) * np.expm1(twice - 2 * once)
        return top * top * ((1 + cv * cv) * of_process + np.square(cv * np.expm1(-once)))

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        top, cv, _, _, shift = self.args
        return draw_asymptotes(top, cv, shape, rng) * -np.expm1(-shift - self._jump.rvs(shape, rng))

    def _needed(self, size: Num) -> Num:
        """The jump that takes a fish of the mean asymptote to this size."""
        return -np.log1p(-size / self.args[0]) - self.args[4]

    def logpdf(self, size: Num) -> Num:
        moving = any(type(arg) is Dual for arg in self.args)
        value, slopes = self._integrate(size, "slopes" if moving else "density")
        result = chain(value, *zip(self.args, slopes, strict=False))
        if np.any(exact := value_of(self.args[1]) < _EXACT):
            needed = self._needed(size)
            closed = self._jump.logpdf(needed) - np.log(self.args[0] - size)
            result = where(exact, where(value_of(needed) > 0, closed, -np.inf), result)
        return result

    def cdf(self, size: Array) -> Array:
        return self._tail(size, "cdf")

    def sf(self, size: Array) -> Array:
        return self._tail(size, "sf")

    def _tail(self, size: Array, side: str) -> Array:
        share = np.minimum(np.exp(self._integrate(size, side)[0]), 1)
        if np.any(exact := self.args[1] < _EXACT):
            needed = np.where(size >= self.args[0], np.inf, self._needed(size))
            share = np.where(exact, getattr(self._jump, side)(needed), share)
        return np.where(size <= 0, side == "sf", np.where(size == np.inf, side == "cdf", share))

    def ppf(self, share: Array) -> Array:
        top, cv = self.args[:2]
        return self.bisect_ppf(share, 0.0 * top, top * (1 + 10 * cv + 40 * cv * cv))

    def _integrate(self, size: Num, what: str) -> tuple[Array, Array]:
        arrays = np.broadcast_arrays(size, *map(value_of, self.args))
        flat = np.array([a.ravel() for a in arrays], dtype=float)
        value, slopes = np.full(flat.shape[1], np.nan), np.zeros((5, flat.shape[1]))
        usable = np.flatnonzero(
            np.isfinite(flat).all(0) & (flat[:5] > 0).all(0) & (flat[2] >= _EXACT)
        )
        for start in range(0, len(usable), _CHUNK):
            some = usable[start : start + _CHUNK]
            value[some], slopes[:, some] = self._chunk(what, *flat[:, some])
        return value.reshape(arrays[0].shape), slopes.reshape(5, *arrays[0].shape)

    def _chunk(self, what: str, *arrays: Array) -> tuple[Array, float | list[Array]]:
        """Integrate over d = log(J / its mean), in which the pole at J = 0 is a smooth tail."""
        size, top, cv, jump, shape, shift = arrays
        k, log_ratio = cv**-2.0, np.log(size / top)

        def integrand(owner: Array, d: Array) -> tuple[Array, list[Array]]:
            own_k, own_shape, own_jump = k[owner, None], shape[owner, None], jump[owner, None]
            ratio = np.exp(d)
            grown = -np.expm1(-shift[owner, None] - own_jump * ratio)
            w = log_ratio[owner, None] - np.log(grown)  # the log of L over its mean
            of_jump = d - np.expm1(d) if self.gamma else -2 * np.sinh(d / 2) ** 2
            if self.gamma and own_shape.max() > 1e8:  # so narrow that the two terms cancel
                of_jump = np.where(abs(d) < 1e-3, -d * d / 2 * (1 + d / 3 + d * d / 12), of_jump)
            logs = own_shape * of_jump - (0 if self.gamma else d / 2)
            if what in ("cdf", "sf"):
                tail = special.gammainc if what == "cdf" else special.gammaincc
                return logs + np.log(tail(own_k, own_k * np.exp(w))), []
            above = np.expm1(w)
            of_top = w - above
            logs += own_k * of_top
            if what == "density":
                return logs, []
            pull = above * (1 - grown) / grown
            return logs, [above, of_top, pull * ratio, of_jump, pull]

        value, means = log_integrals(integrand, self._breaks(*arrays))
        moving_shape, moving_k = variable(shape, "own"), variable(k, "own")
        peak = gamma_peak(moving_shape) if self.gamma else (np.log(moving_shape) - LOG_2PI) / 2
        if what in ("cdf", "sf"):
            return value + value_of(peak), 0.0
        top_peak = gamma_peak(moving_k)
        value = value + value_of(peak) + value_of(top_peak) - np.log(size)
        if what == "density":
            return value, 0.0
        by_cv = -2 * k / cv * (derivative(top_peak, "own") + means[1])
        return value, [
            k * means[0] / top,
            by_cv,
            k * means[2],
            derivative(peak, "own") + means[3],
            k * means[4],
        ]

    def _breaks(
        self, size: Array, top: Array, cv: Array, jump: Array, shape: Array, shift: Array
    ) -> Array:
        """Panel edges about the likely jumps, and about the jumps that a likely L would need."""
        by_jump = np.minimum(shape**-0.5, 0.8)[:, None] * _REACH
        asymptotes = top[:, None] * np.exp(np.minimum(cv, 0.8)[:, None] * _REACH)
        needed = -np.log1p(-size[:, None] / asymptotes) - shift[:, None]
        by_top = np.log(needed / jump[:, None])
        inner = np.c_[by_jump, np.where(np.isfinite(by_top), by_top, by_jump[:, :1])]
        low, high = inner.min(1), inner.max(1)
        last = np.log(np.exp(high) + 60 / shape + 30 / jump)
        # Beyond the outermost edges a tail can be as steep as the narrower of the two peaks.
        step = np.minimum(4 * np.minimum(shape**-0.5, 0.8), 3)
        edges = np.c_[inner, low - 35 - 45 / shape, low - step, np.minimum(high + step, last), last]
        return np.sort(edges, axis=1)


def draw_asymptotes(top: Num, cv: Num, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    k = np.maximum(cv, _EXACT) ** -2.0
    return value_of(top) * np.where(cv < _EXACT, 1.0, rng.standard_gamma(k, shape) / k)
