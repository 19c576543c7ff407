import datetime
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.sparse import csc_array

import divsbl
from divsbl.media.export import to_bytes
from divsbl.media.tables.load import read_table

VALUES = [0.0, 1.5, -2.25, 3.125, 0.75, 0.0]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def lines(template, mark="."):
    return "".join(template.format(k=k, v=str(v).replace(".", mark)) for k, v in enumerate(VALUES))


@pytest.mark.parametrize(
    "name",
    [
        "clean.csv",
        "no-header.csv",
        "one-row.csv",
        "german-excel.csv",
        "unicode-text.txt",
        "column.mat",
        "array.npy",
    ],
)
def test_files_as_users_bring_them(uploads, name):
    assert divsbl.load_signal(uploads / name).tolist() == np.load(uploads / "array.npy").tolist()


@pytest.mark.parametrize(
    "text",
    [
        lines("{v}\n", ","),
        "Wert\n" + lines("{v}\n\n", ","),
        lines('{k},"{v}"\r', ","),
        lines("  {k}   {v}\n"),
        lines("{k} {v}\n", ","),
        lines("{k}, {v}\n"),
        lines("{v};", ","),
        lines("{v} "),
        lines("{v},{k}\n"),
        lines("{v},\n"),
        str(VALUES),
        "```csv\nvalue\n" + lines("{v}\n") + "```\n",
        'Monthly report\n""\n' + lines("{v}\n"),
        "t,v\n-,-\n" + lines("{k},{v}\n"),
        "sep=|\nt|value\n" + lines("{k}|{v}\n"),
        "# made by a logger\n# time value\n" + lines("{k}\t{v}\n"),
        "Run 7, 2024\nRate,1000\n\ntime,volts\n(s),(V)\n"
        + lines("0.{k},{v}\n")
        + ",\nTotal,3.125\n",
        "Rate,1000\nwhen,value\n" + lines("2024-01-0{k} 10:00,{v}\n") + "End of report\n",
        "Datum;Wert\n" + lines("0{k}.03.2024;{v}\n", ","),
        ",0\n" + lines("{k},{v}\n"),
        "sensor,index,value\n" + lines("7,{k},{v}\n"),
        "label,value\n" + lines("a{k},{v}\n").replace("-", "−"),
        lines("{k},")[:-1] + "\n" + lines("{v},")[:-1],
        "time," + lines("{k},")[:-1] + "\nvalue," + lines("{v},")[:-1],
    ],
)
def test_ordinary_layouts(text):
    assert divsbl.load_signal(text.encode()).tolist() == VALUES


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding):
    content = ("Zeit;Größe\r\n" + lines("{k};{v}\r\n", ",")).encode(encoding)
    assert divsbl.load_signal(content, column="Größe").tolist() == VALUES


@given(
    values=st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=12),
    separator=st.sampled_from(";\t|"),
    mark=st.sampled_from(".,"),
)
def test_any_numbers_survive(values, separator, mark):
    rows = [f"{k}{separator}{value!r}".replace(".", mark) for k, value in enumerate(values)]
    content = "\n".join([f"time{separator}value", *rows]).encode()
    assert divsbl.load_signal(content, missing_value="none").tolist() == values


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t;v\n0;1.234,5\n1;-7,25\n2;1.000\n", [1234.5, -7.25, 1000]),
        ('t,v\n0,"1,234"\n1,7\n2,"2,000,000"\n', [1234, 7, 2e6]),
        ("v\n1 234,5\n7,25\n3\n", [1234.5, 7.25, 3]),
        ("0,5\n1,17\n2,3\n3,10\n", [5, 17, 3, 10]),
        ("a,b\n4,5\n1,17\n9,3\n", [4, 1, 9]),
        ("1\n2\n3\n4\n", [1, 2, 3, 4]),
        ("time,level\n0,10\n1,20\n2,30\n", [10, 20, 30]),
        ("0.0,4\n0.13,-1\n0.2,6\n0.41,2\n0.5,3\n", [4, -1, 6, 2, 3]),
    ],
)
def test_separators_and_index_columns_are_told_apart(text, expected):
    assert divsbl.load_signal(text.encode()).tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,v\n0,1.5\n1,\n2,3\n", "row 3 is empty"),
        ("t,v\n0,\n1,2.5\n2,3\n", "row 2 is empty"),
        ("t,v\n0,oops\n1,2.5\n2,3\n", "row 2 holds 'oops'"),
        ("t,v\n0,1.5\n1,2.5\n2,\n", "row 4 is empty"),
        ("t,v\n0,1.5\n1,2.5\n2\n3,1\n", "row 4 is empty"),
        ("v\n\n1.5\nNaN\n3\n", "row 4 holds 'NaN'"),
        ("NaN\n1.5\n3\n", "row 1 holds 'NaN'"),
        ('v\n1.5\n""\n3\n', "row 3 is empty"),
        ("v\n1.5\n2x\n3\n", "row 3 holds '2x'"),
        ("1.5,2.5,,4.5,1.0", "entry 3"),
        ("t,v\n0,1.5\n1,2,5\n2,3.5\n3,1.0\n", "Row 3 has 3 cells"),
        ("time,v\n0,\n1,\n2,\n", "time or index"),
        ("t,v\n0,a\n1,b\n2,c\n", "time or index"),
        ("v\nabout 1.5\n2.5\n3\n", "row 2 holds"),
        ("NaN,2.5,3.5,4.5,1.0", "entry 1"),
        ("t,v\n0,1.5\n1,2.5\n2,x\n3,4\n", "row 4 holds 'x'"),
        ("just words\n", "no column of numbers"),
    ],
)
def test_gaps_name_their_row(text, message):
    with pytest.raises(divsbl.InputError, match=message):
        divsbl.load_signal(text.encode())


def test_a_choice_of_columns_is_announced_and_can_be_made():
    content = b"time,left,right\n0,1,5\n1,-2,7\n2,0,4\n"
    with pytest.warns(UserWarning, match="Took 'left'"):
        assert divsbl.load_signal(content).tolist() == [1, -2, 0]
    assert (
        divsbl.load_signal(content, "right").tolist()
        == divsbl.load_signal(content, 2).tolist()
        == [5, 7, 4]
    )
    with pytest.raises(divsbl.InputError, match="Did you mean 'right'"):
        divsbl.load_signal(content, "rigt")


def test_workbooks():
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Data")
    for row in (
        [],
        ["A title"],
        ["when", "value"],
        *([datetime.date(2024, 1, k + 1), v] for k, v in enumerate(VALUES)),
    ):
        sheet.append(row)
    assert divsbl.load_signal(to_bytes(book.save)).tolist() == VALUES
    sheet["B6"] = None
    with pytest.raises(divsbl.InputError, match="row 6 is empty"):
        divsbl.load_signal(to_bytes(book.save))


def test_array_files_with_several_variables():
    variables = {"fs": 100.0, "t": np.arange(6) / 100, "signal": np.array(VALUES)}
    for content in (
        to_bytes(np.savez, **variables),
        to_bytes(savemat, variables, do_compression=True),
        to_bytes(savemat, variables, format="4"),
        to_bytes(savemat, {"run": variables}),
        to_bytes(np.save, np.column_stack([variables["t"], VALUES])),
    ):
        assert divsbl.load_signal(content).tolist() == VALUES


def test_matrices_keep_their_shape():
    phi = np.random.default_rng(0).standard_normal((3, 7))
    indexed = ",0,1,2,3,4,5,6\n" + "".join(
        f"{k}," + ",".join(map(str, row)) + "\n" for k, row in enumerate(phi)
    )
    for content in (
        to_bytes(np.savetxt, phi),
        to_bytes(np.savetxt, phi, delimiter=","),
        indexed.encode(),
        to_bytes(savemat, {"big": np.ones((9, 9)), "Phi": csc_array(phi)}),
    ):
        assert np.array_equal(divsbl.load_matrix(content), phi)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    for save in (np.save, np.savez):
        with pytest.raises(divsbl.InputError, match="pickled"):
            read_table(to_bytes(save, np.array([Trap()])))
    assert not (tmp_path / "sprung").exists()


def test_other_bad_files_name_the_cause(uploads):
    huge = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        huge, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    for source, message in (
        (uploads / "gap.csv", "row 11"),
        (uploads / "clean.png", "not a table"),
        (b"MATLAB 7.3 MAT-file".ljust(600), "damaged"),
        ((uploads / "array.npy").read_bytes()[:200], "cut short"),
        (huge, "limit"),
    ):
        with pytest.raises(divsbl.InputError, match=message):
            divsbl.load_signal(source)
