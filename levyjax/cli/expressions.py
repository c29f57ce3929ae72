"""A model's expression. Only models, their sums, lists and numbers are evaluated; never code."""

import ast
import inspect
import re
from collections.abc import Callable, Collection
from typing import TypeAlias

from levyjax._core.rules import MOST_TERMS
from levyjax.cli.quantities import Unclear, fraction, naming, variance, volatility, with_warning, years
from levyjax.models.base import Model
from levyjax.models.catalog import model_class

Value: TypeAlias = Model | float | list["Value"]

# Python's parser knows no units, so a number that has one is handed to it as a string.
_WITH_UNIT = re.compile(r"(?<![\w.])[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?(%|[hdwmy]\b)", re.I)


def evaluated(text: str) -> Value | None:
    """What the expression stands for, or None if it is not one."""
    too_deep = ValueError(f"--model is too long: the limit is {MOST_TERMS} terms or levels of nesting")
    try:
        tree = ast.parse(_WITH_UNIT.sub(lambda number: repr(number[0]), text), mode="eval").body
    except (RecursionError, MemoryError):  # How the parser says that its own stack is full.
        raise too_deep from None
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise too_deep from None
        return None
    if _terms(tree) > MOST_TERMS:
        raise too_deep
    return _evaluate(tree, float)


def parameter_reader(name: str, others: Collection[str]) -> Callable[[str], float]:
    """How to read the parameter of this name, in a model that has these others."""
    if name in ("sigma", "jump_std"):
        return with_warning(volatility)
    if name == "v0" or (name == "theta" and "v0" in others):
        return with_warning(variance)
    return with_warning(years) if name == "times" else lambda text: fraction(text, large=float("inf"))


def _terms(tree: ast.expr) -> int:
    """The most terms and levels in any one part. The entries of a list lie side by side, and do not add."""
    counts: dict[ast.AST, int] = {}
    for node in reversed(list(ast.walk(tree))):  # Children first, and with no recursion.
        parts = [counts[child] for child in ast.iter_child_nodes(node)]
        unsigned = node.operand if isinstance(node, ast.UnaryOp) else node
        is_level = isinstance(node, ast.expr) and not isinstance(unsigned, ast.Name | ast.Constant)
        counts[node] = max(parts, default=0) + is_level
        if isinstance(node, ast.BinOp):
            counts[node] = max(counts[node], sum(parts))
    return counts[tree]


def _evaluate(node: ast.expr, read: Callable[[str], float]) -> Value:
    match node:
        case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
            kind = model_class(name)
            signature = inspect.signature(kind)
            try:
                bound = signature.bind(*args, **{str(word.arg): word.value for word in keywords})
            except TypeError as error:
                raise ValueError(
                    f"{kind.__name__} takes {', '.join(signature.parameters)}: {error}"
                ) from None
            for key, part in bound.arguments.items():
                bound.arguments[key] = _evaluate(part, parameter_reader(key, signature.parameters))
            return kind(*bound.args, **bound.kwargs)
        case ast.BinOp(left=left, op=ast.Add(), right=right):
            return _evaluate(left, read) + _evaluate(right, read)  # type: ignore[operator]
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_evaluate(item, read) for item in items]
    text = ast.unparse(node).strip("'")
    try:
        return read(text)
    except Unclear:
        with naming("model"):
            raise
    except ValueError:
        raise ValueError(f"a model's parameter must be a number, but is {text:.200}") from None
