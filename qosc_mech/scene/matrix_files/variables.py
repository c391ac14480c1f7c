"""Files that may hold several named matrices: choosing one, and Octave's own text format."""

import re
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import QoscError, shorten, spelling_hint
from qosc_mech.matrices import Matrix
from qosc_mech.scene.matrix_files.cells import normalise_number_spelling, read_cell

_OCTAVE_NAME = re.compile(r"^[#%] name: (.*)\n(?=[#%] type: )", re.MULTILINE)
_OCTAVE_FIELD = re.compile(r"^[#%] (\w+): (.*)$", re.MULTILINE)


def choose_variable(is_array: Mapping[str, bool], name: str | None) -> str:
    """The one asked for, or the only array; single numbers and text beside it do not count."""
    if name is not None:
        if name not in is_array:
            raise QoscError(f"holds nothing called {shorten(name)}; {spelling_hint(name, is_array)}")
        return name
    candidates = [key for key, counts in is_array.items() if counts] or list(is_array)
    if not candidates:
        raise QoscError("holds no matrix")
    if len(candidates) > 1:
        raise QoscError(
            f'holds several arrays ({", ".join(candidates[:8])}); say which, with name = "{candidates[0]}" '
            f"beside file in a scene, or with `qosc-mech new FILE --name {candidates[0]}`"
        )
    return candidates[0]


def is_octave_text(text: str) -> bool:
    return _OCTAVE_NAME.search(text[:2000]) is not None


def read_octave_text(text: str, name: str | None) -> Matrix:
    _, *pieces = _OCTAVE_NAME.split(text)
    variables = {key.strip(): body for key, body in zip(pieces[::2], pieces[1::2], strict=True)}
    body = variables[
        choose_variable({key: "matrix" in body.split("\n")[0] for key, body in variables.items()}, name)
    ]
    fields = {key: value.strip() for key, value in _OCTAVE_FIELD.findall(body)}
    kind, cells = fields.get("type", ""), normalise_number_spelling(re.sub(r"(?m)^[#%].*", "", body)).split()
    try:
        values = np.array([read_cell(cell) for cell in cells]) * 1.0
        if "ndims" in fields:  # the sizes come first, and then the entries, column by column
            count = int(fields["ndims"])
            return values[count:].reshape(values[:count].real.astype(int), order="F")
        shape = int(fields.get("rows", 1)), int(fields.get("columns", 1))
        limits.LEVELS.check(max(shape), "truncate the model")
        if "sparse" in kind:
            rows, columns, entries = values.reshape(int(fields["nnz"]), 3).T
            return sparse.csr_array(
                (entries, (rows.real.astype(int) - 1, columns.real.astype(int) - 1)), shape=shape
            )
        if "diagonal" in kind:
            return sparse.diags_array(values, shape=shape, format="csr")
        return values.reshape(shape)
    except QoscError:
        raise
    except (TypeError, ValueError, KeyError) as error:
        raise QoscError(
            f"its Octave variable of type {shorten(kind)} is damaged, or no matrix; save it with save -v7"
        ) from error
