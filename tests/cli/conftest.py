import json

import numpy as np
import pytest

from vbgrowth.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, fish):
    """Runs the command in a folder that holds fish.csv. Gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    fish.assign(lake=np.resize(["a", "b", "c"], len(fish)), w=1 + fish.index % 2).to_csv(
        "fish.csv", index=False
    )

    def run(*arguments):
        try:
            status = main([*map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def answer(run):
    def answer(*arguments, status=0):
        found, out, err = run(*arguments, "--json")
        assert found == status, err
        return json.loads(out, parse_constant=pytest.fail)

    return answer
