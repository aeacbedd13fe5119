"""Every tuned number of splitting's estimate. `tests/benchmarks splitting` weighs them."""

# The audit by plain draws.
AUDIT_WORK = 2e6  # microseconds, by a count of work and not by the clock
AUDIT_RUNS = 4000, 30_000_000  # at least, so that a common event shows, and at most
AUDIT_SINGLE_RUNS = 300_000  # at most, of a function as it is, whose count misses time in C code
AUDIT_SHARE = 0.04  # of max_runs, …
AUDIT_TIME_SHARE = 0.2  # … and of max_seconds
FIRST_BATCH, GROWTH = 64, 0.3  # the first runs, and the share by which the runs grow in each step
KEPT_HITS, KEPT_LOSSES = 1500, 300  # plain runs whose normals are kept, for the search and the ways
SURPRISE = 1e-4  # the chance at which the audit's count contradicts an estimate
LONGER_AUDIT = 8  # × its runs, where it has had hits and the estimate cannot be trusted

# The estimate.
FEWEST_RUNS = 4500  # of a budget; with fewer, the search ends before it has examined its hits
FIRST_RUNS = 4000  # of importance sampling, so that one run at the cap is a twentieth of the answer
RUNS_OF_REPEAT = 50  # of those form one repeat, which keeps their memory small
FEWEST_REPEATS = 16  # of a ladder that counts much; with fewer, they often scatter too little
RUNS_PER_CASE = 30  # for each case that is asked for, so that few of them repeat
KEPT_RUNS = 4000  # hits from which the ways are told

# Plain draws for a value at risk.
PLAIN_REPEATS = 24  # at least
PLAIN_HITS = 100  # of the tail in each, at an rtol of …
USUAL_RTOL = 0.05  # … this
KEPT_TAIL = 30  # × the tail chance: the losses that a repeat hands on

# Ways.
SAME_WAY = 0.75  # the cosine above which two are one; sets that share two draws of three have 0.67
LEAST_WAY, MOST_WAYS = 1e-3, 100  # the least share that is reported, and the most ways
LONE_DRAW = 4.5  # standard deviations at which one draw is a way by itself
STANDING_OUT = 8, 1 / 8  # the most draws of a way, and their least share of the first's divergence
