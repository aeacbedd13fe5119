"""Every tuned number of splitting. `tests/benchmarks splitting probability` weighs them."""

# The ladder of levels (Au and Beck, 2001).
CHAINS = 400  # on each rung of the pilot; with fewer, a mode of failure dies out too often
MOVES = 8  # moves of each chain on a rung, so that the best eighth go on; 5 to 12 cost alike
ACCEPTED = 0.4  # the share of moves at which a chain forgets its start soonest
FIRST_STEP_SIZE = 0.6  # the share of fresh noise in a move, on the first rung above the plain draws
LEAST_CHANCE = 1e-16  # where the ladder ends; a uniform draw has no finer steps near 1

# Scores that tie.
FEW_SCORES = 0.1  # of the first survivors differ; then redrawing normals saves half of the runs
WIDEST_TIE = 0.7  # the most of a rung that may go on, to get onto a plateau
FEWEST_SURVIVORS = 100  # to get off a plateau, a rung takes more moves until it has so many, …
MOST_MOVES = 250  # … or has taken so many
SAME_RUNS = 10  # moves of a chain that count as one independent run, in an upper bound

# How deep the ladder goes.
ENOUGH_HITS = 0.5  # of a rung's survivors are in the event, so that no further rung is needed
NEGLIGIBLE = 0.01  # × rtol: a share of the answer that is not worth a search
TOP_SHARE = 0.1  # of the shortfall may lie in the last rung's survivors, which are seen least well
KEPT_TAIL = 30  # × the tail chance: the losses that a repeat hands on

# The search for hidden causes.
NEAR = 3.1  # standard deviations; a cause that needs no more shows in the plain draws, at 1e-3
PUSHES = 30_000  # runs, which are shared among the draws, …
BASES = 2, 16  # … with so many ordinary runs to start from, at least and at most
BISECTIONS = 7  # place the onset of a cause to within a quarter of its chance
RARER_LOSSES = 1e-4  # for a shortfall it goes on by this factor, as a huge loss may be that rare

# Repeats.
FEWEST_REPEATS = 24  # with fewer, their scatter is too often too small by chance
MOST_GROWTH = 2  # of the repeats at one time, so that an early outlier buys no needless ones
WILD_SCATTER = 10  # × the width that is wanted: an interval that a refusal blames on the score
RUNGS_PER_SCALE, MOST_SCALE = 4, 16  # a repeat has CHAINS for so many rungs, at an rtol of …
USUAL_RTOL = 0.05  # … this, so that its scatter stays near a quarter
MANY_OPERATIONS = 200  # in a graph; twice the chains then halve Python's share of the time
MOST_NORMALS = 1 << 21  # in the chains of a repeat, unless CHAINS alone have more
CONFIRMED = 4  # runs of each repeat's last rung, which the function itself repeats
SPARE_CASES = 3  # × its share of the samples is what a repeat offers, as some weigh more

# Plain draws for a value at risk.
PLAIN_HITS = 100  # of the tail, in each repeat
UNSEEN_TAIL = 1e-3  # × the tail chance is seen about twice in all; …
UNSEEN_SHARE = 0.1  # … if it adds more than this × rtol to the shortfall, splitting is taken

# The check of a grid.
CHECK_CHAINS = 2000  # of its one ladder: an error of about 1 % where a fifth of the pairs differ
CHECK_WORK = 2_000_000  # operations × chains, above which it takes fewer, down to CHAINS
