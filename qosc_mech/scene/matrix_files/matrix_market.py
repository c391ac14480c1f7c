"""Matrix Market, held to what its header says."""

import io

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Matrix
from qosc_mech.scene.matrix_files.binary import as_numeric_matrix, check_size, reporting_damage
from qosc_mech.scene.matrix_files.cells import normalise_number_spelling


def read_matrix_market(text: str) -> Matrix:
    from scipy.io import mminfo, mmread

    banner, *lines = (line.strip() for line in normalise_number_spelling(text).strip().split("\n"))
    words = " ".join(banner.lower().split()[1:])
    body = [
        line.lower().replace("d", "e").replace("\t", " ").replace(" +", " ").removeprefix("+")
        for line in lines
        if line and not line.startswith("%")
    ]
    with reporting_damage("Matrix Market"):
        # SciPy's reader stops at the first character that is no part of a number, and keeps what it has.
        for line in body:
            list(map(float, line.split()))
        data = "\n".join([f"%%MatrixMarket {words}", *body, ""]).encode()
        rows, columns, entries, layout, field, symmetry = mminfo(io.BytesIO(data))
        check_size((rows, columns), entries)
        each = {"complex": 2, "pattern": 0}.get(field, 1) + 2 * (layout == "coordinate")
        if not rows * columns or any(len(line.split()) != each for line in body[1:]):
            raise ValueError(f"each line of a {field} {layout} file needs {each} numbers")
        if layout == "array" and symmetry != "general":
            entries = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
        _check_entries([line.split() for line in body[1:]], entries, layout, field, symmetry)
        return as_numeric_matrix(mmread(io.BytesIO(data)))


def _check_entries(entries: list[list[str]], promised: int, layout: str, field: str, symmetry: str) -> None:
    """SciPy would fill in zeros, cut off decimals and add the two triangles, all in silence."""
    if len(entries) != promised:
        raise QoscError(
            f"its header calls for {promised} entries, but it holds {len(entries)}; it may be cut short"
        )
    if field == "integer" and (
        real := next((e[-1] for e in entries if not e[-1].lstrip("-").isdigit()), None)
    ):
        raise QoscError(f"its header says integer, but it holds {real}; write real there")
    if layout == "coordinate" and symmetry != "general":
        places = {(int(entry[0]), int(entry[1])) for entry in entries}
        if any(row != column and (column, row) in places for row, column in places):
            raise QoscError(f"its header says {symmetry}, but it lists both triangles; write general there")
