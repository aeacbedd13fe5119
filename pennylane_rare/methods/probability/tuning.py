"""Every tuned number of a probability. `tests/benchmarks probability tuning` weighs them."""

# Shares of the error budget.
NONE_FOUND = 0.05  # for the upper bound on an event that is never found
FIRST_COUNT = 0.95  # of the rest; a second count is needed only if the pilot was far too high
BESIDE_NOISE = 0.5  # for amplification on a noisy device; plain draws take over if it fails

# Plain draws.
FIRST_DRAWS = 8  # few, since a common event needs few; later batches grow fast
GROWTH = 3  # of the draws so far, in one batch at most
PILOT_HITS = 12  # tell the chance to within a factor of two
PILOT_ERROR_CHANCE = 0.02  # of the pilot's bounds, which only plan
COMMON, COMMON_DRAWS = 0.3, 100  # a likelier event needs fewer hits, so a longer pilot pays
NOISE_ROOM = 0.3  # of rtol is left for the errors of a noisy device

# Amplification.
CALLS = 18  # × 1 / (rtol √p), as counted at a confidence of 95 %
NOISY_CALLS = 25  # × those, with the control circuits
LEAST_LENGTH = 9  # under a lower cap on depth, its looks cost more than plain draws
LEAST_CHANCE, LEAST_GATE_CHANCE = 1e-14, 1e-6  # where it gives up, on rare.qubit and elsewhere

# A function: plain draws, whose interval is exact, or else splitting.
COMMON_FOR_SPLITTING = 1 / 300  # a likelier event takes about as few plain draws as steered runs
COMMON_IN_A_BUDGET = 1 / 30  # and this one gets the narrower interval from them, in any max_runs
WATCHED_HITS = 1 / 8  # of the hits keep their normals for the ways, at thrice the time of a run, …
FEWEST_WATCHED = 3  # … or only so many, where that takes longer than an audit
WAYS_SHARE = 0.005  # of max_runs may go to the values of the ways' draws
UNPAIRED_SHARE = 0.98  # of max_runs is counted; the rest compares a traced function with its graph
TRACING_WORK = 2e6  # microseconds of plain draws, below which a long function is not traced
TASKS = 16, 256  # in a batch of plain draws, at least and at most
