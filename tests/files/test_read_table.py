import io
import itertools

import numpy as np
import pandas as pd
import pytest
from field_files import BODY, CLEAN, EUROPEAN, HEAD, ROWS, TEXT, archive, read, workbook

import vbgrowth as vbg

FORMS = {
    "plain": TEXT,
    **{
        name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "windows lines": TEXT.replace("\n", "\r\n"),
    "mac lines": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "semicolons": TEXT.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "declared delimiter": "sep=;\n" + EUROPEAN,
    "thousands by comma": TEXT.replace("1250.5", '"1,250.5"'),
    "thousands by dot": EUROPEAN.replace("1250", "1.250"),
    "thousands by space": EUROPEAN.replace("1250", "1\u00a0250"),
    "empty rows": "\n\n" + TEXT.replace("\nRed", "\n,,\n\nRed"),
    "empty columns": "," + TEXT.replace(",", ",,").replace("\n", ",\n,"),
    "spaces": TEXT.replace(",", " , ").replace("\n", "\u00a0\n"),
    "loose accents": TEXT.replace("é", "e\u0301", 1),
    **{code: TEXT.replace("3,", f"3,{code}") for code in (".", "NA", "N/A", " ", "NaN")},
    "xlsx": workbook(fish=ROWS),
    "xlsx, off the corner": workbook(fish=[[], *([None, *row] for row in ROWS)]),
    "xlsx, numbers as text": workbook(fish=[row.split(";") for row in EUROPEAN.splitlines()]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_that_lose_nothing(form):
    pd.testing.assert_frame_equal(read(FORMS[form]), CLEAN)


NOTED = {
    "Windows-1252.*Léman": TEXT.encode("cp1252"),
    "Windows-1252": TEXT.encode().replace("é".encode(), b"\xe9", 1),
    "rows 1 and 2, above the header: 'Walleye, 2012'": "Walleye, 2012\nCrew:,North\n\n" + TEXT,
    "row 1, above": "Survey, spring, gill nets\n" + EUROPEAN,
    "row 2, with the units": f"{HEAD}\n,years,(g)\n{BODY}",
    "row 3, where the header is repeated": TEXT.replace("95.5\n", f"95.5\n{HEAD}\n"),
    "row 3, with a comment": TEXT.replace("95.5\n", "95.5\n# second net\n"),
    "row 7, taken for a total or mean: 'Mean.*row 8, below the table": TEXT
    + "\nMean,2.5,608.75\nAged by otolith\n",
    "fewer cells than names in row 4": TEXT.replace("3,", "3"),
    "more cells than names in row 2": TEXT.replace("95.5", "95.5,"),
    "rows 1 and 2, above the header: 'Lake, Erie'": "Lake,Erie,\nYear,2012,\n" + TEXT,
    "skipped 'Notes'": workbook(Notes=[["Read me"]], fish=ROWS),
    "above the header: 'Walleye'": workbook(fish=[["Walleye"], [], *ROWS]),
}


@pytest.mark.parametrize("note", NOTED)
def test_what_is_skipped_or_assumed_is_said(note):
    with pytest.warns(vbg.DataWarning, match=note):
        pd.testing.assert_frame_equal(read(NOTED[note]), CLEAN)


def test_another_code_page():
    table = read(TEXT.replace("Léman", "Łebsko").encode("cp1250"), encoding="cp1250")
    assert table["Lake"][0] == "Łebsko"


def test_a_number_that_reads_two_ways():
    text = "Age;Weight\n1;1,250\n2;2,480\n"
    with pytest.raises(vbg.DataError, match=r"B2.*'1,250'.*1250 or 1\.25.*decimal="):
        read(text)
    assert [*read(text, decimal=",")["Weight"]] == [1.25, 2.48]
    assert [*read(text, decimal=".")["Weight"]] == [1250, 2480]
    assert [*read(text + "3;3,5\n")["Weight"]] == [1.25, 2.48, 3.5]
    assert [*read(text + "2,5;3\n")["Weight"]] == [1.25, 2.48, 3]
    assert [*read(text + "3;980\n")["Weight"]] == [1250, 2480, 980]
    assert [*read("Age,Weight\n1,1.250\n2,2.480\n")["Weight"]] == [1.25, 2.48]
    with pytest.raises(vbg.DataError, match="decimal="):
        read("Age;Weight\n1;1,5\n2;2.5\n")


@pytest.mark.parametrize("cell", [">500", "3+", "<5", "4-5", "~480"])
def test_a_qualified_number(cell):
    text = TEXT.replace("480.25", cell)
    with pytest.raises(vbg.DataError, match=r"C3 .*'Weight'.*na_values=") as error:
        read(text)
    assert repr(cell) in str(error.value)
    assert read(text, na_values=[cell])["Weight"].isna().tolist() == [False, True, True, False]
    assert read(text, text=["Weight"])["Weight"][1] == cell


def test_other_text_among_numbers_is_kept_and_never_fitted():
    with pytest.warns(vbg.DataWarning, match="C3.*'lost'"):
        table = read(EUROPEAN.replace("480,25", "lost"))
    assert table["Weight"].tolist()[:2] == [95.5, "lost"]
    with pytest.raises(vbg.DataError, match="'lost' in 1 row"):
        vbg.growth("Weight ~ vb(Age)", table)


def test_labels_are_left_as_they_are():
    table = read("Kind,Tag,Age\nFork,007,1\nTotal,7,2\nNone,8,3\n,9,4\n")
    assert table["Kind"][:3].tolist() == ["Fork", "Total", "None"]
    assert table["Tag"].tolist() == ["007", "7", "8", "9"]
    assert len(read("Kind,Age\n" + "Fork,1\nTotal,2\n" * 3)) == 6
    assert read("Site,Age\n1.1,1\n1.10,2\n")["Site"].tolist() == ["1.1", "1.10"]


SUMMARIES = {
    "labelled": "\nMean,{mean}\nStd Dev,2.1,80.3\n",
    "subtotals": "Erie Total,9,999\nGrand Total,{sum}\n",
    "unlabelled": "\n,{sum}\n",
    "in another language": "Keskiarvo,{mean}\nSD,2.1,80.3\n",
    "short words": "Avg.,4,400\nMax,11,620\n",
}


@pytest.mark.parametrize("kind", SUMMARIES)
def test_summary_rows_are_not_fish(fish, kind):
    table = fish[["sex", "age", "length"]]
    found = {
        k: ",".join(map(str, table[["age", "length"]].agg(k).round(2))) for k in ("mean", "sum")
    }
    with pytest.warns(vbg.DataWarning, match="taken for a total or mean"):
        pd.testing.assert_frame_equal(
            read(table.to_csv(index=False) + SUMMARIES[kind].format(**found)), table
        )


def test_fish_are_not_summary_rows(fish):
    table = fish.assign(note="")[["sex", "age", "length", "note"]]
    table.loc[7, "note"], table.loc[485, "sex"] = "tail cut; total guessed", "SD"
    assert len(read(table.to_csv(index=False))) == len(fish)


def test_the_row_names_of_r(fish):
    with pytest.warns(vbg.DataWarning, match="row names"):
        table = read(fish.to_csv(sep="\t").lstrip("\t"))
    pd.testing.assert_frame_equal(table[[*fish]], fish)


def test_sheets():
    book = workbook(y2011=ROWS[:3], y2012=ROWS)
    with pytest.raises(vbg.DataError, match=r"'y2011' and 'y2012'.*sheet="):
        read(book)
    assert len(read(book, sheet="Y2012")) == len(read(book, sheet=2)) == 4
    assert read(book, sheet=np.int64(2)).equals(read(book, sheet=2))
    with pytest.raises(vbg.DataError, match="no sheet 'y2013'"):
        read(book, sheet="y2013")


def test_merged_cells_dates_and_formulas():
    day = pd.Timestamp("2012-05-31")
    rows = [["Sex", "Day", "Age"], ["F", day, 1], [None, day, 2], ["M", day, 3]]
    table = read(workbook("A2:A3", fish=rows))
    assert table["Sex"].tolist() == ["F", "F", "M"] and (table["Day"] == day).all()
    with pytest.raises(vbg.DataError, match=r"C5.*save the workbook"):
        read(workbook(fish=[*rows, ["M", day, "=C4+1"]]))


REFUSED = {
    "empty": "\n,,\n",
    "no rows below": HEAD,
    "header=1": BODY,
    "Row 3 has 4 cells": TEXT.replace("480.25", "480,25"),
    "quote mark.*row 2": TEXT.replace("Léman", '"Léman', 1),
    "row 3.*ditto": TEXT.replace("\nRed Lake,2", '\n",2').replace("\nLéman,3", '\n",3'),
    "Row 6 starts another table": TEXT + "Lake,Weight,Age\nErie,800,3\n",
    "zero byte": b"\x02\x8b\x08\x00\x01" + TEXT.encode(),
    "archive is damaged": b"\x1f\x8b\x08\x00\x01" + TEXT.encode(),
    "old .xls": b"\xd0\xcf\x11\xe0" + bytes(100),
    "damaged": FORMS["xlsx"][:2000],
    "no xlsx": archive("content.xml", "<a/>"),
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals(words):
    with pytest.raises(vbg.DataError, match=words):
        read(REFUSED[words])


def test_limits_on_size():
    with pytest.raises(vbg.DataError, match="over 200 MB"):
        read(bytes(200_000_001))
    with pytest.raises(vbg.DataError, match="unpacks to over 200 MB"):
        read(archive("xl/sharedStrings.xml", bytes(200_000_001)))
    with pytest.raises(vbg.DataError, match="20,000,000 cells"):
        read("a," * 5000 + "b\n" + "1\n" * 5000 + "1," * 5000, header=1)


STATISTICS = {"Mean": "mean", "SD": "std", "n": "count", "Min": "min", "Max": "max", "SE": "sem"}


@pytest.mark.parametrize(
    "words", [["SD", "n"], ["n"], ["SE"], ["Mean", "Min", "Max"], [*STATISTICS]]
)
@pytest.mark.parametrize("count", [12, 486])
def test_statistics_are_known_by_their_numbers(fish, words, count):
    table = fish.sample(count, random_state=1, ignore_index=True)[["age", "length"]]
    rows = table.agg([STATISTICS[word] for word in words]).round(2).set_axis(words)
    named = table.set_axis([f"W{i}" for i in range(count)])
    with pytest.warns(vbg.DataWarning, match="taken for a total or mean"):
        found = read(pd.concat([named, rows]).to_csv(index_label="id"))
    pd.testing.assert_frame_equal(found[[*table]], table, check_dtype=False)


def test_subtotals_of_small_groups(fish):
    text = "lake,age,length\n"
    for lake, own in fish[:40].groupby(np.arange(40) // 5):
        text += own.assign(lake=f"L{lake}")[["lake", "age", "length"]].to_csv(
            index=False, header=False
        )
        text += f"L{lake} Total,{own['age'].sum()},{own['length'].sum()}\n"
    with pytest.warns(vbg.DataWarning, match="total or mean"):
        assert read(text)["length"].tolist() == fish["length"][:40].tolist()


@pytest.mark.filterwarnings("ignore:Kept row")
@pytest.mark.parametrize(
    "note",
    ["Total length", "total", "Total", "mean of 2 reads", "average", "max", "N", "SD", "n=2"],
)
@pytest.mark.parametrize("columns", [["note", "age", "length", "sex"], ["age", "length", "note"]])
def test_no_note_makes_a_fish_a_summary(fish, note, columns):
    for seed, place in itertools.product(range(6), (0, 7, 15)):
        table = fish.sample(16, random_state=seed).sort_values("length", ignore_index=True)
        table.loc[place, "note"] = note
        assert len(read(table[columns].to_csv(index=False))) == 16


def test_two_rows_of_names():
    text = "age,length,,sex\n,total,fork,\n" + "".join(f"{k},{k}00,{k}0,F\n" for k in range(1, 6))
    for content in (text, text.replace("length,,", "length,length,"), "Survey\n" + text):
        with pytest.warns(vbg.DataWarning, match="name the columns together"):
            table = read(content)
        assert [*table] == ["age", "length total", "length fork", "sex"] and len(table) == 5
    with pytest.warns(vbg.DataWarning, match="Took 'length' to mean the column 'length total'"):
        assert vbg.growth("length ~ vb(age)", table).endog.tolist() == [100, 200, 300, 400, 500]


def test_periods_among_years_are_labels():
    assert read("age,year\n1,1977-79\n2,1980\n3,1981\n")["year"].tolist() == [
        "1977-79",
        "1980",
        "1981",
    ]


def test_codes_and_new_values():
    text = "age;length\n-9,0;99\n99;200\n8+;500\nYOY;80\n3;300\n4;350\n"
    with pytest.raises(vbg.DataError, match=r"recode=\{'age': \{'8\+': 8, 'YOY': 0\}\}"):
        read(text)
    table = read(text, na_values={"age": [-9, 99.0]}, recode={"age": {"8+": 8.5, "YOY": 0}})
    assert table.fillna(-1).to_numpy().T.tolist() == [
        [-1, -1, 8.5, 0, 3, 4],
        [99, 200, 500, 80, 300, 350],
    ]
    with pytest.raises(vbg.FormulaError, match="no column 'agee'"):
        read(text, na_values={"agee": [99]})


def test_dates_in_a_given_order():
    text = "age,day\n1,6/1/2019\n2,7/2/19 10:30\n"
    assert read(text)["day"][0] == "6/1/2019"
    assert read(text, dates="mdy")["day"].astype(str).str[:16].tolist() == [
        "2019-06-01 00:00",
        "2019-07-02 10:30",
    ]
    assert read(text, dates="dmy")["day"].dt.month.tolist() == [1, 2]


def test_a_fish_far_older_than_the_rest_is_no_total():
    assert len(read("age,length,note\n2,302,\n4,407,\n6,464,\n8,535,\n13,570,total\n")) == 5


def test_recoding_goes_by_what_is_written():
    text = "lake,age,length\nNA,None,90\nRed,,250\nRed,2,300\n"
    table = read(text, recode={"age": {"None": 0}, "lake": {"NA": "North Arm"}})
    assert table["lake"].tolist() == ["North Arm", "Red", "Red"]
    assert table["age"].fillna(-1).tolist() == [0, -1, 2]


def test_a_column_to_keep_as_text_that_is_not_there():
    with pytest.warns(vbg.DataWarning, match="no column 'tag' to keep as text"):
        read("Tag,age\n1,2\n2,3\n", text=["tag"])


def test_stacked_files_keep_the_short_name_of_a_two_row_header():
    rows = "".join(
        f"{age},{size},{size - 9}\n" for age, size in enumerate([99, 200, 270, 310, 340])
    )
    files = [io.BytesIO(f"age,length,\n,total,fork\n{rows}".encode()) for _ in range(2)]
    with pytest.warns(vbg.DataWarning):
        model = vbg.growth("length ~ vb(age)", vbg.read_table(files))
    assert model.endog[0] == 99
