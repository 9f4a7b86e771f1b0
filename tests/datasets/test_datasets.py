import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg
from vbgrowth.datasets._simulate_walleye import simulate


def test_the_script_draws_the_bundled_walleye(fish):
    assert fish.to_dict() == simulate().to_dict()


def test_the_simulated_walleye_follow_the_papers_curves(fit):
    assert (abs(fit.params - [671, 585, 0.17, 3.87, 4.76, 23.3]) < 2 * fit.bse).all()


def test_the_published_tables():
    assert vbg.datasets.load("cisco")["weight"].sum() == 4020
    herring = vbg.datasets.load("herring")
    assert herring["count"].sum() == 1255
    assert_allclose(herring["sd"] ** 2, herring["variance"])
    with pytest.raises(vbg.DataError, match="walleye_simulated"):
        vbg.datasets.load("walleye")


def test_the_demo(tmp_path):
    (tmp_path / "vbgrowth-demo.png").write_text("mine")
    command = [sys.executable, "-m", "vbgrowth", "demo"]
    text = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    for part in ("simulated", "Linf and tr differ", "95% profile"):
        assert part in text
    assert (tmp_path / "vbgrowth-demo-2.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "vbgrowth-demo.png").read_text() == "mine"
