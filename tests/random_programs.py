"""Writers of random programs. A seed always gives the same program."""

import math
import runpy
import warnings

import numpy as np
import pytest
from enumeration import by_paths, table_of

import pennylane_rare as rare


class Writer:
    """The source of one function, whose lines a subclass gives as its ``body``."""

    STREAM = 0  # keeps the seeds of each kind of program apart
    HEAD = "import math\nimport numpy as np\n"

    def __init__(self, seed):
        self.seed, self.rng = seed, np.random.default_rng([self.STREAM, seed])
        self.source = "\n".join([f"{self.HEAD}def program(rng):", *indented(self.body()), ""])

    def body(self):
        raise NotImplementedError

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def function(self, folder, **names):
        """The function with these global names. It comes from a file, which tracing can read."""
        (path := folder / f"{type(self).__name__}{self.seed}.py").write_text(self.source)
        return runpy.run_path(str(path), names)["program"]


def indented(lines):
    return [f"    {line}" for line in lines]


def seeds(light, heavy):
    """The parameters of a test, of which only the first run by default."""
    return [*light, *(pytest.param(seed, marks=pytest.mark.heavy) for seed in heavy)]


NAMES = "abc"
WHOLE_DRAWS = [
    ("rng.integers(-1, 2)", 3),
    ("rng.choice([0, 3, 10], p=[0.5, 0.3, 0.2])", 3),
    ("rng.binomial(2, 0.1 + abs({}) % 3 / 4)", 3),
    ("rng.integers(0, 1 + abs({}) % 2, endpoint=True)", 3),
    ("int(rng.random() < {} % 4 / 4)", 8),
    ("rng.binomial(1, [0.3, 0.6]) @ [2, 5]", 4),
]
OPERATIONS = [
    *(f"({{}} {sign} {{}})" for sign in ("+", "+", "-", "-", "and", "or")),
    *(f"int({{}} {sign} {{}})" for sign in ("<", "<=", ">", ">=", "==", "!=")),
    *("({} * {} % 11)", "({} * -3)", "({} // 3)", "({} % 5)", "(-{})", "abs({})", "int(not {})"),
    *("min({}, {})", "max({}, {})", "({} if {} else {})", "[4, {}, -2][{} % 3]"),
    *("np.maximum({}, {})", "np.where({} > 0, {}, 2).item()"),
]
WITH_FLOATS = "int(2 * ({} / 2 + {} / 4))"  # only whole numbers may have too many values to list


class InWholeNumbers(Writer):
    """Branches, loops and jumps, with at most so many ``paths``."""

    STREAM = 20

    def __init__(self, seed, *more_operations, paths=1500):
        self.operations, self.paths, self.repeats = [*OPERATIONS, *more_operations], paths, 1
        super().__init__(seed)

    def filled(self, pattern, depth):
        return pattern.format(*(self.expression(depth - 1) for _ in range(pattern.count("{}"))))

    def expression(self, depth=2):
        pattern, size = self.pick(WHOLE_DRAWS)
        if self.rng.random() < 0.2 and size**self.repeats <= self.paths:
            self.paths //= size**self.repeats
            return self.filled(pattern, 0)
        if depth <= 0 or self.rng.random() < 0.2:
            return self.pick([*NAMES, *NAMES, str(self.rng.integers(-2, 7))])
        return self.filled(self.pick(self.operations), depth)

    def block(self, depth, in_loop=False):
        lines = []
        for _ in range(self.rng.integers(1, 4)):
            kind = self.rng.integers(7 if depth else 3)
            if kind < 3:
                lines.append(f"{self.pick(NAMES)} {['=', '+=', '-='][kind]} {self.expression()}")
            elif kind < 5:
                for word in ["if {}:", "elif {}:", "else:"][: self.rng.integers(1, 4)]:
                    lines += [self.filled(word, 2), *indented(self.block(depth - 1, in_loop))]
            elif kind == 5:
                self.repeats *= 2
                lines += ["for _ in range(2):", *indented(self.block(depth - 1, in_loop=True))]
                self.repeats //= 2
            else:
                jump = self.pick(["return a - 1, b", *["break", "continue"] * in_loop])
                lines += [self.filled("if {} > {}:", 1), f"    {jump}"]
        return lines

    def body(self):
        self.paths //= 9
        first = "a, b, c = rng.integers(3), rng.binomial(2, 0.4), 1"
        return [first, *self.block(3), *self.block(2), "return a + c, b"]


DRAWS = ["normal(1, 2)", "exponential()", "uniform(-1, 3)", "gamma(3)", "integers(4)", "beta(2, 5)"]
DRAWS += ["lognormal(0, 0.5)", "standard_t(9)", "binomial(5, 0.3)", "choice([0.1, 0.7, 2.5])"]
FORMS = ["({} + {})", "({} - 0.3 * {})", "({} * {})", "({} / (1 + abs({})))", "min({}, {})"]
FORMS += [
    "np.maximum({}, {})",
    "np.tanh({})",
    "math.sqrt(abs({}))",
    "({} ** 2)",
    "np.hypot({}, {})",
]
FORMS += ["({} if {} > 0.77 else {})", "round({} / 1.03)", "math.floor({} + 0.013)"]
FORMS += ["((1.5 + np.cos({})) ** np.tanh({}))", "np.clip({}, -1, 2)", "(({} + 0.013) % 1.7)"]


class InRealNumbers(Writer):
    """Four draws, and four functions of what came before."""

    STREAM = 29

    def body(self):
        lines = ["rng.normal()", *(f"rng.{each}" for each in self.rng.choice(DRAWS, 3))]
        for form in self.rng.choice(FORMS, 4):
            operands = self.rng.integers(len(lines), size=form.count("{}"))
            lines.append(form.format(*(f"v{k}" for k in operands)))
        return [*(f"v{k} = {line}" for k, line in enumerate(lines)), "return v0 + v5 - v6 + v7"]


NUMBERS = [
    *("a", "b", "x", "0", "2", "0.4", "-2.5", "True", "np.nan", "u[0]", "v[1]", "p[0]", "q[-1]"),
    *(
        "[0, 0.4, 3][a]",
        "u[b]",
        "u.sum()",
        "max(p)",
        "(0.4 if {c} else 0)",
        "(np.nan if {c} else b)",
    ),
    *("({n} + {n})", "({n} * {n})", "({n} if {c} else {n})", "max({n}, {n})", "min({n}, {n})"),
    *("np.maximum({n}, {n})", "np.minimum({n}, {n})", "np.where({c}, {n}, {n})[()]"),
    *("np.clip({n}, 0, 3)", "np.array([{n}, {n}]).sum()", "np.sort([{n}, {n}, 1])[1]"),
    *("np.argmax([{n}, {n}])", "np.argmin([1, {n}, {n}])", "np.nan_to_num({n})", "abs({n})"),
    *("np.cumsum([{n}, {n}])[1]", "np.array([{n}, 1]).copy()[0]", "half(b)", "np.full(2, {n})[1]"),
]
CONDITIONS = ["k == 437", "k == 437", "a > 0", "b == 1", "{n} > {n}", "{n} != {n}", "k > 996 and a"]
STATEMENTS = [
    *("x = {n}", "x = {n}", "x += {n}", "u[0] = {n}", "v[b] = {n}", "p[0] = {n}", "q[b] += {n}"),
    *("w = u if {c} else v", "w = u", "w = v.copy()", "w += 1", "w[1] = {n}", "u, v = v, u"),
    *("r = p if {c} else q", "r = [p, q][b]", "r[0] = {n}", "r.reverse()", "p, q = q, p"),
    *("w = rows[b]", "rows[b] += 2", "rows[b][0] = {n}", "u = u + 1", "w = u[::-1]"),
    *(
        "heapq.heapreplace(p, {n})",
        "heapq.heapreplace(q, 7)",
        "np.put(u, 0, {n})",
        "np.copyto(v, u)",
    ),
    *(
        "np.clip(u, 0, 1, out=u)",
        "np.negative(v, out=v)",
        "operator.setitem(p, 1, {n})",
        "u.sort()",
    ),
    *("np.fill_diagonal(rows, 9)", "operator.iadd(u, 1)"),
]
RESULT = "[x, u[0] + 3 * u[1], v.sum(), w[1], p[0] - p[1], q[0], r[0], rows.sum()]"
RARE = [3, 437, 997]  # values of k that stand for all others, since only these are told apart


class Tricky(Writer):
    """Programs that aim at the tracer's weak spots, with few enough paths to run them all."""

    STREAM = 28
    HEAD = """import heapq
import operator
import numpy as np
def half(whole):
    try:
        return [0, 0.5][whole]
    finally:
        pass
"""

    def filled(self, options, depth):
        text = self.pick(options if depth > 0 else [each for each in options if "{" not in each])
        while "{" in text:
            kind = text[text.index("{") + 1]
            part = self.filled(NUMBERS if kind == "n" else CONDITIONS, depth - 1)
            text = text.replace(f"{{{kind}}}", part, 1)
        return text

    def body(self):
        lines = [
            "k = rng.choice(1000, p=CHANCES)",
            "a, b, x = rng.integers(3), rng.binomial(1, 0.25), 1",
            "u, v, p, q, rows = np.array([1.0, 4.0]), np.zeros(2), [1, 2], [3, 5], np.eye(2)",
            "w, r = np.ones(2), [0, 0]",
        ]
        for _ in range(self.rng.integers(2, 7)):
            statement = self.filled(STATEMENTS, 3)
            if self.rng.random() < 0.4:
                lines += [f"if {self.filled(CONDITIONS, 1)}:", *indented([statement])]
            else:
                lines.append(statement)
        return [*lines, f"return np.nan_to_num(np.array({RESULT}, float), nan=-99).round(6)"]

    def verdict(self, folder):
        """Whether the compiled program is "right", "refused", "falsely blamed" or "wrong"."""
        few = np.zeros(1000)
        few[RARE] = 0.996, 0.001, 0.003
        function, short = (
            self.function(folder, CHANCES=each) for each in (np.full(1000, 1e-3), few)
        )
        with warnings.catch_warnings(action="ignore"):
            try:
                wanted = by_paths(short)
            except Exception:
                wanted = None
            try:
                found = table_of(rare.Program(function))
            except ValueError as error:
                is_blamed = "fails on a path" in str(error) or "keep state" in str(error)
                return "falsely blamed" if is_blamed and wanted is not None else "refused"
        is_right = wanted is not None and all(
            math.isclose(found.get(key, 0), wanted.get(key, 0), abs_tol=1e-12)
            for key in found | wanted
        )
        return "right" if is_right else "wrong"
