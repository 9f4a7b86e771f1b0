"""The eight kinds of curve in Schnute's (a, b) plane, and the submodels that have names."""

from typing import NamedTuple

SHAPES = {
    1: "S-shaped: it starts from zero, speeds up, and then levels off",
    2: "it starts from zero, slows down throughout, and levels off",
    3: "it starts from zero, slows down, and then speeds up without limit",
    4: "it starts from zero and grows without limit, never slowing",
    5: "it rises from a lower asymptote and speeds up without limit",
    6: "it rises from a lower asymptote and becomes infinite at a finite age",
    7: "it rises from near zero and becomes infinite at a finite age",
    8: "S-shaped: it rises from near zero, speeds up, and then levels off",
}


class Submodel(NamedTuple):
    b: float
    sign: int  # that a must have; 0 fixes it at zero


SUBMODELS = {
    "von Bertalanffy": Submodel(1, 1),
    "von Bertalanffy weight": Submodel(1 / 3, 1),
    "Gompertz": Submodel(0, 1),
    "logistic": Submodel(-1, 1),
    "linear": Submodel(1, 0),
    "quadratic": Submodel(0.5, 0),
    "t-th power": Submodel(0, 0),
    "exponential": Submodel(1, -1),
}


def region_of(a: float, b: float, rate: float) -> int:
    """`rate` is log(y2 / y1) / (t2 - t1), which sets the slope of the line a = -b rate."""
    if b >= 0 and a <= -b * rate:
        return 5
    if b >= 0 and a <= 0:
        return 3 if b > 1 else 4
    if b > 0:
        return 2 if b >= 1 else 1
    return 8 if a > -b * rate else 7 if a >= 0 else 6


def shape_in_words(a: float, b: float, rate: float) -> str:
    if a == 0 and b > 1:  # on this edge of region 3 the final speeding up never comes
        return "it starts from zero and slows down throughout, but never levels off"
    return SHAPES[region_of(a, b, rate)]
