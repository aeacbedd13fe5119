"""What a result says of a program's grid or rounding, and what happens where that changes it."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from ..arguments import marked
from ..errors import users_level
from ..models.event import Atom, Condition
from ..models.labels import as_number
from ..models.model import declared
from ..models.program.program import Program
from .results import Result

if TYPE_CHECKING:
    from ..compiler import Comparer
    from ..search.crowd import Crowd

Answer = TypeVar("Answer", bound=Result)

_MATTERS = 1 / 2  # × rtol: the least error that draws a warning
_LOOSE_RTOL = 0.2  # stands in where a question has none
_NEGLIGIBLE = 1e-3  # of the chance in question: what is cut off needs no runs below this
_REACH = 1e4  # a threshold over the tail that is advised for it, which allows for many draws
_DIGITS = 13  # of a result over the labels' span, by which two runs have the same one
_LEAST_REPEATS = 10  # of a result that is an atom; a chain repeats one that is not a few times
_LEAST_SHARE = 0.005  # of the event's chance, that an atom must carry across
_ROUNDING_SPAN = 0.03  # of the labels' span: an atom that is further off has met more than rounding
FIELDS_OF_CHECK = "grid", "grid_error", "rounding", "rounding_error"
DIFFERS = "the program's circuit differs from the function in this tail"
_TO_THE_FUNCTION = "or pass the function itself, which needs none."
_FOR_RARITY = "or name the event, and pass the function itself to estimate_probability."


class CircuitDiffers(ValueError):
    """A program's circuit gives another answer than its function."""


class Finding(NamedTuple):
    """The circuit's figure over the function's, less 1, and both figures in words."""

    error: float
    text: str


class PairedTail(NamedTuple):
    """The same weighted runs, with the function's figures and with those of its approximation."""

    function: "Crowd"
    circuit: "Crowd"


def is_approximate(model: Any) -> bool:
    """Whether a model is a program whose circuit differs from its function."""
    return declared(model)._is_approximate


def paired_tail(model: Program, tail_chance: float | None, **question: Any) -> PairedTail:
    """Runs of the function and of its circuit, down to the tail of a `Reading`'s question."""
    comparer, reading = _comparer(model), model._reading(**question)
    if not is_approximate(model):
        return PairedTail(tail := comparer.tail_of_function(reading, tail_chance), tail)
    if model._has_grid:
        return PairedTail(*comparer.tails_on_grid(reading, tail_chance))
    return _against_gates(model, question, question, tail_chance)


def _against_gates(
    model: Program, asked: dict, of_gates: dict, tail_chance: float | None, results: bool = False
) -> PairedTail:
    readings = model._reading(**asked), model._reading(**of_gates)
    tails = _comparer(model).tails_in_gates(
        model._compiled, model._labels_in, readings, tail_chance, results
    )
    return PairedTail(*tails)


def fitted_to_circuit(
    model: Program, condition: Condition, rtol: float
) -> tuple[Condition, PairedTail]:
    """The condition that the circuit is asked, and paired runs in its event.

    A result such as a cap may lie on the event's edge, with a probability of its own. If rounding
    carries it across, the edge is moved past the labels that it gets.
    """
    asked, tail = condition.question, paired_tail(model, None, **condition.question)
    true, circuit = tail.function.chance(), tail.circuit.chance()
    if abs(circuit - true) <= _MATTERS * rtol * true or not model._has_real_events:
        return condition, tail
    first, last = (as_number(model.labels[k]) for k in (0, -1))
    if first is None or last is None:
        return condition, tail
    atoms = _misplaced_atoms(_against_gates(model, asked, asked, None, results=True), last - first)
    moved = reduce(Condition.around, atoms, condition)
    return moved, _against_gates(model, asked, moved.question, None) if atoms else tail


def _misplaced_atoms(tail: PairedTail, span: float) -> list[Atom]:
    """The atoms that rounding carries across an event's edge, by paired runs with their results.

    The ``span`` is the distance from the first label to the last.
    """
    (true, results), (rounded, labels) = tail.function.figures, tail.circuit.figures
    # An atom may be reached by sums that differ in their last bits.
    values, which, counts = np.unique(
        np.round(results / span, _DIGITS), return_inverse=True, return_counts=True
    )
    differs = (true == np.inf) != (rounded == np.inf)
    misplaced = np.bincount(which, tail.function.weights * differs)
    matters = (counts >= _LEAST_REPEATS) & (misplaced > _LEAST_SHARE * tail.function.chance())
    atoms = (
        Atom(float(np.median(results[own])), float(labels[own].min()), float(labels[own].max()))
        for own in (which == k for k in np.flatnonzero(matters & np.isfinite(values)))
    )
    return [atom for atom in atoms if np.ptp(atom) < _ROUNDING_SPAN * span]


def before_a_run(
    model: Any, condition: Condition, rtol: float, refuses: bool
) -> tuple[Condition, PairedTail | None]:
    """The same for any model. A circuit that rounds too coarsely is refused before it is paid."""
    if not declared(model)._is_rounded:
        return condition, None
    from ..compiler import Unchecked

    try:
        moved, tail = fitted_to_circuit(model, condition, rtol)
        error, text = _of_chance(model, "the event's chance", tail, None)
    except Unchecked:
        return condition, None
    if abs(error) > _MATTERS * rtol and refuses:
        raise CircuitDiffers(_changes(model, text, _TO_THE_FUNCTION))
    return moved, tail


def require_reach(model: Any, threshold: float) -> None:
    """Refuse a threshold at which the events that a program leaves out may be the rare ones."""
    if is_approximate(model) and not model._is_coarsened and model.cut_off > float(threshold):
        raise ValueError(
            marked(
                f"The program's circuit leaves out a chance of {model.cut_off:.2g}, which is more "
                f"than `threshold={threshold:.2g}`. Pass Program(..., "
                f"tail={threshold / _REACH:.0e})."
            )
        )


def _comparer(model: Program) -> "Comparer":
    from ..compiler import Unchecked

    if (comparer := model._comparer()) is None:
        raise Unchecked("this copy of the program has lost its function")
    return comparer


def checked_probability(
    result: Answer,
    model: Any,
    condition: Condition,
    rtol: float,
    bounds: tuple[float | None, float],
    tail: PairedTail | None = None,
    refuses: bool = False,
) -> Answer:
    """The result, with what paired runs in its event show.

    Args:
        bounds: The chance that was found, if one was, and the most that it may be.
        tail: Those runs, if they have been made already.
        refuses: Whether a circuit that changes the answer raises `CircuitDiffers`, and not warns.
    """

    def find() -> Finding:
        runs = tail or paired_tail(model, None, **condition.question)
        return _of_chance(model, "the event's chance", runs, bounds[0])

    _warn_of_reach(model, rtol * bounds[1], is_measured=True, refuses=refuses)
    return _checked(result, model, find, rtol, bounds[0] or 0, _TO_THE_FUNCTION, refuses)


def checked_risk(
    result: Answer,
    model: Any,
    loss: Callable | None,
    sign: int,
    rtol: float,
    tail_chance: float,
    runs: PairedTail | None = None,
    refuses: bool = False,
) -> Answer:
    """The result, with what paired ``runs`` beyond its level show. By default it makes them."""

    def find() -> Finding:
        tail = runs or paired_tail(model, tail_chance, function=loss, sign=sign, is_loss=True)
        true_value, true_mean = tail.function.risk_figures(tail_chance)
        value, mean = tail.circuit.risk_figures(tail_chance)
        # Any value at risk is right that lies between the quantiles at nearby levels.
        least, most = (tail.function.quantile((1 + side * rtol) * tail_chance) for side in (1, -1))
        lead = true_mean - true_value
        errors = [
            _relative(value - min(max(value, least), most), max(abs(true_value), lead)),
            _relative(mean - true_mean, max(abs(true_mean), lead)),
        ]
        return Finding(
            max(errors, key=abs),
            f"the value at risk and the shortfall are about {true_value:.4g} and {true_mean:.4g} "
            f"in the function, but {value:.4g} and {mean:.4g} {_where(model)}",
        )

    _warn_of_reach(model, rtol * tail_chance, is_measured=True, refuses=refuses)
    # However little is cut off, it may hold most of the shortfall.
    return _checked(result, model, find, rtol, 0, _TO_THE_FUNCTION, refuses)


def checked_rare_events(
    result: Any, thresholds: Iterable[tuple[Any, float]], rtol: float | None
) -> Any:
    """The result, with what paired runs show among the rare events of each model."""
    for model, given in thresholds:
        threshold = float(given)
        find = partial(_of_rare_events, model, threshold)
        _warn_of_reach(model, threshold)
        result = _checked(result, model, find, rtol or _LOOSE_RTOL, threshold, _FOR_RARITY)
    return result


def _of_rare_events(model: Program, threshold: float) -> Finding:
    from ..compiler import Unchecked

    if not model._has_table:
        raise Unchecked("with no table, it is not known which events are rare")
    if not model._has_grid:
        raise Unchecked(f"a chance of {model.cut_off:.1g} is cut off, and has no labels")
    if threshold not in (known := model._rare_tails):
        tail = PairedTail(*_comparer(model).rare_events_on_grid(model._compiled, threshold))
        known[threshold] = _of_chance(model, "the rare events' chance", tail, None)
    return known[threshold]


def _where(model: Program) -> str:
    return "on the grid" if model._has_grid else "in the circuit"


def _of_chance(model: Program, name: str, tail: PairedTail, answer: float | None) -> Finding:
    from ..compiler import Unchecked

    true, circuit = tail.function.chance(), tail.circuit.chance()
    if not (true or circuit) and answer != 0:
        raise Unchecked("paired runs did not reach it")
    if answer and circuit:  # the estimate's own error is in both, and the answer has less
        true, circuit = true * answer / circuit, answer
    return Finding(
        _relative(circuit - true, true),
        f"{name} is about {true:.3g} in the function, but {circuit:.3g} {_where(model)}",
    )


def _relative(difference: float, size: float) -> float:
    if size:
        return difference / size
    return math.copysign(math.inf, difference) if difference else 0.0


def _checked(
    result: Answer,
    model: Any,
    find: Callable[[], Finding],
    rtol: float,
    chance: float,
    way_out: str,
    refuses: bool = False,
) -> Answer:
    """The result with its fields on the grid or on rounding. The question is about this chance."""
    if not is_approximate(model):
        return result
    from ..compiler import Unchecked

    kind = "grid" if model._has_grid else "rounding"
    errors = [each for each in [getattr(result, f"{kind}_error", None)] if each is not None]
    try:
        if kind == "rounding" and not model._is_rounded and model.cut_off < _NEGLIGIBLE * chance:
            errors.append(model.cut_off / chance)
            verdict = f"off by at most {errors[-1]:.1g} of the answer"
        else:
            error, text = find()
            errors.append(error)
            verdict = f"off by {error:+.1%} in this tail, by paired runs"
            if abs(error) > _MATTERS * rtol:
                verdict += f": {text}"
                _complain(_changes(model, text, way_out), refuses)
    except Unchecked as reason:
        verdict = f"not checked in this tail, since {reason}"
        errors += [math.nan] * (kind == "rounding")  # None would say that it is exact
    if not isinstance(result, Result):
        return result
    text = "; ".join([*filter(None, [getattr(result, kind)]), f"{model._approximation}, {verdict}"])
    fields: dict[str, Any] = {kind: text, f"{kind}_error": max(errors, key=abs, default=None)}
    return replace(result, **fields)


def _changes(model: Program, text: str, way_out: str) -> str:
    kind = "grid" if model._has_grid else "rounding"
    return f"The program's {kind} changes the answer: {text}. " + model._refinement + f", {way_out}"


def _complain(message: str, refuses: bool) -> None:
    if refuses:
        raise CircuitDiffers(message)
    warnings.warn(message, stacklevel=users_level())


def _warn_of_reach(
    model: Any, chance: float, is_measured: bool = False, refuses: bool = False
) -> None:
    """Warn if the model leaves out more than the chance in question, and so maybe the answer.

    Where paired runs measure the question itself, they show that for all but a grid's table.
    """
    if not is_approximate(model) or model.cut_off <= chance:
        return
    worst = max(model.approximations, key=lambda each: each.draws * each.cut_off)
    if model._has_grid or not is_measured:
        kind = "grid" if model._has_grid else "circuit"
        _complain(
            f"The program's {kind} leaves out a chance of {model.cut_off:.2g}, which is more than "
            f"{chance:.2g}, so the tail is that of the {kind} ({worst}). "
            f"{'Raise grid, or lower tail' if model._has_grid else model._refinement}.",
            refuses,
        )
