"""This module chooses among the named variables of a file.

It also reads Octave's text format, which has such variables.

In that format each variable starts with the comment lines "# name: H" and "# type: matrix". More such lines
give its sizes, and its entries follow.
"""

import re
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import QoscError, shorten, spelling_hint
from qosc_mech.matrices import Array, Matrix
from qosc_mech.tables.cells import normalise_number_spelling, read_cell

_OCTAVE_NAME = re.compile(r"^[#%] name: (.*)\n(?=[#%] type: )", re.MULTILINE)
_OCTAVE_FIELD = re.compile(r"^[#%] (\w+): (.*)$", re.MULTILINE)
_OCTAVE_COMMENT = re.compile(r"^[#%].*", re.MULTILINE)


def choose_variable(is_array: Mapping[str, bool], name: str | None) -> str:
    """Return the name of the variable to read: `name` if it is given, or else that of the only array.

    `is_array` has every variable in the file. Those that are not arrays, such as single numbers and text,
    are considered only if there is no array.
    """
    if name is not None:
        if name not in is_array:
            raise QoscError(f"holds nothing called {shorten(name)}; {spelling_hint(name, is_array)}")
        return name

    arrays = [variable for variable in is_array if is_array[variable]]
    candidates = arrays or list(is_array)
    if not candidates:
        raise QoscError("holds no matrix")
    if len(candidates) > 1:
        raise QoscError(
            f'holds several arrays ({", ".join(candidates[:8])}); say which, with name = "{candidates[0]}" '
            f"beside file in a scene, or with `qosc-mech new FILE --name {candidates[0]}`"
        )
    return candidates[0]


def is_octave_text(text: str) -> bool:
    """Return whether an Octave variable begins near the start of the text."""
    return _OCTAVE_NAME.search(text[:2000]) is not None


def read_octave_text(text: str, name: str | None) -> Matrix:
    """Return the variable `name` from a file in Octave's text format, or its only matrix if that is None."""
    _, *names_and_bodies = _OCTAVE_NAME.split(text)
    variable_names = [variable.strip() for variable in names_and_bodies[::2]]
    bodies = dict(zip(variable_names, names_and_bodies[1::2], strict=True))
    # The first line of a body gives the variable's type.
    is_array = {variable: "matrix" in body.split("\n")[0] for variable, body in bodies.items()}
    body = bodies[choose_variable(is_array, name)]

    fields = {field: value.strip() for field, value in _OCTAVE_FIELD.findall(body)}
    cells = normalise_number_spelling(_OCTAVE_COMMENT.sub("", body)).split()
    try:
        values = np.array([read_cell(cell) for cell in cells]) * 1.0  # a TypeError if any is no number
        return _assemble_octave_matrix(fields, values)
    except QoscError:
        raise
    except (TypeError, ValueError, KeyError) as error:
        octave_type = fields.get("type", "")
        raise QoscError(
            f"its Octave variable of type {shorten(octave_type)} is damaged, or no matrix; "
            "save it with save -v7"
        ) from error


def _assemble_octave_matrix(fields: dict[str, str], values: Array) -> Matrix:
    """Arrange the flat list of a variable's numbers as the `fields` in its comment lines describe."""
    if "ndims" in fields:  # the sizes come first, and then the entries, column by column
        axis_count = int(fields["ndims"])
        sizes = values[:axis_count].real.astype(int)
        return values[axis_count:].reshape(sizes, order="F")

    shape = int(fields.get("rows", 1)), int(fields.get("columns", 1))
    limits.LEVELS.check(max(shape), "truncate the model")
    octave_type = fields.get("type", "")
    if "sparse" in octave_type:  # each entry is a row, a column and a value, and they count from 1
        rows, columns, entries = values.reshape(int(fields["nnz"]), 3).T
        indices = rows.real.astype(int) - 1, columns.real.astype(int) - 1
        return sparse.csr_array((entries, indices), shape=shape)
    if "diagonal" in octave_type:
        return sparse.diags_array(values, shape=shape, format="csr")
    return values.reshape(shape)
