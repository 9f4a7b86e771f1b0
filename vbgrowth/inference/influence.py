"""How much each fish moves a least-squares fit, by the regression that it is near its optimum."""

import math

import numpy as np
import pandas as pd
from scipy import special

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.fitting.fit import Fit
from vbgrowth.likelihood.optimum import Linearised

_MAX_VALUES = 200_000_000  # fish times coefficients


def linear_model(fit: Fit, what: str) -> Linearised:
    fit.require_success("it has no residuals")
    if fit.spec.design.summarised:
        raise DataError(f"{what} needs individual fish, not a summary table.")
    if (model := fit.optimum.linearised) is None:
        raise FormulaError(
            f"{what} needs a least-squares fit with one sigma. For this model, diagnostics() finds "
            "the outlying and influential fish, and compare_lr_test tests a term."
        )
    return model


class Influence:
    """The influence of each fish, under the names of OLS's `get_influence`.

    The measures are exact for a curve that is linear in its parameters, and otherwise are those of
    one Gauss-Newton step. They are NaN for a fish that alone fixes part of the curve.

    Attributes
    ----------
    hat_matrix_diag : ndarray
        The leverage.
    resid_studentized_internal, resid_studentized_external : ndarray
        Residuals over their standard error, with and without the fish in sigma.
        `resid_studentized` is the former.
    resid_press : ndarray
        The weighted residual from the fit without the fish.
    cooks_distance : (ndarray, ndarray)
        Cook's distance, and its tail probability in F.
    dffits, dffits_internal : (ndarray, float)
        The scaled change in the fish's fitted size, and the usual threshold.
    """

    @quiet
    def __init__(self, fit: Fit) -> None:
        self._fit, self._model = fit, linear_model(fit, "get_influence")
        leverage, count, size = fit.optimum.leverage, fit.nobs, fit.spec.curve_df
        self._room = np.where(leverage < 1 - 1e-8, 1 - leverage, np.nan)
        internal = self._model.residuals / np.sqrt(self._room * fit.ssr / fit.df_resid)
        # The estimate of sigma without each fish, over that with it.
        self._ratio = np.sqrt(np.maximum(fit.df_resid - internal**2, 0) / (fit.df_resid - 1))
        self.hat_matrix_diag, self.resid_press = leverage.copy(), self._model.residuals / self._room
        self.resid_studentized = self.resid_studentized_internal = internal
        self.resid_studentized_external = internal / self._ratio
        moved, threshold = internal * np.sqrt(leverage / self._room), 2 * math.sqrt(size / count)
        self.cooks_distance = moved**2 / size, special.fdtrc(size, fit.df_resid, moved**2 / size)
        self.dffits_internal, self.dffits = (moved, threshold), (moved / self._ratio, threshold)

    @property
    def _through(self) -> Array:
        """From the coordinates to the coefficients of the curve; NaN for one with no error."""
        estimate, size = self._fit.estimate, len(self._model.inverse)
        return np.where(estimate.undetermined[:size, None], np.nan, estimate.jacobian[:size, :size])

    @property
    @quiet
    def dfbeta(self) -> Array:
        """Each coefficient of the curve less its value without the fish, as (fish, coefficient)."""
        model = self._model
        if math.prod(model.slopes.shape) > _MAX_VALUES:
            raise DataError(f"dfbeta would have over {_MAX_VALUES:,} values, which is the limit.")
        moves = model.slopes @ (model.inverse @ self._through.T)
        return np.asarray(moves * (model.residuals / self._room)[:, None])

    @property
    @quiet
    def dfbetas(self) -> Array:
        """`dfbeta` in standard errors."""
        fit, through = self._fit, self._through
        variances = (through @ self._model.inverse * through).sum(1) * fit.ssr / fit.df_resid
        return np.asarray(self.dfbeta / self._ratio[:, None] / np.sqrt(variances))

    def summary_frame(self) -> pd.DataFrame:
        """All the measures, with a row for each fish."""
        dfbetas = zip(self._fit.names, self.dfbetas.T, strict=False)
        columns = {f"dfb_{name}": values for name, values in dfbetas} | {
            "cooks_d": self.cooks_distance[0],
            "standard_resid": self.resid_studentized_internal,
            "hat_diag": self.hat_matrix_diag,
            "dffits_internal": self.dffits_internal[0],
            "student_resid": self.resid_studentized_external,
            "dffits": self.dffits[0],
        }
        return pd.DataFrame(columns, self._fit.sample.index)
