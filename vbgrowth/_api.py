"""The public names."""

import vbgrowth.datasets as datasets
import vbgrowth.errors as errors
import vbgrowth.stochastic as stochastic
from vbgrowth.common.exceptions import DataError, DataWarning, FormulaError, IdentificationWarning
from vbgrowth.files.back_calculation import back_calculate
from vbgrowth.files.reading import read_table
from vbgrowth.formula.length_bins import LengthBins
from vbgrowth.models.functions import compare, fit_many, growth
from vbgrowth.models.model import GrowthModel
from vbgrowth.models.results import GrowthResults
from vbgrowth.models.terms.schnute import Schnute, SchnuteRichards
from vbgrowth.models.terms.seasonal import SeasonalPauly, SeasonalSomers
from vbgrowth.models.terms.sigmoid import (
    Gompertz,
    GompertzL0,
    Logistic,
    LogisticL0,
    Richards,
)
from vbgrowth.models.terms.stochastic import Doleans, TimeChange
from vbgrowth.models.terms.tagging import (
    Fabens,
    GompertzTags,
    Grotag,
    InverseLogisticTags,
    LogisticTags,
    RichardsTags,
)
from vbgrowth.models.terms.two_phase import Lester, VonBertalanffyTwoPhase
from vbgrowth.models.terms.von_bertalanffy import (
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
from vbgrowth.models.terms.weight import GeneralizedWeibull, VonBertalanffyWeight, Weibull

__all__ = [
    "DataError",
    "DataWarning",
    "Doleans",
    "Fabens",
    "FormulaError",
    "GeneralizedWeibull",
    "Gompertz",
    "GompertzL0",
    "GompertzTags",
    "Grotag",
    "GrowthModel",
    "GrowthResults",
    "IdentificationWarning",
    "InverseLogisticTags",
    "LengthBins",
    "Lester",
    "Logistic",
    "LogisticL0",
    "LogisticTags",
    "Richards",
    "RichardsTags",
    "Schnute",
    "SchnuteRichards",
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
    "VonBertalanffyTwoPhase",
    "VonBertalanffyWeight",
    "Weibull",
    "back_calculate",
    "compare",
    "datasets",
    "errors",
    "fit_many",
    "growth",
    "read_table",
    "stochastic",
]
