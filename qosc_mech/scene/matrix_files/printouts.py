"""Taking off what programs print around a matrix: comments, brackets, column blocks and scale factors."""

import re

from qosc_mech.errors import QoscError, shorten
from qosc_mech.scene.matrix_files.cells import UNSIGNED
from qosc_mech.scene.matrix_files.table import Line

Block = list[tuple[int, str]]  # numbered lines

_COMMENT = re.compile(r"^\s*(?:#(?![A-Z/]+[0-9/]*[!?A])|%|!|//).*|\s(?:#|%|!) .*")
_ELISION = re.compile(r"(?<![^\s,\[{])(?:\.\.\.|…)(?![^\s,\]}])|[⋮⋯⋱]|<<\d+>>")
_COLUMN_BLOCK = re.compile(r"\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*")
_SCALE_FACTOR = re.compile(rf"\s*({UNSIGNED}) +\*\s*|\s*Common scale factor is ({UNSIGNED})\s*")
_SPARSE_ENTRY = re.compile(r"\s*\d+\+\d+j\s+(?:->\s+)?[^\sj]+\s*")
_OPENS = re.compile(r"[\[{]\s*(?:[\[{]\s*)?[\"']?(?:[-+(.0-9]|[ijI]m?\b|sqrt|nan|NaN|inf)")
_NOT_THE_MATRIX = re.compile(
    r"^Quantum object:.*|^\s*\d+(?:×\d+|-element) .*:\s*$|(?:Out|In) ?\[\d+\]\S*"
    r"|\[\d+ rows x \d+ columns\]|\[,\d+\]|\[\d+,\]"
)
_HARMLESS_BEFORE = re.compile(r"(?:.*[=:])?\s*+(?:[A-Za-z_][\w.]*+\(?\s*+)*+")
_HARMLESS_AFTER = re.compile(r"(?:,\s*(?:dtype|shape)=.*)?[\s)\];]*(?:// ?MatrixForm)?\s*")


def blocks_of(text: str) -> tuple[list[Block], float]:
    """The lines of each block of columns, and the factor that was printed apart from them."""
    text = re.sub(r"\\(?:begin|end)\{\w+\}(?:\{[lcr|]+\})?|\\hline", "", text)
    text = re.sub(r"\\\\[ \t]*\n?", "\n", re.sub(r"\\[dt]?frac\{([^{}]*)\}\{([^{}]*)\}", r"(\1)/(\2)", text))
    text = re.sub(r"(?<=[a-z])\{(?:Int|Float|Complex)\w*\}", "", text)  # Julia's types
    lines = [_NOT_THE_MATRIX.sub("", _COMMENT.sub("", line)) for line in text.split("\n")]
    for number, line in enumerate(lines, 1):
        if _ELISION.search(line) and not re.search("[A-Za-z]{4}", line.replace("array", "")):
            raise QoscError(
                f"line {number}: entries are left out, as … shows; write the matrix in full, "
                "for instance with numpy.savetxt or writematrix"
            )
    start = next((i for i, line in enumerate(lines) if _opens_a_matrix(line, lines[i + 1 : i + 2])), None)
    if start is not None:
        return [_in_brackets(lines, start)], 1.0
    blocks: list[Block] = [[]]
    factor = 1.0
    for number, line in enumerate(lines, 1):
        if scale := _SCALE_FACTOR.fullmatch(line):
            factor = float((scale[1] or scale[2]).lower().replace("d", "e").replace("q", "e"))
        elif _COLUMN_BLOCK.fullmatch(line):
            blocks.append([])
        elif line.strip(" \t-=+|:_"):  # not a ruling
            blocks[-1].append((number, line))
    if (
        blocks[0]
        and _SPARSE_ENTRY.fullmatch(blocks[0][-1][1])
        and _SPARSE_ENTRY.fullmatch(blocks[0][len(blocks[0]) // 2][1])
    ):
        raise QoscError(
            "this is a printed list of sparse entries; save it as .npz, .mat or Matrix Market instead"
        )
    if len(blocks) == len(blocks[0]) == 1:  # MATLAB's rows, without their brackets
        number, line = blocks[0][0]
        rows = [row for row in line.split(";") if row.strip()]
        if (
            len(rows) > 1
            and all(len(row.replace(",", " ").split()) == len(rows) for row in rows)
            and " " in line
        ):
            return [[(number, row) for row in rows]], factor
    return blocks[1:] or blocks, factor


def _opens_a_matrix(line: str, following: list[str]) -> bool:
    """A bracket in a title, as in "H [1/cm]", closes again with no second number inside."""
    opening = re.search(r"[\[{]", line)
    if opening is None or not _OPENS.match(" ".join([line, *following]), opening.start()):
        return False
    if re.match(r"[\[{][^\[\]{}\s,;|]*[\]}]", line[opening.start() :]):
        return False
    before = line[: opening.start()]
    return bool(_HARMLESS_BEFORE.fullmatch(before[-200:]) or before.rstrip()[-1:] in tuple("*-"))


def _in_brackets(lines: list[str], start: int) -> Block:
    text = "\n".join(lines[start:]).replace("\\\n", "").translate(str.maketrans("{}", "[]"))
    before, _, rest = text.partition("[")
    inside, closing, after = rest.rpartition("]")
    if not closing or inside.count("[") != inside.count("]"):
        raise QoscError(f"line {start + 1}: the brackets that open here do not close; is the file cut short?")
    after = after.split("\n")[0] if not re.match(r",\s*(dtype|shape)=", after) else ""
    if not _HARMLESS_BEFORE.fullmatch(before[-200:]) or not _HARMLESS_AFTER.fullmatch(after[:200]):
        raise QoscError(
            f"line {start + 1}: "
            f"{shorten(f'{before.strip()}[…]{after.strip()}')} does arithmetic on the whole "
            "matrix; write the result, entry by entry"
        )
    if "[" not in inside:
        rows = [row for row in re.split(r"[;\n]", inside) if row.strip()]
        # A long flat list wraps, and its lines are not rows.
        rows = [" ".join(rows)] if ";" not in inside and rows and rows[0].rstrip().endswith(",") else rows
    else:
        # Rows in brackets of their own, with or without an outer pair.
        nested = inside if inside.lstrip().startswith("[") else f"[{inside}]"
        rows = [" ".join(row.split()) for row in re.findall(r"\[([^\[\]]*)\]", nested)]
        if re.sub(r"\[[^\[\]]*\]|[\s,;]", "", nested):
            raise QoscError(
                f"line {start + 1}: it holds more than one matrix, or brackets too deep; keep just one"
            )
    return [(start + 1 + index, row) for index, row in enumerate(rows)]


def side_by_side(blocks: list[list[Line]]) -> list[Line]:
    """MATLAB and Octave print a wide matrix a few columns at a time."""
    if len({len(block) for block in blocks}) > 1:
        raise QoscError("its blocks of columns have different numbers of rows")
    return [
        (pieces[0][0], [cell for _, cells in pieces for cell in cells])
        for pieces in zip(*blocks, strict=True)
    ]
