"""This module finds the rows of a matrix written in brackets, as source code, as a printout or in LaTeX.

Only text that is known to leave the numbers alone may stand around the brackets, so that no factor, as in
0.5*[1 0; 0 1], is dropped unseen.
"""

import re

from qosc_mech.errors import QoscError, shorten
from qosc_mech.tables.separators import NumberedLines

_MAX_CONTEXT = 200  # the characters beside a bracket that are examined, which keeps the patterns fast

# One or two opening brackets, and then something that can start a number.
_MATRIX_OPENING = re.compile(r"[\[{]\s*(?:[\[{]\s*)?[\"']?(?:[-+(.0-9]|[ijI]m?\b|sqrt|nan|NaN|inf)")

# What may stand before the matrix: an assignment, a label or a prompt; then constructors such as np.array(;
# and then Julia's element type.
_CONSTRUCTOR = r"(?:\w+\.)*(?:[Aa]rray|asarray|[Mm]atrix|ImmutableMatrix|Qobj|tensor|sparse|full)\(\s*"
_JULIA_TYPE = r"(?:Complex|Float|Int|Rational|Real|Any)\w*"
_HARMLESS_PREFIX = re.compile(
    rf"(?:(?:.*\W)?(?P<variable>\w+)\s*:?=|.*[=:]|>+)?\s*+(?:{_CONSTRUCTOR})*+(?:{_JULIA_TYPE})?"
)

# What may stand after it: the constructors' other arguments, closing brackets, and punctuation.
_ARGUMENT = r",\s*(?:dtype=[\w.'\"<>]+|shape=\([\d, ]*\)|dims=[\d\[\], ]*|(?:np\.)?(?:complex|float)\d*)"
_HARMLESS_SUFFIX = re.compile(rf"(?:{_ARGUMENT}|[\s);])*+(?:// ?MatrixForm\s*)?[.,]?")

_ARITHMETIC_REFUSAL = "does arithmetic on the whole matrix; write the result, entry by entry"

_TABULAR_START = re.compile(r"\\begin\{tabular\}(?:\[\w\])?\{(?:[^{}]|\{[^{}]*\})*\}")
_TABULAR_DECORATION = re.compile(  # comments, rules, dollar signs and ties
    r"(?<!\\)%.*|\\(?:hline|(?:top|mid|bottom)rule|c(?:line|midrule)\{[^{}]*\})|\$|~"
)
_LATEX_FONT = re.compile(r"\\(?:text|math)(?:bf|it|rm)\{([^{}]*)\}|\\(?:bf|it)\b")
_LATEX_ROW_END = re.compile(r"\\\\(?:\[[^\]]*\])?")  # \\ or \\[2pt]
_LATEX_SPACING_AND_BRACES = re.compile(r"\\[,;! ]|[\\{}]")
_LATEX_MATRIX_START = re.compile(r"\\begin\{(?:array|[pbBv]?matrix|smallmatrix)\}(?:\{[lcr| ]+\})?")
_LATEX_FORMULA_START = re.compile(r"(?=\$|\\\[|\\begin|^[^\n]*=)", re.MULTILINE)
_LATEX_DELIMITER = re.compile(
    r"\\(?:left|right)[\[\]().]?|\\(?:begin|end)\{\w+\*?\}|^\{\w+\}|\\[\[\]]|\\displaystyle|\$"
)


def latex_as_plain_text(text: str) -> str:
    """Rewrite a LaTeX tabular or matrix environment without its markup. Other text is left as it is."""
    return _matrix_environment_as_brackets(_tabular_as_lines(text))


def _tabular_as_lines(text: str) -> str:
    """Return the first tabular as one line for each row, with & between cells, or the text if it has none."""
    start = _TABULAR_START.search(text)
    if start is None:
        return text
    body = text[start.end() :].partition("\\end{tabular}")[0]
    body = _TABULAR_DECORATION.sub("", body)
    body = _LATEX_FONT.sub(r"\1", body)
    rows = _LATEX_ROW_END.split(body.replace("\n", " "))
    return "\n".join(_LATEX_SPACING_AND_BRACES.sub("", row).replace("--", "-").strip() for row in rows)


def _matrix_environment_as_brackets(text: str) -> str:
    """Rewrite the first LaTeX matrix, such as a pmatrix, in the form [a, b; c, d].

    The rest of its formula goes on the same line, where it will be checked for a factor.
    """
    start = _LATEX_MATRIX_START.search(text)
    if start is None:
        return text
    before = text[: start.start()]
    entries, _, after = text[start.end() :].partition("\\end")

    entries = entries.replace("\\\\", ";").replace("&", ",").replace("\n", " ")
    entries = re.sub(r"\\hline|\\[,;! ]", "", entries)
    entries = entries.replace("\\pi", "pi").replace("\\cdot", "*")

    title, *formula_start = _LATEX_FORMULA_START.split(before, maxsplit=1)
    prefix = _without_latex_delimiters("".join(formula_start))
    rest_of_paragraph = after.split("\n\n")[0]
    suffix = _without_latex_delimiters(rest_of_paragraph)
    return f"{title}\n{prefix}[{entries}]{suffix}"


def _without_latex_delimiters(text: str) -> str:
    """Return part of a formula on one line, without its dollar signs, environments and sized brackets."""
    return " ".join(_LATEX_DELIMITER.sub(" ", text).split())


def opens_a_matrix(line: str, following_lines: list[str]) -> bool:
    """Return whether the first bracket on the line opens a matrix or a vector, and is not part of a title.

    A number must come next, perhaps on the following line. A bracket that closes again after a single row
    may still belong to a title, as in "H [1/cm]" or "sites [1, 2]". It counts only if it holds several
    entries, and nothing but an assignment or the like stands before it.
    """
    bracket = re.search(r"[\[{]", line)
    if bracket is None:
        return False
    position = bracket.start()
    if not _MATRIX_OPENING.match(" ".join([line, *following_lines]), position):
        return False

    single_row = re.match(r"[\[{]([^\[\]{};]*)[\]}]", line[position:])
    if single_row is None:
        return True
    has_several_entries = re.search(r"[\s,|]", single_row[1]) is not None
    return has_several_entries and _HARMLESS_PREFIX.fullmatch(line[:position][-_MAX_CONTEXT:]) is not None


def rows_in_brackets(lines: list[str], start: int, is_vector: bool) -> NumberedLines:
    """Return the text of each row of the matrix whose brackets open on `lines[start]`.

    The rows are numbered as if each had a line of its own. `is_vector` says that a vector is wanted, so that
    a flat list over several lines is one row.
    """
    text = "\n".join(lines[start:]).replace("\\\n", "")  # a backslash continues a line
    text = text.translate(str.maketrans("{}", "[]"))
    text = re.sub(r",\s*dims=[\d\[\], ]*", "", text)  # QuTiP's dims have brackets of their own
    before, _, rest = text.partition("[")
    inside, closing_bracket, after = rest.rpartition("]")

    line_number = start + 1
    if not closing_bracket or inside.count("[") != inside.count("]"):
        raise QoscError(f"line {line_number}: the brackets that open here do not close; is the end missing?")
    _refuse_arithmetic(before, after, line_number)

    rows = _split_nested_rows(inside, line_number) if "[" in inside else _split_flat_rows(inside, is_vector)
    return list(enumerate(rows, line_number))


def _refuse_arithmetic(before: str, after: str, line_number: int) -> None:
    """Raise an error if the text `before` or `after` the outer brackets may change the matrix's values.

    That includes a later line that assigns to the same variable, such as H = H/2.
    """
    suffix, *later_lines = re.sub(r",\s+", ", ", after).split("\n")
    prefix = _HARMLESS_PREFIX.fullmatch(before[-_MAX_CONTEXT:])
    if not prefix or not _HARMLESS_SUFFIX.fullmatch(suffix[:_MAX_CONTEXT]):
        outline = f"{before.strip()}[…]{suffix.strip()}"
        raise QoscError(f"line {line_number}: {shorten(outline)} {_ARITHMETIC_REFUSAL}")

    if prefix["variable"]:
        reassignment = re.compile(rf"\s*{prefix['variable']}\s*(?:\(.*\))?\s*[-+*/@.]*=")
        for line in later_lines:
            if reassignment.match(line):
                raise QoscError(f"{shorten(line.strip())} {_ARITHMETIC_REFUSAL}")


def _split_flat_rows(inside: str, is_vector: bool) -> list[str]:
    """Split what lies inside one pair of brackets into rows, at semicolons and line ends as MATLAB does.

    A long flat list wraps, and then its lines are not rows. That is assumed if it has no semicolon, and
    either a vector is wanted or its first line ends in a comma.
    """
    first_line = inside.strip().split("\n")[0].rstrip()
    is_one_wrapped_row = ";" not in inside and (is_vector or first_line.endswith(","))
    if is_one_wrapped_row:
        return [" ".join(inside.split())]
    return [row for row in re.split(r"[;\n]", inside) if row.strip()]


def _split_nested_rows(inside: str, line_number: int) -> list[str]:
    """Return the rows of a matrix in which each has its own brackets, as in [[1, 0], [0, 1]].

    `inside` lies between the first bracket and the last. If the matrix has no outer pair, as in [1 0] [0 1],
    those two belong to rows, and are put back.
    """
    bracketed_rows = inside if inside.lstrip().startswith("[") else f"[{inside}]"
    text_between_rows = re.sub(r"\[[^\[\]]*\]|[\s,;]", "", bracketed_rows)
    if text_between_rows:
        raise QoscError(
            f"line {line_number}: it holds more than one matrix, or changes one; keep just the result"
        )
    return [" ".join(row.split()) for row in re.findall(r"\[([^\[\]]*)\]", bracketed_rows)]
