"""This module tells what kind of file some bytes are, and unpacks the text of the tables in them.

Only the content counts, never the file's name. The argument `data` is always the whole file.
"""

import gzip
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qosc_mech import files, limits
from qosc_mech.errors import QoscError, prefix_errors
from qosc_mech.tables.sheets import is_workbook, load_sheets, sheet_as_text

ZIP_SIGNATURE = b"PK"
_GZIP_SIGNATURE = b"\x1f\x8b"
_EXPORT_ADVICE = "export the numbers as CSV or .xlsx"

# Each kind of file that holds no table that we can read, after a pattern for its first bytes.
_KINDS = {
    rb"....ftyp(heic|heix|mif1|avif)": "a picture",
    rb"....ftypM4A|RIFF....WAVE|ID3[\x02-\x04]|fLaC|OggS\0": "a sound recording",
    rb"....(ftyp|moov|mdat)|\0...wide|RIFF....AVI ": "a film",
    rb"\x1aE\xdf\xa3|\0\0\x01[\xb3\xba]|FLV\x01|0&\xb2u": "a film",
    rb"(.{4})?G@[\0\x11].{185}((.{4})?G.{187}){3}": "a film",  # a camcorder's transport stream
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0\0\0\0": "a picture",
    rb"%PDF-": "a PDF document",
    rb"\xd0\xcf\x11\xe0": "an old or a protected Excel workbook",
    rb"PK.{28}mimetypeapplication/vnd\.oasis": "an OpenDocument file",
    rb"\x93NUMPY": "a NumPy array",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x89HDF": "an HDF5 file",
    rb"PAR1\x15": "a Parquet file",
    rb"SQLite format 3": "an SQLite database",
    rb"TDSm": "a LabVIEW TDMS file",
    rb"7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|\(\xb5/\xfd|.{257}ustar": "an archive other than zip or gzip",
    rb"<\?xml.{0,200}cabrillo\.tracker": "a Tracker project",
    rb"\s*<(\?xml|(?i:!doctype html|html))": "an XML or HTML document",
}
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_MARKS_OF_WIDE_TEXT = (b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")  # UTF-16 and UTF-32 may hold any byte
# Folders, the notes that phyphox and macOS add, and hidden files.
_MEMBER_WITHOUT_DATA = re.compile(r"/$|(^|/)(meta/|__MACOSX/|\.)")


@contextmanager
def reporting_damage(format_name: str) -> Iterator[None]:
    """Turn any exception inside into a QoscError that says that the file is damaged, and silence warnings.

    The readers of other libraries raise exceptions of every kind on a damaged file.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except QoscError:
        raise
    except Exception as error:
        cause = str(error)[:120] or type(error).__name__
        raise QoscError(f"is a damaged {format_name} file ({cause}); save it again") from error


def decompress_if_gzip(data: bytes) -> bytes:
    """Return the content of gzip data, or other data as it is. Decompression stops at the size limit."""
    if not data.startswith(_GZIP_SIGNATURE):
        return data
    with reporting_damage("gzip"), gzip.open(io.BytesIO(data)) as file:
        content = file.read(limits.TEXT_BYTES.maximum + 1)
    limits.TEXT_BYTES.check(len(content), "a large matrix fits best in a sparse .npz file")
    return content


def _kind_other_than_text(data: bytes) -> str:
    """Return what the data is, such as "a film", or an empty string if it may be a table in text."""
    start = data[:1000]
    for pattern, kind in _KINDS.items():
        if re.match(pattern, start, re.DOTALL):
            return kind
    may_be_wide_text = start.startswith(_MARKS_OF_WIDE_TEXT) or start.count(0) > len(start) / 4
    is_text = may_be_wide_text or len(_CONTROL_BYTES.findall(start)) < len(start) / 50
    if start and not is_text and not start.startswith(ZIP_SIGNATURE):
        return "binary data"
    return ""


def is_film(path: Path) -> bool:
    """Return whether a file begins as a film does. One that cannot be read is none."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return _kind_other_than_text(file.read(1000)) == "a film"
    except OSError:
        return False


def _refuse_known_kind(data: bytes) -> None:
    """Raise an error that names the data's kind, if it is not one that holds a table in text."""
    kind = _kind_other_than_text(data)
    if kind == "a film":
        raise QoscError("is a film, not a table of numbers; track the motion in it, and give that table")
    if kind:
        raise QoscError(f"is {kind}, which is not read here; {_EXPORT_ADVICE}")


def decode_table(data: bytes) -> str:
    """Return the data as text, or raise an error that says what else it is."""
    _refuse_known_kind(data)
    return files.decode(data)


def read_texts(path: Path) -> dict[str, str]:
    """Return the text of each sheet of a workbook, or of each file in a zip archive, by its name.

    A plain file gives one text, whose name is empty.
    """
    data = decompress_if_gzip(files.read_bytes(path))
    if not data:
        raise QoscError("the file is empty")
    if not data.startswith((ZIP_SIGNATURE + b"\x03\x04", ZIP_SIGNATURE + b"\x05\x06")):
        return {"": decode_table(data)}

    _refuse_known_kind(data)
    with reporting_damage("zip or .xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
        limits.FILE_BYTES.check(unpacked_bytes, "unpack the one table that is wanted")
        if is_workbook(archive):
            sheets = load_sheets(archive, data, "save so long a table as CSV")
            return {title: sheet_as_text(sheet) for title, sheet in sheets.items()}
        return _texts_in_archive(archive)


def _texts_in_archive(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the text files in a zip archive by their names, or raise an error if it has none."""
    if "[Content_Types].xml" in archive.namelist():
        raise QoscError(f"is an Office document other than an .xlsx workbook; {_EXPORT_ADVICE}")
    texts = {}
    others = []
    for name in archive.namelist():
        if _MEMBER_WITHOUT_DATA.search(name):
            continue
        data = archive.read(name)
        kind = "an archive or a workbook" if data.startswith(ZIP_SIGNATURE) else _kind_other_than_text(data)
        if kind:
            others.append(f"{name}, which is {kind}")
        else:
            with prefix_errors(name):
                texts[name] = files.decode(data)
    if not texts:
        contents = "; ".join(others[:4]) or "nothing"
        raise QoscError(f"is a zip archive with no table in text; it holds {contents}")
    return texts
