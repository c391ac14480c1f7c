"""This module removes what programs print around a matrix.

That includes comments, banners, scale factors and column headings.

MATLAB, Octave and pandas print a wide matrix a few columns at a time. Each such piece is called a block here.
"""

import re

from qosc_mech.errors import QoscError, shorten
from qosc_mech.scene.matrix_files import brackets
from qosc_mech.tables.cells import CellLine, normalise_number_spelling
from qosc_mech.tables.separators import NumberedLines

# A comment fills a line or ends one. A spreadsheet's #REF! is an error in a cell, and is no comment.
_COMMENT = re.compile(r"^\s*(?:#(?![A-Z/]+[0-9/]*[!?A])|%|!|//).*|\s[#%!] .*|(?<=[;\])]) *[#%].*")
_BANNER_OR_PROMPT = re.compile(  # from QuTiP, Julia, IPython, Mathematica, pandas and R
    r"^Quantum object:.*|^\s*\d+(?:×\d+|-element) .*:\s*$|(?:Out|In) ?\[\d+\]\S*"
    r"|\[\d+ rows x \d+ columns\]|\[,\d+\]|\[\d+,\]"
)
_ELLIPSIS = re.compile(r"(?<![^\s,\[{])(?:\.\.\.|…)(?![^\s,\]};])|[⋮⋯⋱]|<<\d+>>|\\[cvd]dots")
_BLOCK_HEADING = re.compile(r"\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*")
_SPARSE_ENTRY = re.compile(r"^ *\(\d+, ?\d+\)[ \t]++(?:-> +)?[^,\n]+$", re.MULTILINE)  # (0, 1)  0.5

# A common factor on a line of its own is understood as MATLAB ("1.0e+03 *") and Octave print it.
_FACTOR = r"(\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?)"
_SCALE_FACTOR = re.compile(rf"\s*(?:\w+ *= *)?{_FACTOR} *\*\s*|\s*Common scale factor is {_FACTOR}\s*")
_OTHER_FACTOR = re.compile(r".*[\w)] ?\* *\\?\s*|\s*[×x*] ?10[\^⁻⁺⁰¹²³⁴-⁹].*")  # "2*pi*" or "×10⁻³"
_MAX_FACTOR_LENGTH = 200  # only the end of a line is searched, which keeps that pattern fast


def read_column_blocks(text: str, is_vector: bool) -> tuple[list[NumberedLines], float]:
    """Return the lines of each block of columns, and the factor by which all entries must be multiplied.

    Most texts have one block and the factor 1. `is_vector` says that a vector is wanted, and not a matrix.
    """
    lines, scale_factor = _extract_scale_factor(_clean_lines(text))
    for index, line in enumerate(lines):
        if brackets.opens_a_matrix(line, lines[index + 1 : index + 2]):
            return [brackets.rows_in_brackets(lines, index, is_vector)], scale_factor
    return _split_into_blocks(lines), scale_factor


def _clean_lines(text: str) -> list[str]:
    """Return the lines with their numbers spelled plainly, and without markup, type names and comments."""
    if _SPARSE_ENTRY.search(text):
        raise QoscError("this is a printed list of sparse entries; save it as .npz, .mat or Matrix Market")
    text = re.sub(r"^Quantum object:[^\n$]*", "", text)  # QuTiP's LaTeX may follow on the same line
    text = normalise_number_spelling(text.replace("\\times", "×"))
    text = re.sub(r"\\[dt]?frac\{([^{}]*)\}\{([^{}]*)\}", r"(\1)/(\2)", text)
    text = brackets.latex_as_plain_text(text)

    text = re.sub(r"(?<=[a-z])\{(?:Int|Float|Complex)\w*\}", "", text)  # Julia's Rational{Int64}
    text = re.sub(r"np\.(?:float|int|complex)\d+\(([^()]*)\)", r"\1", text)  # np.float64(0.5)
    text = re.sub(r"(?:np\.)?array\((\[[^\[\]]*\])\)(?=\s*[,\]])", r"\1", text)  # a list of array([…])
    if "[[" not in text:  # then ... at the end of a line is MATLAB's continuation, and not NumPy's ellipsis
        text = re.sub(r"(?<=[\d;,\[ij]) ?\.\.\. *\n", " ", text)
    return [_BANNER_OR_PROMPT.sub("", _COMMENT.sub("", line)) for line in text.split("\n")]


def _extract_scale_factor(lines: list[str]) -> tuple[list[str], float]:
    """Return the lines with any common scale factor blanked out, and that factor, or 1 if there is none.

    Raise an error at a line that shows that entries were left out, or that has any other factor.
    """
    remaining_lines = []
    factors = set()
    for line_number, line in enumerate(lines, 1):
        if _marks_missing_entries(line):
            raise QoscError(
                f"line {line_number}: entries are left out, as … shows; write the matrix in full, "
                "for instance with numpy.savetxt or writematrix"
            )
        if match := _SCALE_FACTOR.fullmatch(line):
            written_factor = match[1] or match[2]
            factors.add(float(written_factor.replace(",", ".")))
            remaining_lines.append("")
        elif len(factors) > 1 or _OTHER_FACTOR.fullmatch(line[-_MAX_FACTOR_LENGTH:]):
            raise QoscError(
                f"near line {line_number}: {shorten(line.strip())} has a factor of its own; multiply it in"
            )
        else:
            remaining_lines.append(line)
    return remaining_lines, factors.pop() if factors else 1.0


def _marks_missing_entries(line: str) -> bool:
    """Return whether the line has an ellipsis, and no word of five letters that would make it prose."""
    if not _ELLIPSIS.search(line):
        return False
    without_code_words = line.replace("array", "").replace("dots", "")
    return not re.search("[A-Za-z]{5}", without_code_words)


def _split_into_blocks(lines: list[str]) -> list[NumberedLines]:
    """Group the lines of a matrix without brackets into blocks, and drop blank lines and rules.

    MATLAB and Octave start each block with "Columns 1 through 7". pandas ends a block's header with a
    backslash, leaves a blank line between blocks, and repeats the rows' labels in each.
    """
    is_pandas = any(line.endswith(" \\") for line in lines)
    blocks: list[NumberedLines] = [[]]
    for line_number, line in enumerate(lines, 1):
        if _BLOCK_HEADING.fullmatch(line) or (is_pandas and not line.strip()):
            blocks.append([])
        elif line.strip(" \t-=+|:_"):  # neither blank nor a rule
            # In every block but the first, the lines below the header start with a label.
            has_repeated_label = is_pandas and any(blocks[:-1]) and bool(blocks[-1])
            content = line.split(maxsplit=1)[-1] if has_repeated_label else line
            blocks[-1].append((line_number, content.rstrip("\\")))

    is_single_line = len(blocks) == 1 and len(blocks[0]) == 1
    if is_single_line:
        return [_split_at_semicolons(*blocks[0][0])]
    if is_pandas:
        return [block for block in blocks if block]
    has_headings = len(blocks) > 1
    return blocks[1:] if has_headings else blocks  # what stands above the first heading is a title


def _split_at_semicolons(line_number: int, line: str) -> NumberedLines:
    """Return the rows of a square matrix on one line, such as "1 0; 0 1", or else the line as it is."""
    rows = [row for row in line.split(";") if row.strip()]
    is_square = len(rows) > 1 and all(len(row.replace(",", " ").split()) == len(rows) for row in rows)
    if is_square and " " in line:
        return [(line_number, row) for row in rows]
    return [(line_number, line)]


def join_column_blocks(blocks: list[list[CellLine]]) -> list[CellLine]:
    """Put the blocks side by side, to make whole rows. Each row keeps its line number in the first block."""
    if len({len(block) for block in blocks}) > 1:
        raise QoscError("its blocks of columns have different numbers of rows")
    rows = []
    for pieces in zip(*blocks, strict=True):
        first_line_number, _ = pieces[0]
        rows.append((first_line_number, [cell for _, cells in pieces for cell in cells]))
    return rows
