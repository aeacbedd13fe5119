"""The choice between plain draws and amplification, which a pilot of plain draws makes."""

from ..evidence.budget import ErrorBudget
from ..evidence.quantile import Quantile
from ..noise.check import Noise
from . import tuning
from .amplified import Amplification
from .goal import Goal, RiskAnswer
from .plain import PlainDraws


def answer(
    goal: Goal, quantile: Quantile, noise: Noise, budget: ErrorBudget, method: str
) -> RiskAnswer:
    """The value at risk and the shortfall by ``"amplify"``, ``"classical"`` or ``"auto"``."""
    if method != "amplify":
        may_finish = tuning.PLAIN_DRAWS * goal.tail_chance >= tuning.HOPELESS_HITS
        share = tuning.PLAIN_SHARE if may_finish else tuning.PILOT_SHARE
        of_draws = budget.take_of_rest(share if method == "auto" else 1)
        draws = PlainDraws(goal, quantile, noise, of_draws, method == "auto" and not may_finish)
        if found := draws.run(may_amplify=method == "auto"):
            return found
    return Amplification(goal, quantile).run(budget.take_of_rest())
