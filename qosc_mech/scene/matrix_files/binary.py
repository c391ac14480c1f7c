"""Files in other programs' own formats. Sizes are checked first, and nothing is ever unpickled."""

import gzip
import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Matrix
from qosc_mech.scene.matrix_files.variables import choose_variable
from qosc_mech.scene.matrix_files.workbook import read_workbook

_PICKLE = (
    "holds pickled Python objects, which are never loaded because they can run code; "
    'export plain numbers instead, as with numpy.save("h.npy", H.full())'
)
_UNREADABLE = {
    b"MATLAB 7.3": 'is a MATLAB v7.3 file, which is not read; save it with save("h.mat", "H", "-v7")',
    b"\x89HDF": "is an HDF5 file, which is not read; export the matrix as .npy, .mat (-v7) or text",
    b"Octave-1-": "is in Octave's binary format, which is not read; save it with save -v7 or save -text",
    b"\xd0\xcf\x11\xe0": (
        "is an old or a protected Excel workbook, which is not read; save it as .xlsx or .csv"
    ),
    **{bytes([0x80, protocol]): _PICKLE for protocol in range(2, 6)},
}


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    """Other libraries' readers fail on a damaged file in every way that there is."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except QoscError:
        raise
    except Exception as error:
        raise QoscError(
            f"is a damaged {kind} file ({str(error)[:120] or type(error).__name__}); save it again"
        ) from error


def decompress_if_gzip(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    with reporting_damage("gzip"), gzip.open(io.BytesIO(data)) as file:
        data = file.read(limits.TEXT_BYTES.maximum + 1)
    limits.TEXT_BYTES.check(len(data), "a large matrix fits best in a sparse .npz file")
    return data


def read_binary_matrix(data: bytes, suffix: str, name: str | None, length: int | None) -> Matrix | None:
    """None if the data is in no binary format."""
    for start, reason in _UNREADABLE.items():
        if data.startswith(start):
            raise QoscError(reason)
    if any(
        data.startswith(b"\x89HDF\r\n", 512 << power) for power in range(8)
    ):  # after a header of its writer's
        raise QoscError(_UNREADABLE[b"\x89HDF"])
    if suffix in {".qu", ".pkl", ".pickle"}:
        raise QoscError(_PICKLE)
    if data.startswith(b"\x93NUMPY"):
        with reporting_damage(".npy"):
            return as_numeric_matrix(_npy(io.BytesIO(data)))
    if data.startswith(b"PK"):
        with reporting_damage(".npz or .xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.FILE_BYTES.check(
                sum(entry.file_size for entry in archive.infolist()), "store the matrix as sparse"
            )
            if "xl/workbook.xml" not in archive.namelist():
                return _npz(archive, data, name)
            return read_workbook(archive, data, name, length)
    is_little_endian = data[2:4] == b"\0\0" and data[6:8] == b"\0\0" and not any(data[13:16])
    is_big_endian = 1000 <= int.from_bytes(data[:4]) <= 1052
    is_version_4 = suffix == ".mat" and (is_little_endian or is_big_endian)
    if is_version_4 or (data.startswith(b"MATLAB") and data[126:128] in {b"IM", b"MI"}):
        with reporting_damage("MATLAB"):
            return _matlab(data, name)
    return None


def check_size(shape: tuple[int, ...], entries: int) -> None:
    limits.LEVELS.check(max(shape, default=0), "truncate the model")
    limits.ENTRIES.check(entries, "store the matrix as sparse")


def as_numeric_matrix(matrix: Any) -> Matrix:
    if matrix.dtype.kind not in "biufc":
        raise QoscError(f"holds values of type {matrix.dtype}, not numbers; save a plain numeric matrix")
    if sparse.issparse(matrix):
        if hasattr(matrix, "check_format"):  # an index out of range would be trusted by compiled code
            matrix.check_format(full_check=True)
        matrix = sparse.csr_array(matrix)
    return matrix.astype(complex if matrix.dtype.kind == "c" else float)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    formats = np.lib.format
    read_header = (
        formats.read_array_header_1_0 if formats.read_magic(file) == (1, 0) else formats.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    file.seek(0)
    return shape, dtype


def _npy(file: IO[bytes]) -> Matrix:
    shape, dtype = _npy_header(file)
    if dtype.hasobject:
        raise QoscError(_PICKLE)
    limits.ENTRIES.check(math.prod(shape), "store the matrix as sparse")
    limits.FILE_BYTES.check(math.prod(shape) * dtype.itemsize, "store the matrix as sparse")
    return np.lib.format.read_array(file, allow_pickle=False)


def _npz(archive: zipfile.ZipFile, data: bytes, name: str | None) -> Matrix:
    members = {
        member.removesuffix(".npy"): member for member in archive.namelist() if member.endswith(".npy")
    }
    if not members:
        raise QoscError(
            "is an archive, but neither .npz nor .xlsx; save the matrix as one of those, or as .csv"
        )
    headers = {key: _npy_header(archive.open(member)) for key, member in members.items()}
    if {"format", "shape", "data"} <= members.keys():
        shape = tuple(_npy(archive.open(members["shape"])).tolist())
        check_size(shape, max(math.prod(size) for size, _ in headers.values()))
        return as_numeric_matrix(sparse.load_npz(io.BytesIO(data)))
    chosen = choose_variable(
        {key: math.prod(shape) > 1 and dtype.kind not in "US" for key, (shape, dtype) in headers.items()},
        name,
    )
    return as_numeric_matrix(_npy(archive.open(members[chosen])))


def _matlab(data: bytes, name: str | None) -> Matrix:
    from scipy.io import loadmat, whosmat

    variables = {key: (shape, kind) for key, shape, kind in whosmat(io.BytesIO(data))}
    containers = {"char", "cell", "struct", "object", "function", "opaque"}
    chosen = choose_variable(
        {key: math.prod(shape) > 1 and kind not in containers for key, (shape, kind) in variables.items()},
        name,
    )
    shape, kind = variables[chosen]
    if kind in containers:
        raise QoscError(
            f"{chosen} is a MATLAB {kind}, not a matrix; save the matrix as a variable of its own"
        )
    check_size(shape, 0 if kind == "sparse" else math.prod(shape))
    return as_numeric_matrix(loadmat(io.BytesIO(data), variable_names=[chosen])[chosen])
