import numpy as np
import pandas as pd
import pytest
from model_checks import refusal

from sweepkit._model.formats.tables import read_table

COLUMNS = ["w1", "w9", "β", "größe", "x"]
CLEAN = "w1,w9\n0.5,-2\n1e-3,1250.25\n"
VALUES = {"w1": [0.5, 1e-3], "w9": [-2, 1250.25]}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "sets.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "sets.csv", **{"columns": COLUMNS, **options}).to_dict("list")

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\r\n"),
        CLEAN.rstrip() + "\x1a",
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", "   "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("-2", "\N{MINUS SIGN}2"),
        "w1;w9\n0,5;-2\n1,0E-03;1.250,25\n",
        "w1;w9\n0,5;-2\n0,001;1\N{NO-BREAK SPACE}250,25\n".encode("cp1252"),
        "w1;w9\n0.5;-2\n.001;1'250.25\n",
        'w1,w9\n"0,5",-2\n"0,001","1250,25"\n',
        '"w1","w9"\n"0.5", "-2"\n+0.001,"1,250.25"\n',
        " w1 ,\N{NO-BREAK SPACE}w9\n\n 0.5 , -2\n,\n  \n1e-3,1250.25\n\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Sets for w1, w9; second try\n\n" + CLEAN,
        "Sets\n2024\n" + CLEAN,
        '"Two\nlines",\n,\n' + CLEAN,
        ("Übersicht für Müller\n" + CLEAN).encode("cp1252"),
        "# made by a script\n# " + CLEAN + "# the end\n",
        "# w1 w9\n0.5 -2\n1e-3 1250.25\n",
        "Scenario,w1,w9,Remarks\nlow,0.5,-2\nset 2,1e-3,1250.25,see 4.1\n",
        CLEAN.replace("0.5", "\N{FULLWIDTH DIGIT ZERO}\N{FULLWIDTH FULL STOP}\N{FULLWIDTH DIGIT FIVE}"),
        ",w1,w9\n0,0.5,-2\n1,1e-3,1250.25\n",
        ";;\n;w1;w9\n;0,5;-2\n;0,001;1250,25\n",
    ],
)
def test_every_way_of_saving_gives_the_same_table(read, content):
    assert read(content) == VALUES


@pytest.mark.parametrize(
    ("name", "encoding"), [("β", "cp1253"), ("größe", "cp1252"), ("größe", "mac_roman"), ("β", "cp932")]
)
def test_the_models_names_settle_the_code_page(read, name, encoding):
    content = f"{name};x\n0,5;1\n".encode(encoding)
    assert read(content) == {name: [0.5], "x": [1]}


def test_an_unclear_code_page_is_asked_for(read):
    content = "β;x\n0,5;1\n".encode("cp1253")
    assert "--encoding" in refusal(read, content, columns=["β", "â", "x"])
    assert read(content, columns=["β", "â", "x"], encoding="cp1253") == {"β": [0.5], "x": [1]}


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("w1\n0,5\n1,25\n", [0.5, 1.25]),
        ("w1\n1.125\n2\n", [1.125, 2]),
        ("w1,w9\n1.125,1\n", [1.125]),
        ("w1;w9\n1,125;1\n", [1.125]),
        ("w1;w9\n1.125;0.5\n", [1.125]),
        ("w1;w9\n1.125;0,5\n", [1125]),
    ],
)
def test_the_decimal_mark_is_taken_from_the_evidence(read, content, values):
    assert read(content)["w1"] == values


@pytest.mark.parametrize(
    "content", ["w1;w9\n1.125;1\n", "w1\tw9\n1,125\t1\n", 'w1,w9\n"1,125",1\n', "w1\n1,125\n"]
)
def test_an_ambiguous_number_is_asked_about(read, content):
    message = refusal(read, content)
    assert "row 2, column w1" in message
    assert "--decimal" in message
    assert {read(content, decimal=mark)["w1"][0] for mark in ".,"} == {1.125, 1125}


@pytest.mark.parametrize(
    ("content", "part"),
    [
        ("Title\n\nw1,w9\n1,2\n3,\n", "row 5, column w9 is empty"),
        ("w1,w9\n1,2\n3\n", "row 3, column w9 is empty"),
        ("w1\tw9\n\t2\n3\t4\n", "row 2, column w1 is empty"),
        ("w1,w9\n1,high\n", "row 2, column w9 holds 'high'"),
        ("w1,w9\n1,2\n#N/A,2\n", "row 3, column w1 holds '#N/A'"),
        ("w1,w9\n1/day,kg\n1,2\n", "row 2, column w1 holds '1/day'"),
        ("w1,w9\nNaN,2\n", "row 2, column w1 holds 'NaN'"),
        ("w1,w9\n1e999,2\n", "not a finite number"),
        ("w1,w9\n50%,2\n", "holds '50%'"),
        ("w1;w9\n0,5;0.5\n", "one mark throughout"),
        ("w1,w9\n0,5,2,5\n", "semicolons"),
        ("w1,,w9\n1,2,3\n", "row 2, column 2"),
        ("w1,w1\n1,2\n", "w1 twice"),
        ("w1,fear\n1,1/2\n", "unknown column 'fear'"),
        ("w1,w99\n1,high\n", "did you mean 'w9'"),
        ("w1,W9\n1,2\n", "did you mean 'w9'"),
        ("a;b\n1;2\n", "unknown column 'a'"),
        ("w1\n1\n2\nw1,w9\n3,4\n", "row 4"),
        ("1,2\n3,4\n", "no header"),
        ("w1,w9\n", "nothing below the header"),
        ("\n\n", "empty"),
        (b"PK\x03\x04", ".xlsx"),
    ],
)
def test_a_bad_table_is_refused_by_row_and_column(read, content, part):
    message = refusal(read, content)
    assert "sets.csv" in message
    assert part in message


def test_bad_options_and_paths_are_refused(read, tmp_path):
    assert "unknown encoding" in refusal(read, CLEAN, encoding="ansi-ish")
    assert "one character" in refusal(read, CLEAN, delimiter="::")
    assert "decimal mark" in refusal(read, CLEAN, decimal=";")
    assert "cannot read" in refusal(read_table, tmp_path / "absent.csv", columns=COLUMNS)


@pytest.mark.parametrize(
    ("delimiter", "decimal"), [(",", "."), (";", ","), ("\t", ","), ("\t", "."), (",", ",")]
)
def test_random_tables_come_back_bit_for_bit(read, delimiter, decimal):
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        random.normal(size=(200, 5)) * 10.0 ** random.integers(-30, 30, (200, 5)), columns=COLUMNS
    )
    assert read(table.to_csv(sep=delimiter, decimal=decimal)) == table.to_dict("list")
