"""A `Spec` placed on a `Sample`, once the one is known to support the other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.curves.bounds import Bound, as_learnt
from vbgrowth.curves.context import Context, extent
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.curves.shape import Shape
from vbgrowth.fitting.design_checks import design_cautions
from vbgrowth.fitting.reader_checks import reader_cautions
from vbgrowth.fitting.sufficiency import check_fixed, check_ranges, check_support
from vbgrowth.formula.extra_columns import clusters_of
from vbgrowth.formula.options import Options
from vbgrowth.formula.parse import Formula
from vbgrowth.formula.reading import read_model
from vbgrowth.formula.spec import Spec
from vbgrowth.formula.table import Column, Data
from vbgrowth.formula.term import Term, numerical
from vbgrowth.likelihood.contributions import Contributions
from vbgrowth.likelihood.prior import Belief
from vbgrowth.likelihood.problem import Problem
from vbgrowth.likelihood.scatter import Settings
from vbgrowth.sample.sample import Digest, Sample
from vbgrowth.solver.dual import value_of
from vbgrowth.solver.subspace import Subspace


@dataclass(frozen=True, eq=False)
class Setup:
    spec: Spec
    data: Sample | Digest
    context: Context

    @classmethod
    def read(cls, term: Term, formula: Formula, data: Data, options: Options) -> Self:
        return cls.of(*read_model(term, formula, data, options))

    @classmethod
    @quiet
    def of(cls, spec: Spec, sample: Sample) -> Self:
        check_support(spec, sample)
        index = sample.cell_index
        ends = float(index.first.min()), float(index.last.max())
        known = numerical(spec.term.fill_constants(spec.settings, *ends)) | spec.held
        spec.curve.check(known)
        spec.scatter.check(known)
        learnt = spec.curve.learn(sample, known) | spec.likelihood.learn(sample)
        learnt |= as_learnt(spec.ranges, sample.groups)
        for linear in spec.design.linear.values():
            learnt |= linear.scales()
        scale = extent(index, sample.size.mean(keepdims=True))
        context = Context(**scale, known=known, learnt=learnt, pin=np.full((1, 1, 1), np.nan))
        setup = cls(spec, sample, context)
        if spec.fixed:
            check_fixed(spec, setup.curves.domains)
        if spec.bounds or spec.priors:
            check_ranges(spec, setup.curves)
        return setup

    @property
    def has_data(self) -> bool:
        return isinstance(self.data, Sample)

    @property
    def sample(self) -> Sample:
        if not isinstance(self.data, Sample):
            raise DataError("This needs the data, which remove_data() discarded. Fit again.")
        return self.data

    @property
    def nobs(self) -> float:
        return self.data.nobs

    @property
    def df_resid(self) -> float:
        return self.nobs - self.spec.curve_df

    def clusters(self, groups: Column, option: str = "groups") -> Array:
        """Of the fish, and then of any unaged rows that the fit's covariance counts too."""
        unaged = "two-phase" in self.spec.likelihood.cov_types
        return clusters_of(self.sample, groups, option, unaged)

    @cached_property
    def cautions(self) -> list[str]:
        """Where the sample does not look as if it was taken in the way that the model assumes."""
        if not isinstance(self.data, Sample):
            return []
        return [*design_cautions(self.spec, self.data), *reader_cautions(self.spec, self.data)]

    @cached_property
    def constants(self) -> Settings:
        return self.spec.term.fill_constants({**self.spec.settings, **self.context.known}, 0, 0)

    @cached_property
    def curves(self) -> Parameterization:
        """In the coordinates of the search."""
        return self.spec.parameterization(self.spec.likelihood, self.context)

    @cached_property
    def all_curves(self) -> Parameterization:
        """The same, with any parameter that the search concentrates out."""
        return self.spec.parameterization(self.spec.likelihood.unconcentrated, self.context)

    @cached_property
    @quiet
    def problem(self) -> Problem:
        problem = self.spec.likelihood.problem(self.curves, self.sample)
        if (constraint := self.spec.constraint) is None:
            return problem
        domains = self.curves.domains
        scales = {
            name: own.centre if own.scale is None else own.scale for name, own in domains.items()
        }
        scale = self.curves.layout.pack(scales, (1,))[0]
        within = Subspace.of(constraint.matrix[:, : len(scale)], constraint.target, scale)
        return replace(problem, subspace=within)

    @cached_property
    def contributions(self) -> Contributions:
        """The likelihood of each row or unit, in the user's parameters."""
        if self.spec.design.summarised and not self.spec.scatter.is_normal:
            raise DataError("This likelihood needs individual fish, not a summary table.")
        likelihood = self.spec.likelihood.unconcentrated
        return likelihood.contributions(self.all_curves.as_written(), self.sample)

    @property
    def log_jacobian(self) -> float:
        if isinstance(self.data, Digest):
            return self.data.log_jacobian
        return float(self.data.log_jacobian(self.spec.scatter.log).sum())

    def varying(self, vary: tuple[str, ...]) -> Self:
        """The model nested in this one in which only these differ by group."""
        return (
            self
            if vary == self.spec.vary
            else replace(self, spec=replace(self.spec, vary=vary, labels=()))
        )

    def knowing(self, bounds: tuple[Bound, ...], priors: tuple[Belief, ...]) -> Self:
        spec = replace(self.spec, bounds=bounds, priors=priors, labels=())
        groups = len(spec.design.grouping)
        learnt = {**self.context.learnt, **as_learnt(spec.ranges, groups)}
        return replace(self, spec=spec, context=replace(self.context, learnt=learnt))

    def with_nodes(self, nodes: int | None) -> Self:
        """Of quadrature for each random effect. None leaves a fit to choose enough."""
        if (effects := self.spec.random) is None or effects.nodes == nodes:
            return self
        return replace(self, spec=replace(self.spec, random=replace(effects, nodes=nodes)))

    def relabelled(self, labels: Sequence[str]) -> Self:
        if [*labels] == self.spec.names:
            return self
        if len({*labels}) != len(self.spec.names) or len(labels) != len(self.spec.names):
            raise FormulaError(f"exog_names must be {len(self.spec.names)} distinct names.")
        return replace(self, spec=replace(self.spec, labels=tuple(labels)))

    @quiet
    def written(self, params: Array) -> Shape:
        """The curves with these coefficients."""
        return self.curves.as_written().shape(params[None])

    def scaled_by(self, start: Array) -> Self:
        """With a user's starting coefficients in place of the guess that the curve lacks."""
        values, groups = self.curves.as_written().values(start[None]), self.curves.layout.groups
        own = [np.resize(value_of(values[name]), groups) for name in self.spec.curve.parameters]
        learnt = {**self.context.learnt, **self.spec.curve.learn_start(np.stack(own, axis=1))}
        return replace(self, context=replace(self.context, learnt=learnt))

    def without_data(self) -> Self:
        return replace(self, data=Digest(self.nobs, self.data.fingerprint, self.log_jacobian))
