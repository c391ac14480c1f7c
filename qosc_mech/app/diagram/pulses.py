"""This module writes a pulse of a named shape as an expression in t, and recognises one that is written."""

import ast
import re
from collections.abc import Mapping

from qosc_mech.app.expressions import bracketed, syntax_tree

FORMULA = "Formula"  # the name for any amplitude that has none of the shapes
# Each shape's expression. The names in braces are its numbers.
SHAPES = {
    "Gaussian": "{peak}*exp(-((t - {centre})/{width})**2)",
    "Square": "{peak}*(abs(t - {centre}) < {width}/2)",
    "Sine squared": "{peak}*cos(pi*(t - {centre})/(2*{width}))**2*(abs(t - {centre}) < {width})",
    "Sech": "{peak}/cosh((t - {centre})/{width})",
    "Wave": "{peak}*cos({frequency}*t)",
    "Ramp": "{slope}*(t - {centre})",
}
_NUMBER = re.compile(r"\{(\w+)\}")


def pulse_text(shape: str, numbers: Mapping[str, str]) -> str:
    """Return the amplitude of a shape, given the text of at least all its numbers."""
    return _NUMBER.sub(lambda name: bracketed(numbers[name[1]]), SHAPES[shape])


def read_pulse(amplitude: object) -> tuple[str, dict[str, str]]:
    """Return the shape of an amplitude and the text of each of its numbers, or `FORMULA` and none."""
    text = str(amplitude).replace("^", "**").strip()
    tree = syntax_tree(text)
    for shape, template in SHAPES.items():
        numbers: dict[str, str] = {}
        if tree is not None and _matches(tree, syntax_tree(template), text, numbers):
            return shape, numbers
    return FORMULA, {}


def _matches(node: object, pattern: object, text: str, numbers: dict[str, str]) -> bool:
    """Say whether a part of the syntax tree of `text` fits a pattern, and note its `numbers` on the way."""
    if isinstance(pattern, ast.Set) and isinstance(node, ast.AST):  # Python reads {peak} as a set
        found = ast.get_source_segment(text, node) or ""
        is_constant = not re.search(r"\bt\b", found)
        return is_constant and numbers.setdefault(ast.unparse(pattern.elts[0]), found) == found
    if isinstance(pattern, list) and isinstance(node, list):
        pairs = zip(node, pattern, strict=False)
        return len(node) == len(pattern) and all(_matches(*pair, text, numbers) for pair in pairs)
    if isinstance(pattern, ast.AST) and type(node) is type(pattern):
        return all(
            _matches(getattr(node, name), part, text, numbers) for name, part in ast.iter_fields(pattern)
        )
    return node == pattern
