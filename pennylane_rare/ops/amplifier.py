"""Preparation of the rare-event state."""

from collections.abc import Hashable

import pennylane as qml
from pennylane.operation import Operator
from pennylane.queuing import QueuingManager
from pennylane.wires import Wires, WiresLike

from ..arguments import integer, summed_probability
from ..circuits.composite import Tally, undone
from ..circuits.sampler import Sampler, hidden_wires, lowered, read_sampler
from ..circuits.zero_test import zero_phase
from ..qsp.filter import ThresholdFilter
from .limits import require_expandable
from .projector import FilterOperation, RareProjector
from .registers import check_disjoint, read_flag, read_registers
from .schedule import MAX_ROUNDS, Schedule

_MIN_MASS = 1e-13  # a fixed-point schedule for it stays below MAX_ROUNDS


class RareAmplifier(FilterOperation):
    """Prepare the rare-event state from |0⟩: source, projector, and amplitude amplification.

    The flag-0 part is proportional to Σ f(√P(x)) √Q(x) |x⟩, with the work wires in |0⟩. If
    its probability without amplification is sin²θ, then k plain rounds make it sin²((2k+1)θ), and
    apply 2k + 1 projectors. Give exactly one of ``rounds``, ``rare_mass`` and ``min_rare_mass``.

    Args:
        sampler: U with U|0⟩ = Σ √P(x) |x⟩, which decides what is rare.
        threshold: Δ, or a `ThresholdFilter`. With a mass and a plain Δ, the mass sets the leakage.
        wires: The event register, most significant bit first.
        flag_wire: The wire on which 0 means success.
        work_wires: As for `RareProjector`. One wire more is used if given, and brings the
            reflection of each round from a quadratic to a linear number of gates.
        source: The circuit that prepares Σ √Q(x) |x⟩; by default the sampler.
        rounds: The number of plain Grover rounds.
        rare_mass: The source's mass on rare events, if known: success near 1, with no overshoot.
        min_rare_mass: A lower bound on that mass: success is at least 0.99 for any mass above it.
        encoding: ``"direct"`` or ``"hermitian"``.

    Attributes:
        filter: The `ThresholdFilter`.
        work_wires: The work wires in use.

    Raises:
        ValueError: If not exactly one schedule is given, or as `RareProjector` does.

    >>> model = rare.Distribution([0.60, 0.34, 0.04, 0.02])
    >>> @qml.qnode(qml.device("lightning.qubit"))
    ... def circuit():
    ...     qml.RareAmplifier(model.sampler([0, 1]), 0.05, [0, 1], "flag", rare_mass=0.06)
    ...     return qml.probs(wires=["flag", 0, 1])
    >>> circuit()[:4].round(1)
    array([0. , 0. , 0.7, 0.3])
    """

    def __init__(
        self,
        sampler: Sampler,
        threshold: float | ThresholdFilter,
        wires: WiresLike,
        flag_wire: Hashable,
        work_wires: WiresLike | None = None,
        *,
        source: Sampler | None = None,
        rounds: int | None = None,
        rare_mass: float | None = None,
        min_rare_mass: float | None = None,
        encoding: str = "direct",
    ) -> None:
        goal, amount = _read_goal(rounds=rounds, rare_mass=rare_mass, min_rare_mass=min_rare_mass)
        if not isinstance(threshold, ThresholdFilter):
            leakage = None if goal == "rounds" else leakage_for(amount)
            threshold = ThresholdFilter(threshold, leakage=leakage)
        flag = read_flag(flag_wire)
        registers = read_registers(sampler, wires, work_wires, encoding, flag)
        events, work = registers["event_wires"], registers["work_wires"]
        spare = Wires([] if work_wires is None else Wires(work_wires)[len(work) : len(work) + 1])
        prepare = None if source is None else read_sampler(source, events, "source")
        hidden = hidden_wires(registers["sampler"] if prepare is None else prepare, events)
        check_disjoint(
            {"flag_wire": flag, "work_wires": work + spare, "the source's hidden wires": hidden}
        )
        super().__init__(
            events + hidden + flag + work + spare,
            **registers,
            filter=threshold,
            flag=flag,
            source=prepare,
            spare=spare,
            goal=(goal, amount),
        )

    @property
    def source(self) -> Operator:
        """The circuit that prepares the input, as one operator."""
        source = self.hyperparameters["source"]
        return self.sampler if source is None else source

    @property
    def schedule(self) -> Schedule:
        """The phases of the rounds.

        @private
        """
        goal, amount = self.hyperparameters["goal"]
        if goal == "rounds":
            return Schedule(amount)
        plan = Schedule.for_mass if goal == "rare_mass" else Schedule.fixed_point
        return plan(amount, self.filter.epsilon)

    @property
    def rounds(self) -> int:
        """The number of rounds of amplification."""
        return self.schedule.rounds

    @property
    def sampler_calls(self) -> int:
        """Calls of U or U† in one application. A source that is another circuit adds none."""
        source, calls = self.source, RareProjector.within(self).sampler_calls
        if source is self.sampler or source == self.sampler:
            calls += 1
        elif isinstance(source, RareAmplifier) and source.sampler == self.sampler:
            calls += source.sampler_calls
        return (2 * self.rounds + 1) * calls

    def _reflection(self, phase: float) -> list[Operator]:
        spare = self.hyperparameters["spare"]
        return zero_phase(phase, Wires([wire for wire in self.wires if wire not in spare]), spare)

    def _gates(self) -> list[Operator]:
        require_expandable(self)
        projector, prepare = RareProjector.within(self).frozen(), lowered(self.source)
        undo = undone(prepare)
        gates = [*prepare, projector]
        for oracle, reflection in zip(*self.schedule.phases(), strict=True):
            gates += [qml.PhaseShift(-oracle, self.flag_wire), projector, *undo]
            gates += [*self._reflection(reflection), *prepare, projector]
        return gates

    def tally(self) -> Tally:
        return self.tally_for([(RareProjector.within(self), 1)], self.rounds)

    @QueuingManager.stop_recording()
    def tally_for(self, projector: Tally, rounds: int) -> Tally:
        """What this amplifier would be made of with another projector and round count.

        @private
        """
        prepare = lowered(self.source)
        each_round = [qml.PhaseShift(1.0, self.flag_wire), *self._reflection(1.0)]
        each_round += undone(prepare)
        return [
            *((gate, (2 * rounds + 1) * times) for gate, times in projector),
            *((gate, rounds + 1) for gate in prepare),
            *((gate, rounds) for gate in each_round),
        ]


def leakage_for(mass: float) -> float:
    """The leakage under which common events make up at most a hundredth of the successes."""
    return min(0.01, (0.01 * mass) ** 0.5)


def _read_goal(**options: float | None) -> tuple[str, float]:
    given = {name: value for name, value in options.items() if value is not None}
    if len(given) != 1:
        raise ValueError(
            "Give exactly one of rounds, rare_mass and min_rare_mass, not "
            f"{' and '.join(given) or 'none'}."
        )
    ((name, value),) = given.items()
    if name == "rounds":
        return name, integer(name, value, 0, MAX_ROUNDS)
    return name, summed_probability(name, value, _MIN_MASS)
