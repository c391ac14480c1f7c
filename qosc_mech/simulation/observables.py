"""Observables have names. One that was given in a list is named after its position, and found by it too."""

from numbers import Integral
from typing import Any

from qosc_mech.matrices import Array


def observable_name(label: object) -> str:
    """Return the name of an observable, given that name or its position in a list."""
    return f"observable{label}" if isinstance(label, Integral) else str(label)


class ExpectationValues(dict[Any, Array]):
    """This dict holds each observable's values by its name, and also answers to a position in a list."""

    def __missing__(self, label: object) -> Array:
        name = observable_name(label)
        if name not in self:
            raise KeyError(label)
        return self[name]
