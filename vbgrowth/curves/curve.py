"""The protocol of a curve. Built-in curves and users' own both go through it."""

from collections.abc import Mapping
from enum import Enum
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Form, S
from vbgrowth.curves.shape import NotTheSameCurve, Shape
from vbgrowth.sample.sample import Sample

AGE = ("age",)  # the inputs of an ordinary curve. A tagging curve has others, among them times.


class Default(Enum):
    REQUIRED = "required"
    YOUNGEST = "the youngest age"
    OLDEST = "the oldest age"
    OPTIONAL = "none"


REQUIRED, YOUNGEST, OLDEST, OPTIONAL = Default

# The default of a constant: a rule, a number, or the words that it may be, the usual one first.
Constant: TypeAlias = Default | float | tuple[str, ...]
Known: TypeAlias = Mapping[str, float]  # numerical constants and fixed parameters


class Nested(NamedTuple):
    """A simpler curve whose optimum the search also starts from, so that it never fits worse."""

    curve: "Curve[Any]"
    known: Known
    renamed: Mapping[str, str] = {}  # its names for the larger curve's parameters


class Curve(Form[S]):
    """A `Form`, and what else a model asks of it. All that is added here has a default."""

    equation = ""
    inputs: tuple[str, ...] = AGE
    constants: Mapping[str, Constant] = MappingProxyType({})
    # Saved fits carry this. Change it whenever any slot changes its meaning, and convert them.
    coordinate_system: str
    implied_landmarks: tuple[str, ...] = ()  # that a summary shows beside the parameters
    learns = False  # `learn` looks at the fish

    @property
    def has_ages(self) -> bool:
        return self.inputs == AGE

    @property
    def needs_start(self) -> bool:
        """Whether it has no way to guess for itself."""
        return False

    def check(self, known: Known) -> None:
        """Refuse constants and fixed values that make no curve."""

    def implied(self, fixed: Known) -> dict[str, float]:
        """Parameters that the fixed ones leave without a meaning, and values to hold them at."""
        return {}

    def remarks(self, errors: Mapping[str, float]) -> list[str]:
        """What to say of a converged fit, given the largest standard error of each parameter."""
        return []

    def nested(self, known: Known) -> list[Nested]:
        return []

    def learn(self, sample: Sample, known: Known) -> dict[str, Array]:
        """What the curve needs to know of the sample; it may refuse the sample too."""
        return {}

    def learn_start(self, start: Array) -> dict[str, Array]:
        """The same from a user's starting values, as (group, parameter)."""
        return {}

    def adopt(self, shape: Shape, context: Context) -> S:
        """A curve that another form has written, as one of this form."""
        raise NotTheSameCurve("they belong to different families")
