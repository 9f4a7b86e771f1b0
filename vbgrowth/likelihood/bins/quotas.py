"""How many fish were measured and aged in each length bin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.words import listing
from vbgrowth.likelihood.scatter import Covariates
from vbgrowth.likelihood.selection import Selection
from vbgrowth.sample.sample import Sample

STRATUM = "(stratum)"  # among the covariates
_ROUNDING = 1e-9


def bin_of(size: Array, edges: Array, width: float | None) -> Array:
    """For sizes within the edges. One that is an edge but for rounding is in the bin above."""
    if width is None:
        return np.searchsorted(edges, size * (1 + _ROUNDING), side="right") - 1
    return np.asarray((size / width + _ROUNDING).astype(np.intp) - round(edges[0] / width))


@dataclass(frozen=True, eq=False)
class Quotas(Selection):
    """Tables are (stratum, bin). A stratum is a level of `within`."""

    method: str
    width: float | None
    edges: Array
    true_edges: Array  # the true sizes that were rounded to either side of each
    measured: Array
    aged: Array
    within: tuple[str, ...]
    strata: tuple[tuple[object, ...], ...]

    def place(self, size: Array, stratum: Array) -> Array:
        """In the flattened tables."""
        own = bin_of(size, self.edges, self.width)
        return np.asarray(own + self.aged.shape[1] * stratum.astype(np.intp))

    def places(self, sample: Sample) -> Array:
        return self.place(sample.size, sample.stratum_codes)

    @cached_property
    def shares(self) -> Array:
        """Of the measured fish that were aged. Any in an empty bin would have been."""
        return np.where(self.measured > 0, self.aged / np.maximum(self.measured, 1), 1.0)

    def weights(self, sample: Sample) -> Array:
        """The measured fish that each aged one stands for."""
        return np.asarray(1 / self.shares.ravel()[self.places(sample)])

    @property
    def left_out(self) -> Array:
        """The fish of each bin that has no aged fish to stand for them."""
        return np.where(self.aged == 0, self.measured, 0)

    @cached_property
    def _log_shares(self) -> Array:
        """With the sizes beyond the edges, at each end."""
        return np.asarray(np.log(np.pad(self.shares, ((0, 0), (1, 1)), constant_values=1.0)))

    def log_chance(self, size: Array, covariates: Covariates) -> Array:
        own = np.searchsorted(self.true_edges, size, side="right")
        return np.asarray(self._log_shares[covariates[STRATUM].astype(np.intp), own])

    def log_recorded(self, size: Array, covariates: Covariates) -> Array:
        return np.asarray(np.log(self.shares.ravel()[self.place(size, covariates[STRATUM])]))

    def breaks(self, covariates: Covariates, close: bool) -> list[Array]:
        changes = (self._log_shares[:, 1:] != self._log_shares[:, :-1]).any(0)
        return [*self.true_edges[changes & np.isfinite(self.true_edges)]]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each bin that holds fish."""
        stratum, own = np.nonzero(self.measured)
        measured, aged = self.measured[stratum, own], self.aged[stratum, own]
        columns = {"lower": self.edges[own], "upper": self.edges[own + 1]}
        columns |= {"measured": measured, "aged": aged}
        columns["weight"] = measured / np.where(aged > 0, aged, np.nan)
        keys = {
            f"{name}_" if name in columns else name: [self.strata[s][j] for s in stratum]
            for j, name in enumerate(self.within)
        }
        return pd.DataFrame(keys | columns)

    def __str__(self) -> str:
        bins = "bins of the given edges" if self.width is None else f"bins of {self.width:g}"
        within = f" within each {listing(self.within)}" * bool(self.within)
        return f"{self.aged.sum():,} aged of {self.measured.sum():,} measured, in {bins}{within}"
