"""Stochastic processes, as hidden Markov models."""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arguments import integer, marked, number, sequence
from ...circuits.codes import to_bits
from ...files.layout import Column, File, Layout, naming
from ...files.opening import opened
from ..distribution import Scaling, scaling
from ..labels import Words
from . import chains, matrices
from .matrices import Start, by_context, require_contexts
from .memory import Memory, quantum_memory
from .tilting import TiltedTail, tail, tilted
from .trajectories import MAX_LENGTH, Trajectories


class _Unasked(int):
    """A default state, which can be told from the same state asked for."""


_FIRST = _Unasked(0)


class Process:
    """A hidden Markov model over a finite alphabet.

    See also `from_matrix`, `from_hmm`, `fit` and `read`.

    Args:
        transitions: ``transitions[x, i, j]`` = Pr(emit x and move to j | in i); ≤ 2048 states.
        symbols: The name of each symbol in labels; by default "0", "1" and so on. Names of more
            than one character are joined by commas.
        states: The name of each state, for ``start``; by default "0", "1" and so on.

    Raises:
        ValueError: If the shape is wrong, an entry is negative, or a state's do not sum to 1.

    >>> even = rare.Process([[[0.5, 0], [0, 0]], [[0, 0.5], [1, 0]]])
    >>> round(even.entropy_rate, 4), even.markov_order
    (0.6667, inf)
    """

    def __init__(
        self,
        transitions: ArrayLike,
        symbols: Iterable[Hashable] | None = None,
        *,
        states: Iterable[Hashable] | None = None,
    ) -> None:
        self._transitions = matrices.checked(transitions)
        self._symbols = texts = matrices.distinct("symbols", symbols, len(self._transitions))
        self._states = matrices.distinct("states", states, self._transitions.shape[1])
        if any(separator in name for name in texts for separator in Words(texts, 1).separator):
            raise ValueError(f"symbols must hold no comma, which joins them in labels: {texts}.")
        self._start = np.eye(1, len(self._states))[0]
        self._fitted = False

    @classmethod
    def from_matrix(cls, matrix: ArrayLike, states: Iterable[Hashable] | None = None) -> "Process":
        """The Markov chain that emits each state as it enters it. The start itself is not emitted.

        Args:
            matrix: ``matrix[i, j]`` = Pr(move to j | in i). Rows within 0.005 of 1 are rescaled.
                The rows and columns of a data frame are matched by name.
            states: Their names, which are the symbols too. By default a data frame's own.

        >>> weather = rare.Process.from_matrix([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
        >>> weather.trajectories(2, start="wet").probability(["dry,dry", "wet,dry"])
        array([0.45, 0.25])
        """
        transitions, names = matrices.chain(matrix, states)
        return cls(transitions, names, states=names)

    @classmethod
    def from_hmm(
        cls,
        transitions: Any,
        emissions: ArrayLike | None = None,
        start: Start | None = None,
        *,
        states: Iterable[Hashable] | None = None,
        symbols: Iterable[Hashable] | None = None,
    ) -> "Process":
        """The process in which each hidden state emits a symbol and then moves, as in hmmlearn.

        Args:
            transitions: As in `from_matrix`. Or a fitted ``CategoricalHMM``, or ``MultinomialHMM``
                of one trial, whose ``transmat_``, ``emissionprob_`` and ``startprob_`` are taken.
            emissions: ``emissions[i, x]`` = Pr(emit x | in i). A data frame is matched by name.
            start: The state that emits the first symbol, in any form that `trajectories` takes.
                It becomes the default there.
            states: The names of the hidden states.
            symbols: The names of the symbols.

        >>> moves, emits = [[0.9, 0.1], [0.5, 0.5]], [[1, 0], [0.2, 0.8]]
        >>> rare.Process.from_hmm(moves, emits, [0.5, 0.5]).trajectories(1).probabilities
        array([0.6, 0.4])
        """
        if emissions is None:
            transitions, emissions, own = matrices.hmmlearn_parts(transitions)
            start = own if start is None else start
        steps, alphabet, names = matrices.hidden(transitions, emissions, states, symbols)
        process = cls(steps, alphabet, states=names)
        if start is not None:
            process._start = process._distribution(start)
        return process

    @classmethod
    def fit(cls, symbols: Iterable[Any], order: int, *, smoothing: float = 0) -> "Process":
        """The Markov chain of this order under which one sequence, or several, are most likely.

        The alphabet is the sorted symbols. State i is the last ``order`` symbols, as the digits of
        i, oldest first, and is named as they are in a label. A context never seen takes the counts
        of its longest ending that was.

        Args:
            symbols: The sequence: a string, or any values that can be sorted. Masked entries are
                gaps, across which nothing is counted. Nor is it across several sequences, given as
                lists or arrays. A string within a list is one symbol.
            order: How many last symbols the next one depends on.
            smoothing: A count added to every transition, so that unseen ones stay possible.

        >>> rare.Process.fit("aabaabaab", order=1).trajectories(2, start=0).probabilities
        array([0.25, 0.25, 0.5 , 0.  ])
        """
        transitions, alphabet, shares = matrices.fit(symbols, order, smoothing)
        process = cls(transitions, alphabet)
        process._start = shares
        process._states = tuple(Words(process._symbols, int(order)))
        process._fitted = True
        return process

    @classmethod
    def read(
        cls,
        path: File,
        order: int,
        *,
        column: Column | None = None,
        cuts: Iterable[float] | None = None,
        smoothing: float = 0,
        missing: str | Iterable[str | float] | None = None,
        returns: bool = False,
        group: Column | Sequence[Column] | None = None,
        time: Column | Sequence[Column] | None = None,
        **layout: Any,
    ) -> "Process":
        """`fit` to a column of a file, which is read as by `Distribution.read`.

        If its dates fall, the series is turned round. That draws a warning, and so does time that
        repeats or steps back.

        Args:
            cuts: Rising numbers. Values below the first become symbol 0, the next symbol 1, and so
                on. Without them each distinct text is a symbol.
            missing: "skip", or a list of further markers. Nothing is counted across a gap.
            returns: Whether the column holds prices, whose changes in percent are to be cut.
            group: The column that tells several series apart. Nothing is counted across groups.
            time: The column of dates or times, as for `Distribution.read`.
        """
        edges = None if cuts is None else _rising(cuts)
        if returns and edges is None:
            raise ValueError(
                marked("`returns` gives numbers to be cut into symbols. Set `cuts`, in percent.")
            )
        with naming(path):
            reader = opened(path, [column], missing, Layout(group=group, time=time, **layout))
            return cls.fit(reader.series(column, edges, returns), order, smoothing=smoothing)

    @property
    def transitions(self) -> np.ndarray:
        """Pr(emit x and move to j | in i), indexed by x, i and j. Read-only."""
        return self._transitions

    @property
    def symbols(self) -> tuple[str, ...]:
        """The alphabet."""
        return self._symbols

    @property
    def states(self) -> tuple[str, ...]:
        """The name of each state. Those of a fitted process are its contexts."""
        return self._states

    @property
    def stationary(self) -> np.ndarray:
        """The share of time in each state. A ValueError says so if it depends on the start."""
        return chains.stationary(self._transitions.sum(axis=0))

    @cached_property
    def _merged(self) -> tuple[np.ndarray, np.ndarray]:
        return chains.merged(self._transitions)

    @cached_property
    def entropy_rate(self) -> float:
        """H, in bits per symbol. If non-unifilar, it is within 1e-6 or comes with a warning."""
        return chains.entropy_rate(self._merged[0])

    @cached_property
    def markov_order(self) -> float:
        """How many last symbols fix the state, or ``math.inf``. Equivalent states count as one."""
        return chains.markov_order(self._merged[0])

    @cached_property
    def memory(self) -> Memory:
        """The recurrent circuit's memory states and Kraus operators, and their size."""
        return quantum_memory(self._merged[0])

    def threshold(self, length: int, rarity: float) -> float:
        """Δ = 2^(−K·L·H), for trajectories ``rarity`` (K) times as surprising as typical ones.

        It does not say that any trajectory is that rare: `sample` finds out.
        """
        bits = number("rarity", rarity, 0) * integer("length", length, 1) * self.entropy_rate
        if not 0 < (threshold := 2.0**-bits) < 1:
            raise ValueError(
                marked(
                    f"`length={length}` and `rarity={rarity:g}` at an entropy rate of "
                    f"{self.entropy_rate:.3g} bits give the threshold {threshold:g}, outside (0, "
                    "1)."
                )
            )
        return threshold

    def tilt(self, beta: float) -> "Process":
        """The β-mapping: the process whose long trajectories have probabilities ∝ P^β.

        β may be negative. What is impossible stays so. The process must be unifilar. Where loops
        among transient states outweigh all that follows, it never leaves them, and this warns.
        """
        unifilar = chains.is_unifilar(self._transitions)
        transitions = self._transitions if unifilar else self._merged[0]
        beta = number("beta", beta, -np.inf)
        steps = transitions if beta == 1 and unifilar else tilted(transitions, beta)
        if np.count_nonzero(steps) < np.count_nonzero(transitions):
            warnings.warn(
                f"At beta={beta:g}, a loop among transient states outweighs other ways on, so no "
                "process has probabilities ∝ P^β for all trajectories. The tilted one leaves out "
                "the steps whose share vanishes as the length grows.",
                stacklevel=2,
            )
        process = Process(steps, self._symbols, states=self._states if unifilar else None)
        process._start = self._start if unifilar else self._weights(_FIRST)
        process._fitted = self._fitted
        return process

    def beta(self, rarity: float, *, start: Start = _FIRST) -> float:
        """The β whose typical trajectories lie at the threshold for ``rarity``.

        ``start`` is as in `trajectories`. It matters only if it leads to a transient loop.

        Raises:
            ValueError: If no long trajectory is that rare.
        """
        return self._tail(rarity, start).beta

    def mu(self, rarity: float, *, start: Start = _FIRST) -> float:
        """The rare mass of long trajectories from ``start`` goes as Δ^(1 − μ).

        Without transient loops, μ = H(tilted process) / (K·H).

        >>> round(rare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8).mu(1.85), 4)
        0.8668
        """
        return self._tail(rarity, start).mu

    def scaling(self, rarity: float, *, start: Start = _FIRST) -> Scaling:
        """The predicted exponents as the length grows: calls go as Δ^(μ/2 − 1), draws as 1/Δ."""
        mu = self.mu(rarity, start=start)
        return scaling(1 - mu, 0.0 if mu < 1 else None)

    def _tail(self, rarity: float, start: Start) -> TiltedTail:
        rarity = number("rarity", rarity, 1, ends="[)")
        return tail(self._merged[0], np.flatnonzero(self._weights(start)), rarity)

    def _distribution(self, start: Start) -> np.ndarray:
        """The distribution of the first state."""
        if start is _FIRST:
            return self._start
        if not self._fitted:  # whose states the user did not name, and may well count
            matrices.require_one_meaning(start, self._states)
        if isinstance(start, str) and start == "stationary":
            return self.stationary
        return matrices.start_distribution(start, self._states)

    def _weights(self, start: Start) -> np.ndarray:
        """The start's weights among the merged states, which may be stationary in one way only."""
        transitions, classes = self._merged
        named = not self._fitted and "stationary" in self._states
        if isinstance(start, str) and start == "stationary" and not named:
            return chains.stationary(transitions.sum(axis=0))
        return np.bincount(classes, self._distribution(start))

    def trajectories(
        self, length: int, start: Start = _FIRST, *, circuit: str | None = None
    ) -> Trajectories:
        """The model of the first ``length`` symbols, with labels such as "00110100".

        Args:
            length: Up to 1000. Each symbol takes ⌈log₂ alphabet⌉ wires.
            start: A state's number or name, ``"stationary"``, or probabilities: one for each state,
                or a mapping or Series by name. By default state 0, or the start given to
                `from_hmm`. A fitted process starts in a state as often as its series was there.
            circuit: ``"rotations"``, controlled on the last symbols, is the default where those fix
                the state and fit in 12 wires. ``"recurrent"`` is the paper's circuit; its memory
                ends in |0⟩ under the same condition, and otherwise stays as hidden wires.
        """
        labels = Words(self._symbols, integer("length", length, 1, MAX_LENGTH))
        weights = self._weights(start)
        build = partial(
            Trajectories, self._merged[0], self.markov_order, labels=labels, circuit=circuit
        )
        model = build(weights)
        if start is _FIRST and self._fitted:
            model._earlier = partial(build, self._weights(0))
        return model

    def __repr__(self) -> str:
        symbols, states, _ = self._transitions.shape
        return f"<Process of {symbols} symbols and {states} states>"


def _rising(cuts: Iterable[float]) -> list[float]:
    edges = [number("Each of cuts", cut, -np.inf) for cut in sequence("cuts", cuts)]
    if not edges or edges != sorted(set(edges)):
        raise ValueError(marked(f"`cuts` must be rising numbers, not {edges}."))
    return edges


def perturbed_coin(p: float) -> Process:
    """A coin that turns over with probability ``p`` at each step, and then shows its face.

    >>> rare.perturbed_coin(0.1).trajectories(2).probabilities
    array([0.81, 0.09, 0.01, 0.09])
    """
    p = number("p", p, 0, 1, "[]")
    return Process(by_context(np.array([[1 - p, p], [p, 1 - p]])))


def biased_coin(p: float) -> Process:
    """Independent tosses, each of which gives 1 with probability ``p``."""
    p = number("p", p, 0, 1, "[]")
    return Process([[[1 - p]], [[p]]])


def dyson_ising(couplings: Iterable[float], temperature: float) -> Process:
    """The spins along an infinite chain with H = −Σ Jₖ sᵢ sᵢ₊ₖ, in thermal equilibrium.

    Symbol 1 is spin up. A state is the last spins as bits, oldest first, so 0 is all spins down.

    Args:
        couplings: J₁, J₂, …, up to a range of 11. Positive ones favour aligned spins.
        temperature: In the couplings' units. Probabilities below 1e-300 are raised to that.

    >>> round(rare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8).entropy_rate, 6)
    0.527473
    """
    given = sequence("couplings", couplings)
    strengths = np.array([number("Each of couplings", j, -np.inf) for j in given])
    if not len(strengths):
        raise ValueError("couplings must hold at least one number.")
    require_contexts(2, len(strengths), "Use fewer couplings.")
    strengths /= number("temperature", temperature, 0)
    number("The largest coupling over temperature", np.abs(strengths).max(), 0, 1e6, "[]")
    fields = (2 * to_bits(np.arange(1 << len(strengths)), len(strengths)) - 1) @ strengths[::-1]
    logs = by_context(np.outer(fields, [-1, 1]), otherwise=-np.inf)
    vector = chains.perron(logs.max(axis=0))
    # Turning every spin over is a symmetry, which rounding would break at low temperature.
    return Process(chains.normalised(logs + np.logaddexp(vector, vector[::-1])))
