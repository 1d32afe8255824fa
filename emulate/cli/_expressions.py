"""Quantities written as text, such as ``probability(wait > 10)``.

The text is parsed into a tree, of which only the parts listed here have a meaning. Nothing in it is
ever run as Python.
"""

import ast
from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import permutations
from typing import Any, NoReturn, TypeVar

import numpy as np

from emulate._utils import Array, fold, listed
from emulate.io.tables import matching
from emulate.studies import Constraint, Mean, Probability, Quantile, Quantity

_Term = Callable[[Any], Array]  # of a run, or of many along a last axis
_Parsed = TypeVar("_Parsed")
_OPERATORS: dict[type, Callable[..., Array]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_OF_ONE = {"abs": np.abs, "exp": np.exp, "log": np.log, "sqrt": np.sqrt}
_OF_SEVERAL: dict[str, Callable[..., Array]] = {
    "max": np.max,
    "min": np.min,
    "sum": np.sum,
    "mean": np.mean,
}
_ONE_ORDER = ({ast.Lt}, {ast.Gt}, {ast.LtE}, {ast.GtE})
_FORMS = "mean(cost), quantile(0.95, wait) or probability(wait > 10)"
_LONGEST_QUANTITY = 2000  # characters; far longer ones could exhaust the parser's stack


def _refuse(node: ast.AST, why: str) -> NoReturn:
    raise ValueError(f"{ast.unparse(node)!r} {why}.")


def _number(node: ast.expr) -> float | None:
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        inner = _number(node.operand)
        return None if inner is None else -inner
    is_number = isinstance(node, ast.Constant) and isinstance(node.value, int | float)
    return (
        float(ast.unparse(node).replace("True", "1").replace("False", "0")) if is_number else None
    )


class _TermMaker:
    def __init__(self, names: Sequence[str] | None) -> None:
        """Without ``names``, any is taken, and ranges are matched once there are runs."""
        self._is_open = names is None
        self._names = names or ()

    def outputs(self, node: ast.expr) -> list[str]:
        """Return the outputs of a name, or of a quoted name, range or wildcard; else none."""
        if isinstance(node, ast.Name | ast.Attribute):
            pattern = ast.unparse(node)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            pattern = node.value
        elif (joined := ast.unparse(node).replace(" ", "")) in self._names:  # such as a-b
            pattern = joined
        else:
            return []
        if self._is_open or pattern in self._names:
            return [pattern]
        by_folded = {fold(name): name for name in self._names}
        found = [by_folded.get(fold(name)) for name in matching(pattern, self._names, "The model")]
        if None in found:
            raise ValueError(f"{pattern!r} is none of the outputs {listed(self._names, 12)}.")
        return list(filter(None, found))

    def output(self, node: ast.expr) -> str | _Term:
        """Return a name if it is just that, and else a function."""
        if len(names := self.outputs(node)) == 1:
            return names[0]
        term = self.term(node)
        term.__name__ = ast.unparse(node)
        return term

    def _by_name(self, name: str) -> _Term:
        return lambda run: run[name]

    def _applied(self, function: Callable[..., Array], terms: Sequence[_Term]) -> _Term:
        return lambda run: np.asarray(function(*(term(run) for term in terms)), dtype=float)

    def term(self, node: ast.expr) -> _Term:
        if (number := _number(node)) is not None:
            return lambda _: np.float64(number)  # type: ignore[return-value]
        if names := self.outputs(node):
            if len(names) > 1:
                _refuse(node, "names several outputs; put it in max, min, sum or mean")
            return self._by_name(names[0])
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            return self._applied(
                _OPERATORS[type(node.op)], [*map(self.term, (node.left, node.right))]
            )
        if isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
            return self._applied(_OPERATORS[type(node.op)], [self.term(node.operand)])
        if isinstance(node, ast.BoolOp):
            joined = _OPERATORS[type(node.op)]
            return self._applied(
                lambda *parts: reduce(joined, parts), [*map(self.term, node.values)]
            )
        if isinstance(node, ast.Compare) and all(type(op) in _OPERATORS for op in node.ops):
            return self._comparison(node)
        if isinstance(node, ast.Call) and node.args and not node.keywords:
            return self._call(node)
        _refuse(node, "is not made of outputs, numbers, + - * / **, comparisons, and, or, not")

    def _comparison(self, node: ast.Compare) -> _Term:
        sides = [*map(self.term, [node.left, *node.comparators])]
        tests = [
            self._applied(_OPERATORS[type(op)], sides[k : k + 2]) for k, op in enumerate(node.ops)
        ]
        return self._applied(lambda *parts: reduce(np.logical_and, parts), tests)

    def _call(self, node: ast.Call) -> _Term:
        name = ast.unparse(node.func)
        if name in _OF_ONE and len(node.args) == 1:
            return self._applied(_OF_ONE[name], [self.term(node.args[0])])
        if name not in _OF_SEVERAL:
            _refuse(node, f"is no call of {listed([*_OF_ONE, *_OF_SEVERAL], 8)}")
        arguments = list(map(self._several, node.args))

        def reduced(run: Any) -> Array:
            parts = [part for argument in arguments for part in argument(run)]
            return np.asarray(_OF_SEVERAL[name](np.broadcast_arrays(*parts), axis=0), dtype=float)

        return reduced

    def _several(self, node: ast.expr) -> Callable[[Any], list[Array]]:
        """Return a function that gives the outputs that an argument names, or else its value."""
        if not (names := self.outputs(node)):
            term = self.term(node)
            return lambda run: [term(run)]
        if not self._is_open:
            return lambda run: [run[name] for name in names]
        matched = cache(lambda known: _TermMaker(known).outputs(node))
        return lambda run: [run[name] for name in matched(tuple(run.names))]

    def probability(self, node: ast.expr) -> Probability:
        """Keep a comparison with numbers as limits, which rare events need."""
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            kinds = {type(op) for op in node.ops}
            numbers = list(map(_number, sides))
            if kinds in _ONE_ORDER and numbers.count(None) == 1 and len(sides) <= 3:
                if kinds & {ast.Gt, ast.GtE}:
                    sides.reverse()
                    numbers.reverse()
                place = numbers.index(None)
                if len(sides) == 2 or place == 1:
                    above, _, below = [None, *numbers, None][place : place + 3]
                    inclusive = bool(kinds & {ast.LtE, ast.GtE})
                    return Probability(self.output(sides[place]), above, below, inclusive=inclusive)
        term = self.term(node)
        term.__name__ = ast.unparse(node)
        return Probability(term)


def parse_quantity(text: str, names: Sequence[str] | None) -> Quantity:
    """Read a quantity of outputs with those names, or with any."""
    return _parsed(text, names, _quantity, _FORMS)


def parse_constraint(text: str, names: Sequence[str] | None) -> Constraint:
    """Read a quantity that is compared with a number."""
    return _parsed(text, names, _constraint, "mean(cost) <= 40 or probability(wait > 10) <= 0.05")


def _parsed(
    text: str,
    names: Sequence[str] | None,
    read: Callable[[ast.expr, _TermMaker], _Parsed],
    forms: str,
) -> _Parsed:
    try:
        node = ast.parse(text.strip()[:_LONGEST_QUANTITY], mode="eval").body
        if len(text) > _LONGEST_QUANTITY:
            raise SyntaxError
        return read(node, _TermMaker(names))
    except (SyntaxError, RecursionError):
        raise ValueError(
            f"Cannot read {text[:80]!r}. Write it as {forms}. A name with spaces or signs, or a "
            'range of names, goes in quotes: mean(max("t0..t9")).'
        ) from None


def _quantity(node: ast.expr, reader: _TermMaker) -> Quantity:
    if isinstance(node, ast.Call) and not node.keywords:
        match ast.unparse(node.func).lower(), node.args:
            case "mean", [output]:
                return Mean(reader.output(output))
            case "quantile", [first, output] if (level := _number(first)) is not None:
                return Quantile(level, reader.output(output))
            case "probability", [event]:
                return reader.probability(event)
    raise SyntaxError


def _constraint(node: ast.expr, reader: _TermMaker) -> Constraint:
    if isinstance(node, ast.Compare) and len(node.ops) == 1 and {type(node.ops[0])} in _ONE_ORDER:
        is_upper = isinstance(node.ops[0], ast.Lt | ast.LtE)
        for quantity, number in permutations([node.left, node.comparators[0]]):
            if (limit := _number(number)) is not None:
                asked = _quantity(quantity, reader)
                return asked <= limit if is_upper == (quantity is node.left) else asked >= limit
    raise SyntaxError
