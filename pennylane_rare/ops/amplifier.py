"""Preparation of the rare-event state."""

import copy
from collections.abc import Hashable, Iterable
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..arguments import integer, marked, sequence, summed_probability
from ..circuits.composite import Composite, Tally, inverse, undone
from ..circuits.loops import Loop, TracedNumber
from ..circuits.native import with_native_rules
from ..circuits.oracles import zero_phase
from ..circuits.recording import unrecorded
from ..circuits.sampler import Sampler, hidden_wires, lowered, read_sampler
from ..circuits.wire_labels import derived_labels
from ..qsp.filter import ThresholdFilter
from .encoding import AmplitudeBlockEncoding
from .projector import FilterOperation, RareProjector, projector_tally
from .registers import check_disjoint, read_flag, read_registers
from .schedule import MAX_ROUNDS, Schedule

_MIN_MASS = 1e-13  # a fixed-point schedule for it stays below MAX_ROUNDS

Stages = tuple[tuple[ThresholdFilter, int], ...]


@with_native_rules
class RareAmplifier(FilterOperation):
    """Prepare the rare-event state from |0⟩: source, projector, and amplitude amplification.

    The flag-0 part is proportional to Σ f(√P(x)) √Q(x) |x⟩, with the work wires in |0⟩. If
    its probability without amplification is sin²θ, then k plain rounds make it sin²((2k+1)θ), and
    apply 2k + 1 projectors. Give exactly one of ``rounds``, ``rare_mass`` and ``min_rare_mass``.

    With ``stages``, wider and cheaper filters are amplified first, each as the input of the next,
    and f is the product of all filters. `tuned_amplifier` chooses them.

    Args:
        sampler: U with U|0⟩ = Σ √P(x) |x⟩, which decides what is rare.
        threshold: Δ, or a `ThresholdFilter`. With a mass and a plain Δ, the mass sets the leakage.
        wires: The event register, most significant bit first.
        flag_wire: The wire on which 0 means success.
        work_wires: As for `RareProjector`, and one for each of ``stages``. One wire more is used if
            given, and brings the reflection of each round from a quadratic to a linear number of
            gates.
        source: The circuit that prepares Σ √Q(x) |x⟩; by default the sampler.
        rounds: The number of plain Grover rounds. Under `qml.qjit` it may be traced.
        rare_mass: The source's mass on rare events, if known: success near 1, with no overshoot.
        min_rare_mass: A lower bound on that mass: success is at least 0.99 for any mass above it.
        encoding: ``"direct"`` or ``"hermitian"``.
        stages: A `ThresholdFilter` and its plain rounds for each earlier stage, from the first.
            They go with ``rounds``.

    Attributes:
        filter: The last `ThresholdFilter`.
        work_wires: The work wires in use.
        pilot_calls: What `tuned_amplifier` paid to choose this operation, or else ``None``.
        success_probability: Its estimate of how often the flag is 0, or else ``None``.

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

    pilot_calls: int | None = None
    success_probability: float | None = None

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
        stages: Iterable[tuple[ThresholdFilter, int]] = (),
    ) -> None:
        goal, amount = _read_goal(rounds=rounds, rare_mass=rare_mass, min_rare_mass=min_rare_mass)
        earlier = _read_stages(stages, goal)
        if not isinstance(threshold, ThresholdFilter):
            leakage = None if goal == "rounds" else leakage_for(amount)
            threshold = ThresholdFilter(threshold, leakage=leakage)
        flag = read_flag(flag_wire)
        registers = read_registers(sampler, wires, work_wires, encoding, flag)
        events, work = registers["event_wires"], registers["work_wires"]
        marks, spare = _further_wires(work_wires, work, len(earlier), flag)
        prepare = None if source is None else read_sampler(source, events, "source")
        hidden = hidden_wires(registers["sampler"] if prepare is None else prepare, events)
        check_disjoint(
            {"flag_wire": flag, "work_wires": work + marks + spare}
            | {"the source's hidden wires": hidden, "wires": events}
        )
        settings = registers | {
            "filter": threshold,
            "flag": flag,
            "source": prepare,
            "spare": spare,
        }
        settings |= {"goal": (goal, amount), "stages": earlier, "stage_flags": marks}
        super().__init__(events + hidden + flag + work + marks + spare, **_with_operands(settings))

    @property
    def stages(self) -> Stages:
        """The filter and the rounds of each stage before the last."""
        return self.hyperparameters["stages"]

    @property
    def work_wires(self) -> Wires:
        """The work wires in use, the earlier stages' flags last. They must start in |0⟩."""
        return super().work_wires + self.hyperparameters["stage_flags"]

    @property
    def previous(self) -> "RareAmplifier | None":
        """The amplifier of the earlier stages, if there are any. @private"""
        if not self.stages:
            return None
        (*stages, (filter_, rounds)), marks = self.stages, self.hyperparameters["stage_flags"]
        own = {"filter": filter_, "goal": ("rounds", rounds), "stages": tuple(stages)}
        own |= {"flag": marks[-1:], "stage_flags": marks[:-1]}
        wires = Wires([wire for wire in self.wires if wire != self.flag_wire])
        return self._build(wires, _with_operands(self.hyperparameters | own))

    @property
    def source(self) -> Operator:
        """The circuit that prepares the input, as one operator."""
        source = self.hyperparameters["source"]
        return self.sampler if source is None else source

    @property
    def schedule(self) -> Schedule:
        """The phases of the rounds. @private"""
        goal, amount = self.hyperparameters["goal"]
        if goal == "rounds":
            return Schedule(
                self.hyperparameters["traced_rounds"].value if amount is None else amount
            )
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
        if previous := self.previous:
            calls += previous.sampler_calls
        elif source is self.sampler or source == self.sampler:
            calls += 1
        elif isinstance(source, RareAmplifier) and source.sampler == self.sampler:
            calls += source.sampler_calls
        return (2 * self.rounds + 1) * calls

    def _reflection(self, phase: float) -> list[Operator]:
        spare = self.hyperparameters["spare"]
        return zero_phase(phase, Wires([wire for wire in self.wires if wire not in spare]), spare)

    def _gates(self) -> list[Operator | Loop]:
        projector: Composite = RareProjector.within(self)
        if previous := self.previous:
            before = previous.hyperparameters["flag"]
            projector = _Sequel(before + projector.wires, projector=projector)
        prepare = [previous.frozen()] if previous else lowered(self.source)
        projector, undo = projector.frozen(), undone(prepare)

        def one_round(oracle: Any, reflection: Any) -> list[Operator]:
            back = [qml.PhaseShift(-oracle, self.flag_wire), projector, *undo]
            return [*back, *self._reflection(reflection), *prepare, projector]

        return [*prepare, projector, self.schedule.loop(one_round)]

    def _require_expandable(self) -> None:
        if qml.math.is_abstract(self.rounds):
            raise ValueError(
                "rounds is traced, so the amplifier has no list of gates. That takes qml.qjit, "
                "with no transform that decomposes it. Pass a whole number."
            )
        super()._require_expandable()

    @property
    def plain_rounds(self) -> int | None:
        """The rounds, if they were given as such. @private"""
        return self.rounds if self.hyperparameters["goal"][0] == "rounds" else None

    def with_rounds(self, rounds: Any) -> "RareAmplifier":
        """This amplifier with these plain rounds, which may be traced. @private"""
        settings = self.hyperparameters | {"goal": ("rounds", _read_rounds(rounds))}
        return self._build(self.wires, _with_operands(settings))

    def _settings_shown(self, decimals: int) -> list[str]:
        rounds = [] if qml.math.is_abstract(self.rounds) else [f"rounds={self.rounds}"]
        stages = [f"stages={len(self.stages) + 1}"] * bool(self.stages)
        return super()._settings_shown(decimals) + rounds + stages

    def tally(self) -> Tally:
        return self.tally_for([*(filter_.degree for filter_, _ in self.stages), self.filter.degree])

    @unrecorded()
    def tally_for(self, degrees: list[int]) -> Tally:
        """What this amplifier would be made of if its stages had these degrees. @private"""
        flag, previous, rounds = self.hyperparameters["flag"], self.previous, self.rounds
        each_round = [qml.PhaseShift(1.0, flag), *self._reflection(1.0)]
        before = self.hyperparameters["stage_flags"][-1:]
        projector = projector_tally(AmplitudeBlockEncoding.within(self), flag, degrees[-1], before)
        if previous is None:
            prepare = [(gate, 1) for gate in lowered(self.source)]
        else:
            prepare = list(previous.tally_for(degrees[:-1]))
            projector = [*projector, (qml.X(before), 2), (qml.CNOT(before + flag), 1)]
        return [
            *((gate, (2 * rounds + 1) * times) for gate, times in projector),
            *((gate, (rounds + 1) * times) for gate, times in prepare),
            *((inverse(gate), rounds * times) for gate, times in prepare),
            *((gate, rounds) for gate in each_round),
        ]


class _Sequel(Composite):
    """The projector where the first wire is 0, and else a failure. It is its own inverse.

    So each stage's flag tells of all stages so far, and all of them can share their work wires.
    """

    def _gates(self) -> list[Operator]:
        before, projector = self.wires[:1], self.hyperparameters["projector"]
        controlled = projector.controlled_gates(before, projector._gates())
        failure = qml.CNOT(before + projector.hyperparameters["flag"])
        return [qml.X(before), *controlled, qml.X(before), failure]

    def adjoint(self) -> "_Sequel":
        return copy.copy(self).queue()


def leakage_for(mass: float) -> float:
    """The leakage under which common events make up at most a hundredth of the successes."""
    return min(0.01, (0.01 * mass) ** 0.5)


def _read_goal(**options: float | None) -> tuple[str, float]:
    given = {name: value for name, value in options.items() if value is not None}
    if len(given) != 1:
        raise ValueError(
            marked(
                "Give exactly one of rounds, `rare_mass` and `min_rare_mass`, not "
                f"{' and '.join(given) or 'none'}."
            )
        )
    ((name, value),) = given.items()
    if name == "rounds":
        return name, _read_rounds(value)
    return name, summed_probability(name, value, _MIN_MASS)


def _read_rounds(rounds: Any) -> Any:
    if not qml.math.is_abstract(rounds):
        return integer("rounds", rounds, 0, MAX_ROUNDS)
    if rounds.shape or rounds.dtype.kind not in "iu":
        raise TypeError(marked(f"`rounds` must be an integer, not a traced {rounds.aval}."))
    return rounds


def _with_operands(settings: dict[str, Any]) -> dict[str, Any]:
    """An amplifier's settings, in which traced rounds are an operand and no part of its goal."""
    settings = {name: value for name, value in settings.items() if name != "traced_rounds"}
    if not qml.math.is_abstract(rounds := settings["goal"][1]):
        return settings
    return settings | {"goal": ("rounds", None), "traced_rounds": TracedNumber(rounds)}


def _read_stages(stages: Iterable, goal: str) -> Stages:
    found = []
    for stage in sequence("stages", stages):
        pair = isinstance(stage, tuple | list) and len(stage) == 2
        if not pair or not isinstance(stage[0], ThresholdFilter):
            raise TypeError(f"stages must be pairs of a ThresholdFilter and rounds, not {stage!r}.")
        found.append((stage[0], integer("A stage's rounds", stage[1], 0, MAX_ROUNDS)))
    if found and goal != "rounds":
        raise ValueError(
            marked(
                f"stages go with rounds, not with {goal}, which does not say what each stage "
                "passes. Give `rounds`, or let tuned_amplifier choose them."
            )
        )
    return tuple(found)


def _further_wires(given: WiresLike | None, used: Wires, stages: int, flag: Wires) -> list[Wires]:
    """The earlier stages' flags, and the spare wire."""
    if given is None:
        return [derived_labels("stage", stages, flag[0]), Wires([])]
    if len(rest := Wires(given)[len(used) :]) < stages:
        raise ValueError(
            f"work_wires must hold {len(used) + stages} wires, one of them for each of {stages} "
            f"stages, not {len(used + rest)}. Leave it out to have them made."
        )
    return [rest[:stages], rest[stages : stages + 1]]
