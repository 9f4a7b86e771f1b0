import os
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from hypothesis import settings

import vbgrowth as vbg

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_folder():
    folder = os.environ.get("VBGROWTH_REFERENCE_DATA")
    if not folder:
        pytest.skip("set VBGROWTH_REFERENCE_DATA to the folder of published data to run this")
    return Path(folder)


@pytest.fixture(scope="session")
def read(reference_folder):
    return lambda name: pd.read_csv(reference_folder / name, na_values=".")


@pytest.fixture(scope="session")
def walleye(read):
    return read("published/walleye.csv").query("Year == 2012").dropna(subset="Sex")


@pytest.fixture
def fish():
    return vbg.datasets.load("walleye_simulated")


@pytest.fixture
def fit(fish):
    return vbg.growth("length ~ vb_tr(age, Lr=432) | sex", fish, vary=["Linf", "tr"]).fit()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
