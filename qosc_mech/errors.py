"""This module holds the error and the warning that users meet, and helpers for wording them."""

import difflib
import sys
import traceback
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path


class QoscError(ValueError):
    """This is raised for input that cannot be used. The message says what is wrong and how to correct it.

    Examples:
        >>> import qosc_mech
        >>> try:
        ...     qosc_mech.simulate("X", [1, 0], [0, 1], form="dampd")
        ... except qosc_mech.QoscError as error:
        ...     print(error)
        mapping.form: 'dampd' is not known; did you mean 'damped'?
    """


class RunawayError(QoscError):
    """This is raised when the apparatus's motion outgrows floating point, which it has done by `time`."""

    def __init__(self, message: str, time: float = 0.0) -> None:
        super().__init__(message)
        self.time = time


class QoscWarning(UserWarning):
    """This warning is given when a calculation can go on, but its input or its result needs your attention.

    Examples:
        >>> import warnings
        >>> import qosc_mech
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     run = qosc_mech.simulate("X", [3, 4], [0, 1])  # The state is not normalised.
        >>> caught[0].category is qosc_mech.QoscWarning
        True
    """


_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)
_PACKAGE_FOLDER = str(Path(__file__).parent)
_MAX_NAMES_LISTED = 32


def warn(message: str) -> None:
    """Give a warning to the listener set by `redirect_warnings`, or else issue it as a `QoscWarning`."""
    listener = _listener.get()
    if listener is not None:
        listener(message)
        return
    # Point at the user's own line, however deep inside the package this is.
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe())]
    depth = max(index for index, file in enumerate(files) if file.startswith(_PACKAGE_FOLDER))
    warnings.warn(message, QoscWarning, stacklevel=depth + 2)


@contextmanager
def redirect_warnings(listener: Callable[[str], object] = lambda message: None) -> Iterator[None]:
    """Hand this thread's warnings to a listener, or by default drop them."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class prefix_errors:
    """Put `place`, a file name or a key, in front of the message of any `QoscError` raised in the block.

    Every number of a scene is read in such a block, and a class enters it far sooner than a generator does.
    """

    def __init__(self, place: str) -> None:
        self._place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, error_type: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, QoscError) and self._place and not str(error).startswith(f"{self._place}: "):
            error.args = (f"{self._place}: {error}",)


@contextmanager
def prefix_warnings(place: str) -> Iterator[None]:
    """Put `place` in front of every warning given in the block. They are passed on when it ends."""
    messages: list[str] = []
    try:
        with redirect_warnings(messages.append):
            yield
    finally:
        for message in dict.fromkeys(messages):
            warn(f"{place}: {message}")


def shorten(value: object, length: int = 60) -> str:
    """Return a value's repr, cut to `length` characters so that it can be quoted in a one-line message."""
    text = repr(value)
    return text if len(text) <= length else text[: length - 1] + "…"


def count_with_noun(count: int, noun: str) -> str:
    """Return text such as "1 spring" or "1,200 springs"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def spelling_hint(word: str, known: Collection[str]) -> str:
    """Return the end of an error message that suggests the nearest known word, or else lists them all."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower()[:80], by_lower_case, n=1, cutoff=0.55)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    return choices_hint(word, known)


def choices_hint(word: str, known: Collection[str]) -> str:
    """Return the end of an error message that lists the known words, guessing only at the letter case.

    It suits words whose near neighbours mean something else, as tan and atan do.
    """
    same_but_for_case = [name for name in known if name.lower() == word.lower()]
    if len(same_but_for_case) == 1:
        return f"did you mean {same_but_for_case[0]!r}?"
    if not known:
        return "none is defined"
    names = list(known)[:_MAX_NAMES_LISTED]
    if len(known) > _MAX_NAMES_LISTED:
        names.append("…")
    return f"use one of: {', '.join(names)}"


def name_hint(word: str, known: Collection[str]) -> str:
    """Return the end of an error message for an unknown name, among names that the user chose.

    Short or numbered names get no guess, since w1 is no misspelling of w2.
    """
    if len(word) <= 2 or any(map(str.isdigit, word)):
        return choices_hint(word, known)
    return spelling_hint(word, known)


def require_keys(table: Collection[str], required: tuple[str, ...], optional: tuple[str, ...]) -> None:
    """Refuse a table that has an unknown key, or that lacks a required one."""
    for key in table:
        if key not in required + optional:
            raise QoscError(
                f"{shorten(key)} is not a known key; {spelling_hint(str(key), required + optional)}"
            )
    for key in required:
        if key not in table:
            raise QoscError(f"{key} is missing, and is required")


def match_choice(word: object, known: Collection[str], key: str) -> str:
    """Return the known name that `word` spells, in any letter case that leaves no doubt, or refuse `key`."""
    if not isinstance(word, str):
        raise QoscError(f"{key}: found {shorten(word)}; use one of: {', '.join(known)}")
    if word.strip() in known:
        return word.strip()
    matches = [name for name in known if name.lower() == word.strip().lower()]
    if len(matches) != 1:
        raise QoscError(f"{key}: {shorten(word)} is not known; {spelling_hint(word, known)}")
    return matches[0]
