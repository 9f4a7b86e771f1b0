"""Priors as plain data."""

from collections.abc import Iterable

from scipy import stats

from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.storage import State
from vbgrowth.likelihood.prior import Belief, LognormalPrior, NormalPrior, Prior, uniform


def beliefs_state(beliefs: Iterable[Belief]) -> list[State]:
    return [vars(own) | {"prior": _prior_state(own.prior)} for own in beliefs]


def beliefs_from(states: Iterable[State]) -> tuple[Belief, ...]:
    return tuple(Belief(own["slot"], own["groups"], _prior_from(own["prior"])) for own in states)


def _prior_state(prior: Prior) -> State:
    name = prior.family.name
    if type(getattr(stats, name, None)) is not type(prior.family):
        raise FormulaError(
            f"The prior {prior.text} is of a class of your own, so it could not be loaded again. "
            "Use one of scipy's distributions."
        )
    return {"family": name, "args": prior.args, "text": prior.text, "support": prior.support}


def _prior_from(state: State) -> Prior:
    if (name := state["family"]) == "uniform":
        return uniform(*state["support"])
    closed = {"normal": NormalPrior, "lognormal": LognormalPrior}
    kind = closed.get(state["text"].partition("(")[0], Prior)
    return kind(getattr(stats, name), state["args"], state["text"])
