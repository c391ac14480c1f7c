"""The errors and the warning that users meet."""

import difflib
import sys
import traceback
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path


class QoscError(ValueError):
    """Input that cannot be used. The message names the place, the cause and what would do."""


class RunawayError(QoscError):
    """The apparatus's motion outgrew floating point."""

    def __init__(self, message: str, time: float = 0.0) -> None:
        super().__init__(message)
        self.time = time


class QoscWarning(UserWarning):
    """The run goes ahead, but its user should know something."""


_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)
_PACKAGE = str(Path(__file__).parent)


def warn(message: str) -> None:
    listener = _listener.get()
    if listener is not None:
        listener(message)
        return
    # Point at the user's own line, however deep inside the package this is.
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe())]
    depth = max(index for index, file in enumerate(files) if file.startswith(_PACKAGE))
    warnings.warn(message, QoscWarning, stacklevel=depth + 2)


@contextmanager
def redirect_warnings(listener: Callable[[str], object] = lambda message: None) -> Iterator[None]:
    """Hand this thread's warnings to a listener, or by default drop them."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def prefix_errors(place: str) -> Iterator[None]:
    """Put a file name or a key in front of any of our errors raised inside."""
    try:
        yield
    except QoscError as error:
        if place and not str(error).startswith(f"{place}: "):
            error.args = (f"{place}: {error}",)
        raise


def shorten(value: object, length: int = 60) -> str:
    """A value as it is quoted in a one-line message."""
    text = repr(value)
    return text if len(text) <= length else text[: length - 1] + "…"


def spelling_hint(word: str, known: Collection[str]) -> str:
    """The nearest known word, or failing that the first of them."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower()[:80], by_lower_case, n=1, cutoff=0.55)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    return choices_hint(word, known)


def choices_hint(word: str, known: Collection[str]) -> str:
    """For words whose neighbours mean something else, as tan and atan do: only the letter case is guessed."""
    if len(alike := [name for name in known if name.lower() == word.lower()]) == 1:
        return f"did you mean {alike[0]!r}?"
    listed = ", ".join(list(known)[:32]) + (", …" if len(known) > 32 else "")
    return f"use one of: {listed}" if known else "none is defined"


def name_hint(word: str, known: Collection[str]) -> str:
    """For names that the user chose. w1 is no misspelling of w2, nor one short name of another."""
    return (
        spelling_hint(word, known)
        if len(word) > 2 and not any(map(str.isdigit, word))
        else choices_hint(word, known)
    )


def require_keys(table: Collection[str], required: tuple[str, ...], optional: tuple[str, ...]) -> None:
    for key in table:
        if key not in required + optional:
            raise QoscError(f"{shorten(key)} is not a known key; {spelling_hint(key, required + optional)}")
    for key in required:
        if key not in table:
            raise QoscError(f"{key} is missing, and is required")


def match_choice(word: object, known: Collection[str], key: str) -> str:
    """The known name that `word` spells, in any letter case that leaves no doubt."""
    if not isinstance(word, str):
        raise QoscError(f"{key}: found {shorten(word)}; use one of: {', '.join(known)}")
    if word.strip() in known:
        return word.strip()
    matches = [name for name in known if name.lower() == word.strip().lower()]
    if len(matches) != 1:
        raise QoscError(f"{key}: {shorten(word)} is not known; {spelling_hint(word, known)}")
    return matches[0]
