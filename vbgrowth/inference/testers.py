"""The tests that a step-down can use, and the choice among them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from vbgrowth.common.arguments import check_count, choose
from vbgrowth.common.arrays import Array, Seed
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import MAXIMUM_LIKELIHOOD, VARY, Advice, Message
from vbgrowth.common.words import listing
from vbgrowth.fitting.fit import CovarianceRule, Fit
from vbgrowth.fitting.setup import Setup
from vbgrowth.formula.spec import Spec
from vbgrowth.formula.table import Column
from vbgrowth.formula.units import RANDOM
from vbgrowth.inference import wald
from vbgrowth.inference.bootstrap.draws import MAX_REPLICATES
from vbgrowth.inference.bootstrap.null import resampled_pvalue
from vbgrowth.inference.covariance import fixes_curve_alone, with_covariance
from vbgrowth.inference.hypotheses import Test, f_test, lr_test
from vbgrowth.inference.terms import model_terms
from vbgrowth.sample.sample import Sample


@dataclass(frozen=True)
class Testing:
    """A user's choice of test, and what it needs."""

    name: str
    nrep: int = 0
    clusters: Array | None = None
    cluster_name: str = ""
    clusters_by_group: tuple[int, ...] = ()  # how many hold fish of each group

    @property
    def cluster_count(self) -> int:
        return 0 if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def tester(self) -> "Tester":
        return TESTERS[self.name]


class Tester(NamedTuple):
    words: str
    test: Callable[[Fit, Fit], Test]  # of the reduced and the full fit
    resampling: str | None = None  # the bootstrap that replaces its p-value
    takes_clusters: bool = False
    is_robust: bool = False  # to unequal scatter, even without clusters

    def run(self, reduced: Fit, full: Fit, testing: Testing, rng: Seed) -> Test:
        test = self.test(reduced, full)
        if self.resampling is None:
            return test
        how = self.resampling, testing.clusters, testing.nrep, rng
        return test._replace(pvalue=resampled_pvalue(reduced, full, *how))


def _wald_test(reduced: Fit, full: Fit) -> Test:
    spec, terms = full.spec, model_terms(full)
    shared = [name for name in spec.vary if name not in reduced.spec.vary]
    own = [terms[f"{name}:{spec.design.grouping.name}"] for name in shared]
    if np.isnan(full.estimate.errors[np.concatenate([term.columns for term in own])]).any():
        instead = "wild" if "wild" in full.likelihood.tests else "bootstrap"
        raise DataError(
            f"There is no Wald test of {listing(shared)}: the model in which {listing(spec.vary)} "
            f"differ is {full.status if not full.converged else 'on a bound'}, so a standard "
            "error is missing. Fix a parameter",
            *((", or use ", Advice("test", instead)) if full.has_criteria else ()),
            ".",
        )
    hypothesis = np.vstack([term.hypothesis(len(full.names)) for term in own])
    (chi2, rank), df = (
        wald.Contrast.of(full, hypothesis, None).jointly(None),
        float(len(hypothesis)),
    )
    if rank < df or (full.rule.clusters is not None and df > full.rule.df):
        raise DataError(
            f"The covariance can test only {rank} of the {df:g} differences in {listing(shared)}, "
            "as happens with too few clusters. Name fewer parameters in ",
            VARY,
            ".",
        )
    if not full.rule.use_t:
        return Test(chi2, df, np.nan, float(special.chdtrc(df, chi2)))
    # Hotelling's F, since the clusters give a whole covariance matrix and not just a scale.
    spare = full.rule.df if full.rule.clusters is None else full.rule.df - df + 1
    f = chi2 / df * spare / full.rule.df
    return Test(f, df, spare, float(special.fdtrc(df, spare, f)))


TESTERS = {
    "F": Tester("extra-sum-of-squares F", f_test),
    "LR": Tester("likelihood-ratio", lr_test),
    "wild": Tester("wild-bootstrap F", f_test, "signs", takes_clusters=True, is_robust=True),
    "bootstrap": Tester("parametric-bootstrap likelihood-ratio", lr_test, "parametric"),
    "wald": Tester("Wald", _wald_test, takes_clusters=True),
}


def offered_tests(spec: Spec, clustered: bool = False) -> list[str]:
    """The default comes first."""
    names = spec.likelihood.tests if spec.estimator == "ml" else ("wald",)
    return [name for name in names if TESTERS[name].takes_clusters or not clustered]


def has_wild_test(spec: Spec) -> bool:
    return "wild" in offered_tests(spec) and not spec.design.summarised


def choose_testing(
    setup: Setup, test: str | None, cluster: Column | None, nrep: int, alpha: float
) -> Testing:
    spec, nrep = setup.spec, check_count("nrep", nrep, 1, MAX_REPLICATES)
    offered = offered_tests(spec, cluster is not None)
    name = choose("test", test or offered[0], [*TESTERS])
    tester, instead = TESTERS[name], Message("Use ", Advice("test", offered[0]))
    if name not in offered_tests(spec):
        needs = (
            "least squares with one sigma"
            if "LR" in offered_tests(spec)
            else "a likelihood, and no priors"
        )
        raise FormulaError(f"{name} tests need {needs}. ", instead, " for this model.")
    if name not in offered:
        raise FormulaError(f"{name} tests would ignore the clusters. ", instead, ".")
    if cluster is not None and spec.priors:
        raise FormulaError("A fit with priors cannot allow for clusters. Use ", RANDOM, " effects.")
    if cluster is not None and spec.estimator != "ml":
        raise FormulaError(
            "A fit by moments cannot allow for clusters. Use ", MAXIMUM_LIKELIHOOD, "."
        )
    if spec.design.summarised and (tester.is_robust or cluster is not None):
        raise DataError(
            "This test needs individual fish, not a summary table. For unequal scatter use ",
            Advice("variance", "cv"),
            ".",
        )
    if tester.resampling and not 1 / (1 + nrep) < alpha:
        raise FormulaError(
            f"With {nrep} replicates no p-value can be below {alpha:g}. Use ",
            Advice("nrep", replicates_for(alpha)),
            ".",
        )
    testing = Testing(name, nrep if tester.resampling else 0)
    if cluster is None:
        return testing
    clusters = setup.clusters(cluster, "cluster")
    if max(counts := _clusters_by_group(setup.sample, clusters)) < 2:
        raise DataError(
            f"Each {spec.design.grouping.name} lies in a single cluster, so a difference between "
            "groups cannot be told from one between clusters. Name a finer unit, such as the haul."
        )
    label = cluster if isinstance(cluster, str) else ""
    return replace(testing, clusters=clusters, cluster_name=label, clusters_by_group=counts)


def replicates_for(alpha: float) -> int:
    """Enough that a p-value near `alpha` is known to about 15%."""
    return min(10 * math.ceil(5 / alpha - 1e-9) - 1, MAX_REPLICATES)


def _clusters_by_group(sample: Sample, clusters: Array) -> tuple[int, ...]:
    known, count = sample.group >= 0, int(clusters.max()) + 1
    pairs = np.unique(sample.group[known].astype(np.int64) * count + clusters[: len(known)][known])
    return tuple(np.bincount(pairs // count, minlength=sample.groups).tolist())


def with_covariance_for(fit: Fit, testing: Testing) -> Fit:
    """The fit with standard errors that allow for whatever the test does."""
    if (clusters := testing.clusters) is not None:
        rule = CovarianceRule("cluster", True, float(clusters.max()), clusters)
    elif testing.tester.is_robust:
        exists = fit.failed or not fixes_curve_alone(fit.optimum).any()
        rule = CovarianceRule("HC3" if exists else "HC1", False, fit.df_resid)
    else:
        return fit
    return with_covariance(fit, rule)
