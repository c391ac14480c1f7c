"""A coefficient in a string that our own expressions cannot hold, such as "spe.j0(w[1]*t)".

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

_BEYOND_UFUNCS = (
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
_NUMPY = {n: v for n, v in vars(np).items() if isinstance(v, np.ufunc) or n in _BEYOND_UFUNCS}
_OFFERED: dict[str, Any] = {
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


def function_from(text: str, arguments: dict[str, Any], refusal: QoscError | None) -> Callable[[float], Any]:
    """`refusal` is why it is no expression of ours, and is raised if it is none here either."""
    known = _OFFERED | arguments
    try:
        # The raised dot is a letter to Python, so a module's function becomes a plain name.
        tree = ast.parse(re.sub(r"\b(np|numpy|math|spe)\.", r"\1·", text.strip()), mode="eval").body
        is_known = all(_is_offered(node, known) for node in ast.walk(tree))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        is_known = False
    if not is_known:
        raise refusal or QoscError(f"cannot read {shorten(text)}; give it as a function of t")
    functions = {name: value for name, value in known.items() if callable(value)}

    interpreter = simpleeval.EvalWithCompoundTypes(functions=functions, names=dict(known))

    def at(time: float) -> Any:
        interpreter.names["t"] = float(time)
        try:
            return interpreter.eval(text, tree)
        except (simpleeval.InvalidExpression, IndexError, AttributeError) as error:
            raise QoscError(f"cannot work out {shorten(text)}: {error}") from None

    return at


def _is_offered(node: ast.AST, known: dict[str, Any]) -> bool:
    if isinstance(node, ast.Attribute):
        return node.attr in {"real", "imag"}
    return not isinstance(node, ast.Name) or node.id == "t" or node.id in known
