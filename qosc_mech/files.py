"""Reading text however it was saved, and writing without ever leaving half a file."""

import codecs
import os
import shutil
import stat
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qosc_mech import limits
from qosc_mech.errors import QoscError, warn

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def bundled_folder(folder: str) -> Path:
    """A data folder: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


def exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # a name too long, or a folder that may not be read
        return False


def read_bytes(path: Path, limit: limits.Limit = limits.FILE_BYTES) -> bytes:
    try:
        if not path.is_file():
            raise QoscError("this is not a file" if path.exists() else "there is no such file")
        limit.check(path.stat().st_size, "a large matrix fits best in a sparse .npz file")
        return path.read_bytes()
    except OSError as error:
        raise QoscError(f"cannot be read: {error.strerror or error}") from error


def read_text(path: Path) -> str:
    return decode(read_bytes(path, limits.TEXT_BYTES))


def decode(data: bytes) -> str:
    limits.TEXT_BYTES.check(len(data), "a large matrix fits best in a sparse .npz file")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise QoscError(f"byte {error.start} is not valid {encoding}; save the file as UTF-8") from error
    if "\0" in text:
        raise QoscError("this is binary data, not text")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even = data[0:400:2].count(0)
    odd = data[1:400:2].count(0)
    if max(even, odd) > min(len(data), 400) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _legacy_code_page(data)
    return "utf-8"


def _legacy_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Detection needs whole words of another script; lone accents and dashes are Western.
    foreign = bytes(byte >= 0x80 for byte in range(256))
    best = from_bytes(data).best() if b"\1\1\1" in data.translate(foreign) else None
    encoding = best.encoding if best else "cp1252"
    warn(f"the text is not UTF-8, and was guessed to be {encoding}; if a name looks wrong, save it as UTF-8")
    return encoding


def refuse_to_overwrite_inputs(inputs: Iterable[Path], output: Path) -> None:
    if output.resolve() in {one.resolve() for one in inputs}:
        raise QoscError(f"{output} is one of its inputs; write to another file")


def check_output_suffix(path: Path, suffixes: Collection[str]) -> str:
    """The suffix of an output file, checked with its folder before any work is spent on it."""
    if path.suffix.lower() not in suffixes:
        raise QoscError(f"{path}: cannot write this kind of file; end the name in {' or '.join(suffixes)}")
    with _writing(path):
        if not path.parent.is_dir():
            raise QoscError(f"{path}: the folder {path.parent} does not exist; make it first")
        _check_replaceable(path)
    return path.suffix.lower()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise QoscError(f"{path}: cannot be written: {error.strerror or error}") from error


def _check_replaceable(path: Path) -> None:
    with suppress(FileNotFoundError):
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise QoscError(f"{path}: this is a folder; name a file")
        if not stat.S_ISREG(mode):
            raise QoscError(f"{path}: this is not an ordinary file; choose another name")
        if not mode & 0o222 or not os.access(path, os.W_OK):
            raise QoscError(f"{path}: is write-protected; choose another name, or make it writable")
    if (folder := path.resolve().parent).is_dir() and not os.access(folder, os.W_OK | os.X_OK):
        raise QoscError(f"{path}: cannot be written: its folder is write-protected")


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only if the block finishes."""
    with _writing(path):
        _check_replaceable(path)
        target = path.resolve()
        scratch = target.with_name(f".qosc-{os.urandom(4).hex()}{path.suffix.lower()}")
        try:
            yield scratch
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with atomic_write(path) as scratch:
        scratch.write_text(text, encoding=encoding, newline="")
