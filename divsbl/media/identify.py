"""Tell what a file is from its content. Every reader, page and command asks here."""

import re
import zipfile
import zlib
from contextlib import suppress
from typing import IO, Literal

from divsbl.errors import InputError
from divsbl.media.source import Source, opened, size_of
from divsbl.media.tables.cells.encoding import decode_text

Kind = Literal["audio", "image", "table", "run", "unknown"]

_HEAD = 8192
# Each includes bytes that a table's header cannot have, so a column called BMP280 or ID3 is safe.
_SIGNATURES: tuple[tuple[Kind, str, bytes], ...] = (
    ("table", "npy", rb"\x93NUMPY"),
    ("table", "hdf5", rb"\x89HDF\r\n|MATLAB 7\.3 MAT-file|MATLAB.{118}\0\x02IM"),
    ("table", "mat", rb"[^\0]{4}.{120}(\0\x01IM|\x01\0MI)|MATLAB \d\.\d MAT-file"),
    ("table", "octave-binary", rb"Octave-1-[LB]"),
    ("table", "zip", rb"PK(\x03\x04|\x05\x06)"),
    ("table", "workbook", rb"\xd0\xcf\x11\xe0"),
    ("table", "gzip", rb"\x1f\x8b\x08"),
    ("table", "bz2", rb"BZh\d1AY&SY"),
    ("table", "lzma", rb"\xfd7zXZ\0"),
    ("image", "png", rb"\x89PNG"),
    ("image", "jpeg", rb"\xff\xd8\xff"),
    ("image", "tiff", rb"II[*+]\0|MM\0[*+]"),
    ("image", "webp", rb"RIFF....WEBP"),
    ("image", "gif", rb"GIF8[79]a.{0,800}\0"),
    ("image", "bmp", rb"BM.{12}[\x0c\x10\x28\x34\x38\x40\x6c\x7c]\0\0\0"),
    ("image", "heif", rb"\0...ftyp(hei[cxms]|hev[cxms]|m[is]f1|avi[fs])"),
    ("image", "jpeg2000", rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51"),
    ("audio", "wav", rb"(RIFF|RF64|BW64)....WAVE"),
    ("audio", "rifx", rb"RIFX....WAVE"),
    ("audio", "sphere", rb"NIST_1A\s+\d+\s"),
    ("audio", "other", rb"RIFF....AVI |riff\x2e\x91|FORM....AIF[FC]|\.snd\0|caff\0|wvpk...\0"),
    ("audio", "other", rb"fLaC[\0\x80]|OggS\0|ID3[\x02-\x04]|\xff[\xe2-\xfd]|#!AMR(-WB)?\n"),
    ("audio", "other", rb"\0...(ftyp|moov|mdat|wide|free)|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75"),
    ("audio", "other", rb"\0\0\x01\xba|\x0b\x77|G[\x40\x1f][\0-\x1f\xff].{185}G"),
)
# Formats that are not read: how each starts, and what to export it as.
_FOREIGN = {
    "DICOM": (rb".{128}DICM\x02\0|\x08\0[\0\5\x08]\0(UL|CS|[\4\n]\0\0\0)", "PNG, TIFF or NPY"),
    "NIfTI": (rb".{344}n[+i]1\0|.{4}n[+i]2\0\r\n", "PNG, TIFF or NPY"),
    "netCDF-3": (rb"CDF[\1\2\5]", "netCDF-4 or CSV"),
    "HDF4": (rb"\x0e\x03\x13\x01", "HDF5"),
    "FITS": (rb"SIMPLE  = {20}T", "TIFF or NPY"),
    "Parquet": (rb"PAR1\x15", "CSV"),
    "TDMS": (rb"TDSm.\0\0\0", "CSV"),
    "OpenEXR": (rb"v/1\x01", "TIFF"),
    "JPEG XL": (rb"\0\0\0\x0cJXL ", "PNG"),
    "Photoshop": (rb"8BPS\0", "PNG"),
    "PDF": (rb"%PDF-\d", "PNG or CSV"),
}
_KINDS: dict[str, Kind] = {name: kind for kind, name, _ in _SIGNATURES}
_KINDS |= {"pnm": "image", "npz": "table", "text": "table", "run": "run", "unknown": "unknown"}
_KINDS |= dict.fromkeys(_FOREIGN, "unknown")
_NOUNS = {"audio": "a sound or video", "image": "a picture", "table": "text, a table or an archive"}
# A saved run that is cut short has lost its list of members, but the first of them gives it away.
_RUN_START = re.compile(rb"PK\x03\x04.{26}(run\.json|(0|(float|u?int|complex)\d+)\.npy)", re.S)

_GAP = rb"(?:\s|#[^\n]*\n)+"
PNM_HEADER = re.compile(
    rb"P(?P<code>[1-6fF])%b(?P<width>\d+)%b(?P<height>\d+)(?:(?<![\r\n])%b(?P<white>[-\d.]+))?\s"
    % (_GAP, _GAP, _GAP)
)
# Version 4 has no signature: a type code, two sizes, a flag for complex data and a name's length.
_MAT4 = re.compile(
    rb"[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0.\0\0\0\w|\0\0[\3\4].{9}\0\0\0[\0\1]\0\0\0.\w", re.S
)


def identify(source: Source) -> Kind:
    r"""Whether a file is a sound, a picture, a table or a saved run.

    >>> identify(b"BMP280\n0.92\n1.19\n")
    'table'
    """
    with opened(source) as file:
        return kind_of(file_format(file))


def kind_of(form: str) -> Kind:
    return _KINDS[form]


def refuse_if_known(form: str, error: type[InputError] = InputError) -> None:
    """Raise `error` for a saved run, and for a format that is recognised but not read."""
    if form == "run":
        raise error(
            "This is a saved run, not a sound, a picture or a table. "
            "Drop it on the dashboard's Home page to open it."
        )
    if form in _FOREIGN:
        raise error(
            f"This file is in the {form} format, which is not read. "
            f"Export it as {_FOREIGN[form][1]}."
        )


def what_it_is(form: str) -> str:
    """A sentence for the reader that was given the wrong kind of file."""
    return "" if form == "unknown" else f" It is {_NOUNS[kind_of(form)]}."


def file_format(file: IO[bytes]) -> str:
    """The name of the format, as far as readers need to tell them apart. Rewinds the file."""
    file.seek(0)
    head = file.read(_HEAD)
    form = next((name for _, name, start in _SIGNATURES if re.match(start, head, re.S)), None)
    if form == "zip":
        form = _zip_format(file, head)
    elif form == "gzip":
        with suppress(zlib.error):
            form = _foreign_format(zlib.decompressobj(wbits=31).decompress(head, _HEAD)) or form
    elif form is None:
        form = _foreign_format(head) or _unsigned_format(file, head)
    file.seek(0)
    return form


def _foreign_format(head: bytes) -> str | None:
    return next(
        (name for name, (start, _) in _FOREIGN.items() if re.match(start, head, re.S)), None
    )


def _has_user_block(file: IO[bytes]) -> bool:
    """HDF5 may follow any other content of 512, 1024, 2048… bytes."""
    for power in range(9, size_of(file).bit_length()):
        file.seek(2**power)
        if file.read(8) == b"\x89HDF\r\n\x1a\n":
            return True
    return False


def _unsigned_format(file: IO[bytes], head: bytes) -> str:
    if _has_user_block(file):
        return "hdf5"
    if _MAT4.match(head):
        return "mat"
    is_text = decode_text(head) is not None
    if (header := PNM_HEADER.match(head)) and (not is_text or _has_pnm_length(file, header)):
        return "pnm"
    return "text" if is_text else "unknown"


def _has_pnm_length(file: IO[bytes], header: re.Match[bytes]) -> bool:
    """A column of whole numbers under the name P2 starts just as a PGM does, but ends elsewhere."""
    values = int(header["width"]) * int(header["height"])
    if header["code"] in b"36F":
        values *= 3
    size = size_of(file)
    if header["code"] not in b"123":
        data = file.read(_HEAD)[header.end() :]
        return 8 * size >= values and not re.fullmatch(rb"[-+.,;\deE\s]*\n[-+.,;\deE\s]*", data)
    if size < values:
        return False
    words = re.sub(rb"#[^\n]*", b"", file.read()).split()
    if header["code"] == b"1":
        return sum(map(len, words[3:])) == values and not b"".join(words[3:]).strip(b"01")
    return len(words) == 4 + values


def _zip_format(file: IO[bytes], head: bytes) -> str:
    try:
        with zipfile.ZipFile(file) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
            if "run.json" in names:
                with archive.open("run.json") as member:
                    if b'"divsbl-run"' in member.read(_HEAD):
                        return "run"
    except (zipfile.BadZipFile, zlib.error, ValueError, RuntimeError, EOFError, OSError):
        return "run" if _RUN_START.match(head) else "zip"
    if any(name.lower().startswith("xl/workbook.") or name == "content.xml" for name in names):
        return "workbook"
    return "npz" if names and all(name.endswith(".npy") for name in names) else "zip"
