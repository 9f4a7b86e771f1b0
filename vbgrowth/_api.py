"""The public names."""

import vbgrowth.datasets as datasets
import vbgrowth.errors as errors
import vbgrowth.stochastic as stochastic
from vbgrowth.base.comparison import compare
from vbgrowth.base.many import fit_many
from vbgrowth.base.model import GrowthModel, growth
from vbgrowth.base.results import GrowthResults
from vbgrowth.common.exceptions import DataError, DataWarning, FormulaError, IdentificationWarning
from vbgrowth.curves.schnute import Schnute
from vbgrowth.curves.seasonal import SeasonalPauly, SeasonalSomers
from vbgrowth.curves.sigmoid import Gompertz, Logistic, Richards, VonBertalanffyWeight
from vbgrowth.curves.tagging import Fabens, Grotag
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
from vbgrowth.files.reading import read_table
from vbgrowth.stochastic.models import Doleans, TimeChange

__all__ = [
    "DataError",
    "DataWarning",
    "Doleans",
    "Fabens",
    "FormulaError",
    "GeneralizedWeibull",
    "Gompertz",
    "Grotag",
    "GrowthModel",
    "GrowthResults",
    "IdentificationWarning",
    "Logistic",
    "Richards",
    "Schnute",
    "SeasonalPauly",
    "SeasonalSomers",
    "TimeChange",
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
    "fit_many",
    "growth",
    "read_table",
    "stochastic",
]
