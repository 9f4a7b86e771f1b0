"""The option `length_bins`: the bins, and how many fish were measured and aged in each."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import cast

import numpy as np

from vbgrowth.common.arguments import as_values, choose, is_real
from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import Advice
from vbgrowth.common.words import listing
from vbgrowth.formula.groups import Grouping
from vbgrowth.likelihood.bins.likelihood import BIN_METHODS
from vbgrowth.likelihood.bins.quotas import Quotas, bin_of
from vbgrowth.sample.sample import Sample

_MOST_BINS = {"weights": 20_000, "likelihood": 1000}
_MOST_QUOTAS = 5_000_000


@dataclass(frozen=True)
class LengthBins:
    """How fish were chosen to be aged: all were measured, and some in each length bin were aged.

    Parameters
    ----------
    width : float, optional
        Of each bin, in the units of size. Bins start at multiples of it, and hold their lower edge.
    edges : array_like, optional
        In place of `width`. The sizes below the first, and those from the last up, are bins too.
    within : str or list of str, optional
        Columns, such as year or area, in which the quotas were filled apart.
    method : {"weights", "likelihood"}
        Weights stay near the population's curve even if the model of the scatter is wrong. The
        likelihood is more precise if it is right, and gives AIC and profile limits.
    unit : float, optional
        What sizes were rounded to, or 0; by default it is read from the aged fish.
    """

    width: float | None = None
    _: KW_ONLY
    edges: Sequence[float] | None = None
    within: str | Sequence[str] | None = None
    method: str = "weights"
    unit: float | None = None

    def __post_init__(self) -> None:
        if (self.width is None) == (self.edges is None):
            raise FormulaError("Give the length bins either a width or edges, as in ", EXAMPLE, ".")
        if self.width is not None and not (is_real(self.width) and 0 < self.width < np.inf):
            raise FormulaError(
                f"The width of the length bins must be a positive number, not {self.width!r}. For "
                "bins of unequal width, use ",
                Advice("length_bins", "0,200,250", "LengthBins(edges=[0, 200, 250])"),
                ".",
            )
        if self.edges is not None:
            edges = as_values(self.edges, "edges")
            if not (len(edges) and (edges[1:] > edges[:-1]).all() and np.isfinite(edges).any()):
                raise FormulaError("The edges of the length bins must be numbers in rising order.")
            object.__setattr__(self, "edges", tuple(edges.tolist()))
        if self.unit is not None and not (is_real(self.unit) and 0 <= self.unit < np.inf):
            raise FormulaError(f"unit must be what sizes were rounded to, or 0; got {self.unit!r}.")
        if not all(isinstance(name, str) for name in columns_within(self)):
            raise FormulaError("within must name a column or a list of columns, as in 'year'.")
        object.__setattr__(self, "method", choose("method", self.method, [*BIN_METHODS]))

    def __str__(self) -> str:
        edges = listing((f"{edge:g}" for edge in self.edges or ()), 40)
        bins = f"bins at {edges}" if self.width is None else f"bins of {self.width:g}"
        within = f" within each {listing(columns_within(self))}" * bool(self.within)
        return f"{bins}{within}, by {self.method}"


EXAMPLE = Advice("length_bins", 25)


def as_bins(given: float | LengthBins | None) -> LengthBins | None:
    return given if given is None or isinstance(given, LengthBins) else LengthBins(given)


def columns_within(bins: LengthBins | None) -> list[str]:
    names = () if bins is None or bins.within is None else bins.within
    return [*dict.fromkeys(names)] if isinstance(names, list | tuple) else [cast(str, names)]


def count_quotas(bins: LengthBins, sample: Sample, strata: Grouping) -> Quotas:
    unaged = sample.unaged
    sizes = [sample.size] if unaged is None else [sample.size, unaged.size]
    edges = _edges(bins, min(map(np.min, sizes)), max(map(np.max, sizes)))
    if len(strata) * len(edges) > _MOST_QUOTAS:
        raise DataError(
            f"{len(edges) - 1:,} bins within each of {len(strata):,} levels of {strata.name} are "
            f"over the limit of {_MOST_QUOTAS:,} quotas. Check that this is the right column."
        )
    empty = np.zeros((len(strata), len(edges) - 1), dtype=int)
    width = None if bins.width is None else float(bins.width)
    true_edges = _true_edges(edges, sample.size, bins.unit)
    quotas = Quotas(
        bins.method, width, edges, true_edges, empty, empty, strata.names, strata.levels
    )
    measured = aged = np.bincount(quotas.places(sample), minlength=empty.size)
    if unaged is not None:
        places = quotas.place(unaged.size, unaged.stratum)
        measured = aged + np.bincount(places, unaged.counts, empty.size).astype(int)
        aged = aged + np.bincount(places[unaged.aged], minlength=empty.size)
    if np.count_nonzero(measured) == 1:
        raise DataError(
            f"One length bin holds every fish, from {min(map(np.min, sizes)):g} to "
            f"{max(map(np.max, sizes)):g}. Give the bins in the same units as the sizes."
        )
    return replace(quotas, measured=measured.reshape(empty.shape), aged=aged.reshape(empty.shape))


def _edges(bins: LengthBins, least: float, greatest: float) -> Array:
    width, most = bins.width, _MOST_BINS[bins.method]
    count = len(bins.edges or ()) if width is None else (greatest - least) / width
    if count > most or (width is not None and greatest / width > 1e12):
        raise DataError(
            f"Sizes from {least:g} to {greatest:g} span {count:,.0f} length bins, and the limit by "
            f"{bins.method} is {most:,}. Check the largest size, and the units of the bins."
        )
    if width is None:
        return np.unique(np.r_[-np.inf, bins.edges, np.inf])
    first, last = bin_of(np.array([least, greatest]), np.zeros(1), width)
    return np.array([float(f"{k * width:.14g}") for k in range(first, last + 2)])


def _true_edges(edges: Array, size: Array, unit: float | None) -> Array:
    """Halfway between the recorded sizes on either side of each edge."""
    offsets = np.unique(size) - size.min()
    unit = _rounding_unit(offsets) if unit is None else unit
    if unit and _are_whole(offsets / unit):
        edges = size.min() + unit * np.ceil((edges - size.min()) / unit - 1e-3)
    return edges - unit / 2


def _rounding_unit(offsets: Array) -> float:
    for scale in (1, 10, 100, 1000, 10_000):
        if offsets[-1] * scale < 1e12 and _are_whole(offsets * scale):
            return float(np.gcd.reduce(np.rint(offsets * scale).astype(np.int64)) / scale)
    return 0.0


def _are_whole(values: Array) -> bool:
    return bool((abs(values - np.rint(values)) < 1e-3).all())
