"""This module reads a matrix from a binary file: NumPy's .npy and .npz, MATLAB's .mat, or Excel's .xlsx.

A file is not trusted. Its sizes are checked before anything large is allocated, and nothing is unpickled.
Throughout, `data` is the whole file, and `name` picks one of several arrays in it.
"""

import io
import math
import zipfile
from typing import IO, Any

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Matrix
from qosc_mech.scene.matrix_files.variables import choose_variable
from qosc_mech.scene.matrix_files.workbook import read_workbook
from qosc_mech.tables.file_kinds import ZIP_SIGNATURE, reporting_damage
from qosc_mech.tables.sheets import is_workbook

_NPY_SIGNATURE = b"\x93NUMPY"

_PICKLE_REFUSAL = (
    "holds pickled Python objects, which are never loaded because they can run code; "
    'export plain numbers instead, as with numpy.save("h.npy", H.full())'
)
_HDF5_REFUSAL = "is an HDF5 file, which is not read; export the matrix as .npy, .mat (-v7) or text"
# The first bytes of the formats that are known but not read, each with its message.
_REFUSED_SIGNATURES = {
    b"MATLAB 7.3": 'is a MATLAB v7.3 file, which is not read; save it with save("h.mat", "H", "-v7")',
    b"\x89HDF": _HDF5_REFUSAL,
    b"Octave-1-": "is in Octave's binary format, which is not read; save it with save -v7 or save -text",
    b"\xd0\xcf\x11\xe0": (
        "is an old or a protected Excel workbook, which is not read; save it as .xlsx or .csv"
    ),
    **{bytes([0x80, protocol]): _PICKLE_REFUSAL for protocol in range(2, 6)},
}
# HDF5 lets a program put a header of its own first, which is 512 bytes long or that times a power of two.
_HDF5_OFFSETS = tuple(512 * 2**power for power in range(8))

_NON_NUMERIC_MATLAB_CLASSES = {"char", "cell", "struct", "object", "function", "opaque"}
_TOO_LARGE_ADVICE = "store the matrix as sparse"


def read_binary_matrix(data: bytes, suffix: str, name: str | None, length: int | None) -> Matrix | None:
    """Return the array in the file, or None if it is in no binary format, and so may be text.

    `suffix` is that of the file's name, in lower case. `length` is that of the vector wanted, or None for a
    square matrix. Only a workbook needs it, to tell the numbers from their labels.
    """
    _refuse_unsupported_format(data, suffix)
    if data.startswith(_NPY_SIGNATURE):
        with reporting_damage(".npy"):
            return as_numeric_matrix(_read_npy(io.BytesIO(data)))
    if data.startswith(ZIP_SIGNATURE):
        with reporting_damage(".npz or .xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
            limits.FILE_BYTES.check(unpacked_bytes, _TOO_LARGE_ADVICE)
            if is_workbook(archive):
                return read_workbook(archive, data, name, length)
            return _read_npz(archive, data, name)
    if _is_matlab_file(data, suffix):
        with reporting_damage("MATLAB"):
            return _read_matlab(data, name)
    return None


def _refuse_unsupported_format(data: bytes, suffix: str) -> None:
    """Raise an error that says how to export the matrix, if the file is in a format that is never read."""
    for signature, refusal in _REFUSED_SIGNATURES.items():
        if data.startswith(signature):
            raise QoscError(refusal)
    if any(data.startswith(b"\x89HDF\r\n", offset) for offset in _HDF5_OFFSETS):
        raise QoscError(_HDF5_REFUSAL)
    if suffix in {".qu", ".pkl", ".pickle"}:
        raise QoscError(_PICKLE_REFUSAL)


def _is_matlab_file(data: bytes, suffix: str) -> bool:
    """Return whether the data is a MATLAB file of version 4, or of versions 5 to 7."""
    has_byte_order_mark = data[126:128] in {b"IM", b"MI"}
    if data.startswith(b"MATLAB") and has_byte_order_mark:
        return True

    # Version 4 has no signature. It starts with the 32-bit integers type, rows, columns and is-complex,
    # whose high bytes are zero. The type code of a big-endian file lies from 1000 to 1052.
    is_little_endian = data[2:4] == b"\0\0" and data[6:8] == b"\0\0" and not any(data[13:16])
    is_big_endian = 1000 <= int.from_bytes(data[:4]) <= 1052
    return suffix == ".mat" and (is_little_endian or is_big_endian)


def check_size(shape: tuple[int, ...], entries: int) -> None:
    """Raise an error if an array of this shape, with this many stored entries, is over the size limits."""
    limits.LEVELS.check(max(shape, default=0), "truncate the model")
    limits.ENTRIES.check(entries, _TOO_LARGE_ADVICE)


def as_numeric_matrix(matrix: Any) -> Matrix:
    """Return a loaded array with float or complex entries, in CSR form if it is sparse. Refuse any other."""
    if matrix.dtype.kind not in "biufc":
        raise QoscError(f"holds values of type {matrix.dtype}, not numbers; save a plain numeric matrix")
    if sparse.issparse(matrix):
        if hasattr(matrix, "check_format"):  # an index out of range would be trusted by compiled code
            matrix.check_format(full_check=True)
        matrix = sparse.csr_array(matrix)
    return matrix.astype(complex if matrix.dtype.kind == "c" else float)


def _read_npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """Return the shape and the type of a .npy file's array without loading it, and rewind the file."""
    version = np.lib.format.read_magic(file)
    if version == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    file.seek(0)
    return shape, dtype


def _read_npy(file: IO[bytes]) -> Matrix:
    """Return the array in a .npy file, once its header shows that it is neither pickled nor too large."""
    shape, dtype = _read_npy_header(file)
    if dtype.hasobject:
        raise QoscError(_PICKLE_REFUSAL)
    limits.ENTRIES.check(math.prod(shape), _TOO_LARGE_ADVICE)
    limits.FILE_BYTES.check(math.prod(shape) * dtype.itemsize, _TOO_LARGE_ADVICE)
    return np.lib.format.read_array(file, allow_pickle=False)


def _read_npz(archive: zipfile.ZipFile, data: bytes, name: str | None) -> Matrix:
    """Return the sparse matrix that SciPy saved in the archive, or else one of its NumPy arrays."""
    members = {
        member.removesuffix(".npy"): member for member in archive.namelist() if member.endswith(".npy")
    }
    if not members:
        raise QoscError(
            "is an archive, but neither .npz nor .xlsx; save the matrix as one of those, or as .csv"
        )
    headers = {variable: _read_npy_header(archive.open(member)) for variable, member in members.items()}

    is_scipy_sparse = {"format", "shape", "data"} <= members.keys()
    if is_scipy_sparse:
        matrix_shape = tuple(_read_npy(archive.open(members["shape"])).tolist())
        longest_member = max(math.prod(shape) for shape, _ in headers.values())
        check_size(matrix_shape, longest_member)
        return as_numeric_matrix(sparse.load_npz(io.BytesIO(data)))

    is_array = {}
    for variable, (shape, dtype) in headers.items():
        is_text = dtype.kind in "US"
        is_array[variable] = math.prod(shape) > 1 and not is_text
    chosen = choose_variable(is_array, name)
    return as_numeric_matrix(_read_npy(archive.open(members[chosen])))


def _read_matlab(data: bytes, name: str | None) -> Matrix:
    """Return the variable `name` of a MATLAB file, or its only numeric array. No other is loaded."""
    from scipy.io import loadmat, whosmat

    shapes = {}
    classes = {}
    is_array = {}
    for variable, shape, matlab_class in whosmat(io.BytesIO(data)):
        shapes[variable] = shape
        classes[variable] = matlab_class
        is_array[variable] = math.prod(shape) > 1 and matlab_class not in _NON_NUMERIC_MATLAB_CLASSES

    chosen = choose_variable(is_array, name)
    if classes[chosen] in _NON_NUMERIC_MATLAB_CLASSES:
        raise QoscError(
            f"{chosen} is a MATLAB {classes[chosen]}, not a matrix; save the matrix as a variable of its own"
        )
    dense_entries = 0 if classes[chosen] == "sparse" else math.prod(shapes[chosen])
    check_size(shapes[chosen], dense_entries)
    return as_numeric_matrix(loadmat(io.BytesIO(data), variable_names=[chosen])[chosen])
