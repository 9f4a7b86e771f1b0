"""Other ways to share out the fish whose group is latent.

A mixture's lesser optima are those where two curves have changed places over some of the ages, or
have merged. No small step leads from one to another, so each is a start of its own.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from vbgrowth.common.arrays import Array

_MOST_PAIRS = 3
_DECISIVE = 200  # with this many fish known to be in each, two groups cannot change places


def reassignments(
    posterior: Array, possible: Array, residual: Array, age: Array, times: Array
) -> Iterator[Array]:
    """Shares like `posterior`, as (candidate, unit), with a pair's larger fish given to one."""
    known, doubt = (possible & (possible.sum(0) == 1)) @ times, (posterior * times) @ posterior.T
    pairs = [
        [*pair]
        for pair in itertools.combinations(range(len(posterior)), 2)
        if known[[*pair]].min() < _DECISIVE and possible[[*pair]].all(0).any()
    ]
    for pair in sorted(pairs, key=lambda pair: -doubt[*pair])[:_MOST_PAIRS]:
        either = possible[pair].all(0)
        larger, both = residual[pair].sum(0) > 0, posterior[pair].sum(0)
        # The curves may cross at any age, or never.
        crossings = np.unique(np.r_[-np.inf, np.quantile(age[either], [0.15, 0.35, 0.55, 0.8])])
        for crossing, flipped in itertools.product(crossings, (False, True)):
            first, shares = larger ^ (age > crossing) ^ flipped, posterior.copy()
            shares[pair] = np.where(either, [both * first, both * ~first], posterior[pair])
            yield shares
