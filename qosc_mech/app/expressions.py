"""This module rewrites the expressions of a scene, for edits that must keep what their author meant."""

import ast
import re
from typing import Any

from qosc_mech.errors import QoscError
from qosc_mech.scene.expression import parse_expression
from qosc_mech.scene.numbers import NumberReader
from qosc_mech.scene.reading import number_reader_for
from qosc_mech.scene.source import SceneSource


def syntax_tree(text: str) -> ast.expr | None:
    """Return the structure of an expression as Python reads it, or None if it cannot. Nothing is run."""
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def bracketed(text: str) -> str:
    """Return an expression as a factor: in brackets, unless it is one name or one unsigned number."""
    return text if re.fullmatch(r"[\w.]+", text) else f"({text})"


def names_in(value: Any) -> set[str]:
    """Return the names that the expressions use in a value of a scene, however deeply it is nested."""
    if isinstance(value, dict):
        return names_in(list(value.values()))
    if isinstance(value, list):
        return set().union(*map(names_in, value))
    return set(re.findall(r"(?<![\w.])[^\W\d]\w*", value)) if isinstance(value, str) else set()


def parameter_change(source: SceneSource, written: Any, increment: float) -> dict[str, float] | None:
    """Return the change of a slider that adds `increment` to an expression, or None if no one slider does.

    The expression must be linear in one parameter, which must be a plain number.
    """
    parameters = source.document.parameters
    names = names_in(written) & parameters.keys()
    if len(names) != 1:
        return None
    (name,) = names
    value = parameters[name].value
    if not isinstance(value, int | float):
        return None
    known = number_reader_for(source.document).parameters
    try:
        below, here, above = (
            NumberReader({**known, name: value + step}).real(written, name) for step in (-1, 0, 1)
        )
    except QoscError:
        return None
    slope = above - here
    if not slope or abs(here - below - slope) > 1e-9 * abs(slope):
        return None
    return {f"parameters.{name}": float(f"{value + increment / slope:.6g}") + 0.0}


def split_off_drives(hamiltonian: Any, size: int) -> tuple[Any, list[dict[str, Any]]]:
    """Return the constant part of an H that uses t, and a [[drive]] table for each term that does.

    H is rows, or a sum of operators in which each term's factors with t are plain numbers.
    """
    if isinstance(hamiltonian, str):
        return _split_sum(hamiltonian)
    rows = [list(row) for row in hamiltonian]
    entries_by_amplitude: dict[str, list[list[int]]] = {}
    for row, entries in enumerate(rows):
        for column, entry in enumerate(entries):
            if "t" in names_in(entry):
                entries_by_amplitude.setdefault(entry, []).append([row, column, 1])
                entries[column] = 0
    drives = [
        {"operator": {"size": size, "entries": entries}, "amplitude": amplitude}
        for amplitude, entries in entries_by_amplitude.items()
    ]
    return rows, drives


def _split_sum(text: str) -> tuple[str, list[dict[str, Any]]]:
    """Return the terms of an operator expression that do not use t, and a drive for each one that does."""
    parse_expression(text)  # a mistake is then reported in the scene's own words
    tree = syntax_tree(text.replace("^", "**").strip())
    if tree is None:
        return text, []
    constant_terms = []
    drives = []
    for factors in products_in(tree):
        varying = [factor for factor in factors if "t" in names_in(factor)]
        operator = "*".join(factor for factor in factors if factor not in varying) or "1"
        if varying:
            drives.append({"operator": operator, "amplitude": "*".join(varying)})
        else:
            constant_terms.append(operator)
    return " + ".join(constant_terms) or f"0*{drives[0]['operator']}", drives


def products_in(node: ast.expr) -> list[list[str]]:
    """Return an expression as a sum of terms, each a list of the texts of its factors."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return [["(-1)", *term] for term in products_in(node.operand)]
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return products_in(node.left) + products_in(node.right)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
        return products_in(node.left) + products_in(ast.UnaryOp(ast.USub(), node.right))
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        return [left + right for left in products_in(node.left) for right in products_in(node.right)]
    text = ast.unparse(node)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
        return [[*term, f"(1/{bracketed(ast.unparse(node.right))})"] for term in products_in(node.left)]
    return [[text if isinstance(node, ast.Call) else bracketed(text)]]
