"""Value at risk and expected shortfall, with intervals."""

import warnings
from dataclasses import dataclass

from ..arguments import number, read_risk
from ..execution.hardware import DeviceLike
from ..execution.problem import Problem
from ..execution.runner import Seed
from ..methods.evidence.quantile import Quantile
from ..methods.risk import tuning
from ..methods.risk.amplified import Amplification
from ..methods.risk.goal import Answer, Goal
from ..methods.risk.plain import PlainDraws
from ..models.losses import Losses, LossFunction
from ..models.model import Model
from .results import Result, scope_rows, table
from .run import Run, started, warn_of_grids, workflow

METHODS = ("auto", "classical")
_LEAST_TAIL_CHANCE = 1e-12  # a float holds 1 − level to 1e-4 of itself there


@dataclass(frozen=True)
class Risk(Result):
    """The answer of `estimate_risk`. All its figures are losses: the greater, the worse.

    Attributes:
        level: The chance that the loss is at most the value at risk.
        value_at_risk: The best guess of the least x with P(loss > x) ≤ 1 − level.
        value_at_risk_interval: Bounds on it, both of which are losses of the model's labels.
        expected_shortfall: The middle of its interval. It is the mean loss in the worst 1 − level.
        expected_shortfall_interval: Bounds on it.
        confidence: The least chance that both intervals hold.
        sampler_calls: Every call that was paid.
        method: What ran: ``"amplify"``, or ``"classical"`` for plain draws alone.
        side: Whether the ``"high"`` numbers were the losses, or the ``"low"`` ones.
        by_label: Whether the numbers were the labels themselves, and not those of a function.
        exact_device: Whether the device is known to have no noise. If not, the figures are those
            of the sampler as the device runs it.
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
        return table(rows | scope_rows(None, self.exact_device))


def _figure(value: float, interval: tuple[float, float], spec: str = ".5g") -> str:
    return f"{value:{spec}}  ({interval[0]:{spec}} to {interval[1]:{spec}})"


@workflow
def estimate_risk(
    model: Model,
    level: float = 0.99,
    *,
    loss: LossFunction | None = None,
    side: str = "high",
    rtol: float = 0.05,
    confidence: float = 0.95,
    method: str = "auto",
    device: DeviceLike = None,
    seed: Seed = None,
) -> Risk:
    """Estimate the value at risk and the expected shortfall, in calls that go as 1/√(1 − level).

    The value at risk is the least x with P(loss > x) ≤ 1 − level. The shortfall is that x plus
    E (loss − x)⁺ / (1 − level). Both intervals hold together, for any distribution.

    Args:
        level: Such as 0.99, and up to 1 − 1e-12.
        loss: A function from a label to a number. By default the label is that number, also if it
            is written as ``"-4"`` or ``"+5.5%"``.
        side: ``"high"`` if great numbers are bad. For returns or profits pass ``"low"``: the loss
            is then minus the number.
        rtol: The value at risk's interval lies between the quantiles at the tail chances
            (1 ± 2 rtol)(1 − level). The shortfall's has at most this relative half-width.
        confidence: The least chance that all of this holds.
        method: ``"classical"`` takes plain draws. ``"auto"`` amplifies, unless those are cheaper or
            the device may be noisy. The rest is as for `sample`.

    Raises:
        ValueError: If a label has no loss.
        NoiseError: If the device errs too often.
        BudgetError: If the run would pass the budget of a `Hardware`.

    >>> model = rare.Distribution({0: 900, 10: 80, 50: 15, 200: 5})
    >>> risk = rare.estimate_risk(model, 0.99, seed=1)
    >>> low, high = risk.expected_shortfall_interval
    >>> risk.value_at_risk, low < 125 < high
    (50.0, True)
    """
    level = number("level", level, 0, 1 - _LEAST_TAIL_CHANCE, "(]")
    rtol, risk = number("rtol", rtol, 1e-4, 1 / 2, "[)"), read_risk(confidence)
    if method not in METHODS:
        raise ValueError(f"method must be 'auto' or 'classical', not {method!r}.")
    problem = Problem.of(model)
    losses = Losses(model.labels, loss, side)
    arguments: dict = {"level": level, "loss": losses.signature, "rtol": rtol}
    arguments |= {"confidence": float(confidence), "method": method}
    with started("risk", [problem], device, seed, risk, **arguments) as run:
        [box] = run.boxes
        goal = Goal(box, losses, 1 - level, rtol)
        quantile = Quantile(len(losses.values), goal.tail_chance, rtol)
        rank, (low, high), ran = _answer(run, goal, quantile, method)
    warn_of_grids([model], rtol * goal.tail_chance)
    if not goal.is_precise(quantile, (low, high)):
        warnings.warn(
            f"The expected shortfall lies between {low:.4g} and {high:.4g}, which is wider than "
            f"rtol={rtol:g}: it is very near 0, or losses of up to {losses.values[-1]:.4g} are too "
            "unlikely to be found or ruled out. Cap the loss at what can occur.",
            stacklevel=3,
        )
    value, first, last = losses.values[[rank, *quantile.ranks]].tolist()
    figures = value, (first, last), (low + high) / 2, (low, high)
    return Risk(level, *figures, float(confidence), box.bill, ran, side, loss is None, box.exact)


def _answer(run: Run, goal: Goal, quantile: Quantile, method: str) -> Answer:
    [box], noise, budget = run
    is_deep = box.runner.most_calls >= tuning.LEAST_LENGTH and not noise.checked
    may_amplify = method == "auto" and is_deep and box.fits_payoff
    of_draws = budget.take_of_rest(tuning.PLAIN_SHARE if may_amplify else 1)
    answer = PlainDraws(goal, quantile, noise, of_draws).run(may_amplify)
    return answer or Amplification(goal, quantile).run(budget.take_of_rest())
