"""These functions read text however it was saved, and write all of their files whole, or none."""

import codecs
import os
import re
import shutil
import stat
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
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
    """Return a folder of bundled data, inside the package if installed, or beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


def exists(path: Path) -> bool:
    """Say whether a path exists, taking one that cannot be examined as missing."""
    try:
        return path.exists()
    except OSError:  # a name too long, or a folder that may not be read
        return False


def read_bytes(path: Path, limit: limits.Limit = limits.FILE_BYTES) -> bytes:
    """Return the content of a file, or raise a `QoscError` if it is missing, unreadable or past the limit."""
    try:
        if not path.is_file():
            raise QoscError("this is not a file" if path.exists() else "there is no such file")
        limit.check(path.stat().st_size, "a large matrix fits best in a sparse .npz file")
        return path.read_bytes()
    except OSError as error:
        raise QoscError(f"cannot be read: {error.strerror or error}") from error


def read_text(path: Path) -> str:
    """Return the text of a file in any common encoding."""
    return decode(read_bytes(path, limits.TEXT_BYTES))


def decode(data: bytes) -> str:
    """Decode text in any common encoding, with "\\n" for each line ending and no byte-order marks."""
    limits.TEXT_BYTES.check(len(data), "a large matrix fits best in a sparse .npz file")
    encoding = _detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise QoscError(f"byte {error.start} is not valid {encoding}; save the file as UTF-8") from error
    if "\0" in text:
        raise QoscError("this is binary data, not text")
    text = text.replace("\ufeff", "")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")  # DOS marks the end of a file with this character.


def _detect_encoding(data: bytes) -> str:
    """Find the encoding from a byte-order mark, from the zeros of UTF-16, or by trying UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 every other byte of Latin text is zero, so a short sample shows it even with no mark.
    sample = data[:400]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(sample) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _guess_code_page(data)
    return "utf-8"


def _guess_code_page(data: bytes) -> str:
    """Guess the legacy code page of text that is not Unicode, and warn that it is a guess."""
    from charset_normalizer import from_bytes

    # Detection needs whole words of another script; lone accents and dashes are Western.
    has_foreign_word = re.search(rb"[\x80-\xff]{3}", data)
    best = from_bytes(data).best() if has_foreign_word else None
    encoding = best.encoding if best else "cp1252"
    warn(f"the text is not UTF-8, and was guessed to be {encoding}; if a name looks wrong, save it as UTF-8")
    return encoding


def refuse_to_overwrite_inputs(inputs: Iterable[Path], output: Path) -> None:
    """Raise a `QoscError` if the output is one of the input files, under any name."""
    if any(_is_same_file(output, path) for path in inputs):
        raise QoscError(f"{output} is one of its inputs; write to another file")


def _is_same_file(first: Path, second: Path) -> bool:
    """Say whether two names lead to one file, which need not exist yet."""
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def check_output_suffix(path: Path, suffixes: Collection[str]) -> str:
    """Check an output file's suffix and folder before any work is spent on it, and return the suffix."""
    if path.suffix.lower() not in suffixes:
        raise QoscError(f"{path}: cannot write this kind of file; end the name in {' or '.join(suffixes)}")
    with _explaining_write_errors(path):
        if not path.parent.is_dir():
            raise QoscError(f"{path}: the folder {path.parent} does not exist; make it first")
        _check_replaceable(path)
    return path.suffix.lower()


@contextmanager
def _explaining_write_errors(path: Path) -> Iterator[None]:
    """Turn an `OSError` raised in the block into a `QoscError` that names the output file."""
    try:
        yield
    except OSError as error:
        raise QoscError(f"{path}: cannot be written: {error.strerror or error}") from error


def _check_replaceable(path: Path) -> None:
    """Refuse a path that is a folder, a device or write-protected, or whose folder is write-protected."""
    with suppress(FileNotFoundError):
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise QoscError(f"{path}: this is a folder; name a file")
        if not stat.S_ISREG(mode):
            raise QoscError(f"{path}: this is not an ordinary file; choose another name")
        if not mode & 0o222 or not os.access(path, os.W_OK):
            raise QoscError(f"{path}: is write-protected; choose another name, or make it writable")
    folder = path.resolve().parent
    if folder.is_dir() and not os.access(folder, os.W_OK | os.X_OK):
        raise QoscError(f"{path}: cannot be written: its folder is write-protected")


class _PendingFile:
    """A _PendingFile is an output that is written under a scratch name, in the folder where it belongs."""

    def __init__(self, path: Path) -> None:
        self.path = path  # as the user named it, which may be a link
        self._target = path.resolve()
        self._is_new = not self._target.exists()
        self.scratch = self._target.with_name(f".qosc-{os.urandom(4).hex()}{path.suffix.lower()}")
        self._backup = self.scratch.with_name(f"{self.scratch.name}.old")

    def put_in_place(self) -> None:
        """Give the scratch file its real name, and keep any file that it replaces as a backup."""
        with _explaining_write_errors(self.path):
            _check_replaceable(self.path)
            self._is_new = not self._target.exists()
            if not self._is_new:
                shutil.copymode(self._target, self.scratch)
                try:
                    os.link(self._target, self._backup)  # This needs no room, and the name is never vacant.
                except OSError:  # Some file systems have no hard links.
                    self._target.replace(self._backup)
            self.scratch.replace(self._target)

    def restore(self) -> None:
        """Undo however much of `put_in_place` was done."""
        with _explaining_write_errors(self.path):
            if self._backup.exists():
                if not _is_same_file(self._backup, self._target):
                    self._backup.replace(self._target)
                self.drop_backup()
            elif self._is_new and not self.scratch.exists():
                self._target.unlink(missing_ok=True)

    def drop_backup(self) -> None:
        """Delete the file that was replaced, if there is one."""
        with suppress(OSError):
            self._backup.unlink()

    def drop_scratch(self) -> None:
        """Delete the scratch file, if it is still there."""
        with suppress(OSError):
            self.scratch.unlink()


_pending_files: ContextVar[list[_PendingFile] | None] = ContextVar("pending_files", default=None)


@contextmanager
def all_or_none() -> Iterator[list[_PendingFile]]:
    """Hold back the files that this thread writes in the block, and put them all in place once it finishes.

    After an error or an interruption every file is as it was. A block inside another joins the outer one.
    This yields the files that are waiting, to which `atomic_write` adds.
    """
    pending = _pending_files.get()
    if pending is not None:
        yield pending
        return

    pending = []
    token = _pending_files.set(pending)
    try:
        yield pending
        with ExitStack() as on_failure:
            for file in pending:
                on_failure.callback(file.restore)
                file.put_in_place()
            on_failure.pop_all()
        for file in pending:
            file.drop_backup()
    finally:
        _pending_files.reset(token)
        for file in pending:
            file.drop_scratch()


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a scratch file to write to, which takes the place of `path` only if the block finishes.

    Inside `all_or_none`, it waits for the end of that block.
    """
    with all_or_none() as pending, _explaining_write_errors(path):
        _check_replaceable(path)
        for other in pending:
            if _is_same_file(path, other.path):
                raise QoscError(f"{path}: is the same file as the output {other.path}; give each its own")
        file = _PendingFile(path)
        pending.append(file)
        try:
            yield file.scratch
        except BaseException:  # The caller may go on with its other files, which this one must not join.
            file.drop_scratch()
            pending.remove(file)
            raise


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Write a whole text file, or else leave any existing file as it was."""
    with atomic_write(path) as scratch:
        scratch.write_text(text, encoding=encoding, newline="")
