"""Tables as instruments and other programs save them."""

import doctest
import gzip
import importlib
import io
import json
import pkgutil
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image
from scipy import sparse
from scipy.io import mmwrite, savemat

import divsbl
import divsbl.media
from divsbl.media.export import to_bytes
from divsbl.media.identify import identify
from divsbl.media.tables.labels import pick_groups, read_labels
from divsbl.media.tables.load import read_table
from divsbl.media.tables.measurements import pick_measurements

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LAB = Path(__file__).parents[1] / "fixtures" / "lab"
EXPECTED = json.loads((LAB / "expected.json").read_text())
RNG = np.random.default_rng(0)
X = RNG.standard_normal(30).round(3)
PHI = RNG.standard_normal((5, 24)).round(3)
COMPLEX = PHI[:, :4] + 1j * PHI[:, 4:8]


def rows(template, values=X):
    return "".join(template.format(k=k, t=k / 100, v=v) for k, v in enumerate(values))


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def assert_read(reader, content, expected, **keywords):
    found = reader(content.encode() if isinstance(content, str) else content, **keywords)
    assert found.shape == np.shape(expected)
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("name", EXPECTED)
def test_lab_files(name):
    expected, path = EXPECTED[name], LAB / name
    kind = expected["kind"]
    assert identify(path) == (kind if kind in ("audio", "image") else "table")
    found = getattr(divsbl, f"load_{kind}")(path)
    if kind == "audio":
        peak = np.abs(np.fft.rfft(found.samples[:, 0])).argmax() / found.seconds
        assert (found.seconds, peak) == (expected["seconds"], expected["peak_hz"])
    elif kind == "image":
        like = np.asarray(Image.open(LAB / expected["like"])) / 255
        assert np.abs(np.atleast_3d(found) - np.atleast_3d(like)).max() < 0.005
    elif name == "complex-text.csv":
        lines = path.read_text().replace("i", "j").split()
        assert found.tolist() == [list(map(complex, line.split(","))) for line in lines]
    elif expected.get("complex"):
        assert found.shape == (64,)
        assert found.imag.any()
    else:
        assert found.tolist() == expected["values"]


@pytest.mark.parametrize(
    "module",
    [found.name for found in pkgutil.walk_packages(divsbl.media.__path__, "divsbl.media.")],
)
def test_the_examples_of_each_rule(module):
    assert doctest.testmod(importlib.import_module(module)).failed == 0


@pytest.mark.parametrize(
    "header", ["BM", "P1", "P2", "P5", "P6", "Pf", "ID3", "RIFF", "GIF89a", "PK", "OggS", "FORM"]
)
def test_a_header_that_looks_like_a_signature(header):
    whole = np.arange(300) % 7 + 2
    assert_read(divsbl.load_signal, f"{header}\n" + rows("{v}\n", whole), whole)


def tektronix(template, settings):
    return "".join(
        template.format(s=settings[k] if k < len(settings) else ",,", t=k / 100, v=v)
        for k, v in enumerate(X)
    )


SETTINGS = ['"Record Length",30,"Points"', '"Sample Interval",1e-2,s', ",,", "Source,CH1,"]
LVM = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\t\n"
SEGMENT = "Channels\t2\t\t\nSamples\t15\t15\t\nX0\t0\t0\t\n***End_of_Header***\t\t\t\n"
NAMES = "X_Value\tVoltage_0\tVoltage_1\tComment\n"


@pytest.mark.parametrize(
    "content",
    [
        tektronix("{s},{t},{v}\n", SETTINGS),
        tektronix("{s},{t},{v},,{s},{t},7\n", SETTINGS),
        tektronix("{t},{v},,{s}\n", SETTINGS),
        LVM + SEGMENT + NAMES + rows("{t}\t{v}\t1\n"),
        (LVM + SEGMENT + NAMES + rows("\t{v}\t1\n")).replace("\t", ","),
        LVM
        + SEGMENT
        + NAMES
        + rows("\t{v}\t1\n", X[:15])
        + SEGMENT
        + NAMES
        + rows("\t{v}\t1\n", X[15:]),
        "Gain,2,2\nOffset,0,0\nwhen,a,b\n" + rows(",{v},1\n"),
        "packet,v\n" + "".join(f"{(k + 250) % 256},{v}\n" for k, v in enumerate(X)),
        "".join(f"{k % 8}\t{v}\n" for k, v in enumerate(X)),
        "millis,v\n"
        + "".join(f"{(65400 + 11 * k + k % 3) % 65536},{v}\n" for k, v in enumerate(X)),
        rows("{v} mV\n"),
        rows("{v}V\n").replace(".", ","),
        rows("{t} s,{v} °C\n"),
        rows("{t};{v} m/s²\n").replace(".", ","),
        rows("t={t} x={v}\n"),
        rows("Temp: {v} C\n"),
        rows("time: {t}, value: {v}\n"),
        str(X),
        repr(X),
        str(list(X)),
        str(X[:, None]),
        str(tuple(X.tolist())),
        json.dumps(X.tolist(), indent=1),
        json.dumps({"fs": 100, "t": list(range(30)), "data": {"x": X.tolist()}}),
        "x = [" + rows("{v}; ") + "];\n",
        rows("[{t}, {v}]\n"),
        rows("({t}, {v})\n"),
        "time,values\n" + rows('{t},"[{v}, 1.0]"\n'),
        gzip.compress(rows("{v}\n").encode()),
        zipped({"meta/time.csv": "a,b\n1,7\n5,2\n", "Raw Data.csv": "t,v\n" + rows("{t},{v}\n")}),
        zipped(
            {"d/": "", "d/x.npy": to_bytes(np.save, X), "__MACOSX/d/._x.npy": "\0\5", "a.txt": "Hi"}
        ),
        to_bytes(savemat, {"fs": 9, "c": np.array(list(X), object)}),
        to_bytes(
            savemat, {"fs": 9, "c": np.array(["name", {"x": X}], object)}, do_compression=True
        ),
        to_bytes(savemat, {"fs": 9, "runs": np.array([(X,), (X + 1,)], [("x", object)])}),
        "# name: t\n# type: double_range\n# base, limit, increment\n0 29 1\n\n"
        "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n"
        "# name: unit\n# type: string\n# elements: 1\n# length: 2\nmV\n\n"
        "# name: c\n# type: cell\n# rows: 1\n# columns: 1\n"
        "# name: <cell-element>\n# type: matrix\n# rows: 1\n# columns: 30\n" + rows(" {v}"),
    ],
)
def test_signals_of_each_kind(content):
    assert_read(divsbl.load_signal, content, X)


def mat_7_3(fill):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        fill(root)
    return b"MATLAB 7.3 MAT-file" + file.getvalue()[19:]


def in_a_struct(root):
    root.create_dataset("big", data=np.ones((30, 30)))
    root.create_dataset("name", data=[[104], [105]], dtype="u2").attrs["MATLAB_class"] = b"char"
    root.create_group("problem").create_dataset("Phi", data=PHI.T)


def in_a_cell(root):
    inner = root.create_group("#refs#").create_dataset("a", data=PHI.T)
    root.create_dataset("c", data=[[inner.ref]], dtype=h5py.ref_dtype)


def as_sparse(root):
    matrix, group = sparse.csc_array(PHI), root.create_group("A")
    group.attrs["MATLAB_sparse"] = len(PHI)
    group["data"], group["ir"], group["jc"] = matrix.data, matrix.indices, matrix.indptr


def octave(kind, sizes, body):
    return f"# name: y\n# type: scalar\n3\n\n# name: A\n# type: {kind}\n{sizes}\n{body}"


SIZES = "# rows: 5\n# columns: 24"


@pytest.mark.parametrize(
    "content",
    [
        *(
            to_bytes(sparse.save_npz, sparse.coo_array(PHI).asformat(f))
            for f in ("csc", "coo", "bsr")
        ),
        to_bytes(mmwrite, PHI),
        gzip.compress(to_bytes(mmwrite, sparse.coo_array(PHI))),
        str(PHI),
        repr(PHI.astype(np.float32)),
        json.dumps(PHI.tolist()),
        json.dumps(PHI.tolist()).replace("[", "{").replace("]", "}"),
        "\n".join(map(str, PHI.tolist())),
        "b = [1 2];\nA = [" + ";\n".join(" ".join(map(str, row)) for row in PHI) + "];",
        "[\n" + to_bytes(np.savetxt, PHI).decode() + "]",
        pd.DataFrame(PHI).to_csv(),
        pd.DataFrame(PHI, index=[3, 9, 4, 1, 7]).to_csv(),
        to_bytes(savemat, {"a": [1, 2], "s": {"inner": {"Phi": PHI, "Psi": np.eye(24)}}}),
        zipped({"y.csv": rows("{v}\n"), "phi.csv": to_bytes(np.savetxt, PHI)}),
        *map(mat_7_3, (in_a_struct, in_a_cell, as_sparse)),
        octave("matrix", SIZES, to_bytes(np.savetxt, PHI).decode()),
        octave("float matrix", "# ndims: 2", "5 24\n" + rows("{v}\n", PHI.T.ravel())),
        octave(
            "sparse matrix",
            "# nnz: 120\n" + SIZES,
            "".join(f"{i + 1} {j + 1} {v}\n" for (i, j), v in np.ndenumerate(PHI)),
        ),
    ],
)
def test_matrices_of_each_kind(content):
    assert_read(divsbl.load_matrix, content, PHI)


@pytest.mark.parametrize("width", [3, 4, 12])
@pytest.mark.parametrize("index", [False, True])
def test_a_numbered_header_above_whole_numbers(width, index):
    binary = (PHI[:, :width] > 0).astype(int)
    frame = pd.DataFrame(binary)
    assert_read(divsbl.load_matrix, frame.to_csv(index=index), binary)
    assert_read(divsbl.load_matrix, to_bytes(frame.to_excel, index=index), binary)


def complex_text(cell, between):
    return "\n".join(between.join(cell.format(z=z) for z in row) for row in COMPLEX)


@pytest.mark.parametrize(
    "content",
    [
        to_bytes(np.save, COMPLEX),
        to_bytes(np.savetxt, COMPLEX),
        to_bytes(np.savetxt, COMPLEX, delimiter=","),
        to_bytes(savemat, {"A": COMPLEX, "other": np.eye(9)}),
        to_bytes(mmwrite, sparse.coo_array(COMPLEX)),
        pd.DataFrame(COMPLEX).to_csv(),
        str(COMPLEX),
        complex_text("{z.real}{z.imag:+}i", "\t"),
        complex_text("{z.real}{z.imag:+}i", ";").replace(".", ","),
        complex_text("{z.real} + {z.imag}im", "   ").replace("+ -", "- "),
        octave(
            "complex matrix", "# rows: 5\n# columns: 4", complex_text("({z.real},{z.imag})", " ")
        ),
        mat_7_3(
            lambda root: root.create_dataset(
                "A", data=COMPLEX.T.copy().view([("real", float), ("imag", float)])
            )
        ),
    ],
)
def test_complex_matrices_come_whole(content):
    assert_read(divsbl.load_matrix, content, COMPLEX)


def test_a_complex_column_beside_its_time():
    signal = COMPLEX.ravel()
    assert_read(divsbl.load_signal, "t,z\n" + rows("{t},{v}\n", signal), signal)
    assert_read(divsbl.load_signal, rows("{v.real}{v.imag:+}i\n", signal), signal)


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        ("signal", "t,v\n0,5 mV\n1,2 V\n2,7 mV\n3,1 V\n", "'7 mV' and '1 V'"),
        ("signal", "5 mV\n2 V\n7 mV\n1 V\n", "one unit"),
        ("signal", to_bytes(np.savez, t=np.arange(4), x=np.ones((4, 3, 2))), "'x' has 3 dim"),
        ("signal", to_bytes(np.savez, fs=9, x=np.ones((4, 3, 2))), "'x' has 3 dim"),
        ("signal", str(np.arange(5000.0)), "printed with '...'"),
        ("signal", zipped({"notes.txt": "Hello"}), "no table of numbers, but notes.txt"),
        ("signal", b"Octave-1-L\0\1", "save -v7"),
        ("matrix", "1.5,<2,3\n2.5,<4,6\n1.5,<1,2\n", "column 2 holds text"),
        ("matrix", "%%MatrixMarket matrix array real general\n1 1\n1,5", "Row 3 .* holds ','"),
        ("matrix", "[[1, 2], [3]]", "Row 2 has 1"),
        (
            "matrix",
            to_bytes(sparse.save_npz, sparse.coo_array((10**5, 10**6))),
            "limit.*keep_sparse",
        ),
        ("matrix", "%%MatrixMarket matrix coordinate real general\n99999 99999 1\n1 1 2", "limit"),
    ],
)
def test_what_cannot_be_used_is_named(reader, content, message):
    with pytest.raises(divsbl.InputError, match=message):
        getattr(divsbl, f"load_{reader}")(content.encode() if isinstance(content, str) else content)


@pytest.mark.parametrize(
    ("text", "keywords", "expected"),
    [
        ("3,25\n1,50\n2,75\n", {"separator": "comma"}, [3, 1, 2]),
        ("3,25\n1,50\n2,75\n", {"decimal": "."}, [3, 1, 2]),
        ("0,5\n1,17\n2,3\n", {"decimal": ","}, [0.5, 1.17, 2.3]),
        ("0,5\n1,17\n2,3\n", {"separator": "none"}, [0.5, 1.17, 2.3]),
        ("t;v\n0;1.234\n1;7.000\n", {"decimal": "comma"}, [1234, 7000]),
        ("t:v\n0:4\n1:9\n2:1\n", {"separator": ":"}, [4, 9, 1]),
        ("1000\n2\n\n0,4.5\n1,9.5\n2,1.5\n", {"skip_rows": 2}, [4.5, 9.5, 1.5]),
        ("7\n400;500\n4;1\n9;2\n1;7\n", {"header_row": 2, "column": "500"}, [1, 2, 7]),
        ("a;b\n0;0\n4;1\n9;2\n", {"header_row": 1, "skip_rows": 2, "column": "a"}, [4, 9]),
        ("0,1,2\n5,1,0\n3,1,1\n", {"header_row": 0, "column": 0}, [0, 5, 3]),
        ("t,v\n0,1.5\n1,\n2,NaN\n3,4\n", {"allow_gaps": True}, [1.5, np.nan, np.nan, 4]),
        ("v\n1.5\n2\n\n3\n1\n", {"allow_gaps": True}, [1.5, 2, np.nan, 3, 1]),
    ],
)
def test_the_user_overrules_a_guess(text, keywords, expected):
    assert_read(divsbl.load_signal, text, expected, **keywords)


def test_wrong_keywords_are_explained():
    for keywords, message in (
        ({"seperator": ";"}, "Did you mean 'separator'"),
        ({"colum": 1}, "Did you mean 'column'"),
        ({"separator": "ab"}, "one character"),
        ({"decimal": ";"}, "point or comma"),
        ({"header_row": 9}, "Row 9 is empty"),
    ):
        with pytest.raises(divsbl.InputError, match=message):
            divsbl.load_signal(b"1\n5\n2\n", **keywords)


@pytest.mark.parametrize("place", ["CV990000", "XFD1048576", "B500000", "XFD3", "H200"])
@pytest.mark.parametrize("stray", [7, "x"])
def test_a_stray_cell_in_a_workbook(place, stray):
    book = openpyxl.Workbook()
    for row in (["a", "b"], *([value, 2 * value] for value in X)):
        book.active.append(row)
    book.active[place] = stray
    assert_read(divsbl.load_matrix, to_bytes(book.save), np.column_stack([X, 2 * X]))
    book.active["A9"] = None
    with pytest.raises(divsbl.InputError, match="row 9 is empty"):
        divsbl.load_signal(to_bytes(book.save))


def test_a_stray_cell_in_an_open_document():
    def row(cells, repeated=1):
        return f'<table:table-row table:number-rows-repeated="{repeated}">{cells}</table:table-row>'

    cell = '<table:table-cell office:value-type="float" office:value="{v}"/>'
    blank = '<table:table-cell table:number-columns-repeated="999"/>'
    body = rows(row(cell)) + row(blank, 990_000) + row(blank + cell.format(v=7))
    content = zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<table:table table:name="S">{body}</table:table>',
        }
    )
    assert_read(divsbl.load_signal, content, X)


@pytest.mark.parametrize("inner", [np.zeros((3, 7)), np.full((3, 7), 0.0, object)])
def test_a_huge_array_inside_a_struct_is_refused_from_its_header(inner):
    plain = to_bytes(savemat, {"s": {"x": inner}})
    element = plain[128:].replace(struct.pack("<2i", 3, 7), struct.pack("<2i", 40_000, 40_000))
    packed = zlib.compress(element)
    with pytest.raises(divsbl.InputError, match="limit"):
        divsbl.load_signal(plain[:128] + struct.pack("<2I", 15, len(packed)) + packed)


def test_a_mat_file_with_an_element_of_no_known_kind_is_damaged():
    plain = to_bytes(savemat, {"x": X})
    with pytest.raises(divsbl.InputError, match="damaged"):
        divsbl.load_signal(plain.replace(struct.pack("<2I", 9, 240), struct.pack("<2I", 99, 240)))


def picked(phi, y=None, **keywords):
    return pick_measurements(read_table(phi), y and read_table(y), None, **keywords)


@pytest.mark.parametrize("vectors", [2, 5, 9])
def test_every_column_of_y_is_used(vectors):
    y, phi = PHI[:, 10 : 10 + vectors], to_bytes(np.save, PHI)
    for content in (to_bytes(np.save, y), to_bytes(np.savetxt, y), to_bytes(savemat, {"Y": y})):
        assert np.array_equal(picked(phi, content).y, y)
    assert np.array_equal(picked(to_bytes(savemat, {"p": {"A": PHI, "y": y}})).y, y)


def test_y_is_never_guessed_among_variables_nor_left_in_phi():
    with pytest.raises(divsbl.InputError, match="any of 'left', 'right'"):
        picked(to_bytes(np.save, PHI), to_bytes(np.savez, left=X[:5], right=X[5:10]))
    features = pd.DataFrame(PHI[:, :4], columns=["age", "y", "mass", "x"])
    found = picked(features.to_csv().encode())
    assert (found.y.tolist(), found.truth) == (PHI[:, 1].tolist(), None)
    assert np.array_equal(found.phi, PHI[:, [0, 2, 3]])


@pytest.mark.parametrize(
    "content",
    [
        b"a,a,b,c",
        b"group\nleft\nleft\nmiddle\nright\n",
        b"name,group\nx1,a\nx2,a\nx3,b\nx4,c\n",
        b"index,group\n0,3\n1,3\n2,5\n3,9\n",
        b"1 1 2 3",
        b"[1, 1, 2, 3]",
        to_bytes(np.save, [1, 1, 2, 3]),
    ],
)
def test_group_labels(content):
    assert pick_groups(read_labels(content), 4).tolist() == [0, 0, 1, 2]
