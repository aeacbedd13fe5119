"""Value at risk and expected shortfall, with intervals."""

import math
import warnings
from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ..arguments import marked, number, read_error_chance
from ..device.events import most_draws
from ..errors import users_level
from ..execution.hardware import DeviceLike
from ..execution.problem import Problem
from ..execution.runner import Seed
from ..methods.choice import against_amplifying
from ..methods.evidence.losses import Quantile
from ..methods.risk import tuning
from ..methods.risk.on_device import LEAST_TAIL_CHANCE, Goal, answer
from ..models.distribution import require_numbers
from ..models.labels import size
from ..models.losses import MAX_LABELS, LossFunction, losses_of, read_side
from ..models.model import Model
from .approximations import FIELDS_OF_CHECK, checked_risk
from .results import Result, scope_rows, table
from .routes import Route, recorded, with_seed
from .run import started, what_ran, workflow


@dataclass(frozen=True)
class Risk(Result):
    """The answer of `estimate_risk`. All its figures are losses: the greater, the worse.

    Attributes:
        level: The chance that the loss is at most the value at risk.
        value_at_risk: The best guess of the least x with P(loss > x) ≤ 1 − level.
        value_at_risk_interval: Bounds on it, both of which are losses that can occur.
        expected_shortfall: The middle of its interval. It is the mean loss in the worst 1 − level.
        expected_shortfall_interval: Bounds on it.
        confidence: The least chance that both intervals hold.
        sampler_calls: Every call that was paid.
        method: What ran: ``"amplify"``, ``"splitting"``, or ``"classical"`` for plain draws alone.
        side: Whether the ``"high"`` numbers were the losses, or the ``"low"`` ones.
        by_label: Whether the numbers were the labels themselves, and not those of a function.
        exact_device: Whether the device is known to have no noise. If not, the figures are those
            of the sampler as the device runs it.
        caveat: What the method may have missed, if its intervals are no guarantee.
        seed: As in a `Probability`.
    """

    level: float
    value_at_risk: float
    value_at_risk_interval: tuple[float, float]
    expected_shortfall: float
    expected_shortfall_interval: tuple[float, float]
    confidence: float
    sampler_calls: int
    method: str
    side: str = "high"
    by_label: bool = True
    exact_device: bool = True
    caveat: str | None = None
    seed: int | None = field(default=None, compare=False)

    def __str__(self) -> str:
        number = "the label" if self.by_label else "the loss function's value"
        loss = number if self.side == "high" else f"minus {number}"
        rows = {
            "level": f"{self.level:.15g}",
            "value at risk": _figure(self.value_at_risk, self.value_at_risk_interval, ".10g"),
            "expected shortfall": _figure(
                self.expected_shortfall, self.expected_shortfall_interval
            ),
            "confidence": f"{100 * self.confidence:g} % for both intervals together",
            "loss": f"{loss}, so {self.side} values are bad",
            "sampler calls": self.sampler_calls,
        }
        return table(rows | self._origin() | scope_rows(None, self.exact_device))


def _figure(value: float, interval: tuple[float, float], spec: str = ".5g") -> str:
    return f"{value:{spec}}  ({interval[0]:{spec}} to {interval[1]:{spec}})"


@workflow
def estimate_risk(
    model: Model | Callable[[Any], Any],
    level: float = 0.99,
    *,
    loss: LossFunction | None = None,
    side: str = "high",
    rtol: float = 0.05,
    confidence: float = 0.95,
    method: str = "auto",
    device: DeviceLike = None,
    seed: Seed = None,
    key: Hashable | None = None,
    executor: Executor | None = None,
    max_seconds: float = 3600,
    max_runs: int | None = None,
    vectorized: bool = False,
) -> Risk:
    """Estimate the value at risk and the expected shortfall, in calls that go as 1/√(1 − level).

    The value at risk is the least x with P(loss > x) ≤ 1 − level. The shortfall is that x plus
    E (loss − x)⁺ / (1 − level). On a circuit both intervals hold together, for any distribution. A
    function with no table takes splitting, whose intervals are approximate.

    Args:
        model: Any model, or a plain function of ``rng``.
        level: Such as 0.99, and up to 1 − 1e-12.
        loss: A function from a label to a number. By default the label is that number, also if it
            is written as ``"-4"`` or ``"+5.5%"``.
        side: ``"high"`` if great numbers are bad. For returns or profits pass ``"low"``: the loss
            is then minus the number.
        rtol: The value at risk's interval lies between the quantiles at the tail chances
            (1 ± 2 rtol)(1 − level). The shortfall's has at most this relative half-width.
        confidence: The least chance that all of this holds.
        method: ``"classical"`` takes plain draws. ``"auto"`` amplifies, unless those are cheaper or
            the device may be noisy. The rest is as for `estimate_probability`.

    Raises:
        ValueError: If a label has no loss, or for a function as in `estimate_probability`.
        NoiseError: If the device errs too often.
        BudgetError: If the run would pass the budget of a `Hardware`.

    >>> model = rare.Distribution({0: 900, 10: 80, 50: 15, 200: 5})
    >>> risk = rare.estimate_risk(model, 0.99, seed=1)
    >>> low, high = risk.expected_shortfall_interval
    >>> risk.value_at_risk, low < 125 < high
    (50.0, True)
    """
    level = number("level", level, 0, 1 - LEAST_TAIL_CHANCE, "(]")
    rtol = number("rtol", rtol, 1e-4, 1 / 2, "[)")
    read_error_chance(confidence), read_side(side)  # both are checked before any function is traced
    route = Route(model, key, loss, method, device, executor, max_seconds, max_runs, vectorized)
    if loss is not None and not callable(loss):
        raise TypeError(marked(f"`loss` must be a function of a label, not {loss!r}."))
    asked = route, level, loss, side, rtol, confidence, method, seed
    has_circuit = not route.takes_runs or _circuit_can_draw(route, level, rtol)
    on_circuit = partial(_on_circuit, *asked) if has_circuit else None
    return route.answer(on_circuit, partial(_of_function, *asked))


def _on_circuit(
    route: Route,
    level: float,
    loss: LossFunction | None,
    side: str,
    rtol: float,
    confidence: float,
    method: str,
    seed: Seed,
) -> Risk:
    """The answer from the model's circuit, which is compared with any function beforehand."""
    error_chance = read_error_chance(confidence)
    model, by_label, loss = route.model, loss is None, route.of_label(loss, "loss")
    problem = Problem.of(model)
    if loss is None:
        require_numbers(model)
    losses = losses_of(model.labels, loss, side, route.is_rounded)
    question = model, loss, read_side(side), rtol, 1 - level
    checked = checked_risk(Result(), *question, refuses=route.refuses_errors())
    arguments: dict = {"level": level, "loss": losses.signature, "rtol": rtol}
    arguments |= {"confidence": float(confidence), "method": method}
    details = {"set of losses": losses.details, "chance beyond the level": 1 - level}
    with started("risk", [problem], route.device, seed, error_chance, details, **arguments) as run:
        [box] = run.boxes
        goal = Goal(box, losses, 1 - level, rtol)
        quantile = Quantile(len(losses.values), goal.tail_chance, rtol)
        obstacle = against_amplifying("risk", method, box.abilities_for(box.payoff_width(losses)))
        chosen = method if obstacle is None else "classical"
        rank, (low, high), ran = answer(goal, quantile, run.noise, run.budget, chosen)
    if not goal.is_precise(quantile, (low, high)):
        warnings.warn(
            f"The expected shortfall lies between {low:.4g} and {high:.4g}, which is wider than "
            f"rtol={rtol:g}: {goal.cause_of_width(quantile, (low, high))}",
            stacklevel=users_level(),
        )
    value, first, last = losses.values[[rank, *quantile.ranks]].tolist()
    if ran == "classical":
        obstacle = obstacle or "they take fewer calls than amplification at this level"
    result = Risk(
        level,
        value,
        (first, last),
        (low + high) / 2,
        (low, high),
        float(confidence),
        box.bill,
        ran,
        side,
        by_label,
        box.exact,
        seed=recorded(seed),
        ran=what_ran(box, obstacle),
    )
    return replace(result, **{name: getattr(checked, name) for name in FIELDS_OF_CHECK})


def _circuit_can_draw(route: Route, level: float, rtol: float) -> bool:
    """Whether a tangled program's plain draws are few enough. Their intervals are guaranteed."""
    if route.needs_runs or route.model is None:
        return False
    if size(route.model.labels) > MAX_LABELS or route.is_rounded:
        return False
    return tuning.TANGLED_DRAWS / (rtol**2 * (1 - level)) <= most_draws(route.model.num_wires)


def _of_function(
    route: Route,
    level: float,
    loss: LossFunction | None,
    side: str,
    rtol: float,
    confidence: float,
    method: str,
    seed: Seed,
) -> Risk:
    """The answer from runs of the function itself."""
    from ..methods.risk.of_function import by_runs  # with the compiler, only when needed
    from ..methods.splitting.estimates import RiskGoal

    goal, (seed, shown) = RiskGoal(rtol, read_error_chance(confidence), 1 - level), with_seed(seed)
    question = {"function": loss, "sign": read_side(side), "is_loss": True}
    found, calls = route.by_runs(lambda workers: by_runs(workers, goal, method), seed, **question)
    quantile, shortfall = found.value_at_risk, found.shortfall
    caveats = [
        "The intervals are approximate. The loss has no known bound, so one that is too rare to "
        f"have been {'found' if found.is_by_splitting else 'drawn'} could raise the shortfall."
    ]
    if found.doubt is not None:
        caveats.append(f"Splitting could not be trusted, since {found.doubt}.")
    if not found.is_precise:
        caveats.append(route.too_wide(rtol))
    if shortfall.value == math.inf:
        warnings.warn(
            "The expected shortfall does not settle: the rarest losses that can be reached still "
            "drive it, so it may be infinite. Cap the loss at what can occur.",
            stacklevel=users_level(),
        )
    return Risk(
        level,
        quantile.value,
        quantile.bounds,
        shortfall.value,
        shortfall.bounds,
        float(confidence),
        calls,
        side=side,
        by_label=loss is None,
        seed=shown,
        **route.what_ran(found.is_by_splitting, caveats),
    )
