import pickle

import pytest

import vbgrowth as vbg
from vbgrowth.cli.advice import with_flags
from vbgrowth.common.messages import message_of


def test_advice_is_spelt_for_python_and_for_the_command(fish):
    fish.loc[0, "age"] = None
    with pytest.raises(vbg.DataError, match="pass missing='drop' to") as caught:
        vbg.growth("length ~ vb(age)", fish, missing="raise")
    from_a_worker = pickle.loads(pickle.dumps(caught.value))
    assert "pass --missing drop to" in with_flags(message_of(from_a_worker))


def test_a_users_text_is_never_taken_for_advice(fish):
    fish["errors='t'"] = fish["age"].mask(fish.index == 0)
    with pytest.raises(vbg.DataError) as caught:
        vbg.growth("length ~ vb(`errors='t'`)", fish, missing="raise")
    assert with_flags(message_of(caught.value)).startswith("errors='t' is missing")
