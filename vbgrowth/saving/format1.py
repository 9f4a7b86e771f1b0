"""Converting what was saved in format 1. No other module knows of that format."""

from typing import cast

from vbgrowth.common.storage import Reduced, State
from vbgrowth.formula.term import numerical

# Format 1 did not name its coordinates. These are the ones that it used, and must never change.
_VON_BERTALANFFY = (
    *("vb", "vb_l0", "vb_tr", "vb_lr", "vb_schnute", "vb_francis", "vb_omega", "vb_mooij"),
    *("vb_t50", "vb_timechange", "vb_doleans"),
)
_OF_CURVE = {
    **dict.fromkeys(_VON_BERTALANFFY, "von Bertalanffy 1"),
    **dict.fromkeys(("gompertz", "logistic", "richards", "vb_weight"), "Richards 1"),
    **dict.fromkeys(("weibull", "gen_weibull"), "Weibull 1"),
    **dict.fromkeys(("vb_somers", "vb_pauly"), "seasonal 1, on von Bertalanffy 1"),
    "schnute": "Schnute 1",
    "fabens": "Fabens 1",
    "grotag": "GROTAG 1",
}
_OF_USERS, _OF_OTHERS = "the parameters themselves", "each parameter in its domain 1"


def upgrade(kind: str, state: State) -> State:
    if kind == "model":
        return {"setup": _setup(state)}
    if kind == "results":
        return {"fit": _fit(state), "settings": state["settings"]}
    if kind in ("bootstrap", "diagnostics"):
        return state | {"fit": _state_of(state["fit"])["fit"]}
    if kind == "stepdown":  # its tests drew no random numbers, so they are made again
        return state | {"testing": {"name": state["test"]}, "tests": None}
    return state


def _state_of(loaded: object) -> State:
    """Objects inside another were pickled by themselves, and so are loaded already."""
    _, (state,) = cast(Reduced, loaded.__reduce__())
    return state


def _setup(model: State) -> State:
    context, sampling = dict(model["setting"]), model["sampling"]
    context["known"], context["learnt"] = numerical(context["known"]), context.pop("guesses")
    state = {
        "spec": model | sampling | {"mixture": sampling["mixed"], "constraint": None},
        "context": context,
    }
    if model["sample"] is not None:
        return state | {"sample": model["sample"]}
    digest = {name: model[name] for name in ("nobs", "fingerprint")}
    return state | {"digest": digest | {"log_jacobian": model["offset"]}}


def _fit(results: State) -> State:
    setup, outcome = _state_of(results["model"])["setup"], results["outcome"]
    estimate, rule = dict(results["estimate"]), dict(results["covariance"])
    for old, new in (("cov", "covariance"), ("drift", "flat_steps"), ("lost", "undetermined")):
        estimate[new] = estimate.pop(old)
    del rule["df_correction"]
    curve = _OF_CURVE.get(setup["spec"]["term"], _OF_USERS)
    return {
        **outcome,
        "setup": setup,
        "coordinates": {"curve": curve, "others": _OF_OTHERS},
        "estimate": estimate,
        "rule": rule | {"df": outcome["df_inference"]},
        # The warning about the covariance is now read off the covariance itself.
        "reasons": tuple(text for text in outcome["warnings"] if not text.startswith("cov_type=")),
        "notes": tuple(results["notes"] or ()),
    }
