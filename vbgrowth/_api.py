"""The public names."""

import vbgrowth.datasets as datasets
import vbgrowth.errors as errors
from vbgrowth._common import DataError, DataWarning, FormulaError, IdentificationWarning
from vbgrowth.base.model import GrowthModel, growth
from vbgrowth.base.results import GrowthResults
from vbgrowth.curves.von_bertalanffy import (
    VonBertalanffy,
    VonBertalanffyFrancis,
    VonBertalanffyL0,
    VonBertalanffyLr,
    VonBertalanffyMooij,
    VonBertalanffyOmega,
    VonBertalanffySchnute,
    VonBertalanffyT50,
    VonBertalanffyTr,
)

__all__ = [
    "DataError",
    "DataWarning",
    "FormulaError",
    "GrowthModel",
    "GrowthResults",
    "IdentificationWarning",
    "VonBertalanffy",
    "VonBertalanffyFrancis",
    "VonBertalanffyL0",
    "VonBertalanffyLr",
    "VonBertalanffyMooij",
    "VonBertalanffyOmega",
    "VonBertalanffySchnute",
    "VonBertalanffyT50",
    "VonBertalanffyTr",
    "datasets",
    "errors",
    "growth",
]
