"""The errors and warnings."""

import inspect
import os
import warnings

from vbgrowth.common.messages import Advice, Message


class _AdvisingError(ValueError):
    def __init__(self, *parts: str | Advice) -> None:
        super().__init__(Message(*parts))


class FormulaError(_AdvisingError):
    """The formula, or an option that describes the model, cannot be used as written."""


class DataError(_AdvisingError):
    """The data cannot be used as they are."""


class IdentificationWarning(UserWarning):
    """The data cannot determine something that was asked for."""


class DataWarning(UserWarning):
    """The data were used, but something in them looks like a mistake."""


class KeywordError(FormulaError, TypeError):
    """An unknown keyword: a TypeError as for any function, and a user's slip like any other."""


class AbsentError(FormulaError, AttributeError):
    """What only another kind of model has: an AttributeError too, so that `hasattr` can ask."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first line outside this package."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
