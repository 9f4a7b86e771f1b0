"""A large file is parsed by pandas, and must read just as it does when split in Python."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import vbgrowth as vbg
from vbgrowth.files import blocks, plain, reading

RNG, COUNT = np.random.default_rng(1), 4000
FISH = pd.DataFrame(
    {
        "tag": [f"W-{i:06}" for i in range(COUNT)],
        "serial": np.arange(1, COUNT + 1),
        "sex": RNG.choice(["F", "M", "NA"], COUNT),
        "age": RNG.integers(1, 15, COUNT),
        "length": RNG.normal(500, 80, COUNT).round(2),
        "weight": np.where(RNG.random(COUNT) < 0.1, np.nan, RNG.integers(50, 4000, COUNT)),
        "note": RNG.choice(
            ["", "cut, then sewn", 'a 2" mesh', "Léman"], COUNT, p=[0.85, *[0.05] * 3]
        ),
    }
).astype({"weight": "Int64"})
LINES = FISH.to_csv(index=False).splitlines()
MEANS = FISH[["age", "length"]].mean().round(2).tolist()
# Each is put in the middle of the file, and at its end.
ODD_LINES = [
    *("", ",,,,,,", "# second net", "Aged by otolith", LINES[0], "W-1,7,F,3", "W-1,7,F,3,400,5,,"),
    *("W-1,7,F,3,400,5,,more", "tag,serial,age,sex,length,weight,note", 'W-1,7,F,3,400,5,"a\nb"'),
    *('W-1,7,F,3,400,5,"a\nW-2,8,F,3,400,5,b"', 'W-1,7,F,3,400,5,5" mesh', 'W-1,7,F,3,400,5,"open'),
    "Mean,,,{},{},,".format(*MEANS),
    f"Grand total,,,,{FISH['length'].sum():.2f},,",
    *(f"{tag},7,F,3,400,5," for tag in ("NA", " W-000001 ", "Total", "e\u0301tude", "12", '"W,1"')),
    "W-1,7,F,3,400,5,,more\nW-1,7,F,3,400,5",  # as many commas as two whole rows
    'W-1,7,F,3,400,5\nW-1,7,F,3,400,5,"a,b"',
    *(f"W-1,{serial},F,3,400,5," for serial in ("007", "1.000", "2.5", "-3", "1e3", "1" * 18, "x")),
    *(
        f"W-1,7,F,3,{length},5,"
        for length in ("lost", ">500", "inf", '"1,250.5"', '"4,5"', " 40.5 ", "Na", "-99.0", "True")
    ),
]


def outcome(source, /, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            table = vbg.read_table(source, **options)
        except vbg.DataError as error:
            return pd.DataFrame(), [str(error)]
    return table, [str(own.message) for own in caught]


@pytest.fixture
def same(monkeypatch, tmp_path):
    """`same.whole` lists whether each of pandas' readings of the whole file stood."""

    def read_plain(*arguments):
        frame = plain.read_plain(*arguments)
        check.whole.append(frame is not None)
        return frame

    def read(source, small, large, options):
        monkeypatch.setattr(blocks, "_SMALL", small)
        monkeypatch.setattr(plain, "_LARGE", large)
        return outcome(source, **options)

    def check(text, /, **options):
        (path := tmp_path / "fish.csv").write_bytes(text.encode())
        expected, words = read(path, 10**9, 10**9, options)
        for source, large in ((path, 10**9), (path, 1000), (io.StringIO(text), 1000)):
            table, said = read(source, 1000, large, options)
            assert said == words
            pd.testing.assert_frame_equal(gapless(table), gapless(expected), check_exact=True)
        return table

    monkeypatch.setattr(blocks, "_BLOCK", 70_000)
    monkeypatch.setattr(reading, "read_plain", read_plain)
    check.whole = []
    return check


def gapless(table):
    """pandas 2 has both None and NaN for a missing label."""
    return table.fillna(dict.fromkeys(table.columns[table.dtypes == "object"], "-"))


def test_a_clean_file_is_as_pandas_reads_it(same):
    text = "\n".join(LINES)
    assert blocks.read_in_blocks(text.encode(), ",").columns[4].bulk.mark == "."
    pd.testing.assert_frame_equal(gapless(same(text)), gapless(pd.read_csv(io.StringIO(text))))
    assert same.whole == [True, True]


@pytest.mark.parametrize("ending", ["\n", "\n\n\n", "\r\n", "\r\n\r\n"])
def test_empty_lines_at_the_end(same, ending):
    assert len(same(ending[: ending.index("\n") + 1].join(LINES) + ending)) == COUNT
    assert same.whole == [True, True]


@pytest.mark.parametrize("line", ["W-1,7,F,3,400,5,", "W-1,7,F,3,400,5,,more", "W-1,7,F,3,lost,5,"])
def test_a_file_that_pandas_shares_among_threads(same, line):
    lines = [LINES[0], *[own for own in LINES[1:] if '"' not in own] * 50]
    same("\n".join([*lines[:150_000], line, *lines[150_000:]]))


@pytest.mark.parametrize("count", [127, 128, 255, 256, 257])
def test_as_many_labels_as_fill_a_byte(same, count):
    lakes = [f" lake {i % count}" for i in range(COUNT)]
    table = same(FISH.assign(note=lakes).to_csv(index=False) + "Total,,,,,,\n")
    assert table["note"].tolist() == [*map(str.strip, lakes)]


@pytest.mark.parametrize("line", ODD_LINES)
def test_an_odd_line(same, line):
    same("\n".join([*LINES[:2500], line, *LINES[2500:]]))
    same("\n".join([*LINES, line]))


def test_a_column_of_words_that_turns_to_numbers(same):
    for first in (2100, 3900):
        tags = FISH["tag"].where(FISH.index < first, FISH["serial"].map("{:05}".format))
        assert same(FISH.assign(tag=tags).to_csv(index=False))["tag"].tolist() == tags.tolist()


def test_means_with_no_label_below_many_fish(same):
    fish = pd.concat([FISH, FISH])[["age", "length"]]
    assert len(same(fish.to_csv(index=False) + "{},{}".format(*MEANS))) == len(fish)


@pytest.mark.parametrize(
    "style",
    [
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "lineterminator": "\r\n"},
        {"quoting": 1, "na_rep": "."},
        {"float_format": "%.3f", "sep": ";"},
    ],
    ids=str,
)
def test_a_style(same, style):
    same("Survey of 2019\n\n" + FISH.to_csv(index=False, **style))


@pytest.mark.parametrize(
    "options",
    [
        {"na_values": [FISH["length"][3000], 3001, "W-003002"]},
        {"recode": {"serial": {3000: 0}, "tag": {"W-003000": "lost"}}},
        {"text": ["length", "serial"]},
        {"decimal": ","},
    ],
    ids=str,
)
def test_an_option(same, options):
    same("\n".join(LINES), **options)
