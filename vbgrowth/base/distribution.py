"""A fitted distribution of size."""

from typing import Any

import numpy as np

from vbgrowth.common.arrays import quiet
from vbgrowth.errors.laws import Law


class Distribution:
    """The distribution of size at an age, with the methods of a frozen scipy distribution."""

    def __init__(self, law: Law) -> None:
        self._law = law

    @quiet
    def _apply(self, method: str, values: Any) -> Any:
        return np.asarray(getattr(self._law, method)(np.asarray(values, dtype=float)))[()]

    @quiet
    def logpdf(self, size: Any) -> Any:
        """The logarithm of the density."""
        value = self._apply("logpdf", size)
        impossible = np.isnan(value) & ~np.isnan(np.asarray(size, dtype=float) + self._law.args[0])
        return np.where(impossible, -np.inf, value)[()]

    def pdf(self, size: Any) -> Any:
        """The density."""
        return np.exp(self.logpdf(size))

    def cdf(self, size: Any) -> Any:
        """The share of fish at or below a size."""
        return self._apply("cdf", size)

    def sf(self, size: Any) -> Any:
        """The share of fish above a size."""
        return self._apply("sf", size)

    def ppf(self, q: Any) -> Any:
        """The size below which a share `q` of the fish lie."""
        return self._apply("ppf", q)

    def interval(self, confidence: float) -> tuple[Any, Any]:
        """The sizes between which the middle `confidence` of the fish lie."""
        return self.ppf((1 - confidence) / 2), self.ppf((1 + confidence) / 2)

    @quiet
    def mean(self) -> Any:
        """The mean size."""
        return self._law.mean()

    @quiet
    def var(self) -> Any:
        """The variance of size."""
        return self._law.var()

    def std(self) -> Any:
        """The standard deviation of size."""
        return np.sqrt(self.var())

    @quiet
    def rvs(self, size: Any = None, random_state: Any = None, *, rng: Any = None) -> Any:
        """Draw `size` fish. Either `rng` or scipy's `random_state` gives the seed."""
        shape = np.shape(self._law.args[0]) if size is None else tuple(np.atleast_1d(size))
        return self._law.rvs(shape, np.random.default_rng(random_state if rng is None else rng))[()]

    def __repr__(self) -> str:
        return (
            f"<Distribution of size: mean {np.round(self.mean(), 4)}, sd {np.round(self.std(), 4)}>"
        )
