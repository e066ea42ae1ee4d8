"""The arithmetic by which a case file converts its units, such as kW to MW and ohms to per unit.

An expression has numbers, variables, the case's own entries, the four operations, powers and a few
functions. Python's parser gives its tree, which is walked here and never run.
"""

import ast
import re
from contextlib import suppress
from typing import Any

import numpy as np

# The names that MATPOWER's index functions return, in their order, and the value of each.
_INDICES = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
        [1, 2, 3, 4, *range(1, 14)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF "
        "MU_ST ANGMIN ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13],
    ),
    "idx_gen": ("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN", [*range(1, 11)]),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, 1, 2, 3, 4, 5]),
}
_FUNCTIONS = {
    name: getattr(np, name)
    for name in ("sqrt", "abs", "exp", "sin", "cos", "tan", "asin", "acos", "atan")
}
# MATLAB's operators as Python's of the same precedence. Those on whole matrices get their own.
_SPELLING = {".*": "*", "./": "/", "*": "@", "/": "//", "^": "**", ":": "...", "#": "?"}
_OPERATIONS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.MatMult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.divide,
    ast.Pow: np.power,
}
_LONGEST = 300


class NotArithmetic(Exception):
    """The code is more than this module follows."""


class Variables:
    """A file's variables that are plain numbers, and the case's `matrices` by their full name."""

    def __init__(self) -> None:
        self.matrices: dict[str, np.ndarray] = {}
        self._numbers: dict[str, float | None] = {"pi": np.pi, "Inf": np.inf, "inf": np.inf}

    def define_constants(self) -> None:
        for names, values in _INDICES.values():
            self._numbers |= dict(zip(names.split(), values, strict=True))

    def remember(self, target: str, code: str) -> None:
        """Follow an assignment that leaves the case alone. What it cannot follow is unknown."""
        names = re.findall(r"\w+|~", target)
        found: dict[str, float] = {}
        if target.startswith("[") and code in _INDICES and not re.search("[({.]", target):
            found = dict(zip(names, _INDICES[code][1], strict=False))
        elif names == [target]:
            with suppress(NotArithmetic):
                found = {target: self.number(code)}
        self._numbers |= dict.fromkeys(names if target.startswith("[") else names[:1]) | found

    def number(self, code: str) -> float:
        """The value of an expression that gives one real number."""
        value = self._evaluate(_parse(code))
        if value.size != 1:
            raise NotArithmetic
        return value.item()

    def assign(self, target: str, code: str) -> None:
        """Set entries of one of the case's matrices, as in `mpc.bus(:, PD) = ...`."""
        matrix, where = self._entries(_parse(target))
        value = self._evaluate(_parse(code))
        if value.size != 1 and value.shape != matrix[where].shape:
            raise NotArithmetic
        matrix[where] = value

    def _evaluate(self, node: ast.expr) -> np.ndarray:
        with np.errstate(all="ignore"):
            value = np.array(self._value(node), float, ndmin=2)
        if np.isnan(value).any():  # MATLAB may have a complex number there
            raise NotArithmetic
        return value

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(float(value) | int(value)) if not isinstance(value, bool):
                return value
            case ast.Name(name) if self._numbers.get(name) is not None:
                return self._numbers[name]
            case ast.Name() | ast.Attribute() if ast.unparse(node) in self.matrices:
                return self.matrices[ast.unparse(node)]
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return self._evaluate(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATIONS:
                a, b = self._evaluate(left), self._evaluate(right)
                by_entry = {
                    ast.MatMult: 1 in (a.size, b.size),
                    ast.FloorDiv: b.size == 1,
                    ast.Pow: a.size == b.size == 1,
                }.get(type(operator), 1 in (a.size, b.size) or a.shape == b.shape)
                if by_entry:
                    return _OPERATIONS[type(operator)](a, b)
            case ast.Call(ast.Name(name), [x], []) if name in _FUNCTIONS.keys() - self._numbers:
                return _FUNCTIONS[name](self._evaluate(x))
            case ast.Call():
                matrix, where = self._entries(node)
                return matrix[where]
        raise NotArithmetic

    def _entries(self, node: ast.expr) -> tuple[np.ndarray, Any]:
        match node:
            case ast.Call(name, [rows, columns], []) if ast.unparse(name) in self.matrices:
                matrix = self.matrices[ast.unparse(name)]
                return matrix, np.ix_(*map(self._positions, (rows, columns), matrix.shape))
        raise NotArithmetic

    def _positions(self, node: ast.expr, size: int) -> np.ndarray:
        if isinstance(node, ast.Constant) and node.value is ...:
            return np.arange(size)
        found = [self._evaluate(each) for each in getattr(node, "elts", [node])]
        if not all(x.size == 1 and x.item().is_integer() and 1 <= x.item() <= size for x in found):
            raise NotArithmetic
        return np.array([x.item() - 1 for x in found], int)


def _parse(code: str) -> ast.expr:
    code = " ".join(code.split())
    lists = re.findall(r"\[(.*?)\]", code)
    # Spaces decide what a sign means within brackets, and MATLAB reads a^b^c from the left.
    doubtful = re.search(r"\^[-+ ]*[\w.]+(\(.*\))? ?\^|\^[-+ ]*\(.*\) ?\^|\.\^|//|\*\*|@", code)
    if len(code) > _LONGEST or doubtful or not all(re.fullmatch(r"[\w ,]+", x) for x in lists):
        raise NotArithmetic
    code = re.sub(r"\[(.*?)\]", lambda m: f"[{','.join(m[1].replace(',', ' ').split())}]", code)
    code = re.sub(r"\.?[*/]|[\^:#]", lambda m: f" {_SPELLING[m[0]]} ", code)
    try:
        return ast.parse(code.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise NotArithmetic from None
