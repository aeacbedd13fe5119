"""Python's expressions, evaluated from their syntax tree so that every condition can be drawn."""

import ast
import copy
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

from ..graph import Place
from .access import Attribute, item, store
from .arithmetic import operate
from .branches import branch, known, under
from .changes import MUTABLE
from .drawn import Drawn, apply, select, truth
from .library import attribute, contains, negated, pairs_of
from .recorder import recorder, refusal
from .selections import Selection, Stream
from .source import is_installed
from .structures import entries_of, pure, read, seen

OPERATORS: dict[type, Callable] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
FIRST_ARGUMENT = "its first argument"  # a name that no variable can have, for super()
_CONVERSIONS: dict[int, Callable] = {ord("a"): ascii, ord("r"): repr, ord("s"): str}


class Expressions(ast.NodeVisitor):
    """The variables that some code sees, and the value of each kind of expression there.

    Args:
        scopes: Its own variables, and then those of the code around it.
    """

    def __init__(self, file: str, scopes: Sequence[Mapping[str, Any]]) -> None:
        self.file, self.scopes = file, scopes

    def at(self, node: ast.expr | ast.stmt) -> None:
        """Note where the code stands."""
        record = recorder()
        if not is_installed(self.file) or is_installed(record.place.file):  # the user's own line
            record.place = Place(self.file, node.lineno)
        record.count()

    def generic_visit(self, node: ast.AST) -> NoReturn:
        raise refusal(
            f"Python's {type(node).__name__.lower()} cannot be traced. Write it with if, for and "
            "plain functions, or move it into a helper that makes no draw."
        )

    def bind(self, name: str, value: Any) -> None:
        """Set a variable of this code."""
        raise NotImplementedError

    def function(self, definition: ast.FunctionDef | ast.Lambda) -> Callable:
        """A function that is defined here."""
        raise NotImplementedError

    def assign(self, target: ast.expr, value: Any) -> None:
        """``target = value``."""
        if isinstance(target, ast.Name):
            self.bind(target.id, value)
        elif isinstance(target, ast.Tuple | ast.List):
            for part, entry in _matched(target.elts, list(entries_of(value))):
                self.assign(part, entry)
        else:
            store(*self.route(target), value)

    def route(self, target: ast.expr) -> tuple[Any, list]:
        """The object from which a target starts, and the indices and attributes that follow."""
        if not isinstance(target, ast.Subscript | ast.Attribute):
            return self.visit(target), []
        root, steps = self.route(target.value)
        if isinstance(target, ast.Attribute):
            return root, [*steps, Attribute(target.attr)]
        return root, [*steps, self.visit(target.slice)]

    def visit_Constant(self, node: ast.Constant) -> Any:
        return node.value

    def visit_Name(self, node: ast.Name) -> Any:
        for scope in self.scopes:
            if node.id in scope:
                return read(known(scope[node.id]))
        raise NameError(f"name {node.id!r} is not defined")

    def visit_NamedExpr(self, node: ast.NamedExpr) -> Any:
        self.assign(node.target, value := self.visit(node.value))
        return value

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        return read(attribute(self.visit(node.value), node.attr))

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        found = read(item(self.visit(node.value), index := self.visit(node.slice)))
        return _new(found) if isinstance(index, slice) and type(found) is list else found

    def visit_Slice(self, node: ast.Slice) -> slice:
        return slice(*(end and self.visit(end) for end in (node.lower, node.upper, node.step)))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        value = self.visit(node.operand)
        if isinstance(node.op, ast.Not):
            return negated(value)
        return _new(operate(OPERATORS[type(node.op)], value))

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        left, right = self.visit(node.left), self.visit(node.right)
        self.at(node)
        return _new(operate(OPERATORS[type(node.op)], left, right))

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        found = self.visit(node.values[0])
        for following in node.values[1:]:
            arms = partial(self.visit, following), partial(_same, found)
            found = branch(found, *(arms if isinstance(node.op, ast.And) else arms[::-1]))
        return found

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        arms = (partial(self.visit, arm) for arm in (node.body, node.orelse))
        return branch(self.visit(node.test), *arms)

    def visit_Compare(self, node: ast.Compare) -> Any:
        def from_link(left: Any, link: int) -> Any:
            found = _compared(node.ops[link], left, right := self.visit(node.comparators[link]))
            if link + 1 == len(node.ops):
                return found
            return under(found, partial(from_link, right, link + 1), found)

        return from_link(self.visit(node.left), 0)

    def visit_Call(self, node: ast.Call) -> Any:
        function, args = self.visit(node.func), self._entries(node.args)
        if function is super and not args:
            args = [self.visit(ast.Name("__class__")), self.visit(ast.Name(FIRST_ARGUMENT))]
        options: dict = {}
        for keyword in node.keywords:
            value = self.visit(keyword.value)
            options |= value if keyword.arg is None else {keyword.arg: value}
        self.at(node)
        found = seen(recorder().call(function, *args, **options))
        self.at(node)
        return found

    def visit_Lambda(self, node: ast.Lambda) -> Callable:
        return self.function(node)

    def _entries(self, nodes: list[ast.expr]) -> list:
        found: list = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                found += entries_of(self.visit(node.value))
            else:
                found.append(self.visit(node))
        return found

    def visit_Tuple(self, node: ast.Tuple) -> tuple:
        return tuple(self._entries(node.elts))

    def visit_List(self, node: ast.List) -> list:
        return _new(self._entries(node.elts))

    def visit_Set(self, node: ast.Set) -> Any:
        return recorder().call(set, self._entries(node.elts))

    def visit_Dict(self, node: ast.Dict) -> dict:
        found: dict = {}
        for key, value in zip(node.keys, node.values, strict=True):
            found |= self.visit(value) if key is None else {self.visit(key): self.visit(value)}
        return _new(found)

    def visit_JoinedStr(self, node: ast.JoinedStr) -> Any:
        return pure("".join, self._entries(node.values))

    def visit_FormattedValue(self, node: ast.FormattedValue) -> Any:
        value = pure(_CONVERSIONS.get(node.conversion, _same), self.visit(node.value))
        return pure(format, value, self.visit(node.format_spec) if node.format_spec else "")

    def visit_GeneratorExp(self, node: ast.GeneratorExp | ast.ListComp | ast.SetComp) -> Stream:
        return self._stream(node.elt, node.generators)

    def visit_ListComp(self, node: ast.ListComp) -> Any:
        pairs = list(self.visit_GeneratorExp(node).pairs)
        if any(type(there) is Drawn for there, _ in pairs):
            return Selection(pairs)
        return _new([value for _, value in pairs])

    def visit_SetComp(self, node: ast.SetComp) -> Any:
        return recorder().call(set, self.visit_GeneratorExp(node))

    def visit_DictComp(self, node: ast.DictComp) -> dict:
        return _new(dict(self._stream(ast.Tuple([node.key, node.value]), node.generators)))

    def _stream(self, element: ast.expr, clauses: list[ast.comprehension]) -> Stream:
        first = self.visit(clauses[0].iter)
        return Stream(_Comprehension(self).pairs(element, clauses, first, True))


class _Comprehension(Expressions):
    """The loops of a comprehension. Its variables are its own, and no branch undoes them."""

    def __init__(self, outer: Expressions) -> None:
        self._variables: dict[str, Any] = {}
        self._outer = outer
        super().__init__(outer.file, [self._variables, *outer.scopes])

    def bind(self, name: str, value: Any) -> None:
        self._variables[name] = value

    def function(self, definition: ast.FunctionDef | ast.Lambda) -> Callable:
        inner = copy.copy(self._outer)
        inner.scopes = self.scopes
        return inner.function(definition)

    def visit_NamedExpr(self, node: ast.NamedExpr) -> Any:
        self._outer.assign(node.target, value := self.visit(node.value))
        return value

    def pairs(
        self, element: ast.expr, clauses: list[ast.comprehension], values: Any, reached: Any
    ) -> Iterator[tuple[Any, Any]]:
        """The elements, each with the condition on which it is there."""
        clause, *inner = clauses
        for there, value in pairs_of(values):
            self.assign(clause.target, value)
            there = select(reached, there, False)
            for test in clause.ifs:
                there = under(there, partial(self._holds, test), False)
            if there is False:
                continue
            found = under(there, partial(self.visit, inner[0].iter if inner else element))
            yield from self.pairs(element, inner, found, there) if inner else [(there, found)]

    def _holds(self, test: ast.expr) -> Any:
        return truth(self.visit(test))


def _same(value: Any) -> Any:
    return value


def _new(value: Any) -> Any:
    """The value, noted as made by the present branch if it could be changed later."""
    return recorder().changes.made(value) if isinstance(value, MUTABLE) else value


def _compared(comparison: ast.cmpop, left: Any, right: Any) -> Any:
    if type(comparison) in OPERATORS:
        return _new(operate(OPERATORS[type(comparison)], left, right))
    found = (
        contains(right, left) if isinstance(comparison, ast.In | ast.NotIn) else _is(left, right)
    )
    return negated(found) if isinstance(comparison, ast.NotIn | ast.IsNot) else found


def _is(left: Any, right: Any) -> Any:
    is_number = any(type(each) is Drawn and each.kind for each in (left, right))
    if is_number and (left is None or right is None):
        return False
    return apply(operator.is_, left, right)


def _matched(targets: list[ast.expr], values: list) -> Iterator[tuple[ast.expr, Any]]:
    """Each target of an unpacking with its value."""
    for k, target in enumerate(targets):
        if isinstance(target, ast.Starred) and len(values) >= len(targets) - 1:
            end = k + len(values) - len(targets) + 1
            targets = [*targets[:k], target.value, *targets[k + 1 :]]
            values = [*values[:k], _new(values[k:end]), *values[end:]]
    if len(values) != len(targets):
        raise ValueError(f"{len(values)} values cannot be unpacked into {len(targets)} names")
    return zip(targets, values, strict=True)
