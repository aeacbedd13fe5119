"""Derivatives by five-point differences, at a step that is shown to be right.

Without postselection a result is a trigonometric polynomial of each angle, of an order that the
sampler calls bound. That gives the first step.

Postselection divides by the probability of survival, and the quotient varies as fast as that does,
however low the circuit's order. A narrow peak looks flat from afar, and two wide steps would agree
on it. So a step counts only if the survival is steady across it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..ops import RareAmplifier
from ..ops.projector import FilterOperation
from .exactness import Action

# The result of each measurement, and the probability that the postselections pass.
Evaluation = tuple[list[np.ndarray], float]
Run = Callable[[QuantumScript], Evaluation]
Evaluate = Callable[[float], Evaluation]  # at one parameter's value

_RELATIVE, _ABSOLUTE = 1e-7, 1e-9  # the goal, against the slope and against the result
_MOST_RELATIVE, _MOST_ABSOLUTE = 1e-4, 1e-6  # the most error that is let through
_DRIFT = 0.2  # with so little change in the survival, the quotient's poles are many steps away
_WIDEST = 2.0**-6
_RUNGS = 24  # each divides or multiplies the step by 4, and 4^24 spans a double's digits


@dataclass(frozen=True)
class Slope:
    """For each measurement: its derivative, that derivative's error, and the size of the result."""

    values: list[np.ndarray]
    errors: np.ndarray
    sizes: np.ndarray

    @property
    def steepness(self) -> np.ndarray:
        """The largest entry of each derivative."""
        return _largest(self.values)

    @property
    def shortfall(self) -> float:
        """The worst error, in units of the goal."""
        return float(np.max(self.errors / (_RELATIVE * self.steepness + _ABSOLUTE * self.sizes)))


def by_differences(tape: QuantumScript, run: Run) -> list[list[np.ndarray]]:
    """For each trainable parameter, the derivative of each result."""
    values = tape.get_parameters(trainable_only=False)
    orders = dict(enumerate(_order(op) for op in tape.operations for _ in op.data))

    def evaluate(index: int, value: float) -> Evaluation:
        if value == values[index]:
            return centre
        return run(tape.bind_new_parameters([np.float64(value)], [index]))

    centre = run(tape)
    if any(np.isnan(result).any() for result in centre[0]):
        # A condition that cannot be met leaves no result to differentiate.
        return [centre[0] for _ in tape.trainable_params]
    slopes = [
        slope(partial(evaluate, index), float(values[index]), 0.01 / orders.get(index, 2))
        for index in tape.trainable_params
    ]
    _require_converged(slopes, [values[index] for index in tape.trainable_params])
    return [found.values for found in slopes]


def _require_converged(slopes: list[Slope], values: list) -> None:
    steepest = np.max([found.steepness for found in slopes], axis=0, initial=0)
    for found, value in zip(slopes, values, strict=True):
        if not np.all(found.errors <= _MOST_RELATIVE * steepest + _MOST_ABSOLUTE * found.sizes):
            raise DeviceError(
                f"rare.qubit's gradient does not converge for the gate parameter {value:g}: its "
                f"error must be within {_MOST_RELATIVE:g} of the steepest slope, but at the best "
                f"step it is {found.errors.max():.2g} for a slope of {steepest.max():.2g}. Use "
                "default.qubit with diff_method='backprop'."
            )


def _order(op: Operator) -> int:
    if not isinstance(op := Action.of(op).base, FilterOperation):
        return 2
    if isinstance(op, RareAmplifier):
        return (op.filter.degree + _order(op.previous or op.source)) * (2 * op.rounds + 1)
    return op.filter.degree + 2


def slope(evaluate: Evaluate, at: float, step: float) -> Slope:
    """The first estimate that meets the goal, or else the best, from steps around ``step``.

    Narrower steps cure truncation and wider ones cure rounding, so both are tried in turn.
    """
    evaluate = cache(evaluate)
    step = 2.0 ** math.floor(math.log2(step))  # so that adding it to the parameter is exact
    best = _estimate(evaluate, at, step)
    for rung in range(1, _RUNGS + 1):
        if best.shortfall > 1 and (narrow := step / 4**rung) >= 4 * math.ulp(at):
            best = _better(best, _estimate(evaluate, at, narrow))
        if 1 < best.shortfall < math.inf and (wide := step * 4**rung) <= _WIDEST:
            other = _estimate(evaluate, at, wide)
            # A wide step can pass over a feature, so it may only refine what is already known.
            if np.all(_distances(other.values, best.values) <= 10 * best.errors):
                best = _better(best, other)
    return best


def _estimate(evaluate: Evaluate, at: float, step: float) -> Slope:
    """The difference at ``step``, with its distance from that at twice the step as its error."""
    centre, survival = evaluate(at)
    sizes = np.maximum(_largest(centre), 1)
    offsets = (4, -4, 2, -2, 1, -1)
    if any(abs(evaluate(at + k * step)[1] - survival) > _DRIFT * survival for k in offsets):
        return Slope([np.zeros_like(r) for r in centre], np.full(len(centre), np.inf), sizes)
    fine, coarse = _difference(evaluate, at, step), _difference(evaluate, at, 2 * step)
    # Results that round to the same number agree perfectly, and prove nothing.
    rounding = np.finfo(float).eps * _largest(centre) / step
    return Slope(fine, np.maximum(_distances(fine, coarse), rounding), sizes)


def _difference(evaluate: Evaluate, at: float, step: float) -> list[np.ndarray]:
    series = zip(*(evaluate(at + k * step)[0] for k in (-2, -1, 1, 2)), strict=True)
    return [np.asarray((8 * (c - b) - (d - a)) / (12 * step)) for a, b, c, d in series]


def _better(best: Slope, other: Slope) -> Slope:
    return other if other.shortfall < best.shortfall else best


def _distances(first: list[np.ndarray], second: list[np.ndarray]) -> np.ndarray:
    return _largest([a - b for a, b in zip(first, second, strict=True)])


def _largest(arrays: list[np.ndarray]) -> np.ndarray:
    return np.array([np.abs(array).max() for array in arrays])
