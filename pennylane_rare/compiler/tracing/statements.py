"""Python's statements. A jump that a draw decides becomes a flag, under which the rest runs."""

import ast
import contextlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, NoReturn

from .access import follow, store, update
from .branches import Scope, branch, under
from .drawn import Drawn, truth
from .expressions import FIRST_ARGUMENT, OPERATORS, Expressions
from .library import negated, pairs_of
from .recorder import recorder, refusal
from .source import Definition
from .structures import holder, holds_drawn

# The state of a call lies among its variables, under names that no variable can have.
_SKIPS, _LEAVES, _RETURNS = "skips the rest of the body", "leaves the loop", "has returned"
_RESULT = "its result"
_FLAGS = (_SKIPS, _LEAVES, _RETURNS)
# A `while` under a drawn condition is taken to be unbounded after so many turns, or nodes.
_MOST_TURNS, _MOST_NODES = 2000, 50_000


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
        scope[FIRST_ARGUMENT] = args[0] if args else None
        call = Statements(self._file, [recorder().changes.made(scope), *self._scopes])
        if isinstance(self.definition, ast.Lambda):
            call.at(self.definition)
            return call.visit(self.definition.body)
        end = ast.Return(None, lineno=self.definition.end_lineno or self.definition.lineno)
        call.run([*self.definition.body, end])
        return scope[_RESULT]


class Statements(Expressions):
    """One call of a function, and what each kind of statement does in it."""

    def __init__(self, file: str, scopes: Sequence[Any]) -> None:
        super().__init__(file, scopes)
        self._own: Scope = scopes[0]
        self._outer: dict[str, Scope] = {}  # where each nonlocal variable lives

    def bind(self, name: str, value: Any) -> None:
        scope = self._outer.get(name, self._own)
        recorder().changes.before_changing(scope, recorder().place)
        scope[name] = value

    def function(self, definition: Definition) -> Function:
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
                    "draws decide when this while loop ends, so it has no fixed length. Pass "
                    "max_steps=, the most turns that it may take."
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
                    "only a return leaves this loop, so there is no result where max_steps ends "
                    "it. Leave it with break, and return after it."
                )
            reason = f"this while loop can take more than max_steps={turns:,} turns."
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
        function: Any = self.function(node)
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
