"""The models in which fewer parameters differ by group, found all at once from the full one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from vbgrowth.common.arrays import Array, Deferred, quiet
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.fitting.estimate import Estimate
from vbgrowth.fitting.fit import CovarianceRule, Fit
from vbgrowth.fitting.search import locate
from vbgrowth.fitting.setup import Setup
from vbgrowth.fitting.solve import TOLERANCE, solve, solve_from
from vbgrowth.fitting.verdict import is_sharp
from vbgrowth.likelihood.problem import as_loglike
from vbgrowth.solver.descent import Point
from vbgrowth.solver.sharing import MOST_TIED, shared_optima

_ENOUGH = 1e-4  # standard errors, which leaves a chi-square out by 1e-8


@quiet
def simpler_fits(full: Fit, models: Sequence[tuple[str, ...]]) -> dict[tuple[str, ...], Fit]:
    """By what varies in each. There are none unless the full model is well marked."""
    problem = full.setup.problem
    well_marked = full.sharp and problem.curves.coordinates.well_guessed
    if not (full.likelihood.reduces_to_cells and well_marked) or len(full.names) > MOST_TIED:
        return {}
    written = problem.curves.as_written()
    start = full.estimate.params[: problem.layout.size]
    # A sum of squares that is not itself the objective needs the optimum more exactly.
    tolerance = _ENOUGH if full.ssr == full.objective else TOLERANCE
    tied = shared_optima(replace(problem, curves=written), start, models, tolerance)
    # What is sharp with every parameter free is so with fewer.
    x, box = locate(problem, written.shape(tied.x))[0], problem.box
    point = Point(x, *problem.evaluate(x), tied.settled, tied.iterations)
    sharp = is_sharp(problem, point) & ((x > box.lower) & (x < box.upper)).all(1)
    sharp &= abs(point.value - tied.value) < 1e-10 * tied.value
    sharp &= tied.value < 2 * full.objective  # a model that misses more may have several optima
    totals, fits = np.c_[problem.squares(x, tied.value), as_loglike(tied.value, problem.count)], {}
    for i, model in enumerate(models):
        setup, own = full.setup.varying(model), tied.take(np.array([i]))
        fits[model] = (
            _sharp_fit(setup, written, own, *totals[i].tolist())
            if sharp[i]
            else solve(setup, [written.shape(own.x)])
        )
    return fits


def _sharp_fit(
    setup: Setup, written: Parameterization, point: Point, ssr: float, loglike: float
) -> Fit:
    """Most of these are only ever tested, so the estimates wait until they are wanted."""
    likelihood, sample = setup.spec.likelihood, setup.sample
    cov_type = likelihood.cov_types[0]
    return Fit(
        setup,
        Deferred(partial(_estimate, setup, written, point.x)),
        CovarianceRule(cov_type, *likelihood.wald_reference(cov_type, setup.df_resid)),
        status="converged",
        objective=float(point.value[0]),
        ssr=ssr,
        llf=loglike + float(likelihood.offsets(sample).sum()),
        at_bound=(),
        limit=None,
        reasons=(),
        iterations=int(point.iterations[0]),
        sharp=True,
        basis=np.eye(len(setup.spec.names) - len(likelihood.concentrated)),
        dropped=sample.dropped,
    )


def _estimate(setup: Setup, written: Parameterization, x: Array) -> Estimate:
    return solve_from(setup, written.shape(x)).estimate
