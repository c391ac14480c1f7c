"""The errors and the warning that users meet."""

import difflib
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager


class QoscError(ValueError):
    """Input that cannot be used. The message names the place, the cause and what would do."""


class RunawayError(QoscError):
    """The apparatus's motion outgrew floating point."""

    def __init__(self, message: str, time: float = 0.0) -> None:
        super().__init__(message)
        self.time = time


class QoscWarning(UserWarning):
    """The run goes ahead, but its user should know something."""


def warn(message: str) -> None:
    warnings.warn(message, QoscWarning, stacklevel=3)


@contextmanager
def blaming(place: str) -> Iterator[None]:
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


def suggestion(word: str, known: Collection[str]) -> str:
    """The nearest known word, or failing that the first of them."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower()[:80], by_lower_case, n=1, cutoff=0.55)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    listed = ", ".join(list(known)[:16]) + (", …" if len(known) > 16 else "")
    return f"use one of: {listed}" if known else "none is defined"


def choose(word: object, known: Collection[str], key: str) -> str:
    """The known name that `word` spells, in any letter case that leaves no doubt."""
    if not isinstance(word, str):
        raise QoscError(f"{key}: found {shorten(word)}; use one of: {', '.join(known)}")
    if word.strip() in known:
        return word.strip()
    matches = [name for name in known if name.lower() == word.strip().lower()]
    if len(matches) != 1:
        raise QoscError(f"{key}: {shorten(word)} is not known; {suggestion(word, known)}")
    return matches[0]
