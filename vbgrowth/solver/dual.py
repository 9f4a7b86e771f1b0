"""Exact first derivatives of numpy expressions, by the chain rule.

A curve is written once, as ordinary numpy. Evaluated on Duals it also returns its analytic
derivatives. Unlike a complex step, this is right through `abs`, `maximum` and `where`.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array

Partials: TypeAlias = dict[Hashable, "Num"]


_UNSUPPORTED: "Num" = NotImplemented  # which tells numpy to raise its TypeError


class Dual:
    """A value, and its derivative with respect to each variable it depends on."""

    __slots__ = ("partials", "value")

    def __init__(self, value: Array, partials: Partials) -> None:
        self.value = value
        self.partials = partials

    def __add__(self, other: "Num") -> "Num":
        if type(other) is not Dual:
            return Dual(self.value + other, self.partials)
        partials = dict(self.partials)
        for key, partial in other.partials.items():
            partials[key] = partials[key] + partial if key in partials else partial
        return Dual(self.value + other.value, partials)

    __radd__ = __add__

    def __neg__(self) -> "Num":
        return Dual(-self.value, {key: -partial for key, partial in self.partials.items()})

    def __pos__(self) -> "Num":
        return self

    def __sub__(self, other: "Num") -> "Num":
        if type(other) is not Dual:
            return Dual(self.value - other, self.partials)
        return self + -other

    def __rsub__(self, other: "Num") -> "Num":
        return -self + other

    def __mul__(self, other: "Num") -> "Num":
        if type(other) is not Dual:
            return chain(self.value * other, (self, other))
        return chain(self.value * other.value, (self, other.value), (other, self.value))

    __rmul__ = __mul__

    def __truediv__(self, other: "Num") -> "Num":
        return _divide(self, other)

    def __rtruediv__(self, other: "Num") -> "Num":
        return _divide(other, self)

    def __pow__(self, other: "Num") -> "Num":
        return _power(self, other)

    def __rpow__(self, other: "Num") -> "Num":
        return _power(other, self)

    def __abs__(self) -> "Num":
        return cast(Num, np.absolute(self))

    def __lt__(self, other: "Num") -> Array:
        return self.value < value_of(other)

    def __le__(self, other: "Num") -> Array:
        return self.value <= value_of(other)

    def __gt__(self, other: "Num") -> Array:
        return self.value > value_of(other)

    def __ge__(self, other: "Num") -> Array:
        return self.value >= value_of(other)

    def __eq__(self, other: "Num") -> Array:  # type: ignore[override]  # as in numpy
        return np.asarray(self.value == value_of(other))

    def __ne__(self, other: "Num") -> Array:  # type: ignore[override]  # as in numpy
        return np.asarray(self.value != value_of(other))

    if TYPE_CHECKING:  # so that numpy's signatures take a Dual, as the two methods below do

        def __array__(self) -> Array: ...

    def __bool__(self) -> bool:
        raise TypeError("A Dual has no single truth value.")

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *args: "Num", **kwargs: object
    ) -> "Num":
        if method != "__call__" or kwargs:
            return _UNSUPPORTED
        if ufunc in _SLOPES:
            result = ufunc(self.value)
            return chain(result, (self, _SLOPES[ufunc](self.value, result)))
        if ufunc in _BINARY:
            return _BINARY[ufunc](*args)
        return differenced(ufunc, *args)

    def __array_function__(
        self, function: object, types: object, args: tuple[Array, "Num", "Num"], kwargs: object
    ) -> "Num":
        if function is np.where and not kwargs:
            return where(*args)
        return _UNSUPPORTED


# A number, an array, or a Dual that carries derivatives along with either.
Num: TypeAlias = float | Array | Dual
Values: TypeAlias = Mapping[str, Num]  # by the name of a parameter or slot


def value_of(x: Num) -> Array:
    """The value without its derivatives. A number passes for an array of no dimensions."""
    return x.value if type(x) is Dual else cast(Array, x)


def derivative(x: Num, key: Hashable) -> Array:
    return cast(Array, x.partials.get(key, 0.0) if type(x) is Dual else 0.0)


def variable(value: Num, key: Hashable) -> Dual:
    return Dual(value_of(value), {key: 1.0})


def chain(value: Num, *links: tuple[Num, Num]) -> Num:
    """A function's value, given each argument and the function's slope in that argument."""
    partials: Partials = {}
    for argument, slope in links:
        if type(argument) is Dual:
            for key, inner in argument.partials.items():
                term = slope if type(inner) is float and inner == 1.0 else inner * slope
                partials[key] = partials[key] + term if key in partials else term
    return Dual(value_of(value), partials) if partials else value


def where(condition: bool | Array, yes: Num, no: Num) -> Num:
    """Select values and derivatives alike, so a NaN in the branch not taken does no harm."""
    value = np.where(condition, value_of(yes), value_of(no))
    keys = {key for x in (yes, no) if type(x) is Dual for key in x.partials}
    if not keys:
        return value
    return Dual(
        value, {k: np.where(condition, derivative(yes, k), derivative(no, k)) for k in keys}
    )


def differenced(function: Callable[..., Num], *args: Num) -> Num:
    """Apply an elementwise function that has no rule here, with central differences."""
    values = [value_of(arg) for arg in args]
    result = function(*values)
    if np.asarray(result).dtype.kind != "f":
        return result
    links = []
    for i, arg in enumerate(args):
        if type(arg) is Dual:
            step = 6e-6 * np.where(arg.value == 0, 1.0, np.abs(arg.value))
            above = function(*values[:i], arg.value + step, *values[i + 1 :])
            below = function(*values[:i], arg.value - step, *values[i + 1 :])
            links.append((arg, (above - below) / (2 * step)))
    return chain(result, *links)


def _divide(top: Num, bottom: Num) -> Num:
    reciprocal = np.divide(1.0, value_of(bottom))
    ratio = np.divide(value_of(top), value_of(bottom))
    if type(bottom) is not Dual:
        return chain(ratio, (top, reciprocal))
    return chain(ratio, (top, reciprocal), (bottom, -ratio * reciprocal))


def _power(base: Num, exponent: Num) -> Num:
    x, p = np.asarray(value_of(base), dtype=float), value_of(exponent)
    result = x**p
    links = []
    if type(base) is Dual:
        slope = p * x ** (p - 1)
        # (0 / scale) ** p stays zero as the scale moves, however steep the power is there.
        links.append((base, np.where((x == 0) & np.isinf(slope), 0.0, slope)))
    if type(exponent) is Dual:
        links.append((exponent, special.xlogy(result, x)))
    return chain(result, *links)


def _logaddexp(a: Num, b: Num) -> Num:
    total = np.logaddexp(value_of(a), value_of(b))
    return chain(total, (a, np.exp(value_of(a) - total)), (b, np.exp(value_of(b) - total)))


# Each rule takes the argument and the function's value there.
_SLOPES: dict[Any, Callable[[Num, Num], Num]] = {
    np.negative: lambda x, y: -1.0,
    np.exp: lambda x, y: y,
    np.expm1: lambda x, y: np.exp(x),
    np.log: lambda x, y: np.divide(1.0, x),
    np.log1p: lambda x, y: np.divide(1.0, 1 + x),
    np.sqrt: lambda x, y: 0.5 / y,
    np.square: lambda x, y: 2 * x,
    np.absolute: lambda x, y: np.where(x < 0, -1.0, 1.0),
    np.sin: lambda x, y: np.cos(x),
    np.cos: lambda x, y: -np.sin(x),
    np.sinh: lambda x, y: np.cosh(x),
    np.tanh: lambda x, y: 1 - y * y,
    np.floor: lambda x, y: 0.0,
    special.expit: lambda x, y: y * (1 - y),
}

_BINARY: dict[Any, Callable[[Num, Num], Num]] = {
    np.add: lambda a, b: a + b if type(a) is Dual else b + a,
    np.subtract: lambda a, b: a - b if type(a) is Dual else -b + a,
    np.multiply: lambda a, b: a * b if type(a) is Dual else b * a,
    np.true_divide: _divide,
    np.power: _power,
    np.logaddexp: _logaddexp,
    np.maximum: lambda a, b: where(value_of(a) < value_of(b), b, a),
    np.minimum: lambda a, b: where(value_of(a) > value_of(b), b, a),
}
