"""A matrix written in brackets, as source code or as a program prints it.

Only what is known to leave the numbers alone may stand around it, so no factor is dropped unseen.
"""

import re

from qosc_mech.errors import QoscError, shorten

NumberedLines = list[tuple[int, str]]  # numbered lines

_OPENS = re.compile(r"[\[{]\s*(?:[\[{]\s*)?[\"']?(?:[-+(.0-9]|[ijI]m?\b|sqrt|nan|NaN|inf)")
_WRAPPER = r"(?:\w+\.)*(?:[Aa]rray|asarray|[Mm]atrix|ImmutableMatrix|Qobj|tensor|sparse|full)\(\s*"
_JULIA_TYPE = r"(?:Complex|Float|Int|Rational|Real|Any)\w*"
_BEFORE = re.compile(rf"(?:(?:.*\W)?(?P<name>\w+)\s*:?=|.*[=:]|>+)?\s*+(?:{_WRAPPER})*+(?:{_JULIA_TYPE})?")
_ARGUMENT = r",\s*(?:dtype=[\w.'\"<>]+|shape=\([\d, ]*\)|dims=[\d\[\], ]*|(?:np\.)?(?:complex|float)\d*)"
_AFTER = re.compile(rf"(?:{_ARGUMENT}|[\s);])*+(?:// ?MatrixForm\s*)?[.,]?")
_ARITHMETIC = "does arithmetic on the whole matrix; write the result, entry by entry"


def _from_tabular(text: str) -> str:
    """Lines of cells parted by &."""
    start = re.search(r"\\begin\{tabular\}(?:\[\w\])?\{(?:[^{}]|\{[^{}]*\})*\}", text)
    if start is None:
        return text
    inside = text[start.end() :].partition("\\end{tabular}")[0]
    inside = re.sub(
        r"(?<!\\)%.*|\\(?:hline|(?:top|mid|bottom)rule|c(?:line|midrule)\{[^{}]*\})|\$|~", "", inside
    )
    inside = re.sub(r"\\(?:text|math)(?:bf|it|rm)\{([^{}]*)\}|\\(?:bf|it)\b", r"\1", inside).replace(
        "\n", " "
    )
    rows = re.split(r"\\\\(?:\[[^\]]*\])?", inside)
    return "\n".join(re.sub(r"\\[,;! ]|[\\{}]", "", row).replace("--", "-").strip() for row in rows)


def from_latex(text: str) -> str:
    """LaTeX's matrix environments become brackets."""
    text = _from_tabular(text)
    start = re.search(r"\\begin\{(?:array|[pbBv]?matrix|smallmatrix)\}(?:\{[lcr| ]+\})?", text)
    if start is None:
        return text
    before = text[: start.start()]
    inside, _, after = text[start.end() :].partition("\\end")
    inside = re.sub(r"\\hline|\\[,;! ]", "", inside.replace("\\\\", ";").replace("&", ",").replace("\n", " "))
    inside = inside.replace("\\pi", "pi").replace("\\cdot", "*")
    trimmings = r"\\(?:left|right)[\[\]().]?|\\(?:begin|end)\{\w+\*?\}|^\{\w+\}|\\[\[\]]|\\displaystyle|\$"
    # What stands before it in the formula goes on its line, where it will be looked at.
    title, *formula = re.split(r"(?=\$|\\\[|\\begin|^[^\n]*=)", before, maxsplit=1, flags=re.MULTILINE)
    before, after = (
        " ".join(re.sub(trimmings, " ", part).split()) for part in ("".join(formula), after.split("\n\n")[0])
    )
    return f"{title}\n{before}[{inside}]{after}"


def opens_a_matrix(line: str, following: list[str]) -> bool:
    """A bracket in a title, as in "H [1/cm]" or "sites [1, 2]", closes again within its one row."""
    opening = re.search(r"[\[{]", line)
    if opening is None or not _OPENS.match(" ".join([line, *following]), opening.start()):
        return False
    one_row = re.match(r"[\[{]([^\[\]{};]*)[\]}]", line[opening.start() :])
    if one_row is None:
        return True
    return bool(re.search(r"[\s,|]", one_row[1]) and _BEFORE.fullmatch(line[: opening.start()][-200:]))


def rows_in_brackets(lines: list[str], start: int, is_vector: bool) -> NumberedLines:
    text = "\n".join(lines[start:]).replace("\\\n", "").translate(str.maketrans("{}", "[]"))
    before, _, rest = re.sub(r",\s*dims=[\d\[\], ]*", "", text).partition("[")
    inside, closing, after = rest.rpartition("]")
    place = f"line {start + 1}"
    if not closing or inside.count("[") != inside.count("]"):
        raise QoscError(f"{place}: the brackets that open here do not close; is the end missing?")
    after, *later = re.sub(r",\s+", ", ", after).split("\n")
    assigned = _BEFORE.fullmatch(before[-200:])
    if not assigned or not _AFTER.fullmatch(after[:200]):
        raise QoscError(f"{place}: {shorten(f'{before.strip()}[…]{after.strip()}')} {_ARITHMETIC}")
    for line in later if assigned["name"] else ():
        if re.match(rf"\s*{assigned['name']}\s*(?:\(.*\))?\s*[-+*/@.]*=", line):
            raise QoscError(f"{shorten(line.strip())} {_ARITHMETIC}")
    if "[" not in inside:
        # A long flat list wraps, and its lines are not rows.
        wraps = ";" not in inside and (is_vector or inside.strip().split("\n")[0].rstrip().endswith(","))
        rows = (
            [" ".join(inside.split())]
            if wraps
            else [row for row in re.split(r"[;\n]", inside) if row.strip()]
        )
    else:
        # Rows in brackets of their own, with or without an outer pair.
        nested = inside if inside.lstrip().startswith("[") else f"[{inside}]"
        rows = [" ".join(row.split()) for row in re.findall(r"\[([^\[\]]*)\]", nested)]
        if re.sub(r"\[[^\[\]]*\]|[\s,;]", "", nested):
            raise QoscError(f"{place}: it holds more than one matrix, or changes one; keep just the result")
    return [(start + 1 + index, row) for index, row in enumerate(rows)]
