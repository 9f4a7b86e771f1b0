"""Messages that carry their advice as data, which the library and the command each spell."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Advice:
    """An option that would help, and the value to give it."""

    option: str
    value: object = None
    python: str = ""  # how to follow it in Python, where that is not option=value

    def __str__(self) -> str:
        if self.python or self.value is None:
            return self.python or self.option
        return f"{self.option}={self.value!r}"


PROFILE = Advice("ci", "profile", "conf_int(method='profile')")
BOOTSTRAP = Advice("ci", "bootstrap", "bootstrap()")
STEPDOWN = Advice("stepdown", python="stepdown()")
COMPARE = Advice("compare", python="compare()")
VARY, PARAM_FORMULAS = Advice("vary"), Advice("param_formulas")
AS_MISSING, DROP_MISSING = Advice("as missing", python="(NaN)"), Advice("missing", "drop")
BY_LIKELIHOOD = Advice("bins_method", "likelihood", "LengthBins(..., method='likelihood')")
POSTERIOR = Advice("ci", "posterior", "posterior()")
WITHIN = Advice("bins_within", python="the within of LengthBins")
MAXIMUM_LIKELIHOOD = Advice("estimator", "ml")


class Message(str):
    """Text as a user of Python reads it, which remembers the advice among its `parts`."""

    parts: tuple[str | Advice, ...]

    def __new__(cls, *parts: str | Advice) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(
            own for part in parts for own in (part.parts if isinstance(part, Message) else [part])
        )
        return message


def sentences(texts: Iterable[str]) -> Message:
    """Texts joined by spaces, with their advice."""
    return Message(*[part for text in texts if text for part in (" ", text)][1:])


def message_of(error: BaseException | str) -> str:
    """The text of an error or warning, with its advice."""
    given = error.args[0] if isinstance(error, BaseException) and error.args else error
    return given if isinstance(given, Message) else str(error)
