"""For each curve: its class, true parameters, constants, and its equation written out afresh."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from peers import Monod

import vbgrowth as vbg


class Case(NamedTuple):
    curve: type
    truth: dict
    constants: dict
    mean: object
    noise: float = 0.01
    seasonal: bool = False

    def formula(self, groups="", **fixed):
        settings = "".join(f", {k}={float(v)!r}" for k, v in (self.constants | fixed).items())
        return f"size ~ {self.curve.term}(age{settings})" + (f" | {groups}" if groups else "")

    def at(self, age, params):
        return self.mean(np.asarray(age, dtype=float), *params)

    def simulate(self, seed=0, each=12, noise=None):
        """Two groups, a and b; the first parameter of b is 6% larger."""
        noise = self.noise if noise is None else noise
        age = np.tile(np.repeat(np.arange(1.0, 13.0), each), 2)
        age += self.seasonal * (np.arange(len(age)) % 12) / 12
        second = np.arange(len(age)) >= len(age) // 2
        first, *rest = self.truth.values()
        mean = self.at(age, [first * (1 + 0.06 * second), *rest])
        size = mean + np.random.default_rng(seed).normal(0, noise * mean.mean(), len(age))
        return pd.DataFrame({"age": age, "size": size, "group": np.where(second, "b", "a")})


def G(K, time):
    return 1 - np.exp(-K * time)


def francis(t, L1, L2, L3):
    r = (L3 - L2) / (L2 - L1)
    return L1 + (L3 - L1) * (1 - r ** (2 * (t - 2) / 8)) / (1 - r**2)


def somers(t, Linf, K, t0, C, ts):
    swing = C * (np.sin(2 * np.pi * (t - ts)) - np.sin(2 * np.pi * (t0 - ts))) / (2 * np.pi)
    return Linf * G(K, t - t0 + swing)


def pauly(t, Linf, Kpr, t0, ts, NGT):
    x = t - (u := ts + (1 - NGT) / 2)
    awake = u + np.floor(x) * (1 - NGT) + np.maximum(x - np.floor(x) - NGT, 0)
    late, early = (np.sin(2 * np.pi * (v - ts) / (1 - NGT)) for v in (awake, t0))
    return Linf * G(Kpr, awake - t0 + (1 - NGT) * (late - early) / (2 * np.pi))


def schnute_richards(t, y1, y2, a, b, c, t1=2, t2=10):
    v = (t**c - t1**c) / (t2**c - t1**c)
    return (y1**b + (y2**b - y1**b) * G(a, (t2 - t1) * v) / G(a, t2 - t1)) ** (1 / b)


def lester(t, h, t1, g, T):
    """Written so that no digits are lost as g nears zero."""
    grown = -np.expm1(-np.log1p(g / 3) * np.maximum(t - T, 0))
    return h * (np.minimum(t, T) - t1) * (1 - grown) + 3 * h / g * grown


CASES = [
    Case(
        vbg.VonBertalanffy,
        {"Linf": 600, "K": 0.25, "t0": -0.6},
        {},
        lambda t, L, K, t0: L * G(K, t - t0),
    ),
    Case(
        vbg.VonBertalanffyL0,
        {"Linf": 600, "K": 0.25, "L0": 80},
        {},
        lambda t, L, K, L0: L0 + (L - L0) * G(K, t),
    ),
    Case(
        vbg.VonBertalanffyTr,
        {"Linf": 600, "K": 0.25, "tr": 4},
        {"Lr": 400},
        lambda t, L, K, tr: 400 + (L - 400) * G(K, t - tr),
    ),
    Case(
        vbg.VonBertalanffyLr,
        {"Linf": 600, "K": 0.25, "Lr": 400},
        {"tr": 4},
        lambda t, L, K, Lr: Lr + (L - Lr) * G(K, t - 4),
    ),
    Case(
        vbg.VonBertalanffySchnute,
        {"L1": 280, "L2": 550, "K": 0.25},
        {"t1": 2, "t2": 10},
        lambda t, a, b, K: a + (b - a) * G(K, t - 2) / G(K, 8),
    ),
    Case(
        vbg.VonBertalanffyFrancis, {"L1": 280, "L2": 480, "L3": 550}, {"t1": 2, "t3": 10}, francis
    ),
    Case(
        vbg.VonBertalanffyOmega,
        {"omega": 150, "K": 0.25, "t0": -0.6},
        {},
        lambda t, w, K, t0: w / K * G(K, t - t0),
    ),
    Case(
        vbg.VonBertalanffyMooij,
        {"Linf": 600, "L0": 80, "omega": 150},
        {},
        lambda t, L, L0, w: L0 + (L - L0) * G(w / L, t),
    ),
    Case(
        vbg.VonBertalanffyT50,
        {"Linf": 600, "t50": 2.2, "t0": -0.6},
        {},
        lambda t, L, t50, t0: L * G(np.log(2) / (t50 - t0), t - t0),
    ),
    Case(
        vbg.Gompertz,
        {"Linf": 600, "g": 0.45, "ti": 3},
        {},
        lambda t, L, g, ti: L * np.exp(-np.exp(-g * (t - ti))),
    ),
    Case(
        vbg.Logistic,
        {"Linf": 600, "g": 0.7, "ti": 4},
        {},
        lambda t, L, g, ti: L / (1 + np.exp(-g * (t - ti))),
    ),
    Case(
        vbg.Richards,
        {"Linf": 600, "g": 0.8, "ti": 4.5, "b": -1.7},
        {},
        lambda t, L, g, ti, b: L * (1 - b * np.exp(-g * (t - ti))) ** (1 / b),
    ),
    Case(
        vbg.VonBertalanffyWeight,
        {"Winf": 900, "K": 0.35, "t0": -0.5, "b": 2.5},
        {},
        lambda t, W, K, t0, b: W * G(K, t - t0) ** b,
    ),
    Case(
        vbg.Schnute,
        {"y1": 130, "y2": 550, "a": 0.4, "b": 0.4},
        {"t1": 2, "t2": 10},
        lambda t, y1, y2, a, b: (y1**b + (y2**b - y1**b) * G(a, t - 2) / G(a, 8)) ** (1 / b),
    ),
    Case(
        vbg.Weibull,
        {"Winf": 900, "eta": 6, "beta": 2.2, "t0": -1},
        {},
        lambda t, W, eta, beta, t0: W * G(1, ((t - t0) / eta) ** beta),
    ),
    Case(
        vbg.GeneralizedWeibull,
        {"Winf": 900, "eta": 7, "beta": 3, "c": 0.5, "t0": -0.4},
        {},
        lambda t, W, eta, beta, c, t0: W * G(1, ((t - t0) / eta) ** beta) ** c,
        0.001,
    ),
    Case(
        vbg.SeasonalSomers,
        {"Linf": 600, "K": 0.25, "t0": -0.6, "C": 0.7, "ts": 0.3},
        {},
        somers,
        0.002,
        seasonal=True,
    ),
    Case(
        vbg.SeasonalPauly,
        {"Linf": 600, "Kpr": 0.35, "t0": -0.6, "ts": 0.3, "NGT": 0.26},
        {},
        pauly,
        0.002,
        seasonal=True,
    ),
    Case(
        vbg.GompertzL0,
        {"Linf": 600, "g": 0.45, "L0": 40},
        {},
        lambda t, L, g, L0: L * (L0 / L) ** np.exp(-g * t),
    ),
    Case(
        vbg.LogisticL0,
        {"Linf": 600, "g": 0.7, "L0": 35},
        {},
        lambda t, L, g, L0: L / (1 + (L / L0 - 1) * np.exp(-g * t)),
    ),
    Case(
        vbg.SchnuteRichards,
        {"y1": 130, "y2": 550, "a": 0.4, "b": 0.4, "c": 1.3},
        {"t1": 2, "t2": 10},
        schnute_richards,
        0.001,
    ),
    Case(vbg.Lester, {"h": 80, "t1": -0.5, "g": 0.45, "T": 4.5}, {}, lester, 0.003),
    Case(
        vbg.VonBertalanffyTwoPhase,
        {"Linf": 600, "K1": 0.15, "K2": 0.4, "t0": -0.6, "T": 4.5},
        {},
        lambda t, L, K1, K2, t0, T: (
            L * G(1, K1 * (np.minimum(t, T) - t0) + K2 * np.maximum(t - T, 0))
        ),
        0.003,
    ),
    Case(Monod, {"Linf": 700, "h": 3}, {}, lambda t, L, h: L * t / (h + t)),
]


TAG_CASES = [
    Case(vbg.Fabens, {"Linf": 100, "K": 0.3}, {}, lambda L1, dt, L, K: L1 + (L - L1) * G(K, dt)),
    Case(
        vbg.GompertzTags,
        {"Linf": 100, "g": 0.4},
        {},
        lambda L1, dt, L, g: L * (L1 / L) ** np.exp(-g * dt),
    ),
    Case(
        vbg.LogisticTags,
        {"Linf": 100, "g": 0.6},
        {},
        lambda L1, dt, L, g: L / (1 + (L / L1 - 1) * np.exp(-g * dt)),
    ),
    *(
        Case(
            vbg.RichardsTags,
            {"Linf": 100, "g": g, "b": b},
            {},
            lambda L1, dt, L, g, b: L * (1 + ((L1 / L) ** b - 1) * np.exp(-g * dt)) ** (1 / b),
        )
        for g, b in ((0.35, 0.6), (0.9, -3))
    ),
    Case(
        vbg.InverseLogisticTags,
        {"dLmax": 15, "L50": 60, "L95": 90},
        {},
        lambda L1, dt, most, L50, L95: L1 + most * dt / (1 + 19 ** ((L1 - L50) / (L95 - L50))),
    ),
]
