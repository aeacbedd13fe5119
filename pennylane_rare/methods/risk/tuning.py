"""Every tuned number of the risk estimate. `tests/benchmarks risk tuning` weighs them."""

# Shares of the error budget.
PLAIN_SHARE = 0.7  # of plain draws that may finish, in a run that may go on to amplify, …
PILOT_SHARE = 0.1  # … and of those that can finish only if the greatest loss is likely
QUANTILE_SHARE = 2 / 3  # of the value at risk, which has four bounds to the shortfall's two
ATTEMPT_SHARE = 0.8  # of what is left for amplification; few runs need a second attempt

# Bets.
LEAST_BET = 1 / 8  # × rtol, of the usual ones. Bounds are never narrower than their least bet, …
FINE_BETS = 1e-1, 1e-2, 1e-3, 1e-4, 1e-5  # … so these × that one resolve a level near a wide gap
FINE_WEIGHT = 1e-4  # of each, beside 1 for a usual bet, which so loses next to nothing
BET_RATIO = 2  # of neighbours; the best bet in between gives a width that is 6 % less
BOLD_BETS = 0.9, -0.9, -4, -100, -1e4  # by the last ones, few hits prove a tiny chance too low
SHORTFALL_BET = 0.6  # the favourite for the excess, whose upper bound must allow for unseen losses

# The shortfall's precision.
GROUP_STEP = 0.1  # × the width that is allowed: the span of a group of ranks
LEAST_SCALE = 1e-4  # × the next loss above a value at risk of 0: a shortfall that is not resolved
LEAST_MASS = 1e-9  # × rtol² × the tail chance: a mass of huge losses that rare.qubit gives up …
LEAST_GATE_MASS = 1e-3  # … and the same where gates are run

# Plain draws.
FIRST_DRAWS = 16  # few, since a low level needs few; later batches grow fast
FAST_GROWTH, SLOW_GROWTH = 2, 1.1  # of the draws, far from the end and near it
NEAR = 3  # the end is near if so many times the counts would reach it
PILOT_DRAWS = 2000  # are made before any amplification, which costs as much at the least
HOPELESS_HITS = 1  # × 1 / tail chance: with fewer PLAIN_DRAWS, plain draws hardly ever finish
PLAIN_DRAWS = 30_000  # a run that should end within so many is not amplified
LEAST_LENGTH = 31  # under a lower cap on depth, one test for each rank costs more than plain draws
NOISE_AFTER = 2  # × the draws that a device with no noise needs; then the controls are refined
NOISE_STEP = 0.7  # of their blur is left by each such step
TANGLED_DRAWS = 50  # × 1 / (rtol² tail chance) is four times what a light tail takes

# Amplification.
FIRST_LAYER = 64  # its width over the value at risk
LAYER_GROWTH = 256  # of each later one's width over all below it
OVERSHOOT_SHARE = 0.4  # of the shortfall's width, that the quantile's interval may take
FINER = 1 / 8  # × the quantile's tolerance, each time that it takes more, …
FINEST, FINEST_ON_GATES = 1e-7, 1e-3  # … down to this on rare.qubit, and where gates are run
MOST_LAYERS = 2  # × what the last one leaves unseen is about what all of them do
