"""A function run from its syntax tree, so that every condition can be drawn.

A jump that a draw decides becomes a flag, under which the rest runs.
"""

import ast
import contextlib
import inspect
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import Any, NoReturn

from ...arguments import marked
from ..graph import Place
from .access import Attribute, follow, item, store, update
from .arithmetic import operate
from .branches import Scope, branch, known, under
from .drawn import OPERATORS, Drawn, Selection, Stream, apply, select, truth
from .library import attribute, contains, negated, pairs_of
from .recorder import made, recorder, refusal
from .source import Definition, is_installed
from .structures import entries_of, holder, holds_drawn, pure, read, seen

# The state of a call lies among its variables, under names that no variable can have.
_SKIPS, _LEAVES, _RETURNS = "skips the rest of the body", "leaves the loop", "has returned"
_RESULT, _FIRST_ARGUMENT = "its result", "its first argument"  # the latter is for super()
_FLAGS = (_SKIPS, _LEAVES, _RETURNS)
# A `while` under a drawn condition is taken to be unbounded after so many turns, or nodes.
_MOST_TURNS, _MOST_NODES = 2000, 50_000
_CONVERSIONS: dict[int, Callable] = {ord("a"): ascii, ord("r"): repr, ord("s"): str}


class Function:
    """A user's function, which runs from its syntax tree.

    Args:
        scopes: The variables around its definition, innermost first.
    """

    def __init__(
        self,
        definition: Definition,
        signature: inspect.Signature,
        file: str,
        scopes: Sequence[Mapping[str, Any]],
    ) -> None:
        self.definition, self._signature = definition, signature
        self._file, self._scopes = file, scopes
        self.__name__ = getattr(definition, "name", "lambda")

    def __call__(self, *args: Any, **options: Any) -> Any:
        """The function's result, for arguments that may be drawn."""
        bound = self._signature.bind(*args, **options)
        bound.apply_defaults()
        scope = Scope(bound.arguments | dict.fromkeys(_FLAGS, False))
        scope[_FIRST_ARGUMENT] = args[0] if args else None
        call = _Interpreter(self._file, [recorder().changes.made(scope), *self._scopes])
        if isinstance(self.definition, ast.Lambda):
            call.at(self.definition)
            return call.visit(self.definition.body)
        end = ast.Return(None, lineno=self.definition.end_lineno or self.definition.lineno)
        call.run([*self.definition.body, end])
        return scope[_RESULT]


class _Interpreter(ast.NodeVisitor):
    """One call of a function, and what each kind of expression and statement does in it.

    Args:
        scopes: Its own variables, and then those of the code around it.
    """

    def __init__(self, file: str, scopes: Sequence[Any]) -> None:
        self.file, self.scopes, self._own = file, scopes, scopes[0]
        self._outer: dict[str, Scope] = {}  # where each nonlocal variable lives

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
        """Set a variable."""
        scope = self._outer.get(name, self._own)
        recorder().changes.before_changing(scope, recorder().place)
        scope[name] = value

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
        return made(found) if isinstance(index, slice) and type(found) is list else found

    def visit_Slice(self, node: ast.Slice) -> slice:
        return slice(*(end and self.visit(end) for end in (node.lower, node.upper, node.step)))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        value = self.visit(node.operand)
        if isinstance(node.op, ast.Not):
            return negated(value)
        return made(operate(OPERATORS[type(node.op)], value))

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        left, right = self.visit(node.left), self.visit(node.right)
        self.at(node)
        return made(operate(OPERATORS[type(node.op)], left, right))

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
            args = [self.visit(ast.Name("__class__")), self.visit(ast.Name(_FIRST_ARGUMENT))]
        options: dict = {}
        for keyword in node.keywords:
            value = self.visit(keyword.value)
            options |= value if keyword.arg is None else {keyword.arg: value}
        self.at(node)
        found = seen(recorder().call(function, *args, **options))
        self.at(node)
        return found

    def visit_Lambda(self, definition: Definition) -> Function:
        arguments, kinds = definition.args, inspect.Parameter
        positional: list = [(each, kinds.POSITIONAL_ONLY) for each in arguments.posonlyargs]
        positional += [(each, kinds.POSITIONAL_OR_KEYWORD) for each in arguments.args]
        defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
        keywords = [(each, kinds.KEYWORD_ONLY) for each in arguments.kwonlyargs]
        every = [
            *zip(positional, defaults, strict=True),
            ((arguments.vararg, kinds.VAR_POSITIONAL), None),
            *zip(keywords, arguments.kw_defaults, strict=True),
            ((arguments.kwarg, kinds.VAR_KEYWORD), None),
        ]
        parameters = [
            kinds(argument.arg, kind, default=self.visit(default) if default else kinds.empty)
            for (argument, kind), default in every
            if argument is not None
        ]
        return Function(definition, inspect.Signature(parameters), self.file, self.scopes)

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
        return made(self._entries(node.elts))

    def visit_Set(self, node: ast.Set) -> Any:
        return recorder().call(set, self._entries(node.elts))

    def visit_Dict(self, node: ast.Dict) -> dict:
        found: dict = {}
        for key, value in zip(node.keys, node.values, strict=True):
            found |= self.visit(value) if key is None else {self.visit(key): self.visit(value)}
        return made(found)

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
        return made([value for _, value in pairs])

    def visit_SetComp(self, node: ast.SetComp) -> Any:
        return recorder().call(set, self.visit_GeneratorExp(node))

    def visit_DictComp(self, node: ast.DictComp) -> dict:
        return made(dict(self._stream(ast.Tuple([node.key, node.value]), node.generators)))

    def _stream(self, element: ast.expr, clauses: list[ast.comprehension]) -> Stream:
        first = self.visit(clauses[0].iter)
        return Stream(_Comprehension(self).pairs(element, clauses, first, True))

    def run(self, statements: Sequence[ast.stmt]) -> None:
        """The statements in turn. After one that may jump, the rest runs where it did not."""
        for done, statement in enumerate(statements, 1):
            self.at(statement)
            self.visit(statement)
            if (skips := self._own[_SKIPS]) is not False:
                if rest := statements[done:]:
                    branch(skips, partial(self._set, _SKIPS), partial(self._afresh, rest))
                return

    def _set(self, *flags: str) -> None:
        for flag in flags:
            self.bind(flag, True)

    def _clear(self) -> None:
        for flag in _FLAGS:
            self.bind(flag, False)

    def _afresh(self, statements: Sequence[ast.stmt]) -> None:
        self._clear()
        self.run(statements)

    def visit_Continue(self, _: ast.Continue) -> None:
        self._set(_SKIPS)

    def visit_Break(self, _: ast.Break) -> None:
        self._set(_SKIPS, _LEAVES)

    def visit_Return(self, node: ast.Return) -> None:
        self.bind(_RESULT, node.value and self.visit(node.value))
        self._set(*_FLAGS)

    def visit_If(self, node: ast.If) -> None:
        branch(self.visit(node.test), partial(self.run, node.body), partial(self.run, node.orelse))

    def visit_For(self, node: ast.For) -> None:
        pairs, ended = pairs_of(self.visit(node.iter)), []

        def body(value: Any) -> None:
            self.assign(node.target, value)
            self.run(node.body)

        def one_turn() -> None:
            for there, value in pairs:
                return under(there, partial(body, value), None)
            ended.append(True)

        while not ended and self._turn(one_turn):
            pass
        left = self._own[_LEAVES]
        self._after_loop()
        branch(left, lambda: None, partial(self._afresh, node.orelse))

    def visit_While(self, node: ast.While) -> None:
        if node.orelse:
            raise refusal("while … else cannot be traced. Use for … else.")

        def one_turn() -> None:
            branch(self.visit(node.test), partial(self.run, node.body), partial(self._set, _LEAVES))

        record, turns, drawn_turns = recorder(), 0, 0
        most, start = record.unrolling.max_steps, len(record.graph.nodes)
        while self._turn(one_turn):
            turns, drawn_turns = turns + 1, drawn_turns + (type(self._own[_LEAVES]) is Drawn)
            if most is not None and drawn_turns and turns >= most:
                self._truncate(node, turns)
                break
            is_long = drawn_turns and len(record.graph.nodes) - start > _MOST_NODES
            if most is None and (drawn_turns > _MOST_TURNS or is_long):
                self.at(node)
                raise refusal(
                    marked(
                        "draws decide when this while loop ends, so it has no fixed length. Pass "
                        "`max_steps=`, the most turns that it may take."
                    )
                )
        self._after_loop()

    def _truncate(self, node: ast.While, turns: int) -> None:
        """Note where the loop would take another turn."""
        goes_on = branch(self._own[_LEAVES], lambda: False, lambda: truth(self.visit(node.test)))
        if type(goes_on) is Drawn:
            self.at(node)
            has_break = any(isinstance(each, ast.Break) for each in ast.walk(node))
            if isinstance(node.test, ast.Constant) and not has_break:
                raise refusal(
                    marked(
                        "only a return leaves this loop, so there is no result where `max_steps` "
                        "ends it. Leave it with break, and return after it."
                    )
                )
            reason = marked(f"this while loop can take more than `max_steps={turns:,}` turns.")
            recorder().overrun(goes_on.node, turns, reason)

    def _turn(self, work: Callable[[], None]) -> bool:
        """Take one turn, on the paths that are still in the loop, and tell whether any still is."""

        def afresh() -> None:
            self._clear()
            work()

        branch(self._own[_LEAVES], partial(self._set, _LEAVES), afresh)
        return self._own[_LEAVES] is not True

    def _after_loop(self) -> None:
        for flag in (_SKIPS, _LEAVES):
            self.bind(flag, self._own[_RETURNS])

    def visit_Expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def visit_Pass(self, _: ast.Pass) -> None:
        pass

    def visit_Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self.assign(target, value)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value is not None:
            self.assign(node.target, self.visit(node.value))

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        root, steps = self.route(node.target)
        old = reduce(follow, steps, root)
        if holds_drawn(steps):
            recorder().aliases.unlink(holder(old))
        new = update(OPERATORS[type(node.op)], old, self.visit(node.value))
        if steps:
            store(root, steps, new)
        else:
            self.assign(node.target, new)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> None:
        function: Any = self.visit_Lambda(node)
        for decorator in reversed(node.decorator_list):
            function = recorder().call(self.visit(decorator), function)
        self.bind(node.name, function)

    def visit_Assert(self, node: ast.Assert) -> None:
        def fail() -> None:
            raise AssertionError(ast.unparse(node.test))

        under(negated(self.visit(node.test)), fail)

    def visit_Raise(self, node: ast.Raise) -> None:
        if node.exc is None:
            raise RuntimeError("No active exception to reraise")
        error = self.visit(node.exc)
        raise error.example or ValueError() if type(error) is Drawn else error

    def visit_With(self, node: ast.With) -> None:
        with contextlib.ExitStack() as stack:
            for each in node.items:
                manager = self.visit(each.context_expr)
                if isinstance(manager, contextlib.suppress):
                    self.generic_visit(ast.Try())  # type: ignore[call-arg]
                value = stack.enter_context(manager)
                if each.optional_vars is not None:
                    self.assign(each.optional_vars, value)
            self.run(node.body)

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> None:
        package = self.visit(ast.Name("__package__")) if getattr(node, "level", 0) else None
        names = {"__package__": package}
        found: dict[str, Any] = {}
        exec(compile(ast.Module([node], []), self.file, "exec"), names, found)
        for name, value in found.items():
            self.bind(name, value)

    visit_ImportFrom = visit_Import

    def visit_Nonlocal(self, node: ast.Nonlocal) -> None:
        for name in node.names:
            scope = next((each for each in self.scopes[1:] if name in each), None)
            if not isinstance(scope, Scope):
                self.visit_Global(node)
            self._outer[name] = scope

    def visit_Global(self, node: ast.Global | ast.Nonlocal) -> NoReturn:
        raise refusal(
            f"{node.names[0]} would carry state from one run to the next. Keep it in a variable "
            "of the function, and pass it to helpers."
        )


class _Comprehension(_Interpreter):
    """The loops of a comprehension. Its variables are its own, and no branch undoes them."""

    def __init__(self, around: _Interpreter) -> None:
        super().__init__(around.file, [{}, *around.scopes])
        self._around = around

    def bind(self, name: str, value: Any) -> None:
        self._own[name] = value

    def visit_NamedExpr(self, node: ast.NamedExpr) -> Any:
        self._around.assign(node.target, value := self.visit(node.value))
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


def _compared(comparison: ast.cmpop, left: Any, right: Any) -> Any:
    if type(comparison) in OPERATORS:
        return made(operate(OPERATORS[type(comparison)], left, right))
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
            values = [*values[:k], made(values[k:end]), *values[end:]]
    if len(values) != len(targets):
        raise ValueError(f"{len(values)} values cannot be unpacked into {len(targets)} names")
    return zip(targets, values, strict=True)
