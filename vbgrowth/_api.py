"""The public names."""

import vbgrowth.datasets as datasets
import vbgrowth.errors as errors
from vbgrowth._common import DataError, DataWarning, FormulaError, IdentificationWarning
from vbgrowth.base.comparison import compare
from vbgrowth.base.model import GrowthModel, growth
from vbgrowth.base.results import GrowthResults
from vbgrowth.curves.schnute import Schnute
from vbgrowth.curves.sigmoid import Gompertz, Logistic, Richards, VonBertalanffyWeight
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
from vbgrowth.curves.weibull import GeneralizedWeibull, Weibull

__all__ = [
    "DataError",
    "DataWarning",
    "FormulaError",
    "GeneralizedWeibull",
    "Gompertz",
    "GrowthModel",
    "GrowthResults",
    "IdentificationWarning",
    "Logistic",
    "Richards",
    "Schnute",
    "VonBertalanffy",
    "VonBertalanffyFrancis",
    "VonBertalanffyL0",
    "VonBertalanffyLr",
    "VonBertalanffyMooij",
    "VonBertalanffyOmega",
    "VonBertalanffySchnute",
    "VonBertalanffyT50",
    "VonBertalanffyTr",
    "VonBertalanffyWeight",
    "Weibull",
    "compare",
    "datasets",
    "errors",
    "growth",
]
