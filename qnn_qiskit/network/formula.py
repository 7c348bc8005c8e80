"""A real function of the weights, such as `2*w0 + sin(w3)`. Its text is parsed, and never run."""

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

#: A value, and its derivative with respect to each weight that it depends on.
Dual = tuple[Any, dict[int, Any]]

_MAX_DEPTH = 300
#: The functions of Qiskit's parameter expressions, each with its derivative.
_FUNCTIONS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "sin": (np.sin, np.cos),
    "cos": (np.cos, lambda x: -np.sin(x)),
    "tan": (np.tan, lambda x: np.cos(x) ** -2),
    "asin": (np.arcsin, lambda x: (1 - x**2) ** -0.5),
    "acos": (np.arccos, lambda x: -((1 - x**2) ** -0.5)),
    "atan": (np.arctan, lambda x: 1 / (1 + x**2)),
    "exp": (np.exp, np.exp),
    "log": (np.log, np.reciprocal),
    "abs": (np.abs, np.sign),
    "sign": (np.sign, np.zeros_like),
    "conj": (np.positive, np.ones_like),
}
#: From the two operands to the result, and its derivative with respect to each of them.
_OPERATORS: dict[type, Callable[[Any, Any], tuple[Any, Any, Any]]] = {
    ast.Add: lambda a, b: (a + b, 1.0, 1.0),
    ast.Sub: lambda a, b: (a - b, 1.0, -1.0),
    ast.Mult: lambda a, b: (a * b, b, a),
    ast.Div: lambda a, b: (a / b, 1 / b, -a / b**2),
    ast.Pow: lambda a, b: (a**b, b * a ** (b - 1), a**b * np.log(a)),
}


@dataclass(frozen=True)
class Formula:
    """A parsed formula, which gives its value and its gradient for any weights."""

    text: str
    #: The indices of its weights.
    weights: frozenset[int] = field(compare=False)
    _tree: ast.expr = field(compare=False, repr=False)

    @classmethod
    def of(cls, text: str) -> "Formula":
        """Parse numbers, weights, arithmetic and known functions. Anything else is a ValueError."""
        try:
            tree = ast.parse(text, mode="eval").body
            return cls(text, frozenset(_weights_in(tree, 0)), tree)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise ValueError(f"{text[:80]!r} is not a real formula") from None

    def at(self, weights: np.ndarray) -> Dual:
        """Return the value and the gradient. The last axis of `weights` is the weights' index.

        Any leading axes are a batch. Outside the formula's domain, the result is NaN or infinite.
        """
        with np.errstate(all="ignore"):
            return _evaluate(self._tree, weights)


def _weights_in(node: ast.expr, depth: int) -> set[int]:
    """Return the indices of the weights below a node. A node that is not allowed is an error."""
    if depth > _MAX_DEPTH:
        raise ValueError(f"a formula is past the size limit of {_MAX_DEPTH} nested operations")
    match node:
        case ast.Constant(int() | float() as number) if np.isfinite(float(number)):
            return set()
        case ast.Name(name) if re.fullmatch(r"w[0-9]{1,9}", name):
            return {int(name[1:])}
        case ast.UnaryOp(ast.USub(), inner):
            return _weights_in(inner, depth + 1)
        case ast.Call(ast.Name(name), [inner], []) if name in _FUNCTIONS:
            return _weights_in(inner, depth + 1)
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _weights_in(left, depth + 1) | _weights_in(right, depth + 1)
    raise SyntaxError


def _evaluate(node: Any, weights: np.ndarray) -> Dual:
    """Return a node's value and gradient, by forward-mode differentiation."""
    match node:
        case ast.Name(name):
            return weights[..., int(name[1:])], {int(name[1:]): 1.0}
        case ast.UnaryOp(_, inner):
            value, gradient = _evaluate(inner, weights)
            return -value, {k: -partial for k, partial in gradient.items()}
        case ast.Call(ast.Name(name), [inner]):
            (function, derivative), (value, gradient) = _FUNCTIONS[name], _evaluate(inner, weights)
            return function(value), {
                k: derivative(value) * partial for k, partial in gradient.items()
            }
        case ast.BinOp(left, operator, right):
            (a, gradient_a), (b, gradient_b) = _evaluate(left, weights), _evaluate(right, weights)
            value, by_a, by_b = _OPERATORS[type(operator)](a, b)
            gradient = {k: by_a * partial for k, partial in gradient_a.items()}
            return value, gradient | {
                k: gradient.get(k, 0.0) + by_b * partial for k, partial in gradient_b.items()
            }
    return np.float64(node.value), {}
