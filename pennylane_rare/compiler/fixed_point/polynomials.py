"""A value that has no register yet: a constant, plus multiples of registers and of their products.

Shifts, scales and sums only change such a polynomial. They take gates once it is given a register.
"""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from ..distributions.laws import Interval
from ..gates.arithmetic import common_step
from ..tables.steps import Lattice

Lattices = Callable[[int], Lattice]  # that of each step


class Polynomial(NamedTuple):
    """A constant, plus ``terms`` that give a factor for each tuple of one or two steps.

    Attributes:
        bounds: Where it lies, whatever the registers hold.
    """

    constant: float
    terms: dict[tuple[int, ...], float]
    bounds: Interval

    @classmethod
    def of_constant(cls, value: float) -> "Polynomial":
        """A number."""
        return cls(value, {}, Interval(value, value))

    @classmethod
    def of_step(cls, index: int, lattice: Lattice) -> "Polynomial":
        """The value of one step."""
        if not lattice.last:
            return cls.of_constant(float(lattice.low))
        return cls(0.0, {(index,): 1.0}, Interval(float(lattice.low), float(lattice.high)))

    @property
    def is_linear(self) -> bool:
        """Whether no term is a product."""
        return all(len(steps) == 1 for steps in self.terms)

    @property
    def is_simple(self) -> bool:
        """Whether the polynomial is at most one register, shifted and scaled."""
        return len(self.terms) <= 1 and self.is_linear

    def plus(self, other: "Polynomial") -> "Polynomial":
        """The sum."""
        terms = dict(self.terms)
        for steps, factor in other.terms.items():
            terms[steps] = terms.get(steps, 0.0) + factor
        bounds = Interval(self.bounds.low + other.bounds.low, self.bounds.high + other.bounds.high)
        return Polynomial(self.constant + other.constant, _without_zeros(terms), bounds)

    def scaled(self, factor: float) -> "Polynomial":
        """A multiple."""
        return self.times(Polynomial.of_constant(factor))

    def minus(self, other: "Polynomial") -> "Polynomial":
        """The difference."""
        return self.plus(other.scaled(-1))

    def times(self, other: "Polynomial") -> "Polynomial":
        """The product. One of them is a constant, or both are linear."""
        terms: dict[tuple[int, ...], float] = {}
        ours, theirs = ([((), each.constant), *each.terms.items()] for each in (self, other))
        for (first, left), (second, right) in itertools.product(ours, theirs):
            steps = tuple(sorted(first + second))
            terms[steps] = terms.get(steps, 0.0) + left * right
        corners = [a * b for a, b in itertools.product(self.bounds, other.bounds)]
        constant = terms.pop(())
        return Polynomial(constant, _without_zeros(terms), Interval(min(corners), max(corners)))

    def tightened(self, lattice_of: Lattices) -> "Polynomial":
        """The polynomial with the bounds that its terms give, where those have cancelled."""
        low = high = self.constant
        for steps, factor in self.terms.items():
            ends = ((float(each.low), float(each.high)) for each in map(lattice_of, steps))
            corners = [factor * math.prod(corner) for corner in itertools.product(*ends)]
            low, high = low + min(corners), high + max(corners)
        return self._replace(
            bounds=Interval(max(low, self.bounds.low), min(high, self.bounds.high))
        )

    def units(self, lattice_of: Lattices) -> dict[tuple[int, ...], float]:
        """For each term, what the lowest bits of its registers are worth."""
        return {
            steps: abs(factor) * math.prod(float(lattice_of(index).step) for index in steps)
            for steps, factor in self.terms.items()
        }

    def exact_values(self, lattice_of: Lattices) -> tuple[Fraction, Fraction]:
        """One value that it can have, and a step of which all differences are multiples."""
        origin, steps = Fraction(self.constant), []
        for indices, factor in self.terms.items():
            first, *other = map(lattice_of, indices)
            low, step = (other[0].low, other[0].step) if other else (Fraction(1), Fraction(0))
            origin += Fraction(factor) * first.low * low
            parts = first.step * low, first.step * step, first.low * step
            steps += [Fraction(factor) * part for part in parts]
        return origin, common_step(*steps)


def _without_zeros(terms: dict[tuple[int, ...], float]) -> dict[tuple[int, ...], float]:
    return {steps: factor for steps, factor in terms.items() if factor}
