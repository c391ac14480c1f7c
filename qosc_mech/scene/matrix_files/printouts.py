"""Taking off what programs print around a matrix: comments, column blocks and scale factors."""

import re

from qosc_mech.errors import QoscError, shorten
from qosc_mech.scene.matrix_files import brackets
from qosc_mech.scene.matrix_files.brackets import NumberedLines
from qosc_mech.scene.matrix_files.cells import CellLine, normalise_number_spelling

# A spreadsheet's #REF! is an error in a cell, and no comment.
_COMMENT = re.compile(r"^\s*(?:#(?![A-Z/]+[0-9/]*[!?A])|%|!|//).*|\s[#%!] .*|(?<=[;\])]) *[#%].*")
_ELISION = re.compile(r"(?<![^\s,\[{])(?:\.\.\.|…)(?![^\s,\]};])|[⋮⋯⋱]|<<\d+>>|\\[cvd]dots")
_COLUMN_BLOCK = re.compile(r"\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*")
_FACTOR = r"(\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?)"
_SCALE_FACTOR = re.compile(rf"\s*(?:\w+ *= *)?{_FACTOR} *\*\s*|\s*Common scale factor is {_FACTOR}\s*")
_STRAY_FACTOR = re.compile(r".*[\w)] ?\* *\\?\s*|\s*[×x*] ?10[\^⁻⁺⁰¹²³⁴-⁹].*")
_SPARSE_ENTRY = re.compile(r"^ *\(\d+, ?\d+\)[ \t]++(?:-> +)?[^,\n]+$", re.MULTILINE)
_NOT_THE_MATRIX = re.compile(
    r"^Quantum object:.*|^\s*\d+(?:×\d+|-element) .*:\s*$|(?:Out|In) ?\[\d+\]\S*"
    r"|\[\d+ rows x \d+ columns\]|\[,\d+\]|\[\d+,\]"
)


def _plain_lines(text: str) -> list[str]:
    if _SPARSE_ENTRY.search(text):
        raise QoscError("this is a printed list of sparse entries; save it as .npz, .mat or Matrix Market")
    text = re.sub(r"^Quantum object:[^\n$]*", "", text)
    text = normalise_number_spelling(text.replace("\\times", "×"))
    text = brackets.from_latex(re.sub(r"\\[dt]?frac\{([^{}]*)\}\{([^{}]*)\}", r"(\1)/(\2)", text))
    text = re.sub(r"(?<=[a-z])\{(?:Int|Float|Complex)\w*\}", "", text)  # Julia's types
    text = re.sub(r"np\.(?:float|int|complex)\d+\(([^()]*)\)", r"\1", text)
    text = re.sub(r"(?:np\.)?array\((\[[^\[\]]*\])\)(?=\s*[,\]])", r"\1", text)  # the rows of a list
    if "[[" not in text:  # MATLAB's way to go on with a line
        text = re.sub(r"(?<=[\d;,\[ij]) ?\.\.\. *\n", " ", text)
    return [_NOT_THE_MATRIX.sub("", _COMMENT.sub("", line)) for line in text.split("\n")]


def read_column_blocks(text: str, is_vector: bool) -> tuple[list[NumberedLines], float]:
    """The lines of each block of columns, and the factor that was printed apart from them."""
    lines = _plain_lines(text)
    factors = set()
    for index, line in enumerate(lines):
        if _ELISION.search(line) and not re.search(
            "[A-Za-z]{5}", line.replace("array", "").replace("dots", "")
        ):
            raise QoscError(
                f"line {index + 1}: entries are left out, as … shows; write the matrix in full, "
                "for instance with numpy.savetxt or writematrix"
            )
        if scale := _SCALE_FACTOR.fullmatch(line):
            factors.add(float((scale[1] or scale[2]).replace(",", ".")))
            lines[index] = ""
        elif len(factors) > 1 or _STRAY_FACTOR.fullmatch(line[-200:]):
            raise QoscError(
                f"near line {index + 1}: {shorten(line.strip())} has a factor of its own; multiply it in"
            )
    factor = factors.pop() if factors else 1.0
    for start, line in enumerate(lines):
        if brackets.opens_a_matrix(line, lines[start + 1 : start + 2]):
            return [brackets.rows_in_brackets(lines, start, is_vector)], factor
    return _column_blocks(lines), factor


def _column_blocks(lines: list[str]) -> list[NumberedLines]:
    blocks: list[NumberedLines] = [[]]
    is_pandas = any(line.endswith(" \\") for line in lines)
    for number, line in enumerate(lines, 1):
        if _COLUMN_BLOCK.fullmatch(line) or (is_pandas and not line.strip()):
            blocks.append([])
        elif line.strip(" \t-=+|:_"):  # not a ruling
            repeats_its_label = is_pandas and any(blocks[:-1]) and blocks[-1]
            blocks[-1].append(
                (number, line.split(maxsplit=1)[-1].rstrip("\\") if repeats_its_label else line.rstrip("\\"))
            )
    if len(blocks) == len(blocks[0]) == 1:  # MATLAB's rows, without their brackets
        number, line = blocks[0][0]
        rows = [row for row in line.split(";") if row.strip()]
        if " " in line and all(len(row.replace(",", " ").split()) == len(rows) > 1 for row in rows):
            return [[(number, row) for row in rows]]
    return [block for block in blocks if block] if is_pandas else blocks[1:] or blocks


def join_column_blocks(blocks: list[list[CellLine]]) -> list[CellLine]:
    """A wide matrix is printed a few columns at a time."""
    if len({len(block) for block in blocks}) > 1:
        raise QoscError("its blocks of columns have different numbers of rows")
    return [
        (pieces[0][0], [cell for _, cells in pieces for cell in cells])
        for pieces in zip(*blocks, strict=True)
    ]
