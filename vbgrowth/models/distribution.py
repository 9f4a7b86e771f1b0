"""A fitted distribution of size."""

import numpy as np
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_reals
from vbgrowth.common.arrays import Array, Seed, quiet
from vbgrowth.likelihood.laws import Law
from vbgrowth.solver.dual import value_of


class Distribution:
    """The distribution of size at an age, with the methods of a frozen scipy distribution."""

    def __init__(self, law: Law) -> None:
        self._law = law

    @quiet
    def _apply(self, method: str, values: ArrayLike) -> Array:
        return np.asarray(getattr(self._law, method)(as_reals(values)))[()]

    @quiet
    def logpdf(self, size: ArrayLike) -> Array:
        """The logarithm of the density."""
        value = self._apply("logpdf", size)
        impossible = np.isnan(value) & ~np.isnan(np.asarray(size, dtype=float) + self._law.args[0])
        return np.where(impossible, -np.inf, value)[()]

    def pdf(self, size: ArrayLike) -> Array:
        """The density."""
        return np.asarray(np.exp(self.logpdf(size)))[()]

    def cdf(self, size: ArrayLike) -> Array:
        """The share of fish at or below a size."""
        return self._apply("cdf", size)

    def sf(self, size: ArrayLike) -> Array:
        """The share of fish above a size."""
        return self._apply("sf", size)

    def ppf(self, q: ArrayLike) -> Array:
        """The size below which a share `q` of the fish lie."""
        return self._apply("ppf", q)

    def interval(self, confidence: float) -> tuple[Array, Array]:
        """The sizes between which the middle `confidence` of the fish lie."""
        return self.ppf((1 - confidence) / 2), self.ppf((1 + confidence) / 2)

    @quiet
    def mean(self) -> Array:
        """The mean size."""
        return value_of(self._law.mean())

    @quiet
    def var(self) -> Array:
        """The variance of size."""
        return value_of(self._law.var())

    def std(self) -> Array:
        """The standard deviation of size."""
        return np.asarray(self.var() ** 0.5)

    @quiet
    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Seed = None,
        *,
        rng: Seed = None,
    ) -> Array:
        """Draw `size` fish. Either `rng` or scipy's `random_state` gives the seed."""
        shape = np.shape(self._law.args[0]) if size is None else tuple(np.atleast_1d(size))
        return self._law.rvs(shape, np.random.default_rng(random_state if rng is None else rng))[()]

    def __repr__(self) -> str:
        return (
            f"<Distribution of size: mean {np.round(self.mean(), 4)}, sd {np.round(self.std(), 4)}>"
        )
