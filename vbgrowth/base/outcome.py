"""What a fit found, as plain values. It is all that results need once the data are gone."""

from dataclasses import dataclass

from vbgrowth.common.arrays import Array
from vbgrowth.inference.estimate import Estimate
from vbgrowth.inference.limits import Limit


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    status: str
    ssr: float
    objective: float  # what the search minimised: `ssr` itself for least squares
    llf: float
    at_bound: tuple[str, ...]
    limit: Limit | None
    warnings: tuple[str, ...]
    cov_type: str
    df_inference: float  # of t and F, which clusters make smaller than df_resid
    iterations: int
    sharp: bool  # the data place every coordinate closely
    basis: Array  # columns span the directions in which they place them at all
    dropped: dict[str, int]
