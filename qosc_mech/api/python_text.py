"""This reads a coefficient in a string that a scene's expressions cannot hold, such as "spe.j0(w[1]*t)".

It is interpreted, and never run as code. It can reach NumPy's and SciPy's functions of numbers, and what the
caller passed as arguments. Only `simulate` comes here; a scene cannot.
"""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import simpleeval
from scipy import special

from qosc_mech.errors import QoscError, shorten

_OTHER_NUMPY_NAMES = (
    "where",
    "clip",
    "interp",
    "sinc",
    "real",
    "imag",
    "angle",
    "round",
    "polyval",
    "pi",
    "e",
    "inf",
)
_NUMPY = {
    name: value
    for name, value in vars(np).items()
    if isinstance(value, np.ufunc) or name in _OTHER_NUMPY_NAMES
}
# These are the names that QuTiP offers in a string. A raised dot stands for the dot after a module.
_OFFERED_NAMES: dict[str, Any] = {
    **{name: value for name, value in _NUMPY.items() if name != "e"},
    **{f"{module}·{name}": value for name, value in _NUMPY.items() for module in ("np", "numpy", "math")},
    **{f"spe·{name}": value for name, value in vars(special).items() if isinstance(value, np.ufunc)},
    **{function.__name__: function for function in (int, float, complex, abs, min, max, round)},
    "erf": special.erf,
    "zerf": special.erf,
    "arg": np.angle,
    "norm": lambda value: abs(value) ** 2,
    "proj": lambda value: value,
}


def function_from_text(
    text: str, arguments: dict[str, Any], parse_error: QoscError | None
) -> Callable[[float], Any]:
    """Return a function of t that interprets `text`, in which the names of `arguments` may appear.

    `parse_error` is why the text is not a scene's expression. It is raised if the text fails here too.
    """
    known = _OFFERED_NAMES | arguments
    try:
        # The raised dot is a letter to Python, so a module's function becomes a plain name.
        tree = ast.parse(re.sub(r"\b(np|numpy|math|spe)\.", r"\1·", text.strip()), mode="eval").body
        is_allowed = all(_is_offered(node, known) for node in ast.walk(tree))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        is_allowed = False
    if not is_allowed:
        raise parse_error or QoscError(f"cannot read {shorten(text)}; give it as a function of t")
    functions = {name: value for name, value in known.items() if callable(value)}

    interpreter = simpleeval.EvalWithCompoundTypes(functions=functions, names=dict(known))

    def value_at(time: float) -> Any:
        interpreter.names["t"] = float(time)
        try:
            return interpreter.eval(text, tree)
        except (simpleeval.InvalidExpression, IndexError, AttributeError) as error:
            raise QoscError(f"cannot work out {shorten(text)}: {error}") from None

    return value_at


def _is_offered(node: ast.AST, known: dict[str, Any]) -> bool:
    """Say whether a syntax node uses no name but t and the known ones, and no unsafe attribute."""
    if isinstance(node, ast.Attribute):
        return node.attr in {"real", "imag"}
    return not isinstance(node, ast.Name) or node.id == "t" or node.id in known
