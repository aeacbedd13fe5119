"""Transitions and starts, from the arrays, data frames and sequences in which people hold them.

A *context* is the last few symbols, which are the state of a fitted process.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ... import memory
from ...arguments import integer, marked, number, sequence, zero_filled
from ..conversion import names

Names = tuple[str, ...]

ROUNDING = 5e-3  # what ten entries can lose when they are printed to three decimals
_EXACT = 1e-6

MAX_STATES = 2048

Start: TypeAlias = int | str | Mapping[Any, float] | ArrayLike


def distinct(argument: str, given: Iterable[Hashable] | None, count: int) -> Names:
    """``count`` names as text; by default "0", "1" and so on."""
    texts = tuple(map(str, range(count) if given is None else names(argument, given)))
    if len(texts) != count or len(set(texts)) != count:
        raise ValueError(f"{argument} must be {count} distinct names, not {listed(texts)}.")
    return texts


def listed(texts: Sequence[str]) -> str:
    """The first few names, for a message."""
    return f"({', '.join(map(repr, texts[:8]))}{', …' if len(texts) > 8 else ''})"


def own_names(axis: Any) -> list | None:
    """The names along an axis of a data frame, unless it has only pandas' default numbers."""
    if axis is None or callable(axis):  # a list's index is a method
        return None
    numbered = type(axis).__name__ == "RangeIndex" and list(axis) == list(range(len(axis)))
    return None if numbered else list(axis)


def entries(argument: str, value: Any, shape: str) -> np.ndarray:
    """An array of numbers, none of them negative. ``shape`` names its axes, for messages."""
    try:
        table = np.asarray(zero_filled(value.toarray() if hasattr(value, "toarray") else value))
        if table.dtype == object and hasattr(value, "iloc"):  # pandas' nullable numbers
            table = value.to_numpy(float, na_value=np.nan)
    except ValueError as error:
        raise ValueError(f"{argument} must be numbers in the shape {shape}: {error}") from error
    if table.dtype.kind not in "iuf":
        raise ValueError(f"{argument} must be real numbers, not of type {table.dtype}.")
    if not (table >= 0).all():
        index = np.argwhere(~(table >= 0))[0].tolist()
        raise ValueError(
            f"{argument} must not be negative or NaN, but entry {index} is {table[*index]}."
        )
    return table


def checked(transitions: ArrayLike) -> np.ndarray:
    """The read-only array for `Process`."""
    table = entries("transitions", transitions, shape := "(symbols, states, states)")
    if table.ndim != 3 or table.shape[1] != table.shape[2] or not table.size:
        advice = " For a plain transition matrix, call Process.from_matrix." * (table.ndim == 2)
        raise ValueError(f"transitions must have the shape {shape}, not {table.shape}.{advice}")
    integer("The number of states", table.shape[1], 1, MAX_STATES)
    totals = table.sum(axis=(0, 2), dtype=float)
    if abs(totals[state := np.abs(totals - 1).argmax()] - 1) > _EXACT:
        raise ValueError(
            f"transitions must sum to 1 over symbols and next states, but those from state {state} "
            f"sum to {totals[state]:.7g}."
        )
    table = table / totals[:, None]
    table.flags.writeable = False
    return table


def chain(matrix: ArrayLike, states: Iterable[Hashable] | None) -> tuple[np.ndarray, Names]:
    """The transitions and the states for `Process.from_matrix`."""
    moves, named = _moves("matrix", matrix, states)
    memory.require(48 * len(moves) ** 3, f"A chain of {len(moves):,} states", "Merge some states.")
    return by_context(moves), named


def hidden(
    transitions: ArrayLike,
    emissions: ArrayLike,
    states: Iterable[Hashable] | None,
    symbols: Iterable[Hashable] | None,
) -> tuple[np.ndarray, Names, Names]:
    """The transitions, symbols and states for `Process.from_hmm`."""
    rows, columns = _axes(emissions)
    if states is None and _axes(transitions) == (None, None) and rows is not None:
        states = rows if len(rows) == len(np.atleast_1d(transitions)) else None
    moves, named = _moves("transitions", transitions, states)
    table = entries("emissions", emissions, "(states, symbols)")
    if table.ndim != 2 or len(table) != len(moves) or not table.size:
        advice = " Pass its transpose." if table.shape[1:] == (len(moves),) else ""
        raise ValueError(
            f"emissions must have a row for each of the {len(moves)} states and a column for each "
            f"symbol, not the shape {table.shape}.{advice}"
        )
    alphabet = distinct("symbols", columns if symbols is None else symbols, table.shape[1])
    table = table[_order("The rows of emissions", rows, named)]
    table = table[:, _order("The columns of emissions", columns, alphabet)]
    memory.require(
        48 * table.size * len(moves), f"A model with emissions of {table.shape}", "Merge symbols."
    )
    return _stochastic("emissions", table, named).T[:, :, None] * moves, alphabet, named


def hmmlearn_parts(model: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The transitions, emissions and start of a model that emits one symbol at each step."""
    if not (hasattr(model, "transmat_") and hasattr(model, "emissionprob_")):
        raise ValueError(
            "emissions must be given, unless transitions is a fitted model with transmat_ and "
            "emissionprob_ that emits one symbol a step, such as hmmlearn's CategoricalHMM. This "
            f"{type(model).__name__} is not. Fit it first, or bin other emissions into a matrix."
        )
    # A fit leaves a MultinomialHMM with the number of trials of each observation.
    trials = getattr(model, "n_trials", None)
    if trials is not None and (others := np.setdiff1d(trials, 1)).size:
        raise ValueError(
            "transitions must be a model that emits one symbol a step, but this "
            f"{type(model).__name__} has n_trials={others[-1]}. Pass its transmat_, emissions with "
            "a column for each vector of counts (scipy.stats.multinomial.pmf), and its startprob_."
        )
    return model.transmat_, model.emissionprob_, getattr(model, "startprob_", None)


def _axes(frame: Any) -> tuple[list | None, list | None]:
    return own_names(getattr(frame, "index", None)), own_names(getattr(frame, "columns", None))


def _moves(
    argument: str, matrix: ArrayLike, states: Iterable[Hashable] | None
) -> tuple[np.ndarray, Names]:
    """A square matrix with rows and columns in the order of the states, and their names."""
    table, (rows, columns) = entries(argument, matrix, "(states, states)"), _axes(matrix)
    if table.ndim != 2 or table.shape[0] != table.shape[1] or not table.size:
        _require_same_names(argument, rows, columns)
        raise ValueError(
            f"{argument} must have a row and a column for each state, not the shape {table.shape}. "
            "A state that is never left needs a row too, with 1 in its own column."
        )
    integer("The number of states", len(table), 1, MAX_STATES)
    if rows is None and columns and set(map(str, columns)) == set(map(str, range(len(table)))):
        rows = list(range(len(table)))  # the default index then names states too
    named = distinct("states", (rows or columns) if states is None else states, len(table))
    table = table[_order(f"The rows of {argument}", rows or columns, named)]
    table = table[:, _order(f"The columns of {argument}", columns or rows, named)]
    return _stochastic(argument, table, named), named


def _require_same_names(argument: str, rows: list | None, columns: list | None) -> None:
    """Published rating matrices leave out the row of default, which is never left."""
    own, others = ([str(name) for name in each or ()] for each in (rows, columns))
    if lacking := [name for name in others if name not in (own or others)]:
        raise ValueError(
            f"{argument} has no row for {listed(lacking)}. Add one; for a state that is never "
            "left, it has 1 in that state's own column and 0 elsewhere."
        )
    if others and (lacking := [name for name in own if name not in others]):
        raise ValueError(f"{argument} has no column for {listed(lacking)}. Add one, of zeros.")


def _order(subject: str, own: list | None, wanted: Names) -> list[int]:
    """Where each wanted name stands along an axis. One without names is in order already."""
    if own is None:
        return list(range(len(wanted)))
    places = {str(name): k for k, name in enumerate(own)}
    if missing := [name for name in wanted if name not in places]:
        raise ValueError(
            f"{subject} are matched by name, but {missing[0]!r} is not among "
            f"{listed(list(places))}. Rename them, or pass an array to match by position."
        )
    return [places[name] for name in wanted]


def _stochastic(argument: str, table: np.ndarray, states: Names) -> np.ndarray:
    """The rows, rescaled to sum to 1 if only rounding keeps them from it."""
    totals = table.sum(axis=1, dtype=float)
    error = abs(totals[worst := np.abs(totals - 1).argmax()] - 1)
    # The transpose of a chain that seldom moves is within rounding, but its columns give it away.
    transposed = np.abs(table.sum(axis=0, dtype=float) - 1).max() < min(error / 100, ROUNDING)
    if error > (_EXACT if transposed else ROUNDING):
        advice = "If these are counts or percentages, divide each row by its sum."
        raise ValueError(
            f"Each row of {argument} must sum to 1, but that of state {states[worst]!r} sums to "
            f"{totals[worst]:.7g}. "
            + ("The columns do: pass its transpose." if transposed else advice)
        )
    return table / totals[:, None]


def require_contexts(symbols: int, order: int, advice: str) -> None:
    """Refuse a machine with too many states."""
    if symbols ** min(order, 64) > MAX_STATES:
        raise ValueError(
            f"Order {order} over {symbols:,} symbols takes more states than the limit of "
            f"{MAX_STATES:,}. {advice}"
        )
    memory.require(32 * symbols ** (2 * order + 1), f"Order {order} over {symbols} symbols", advice)


def by_context(rows: np.ndarray, otherwise: float = 0) -> np.ndarray:
    """Transitions from a value for each context (rows) and next symbol (columns)."""
    contexts, symbols = np.indices(rows.shape)
    transitions = np.full((rows.shape[1], len(rows), len(rows)), float(otherwise))
    transitions[symbols, contexts, (contexts * rows.shape[1] + symbols) % len(rows)] = rows
    return transitions


def fit(
    symbols: Iterable[Any], order: int, smoothing: float
) -> tuple[np.ndarray, list, np.ndarray]:
    """The transitions, the alphabet, and the share of each context in the series."""
    order, smoothing = integer("order", order, 0, 64), number("smoothing", smoothing, 0, ends="[)")
    digits, alphabet = _digits(_joined(symbols))
    longest = np.diff(np.flatnonzero(np.r_[-1, digits, -1] < 0)).max() - 1
    if longest <= order:
        raise ValueError(
            marked(f"`order={order}` needs over {order} symbols in a row, not {longest}.")
        )
    base = len(alphabet)
    require_contexts(base, order, marked("Lower `order`, or bin the values into fewer symbols."))
    words, whole, rows = digits, digits >= 0, np.zeros((1, base))
    for length in range(order + 1):
        counts = np.bincount(words[whole], minlength=base ** (length + 1)).reshape(-1, base)
        shorter = np.tile(rows, (len(counts) // len(rows), 1))
        rows = np.where(counts.any(axis=1, keepdims=True), counts, shorter)
        following = digits[length + 1 :]
        words, whole = words[:-1] * base + following, whole[:-1] & (following >= 0)
    rows += smoothing
    shares = counts.sum(axis=1) / counts.sum()
    return by_context(rows / rows.sum(axis=1, keepdims=True)), alphabet, shares


def _joined(symbols: Iterable[Any]) -> list:
    """One sequence as it is, or several with a gap after each."""
    rows = isinstance(symbols, np.ndarray) and symbols.ndim == 2 and symbols.shape[1] > 1
    series = (
        list(symbols) if rows and np.ma.isMaskedArray(symbols) else sequence("symbols", symbols)
    )
    if not all(type(part) in (list, tuple, range) or getattr(part, "ndim", 0) for part in series):
        return series
    return [symbol for part in series for symbol in (*sequence("symbols", part), np.ma.masked)]


def _digits(series: list) -> tuple[np.ndarray, list]:
    """The place of each symbol in the sorted alphabet, or −1 if it is masked, and the alphabet."""
    gap = np.ma.masked
    try:
        distinct = {symbol for symbol in series if symbol is not gap}
        if any(symbol is None or symbol != symbol for symbol in distinct):
            raise ValueError("symbols must not hold NaN or None. Mask, drop or fill the gaps.")
        alphabet = sorted(distinct)
    except TypeError as error:
        raise ValueError(
            f"symbols must be a flat sequence of one kind, or a list of such: {error}."
        ) from error
    places = {symbol: k for k, symbol in enumerate(alphabet)}
    return np.fromiter((-1 if s is gap else places[s] for s in series), int), alphabet


def start_distribution(start: Any, states: Names) -> np.ndarray:
    """The probability of each state. An integer is a state's number, and a key is its name."""
    if isinstance(start, str):
        start = {start: 1}
    elif not isinstance(start, Iterable) or getattr(start, "shape", None) == ():
        if (state := integer("start", start, 0)) >= len(states):
            raise ValueError(
                marked(f"`start` must be a state from 0 to {len(states) - 1}, not {state}.")
            )
        return np.eye(1, len(states), state)[0]
    keys = list(start) if isinstance(start, Mapping) else own_names(getattr(start, "index", None))
    values = list(start.values()) if isinstance(start, Mapping) else start
    weights = entries("start", values, "(states,)")
    if weights.shape != (len(states if keys is None else keys),):
        raise ValueError(
            marked(
                f"`start` must hold one probability for each of the {len(states)} states, not the "
                f"shape {weights.shape}. To give only some, map their names to probabilities."
            )
        )
    if keys is not None:
        places = {name: k for k, name in enumerate(states)}
        if unknown := [key for key in keys if str(key) not in places]:
            raise ValueError(
                f"start names {unknown[0]!r}, which is not among the states {listed(states)}. Give "
                "one of them, a state's number, 'stationary' or a distribution."
            )
        numbers = np.array([places[str(key)] for key in keys], int)
        weights = np.bincount(numbers, weights, len(states))
    if abs((total := weights.sum(dtype=float)) - 1) > ROUNDING:
        raise ValueError(marked(f"`start` must sum to 1, not {total:.7g}. Divide it by its sum."))
    return weights / total


def require_one_meaning(start: Any, states: Names) -> None:
    """Refuse a number or "stationary" that is also the name of some other state."""
    if not isinstance(start, int | np.integer | str) or str(start) not in states:
        return
    if start == "stationary":
        raise ValueError(
            marked(
                "`start='stationary'` is also the name of a state. Pass {'stationary': 1} for the "
                "state, or process.stationary for the long-run distribution."
            )
        )
    if not isinstance(start, str) and (place := states.index(str(start))) != start:
        raise ValueError(
            marked(
                f"`start={start}` counts states from 0, but '{start}' is the name of number "
                f"{place}. Pass a name as text: one of {listed(states)}."
            )
        )
