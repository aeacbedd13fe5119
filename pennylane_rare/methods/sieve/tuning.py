"""Every tuned number of the sieve. None can break a promise.

`tests/benchmarks calls` weighs them together, and `tests/benchmarks tuning` some of them alone.
θ is an event's angle arcsin √P, and the *gap* is the band's width as an angle.
"""

# Shares of the tolerance. The error budget refuses shares that sum to more than 1.
SEQUENTIAL_SHARE = 0.85  # for the count test and the filter test, …
CUT_SHARE = 0.55  # … less this for the cut, if there is one
GIVE_UP_SHARE = 0.05  # for giving up on a rare mass that is there; it costs only empty tails
HAND_OVER_SHARE = 0.1  # for amplification if it takes over; the noise check has the same share
FILTER_TEST_SHARE = 0.6  # of the sequential share; the count test has the rest
FALLBACK_SHARE = 0.02  # of the filter test's share, since the fallback hardly ever runs
CUT_FROM_SHOTS = 8  # up to here, verdicts that are all right cost less than a cut
CUT_FROM_TESTS = 0.1  # × 1/√Δ shots more, whose filter tests cost less than its first looks

# Narrowing, where the default band is out of reach.
NARROWING_SHARE = 0.2  # of a run's error budget
NARROWING_ROUND_SHARE = 0.6  # of what is left, for each set of events; most runs have one or two
NARROWING_BAND_SHARE = 0.5  # the same for each band; most events are settled by the first
NARROWING_COST = 100  # × the calls of the widest band, under a cap; they may end in a refusal
BEST_LENGTH = 1.7  # × 1/gap: plain rounds of this length tell a band's edges apart best

# The cut.
CUT_BOUNDS_SHARE = 0.1  # of its share, for the bounds from the counts; they need it only as a log
FIRST_LOOK = 6  # the count of its first look; below, the rare mass has no bound
LAST_LOOK = 60  # about the nats with which the last look tells the band's edges apart
LOOK_GROWTH = 1.06  # of the draws from look to look; more looks need more nats for their bounds
WINDOW_GROWTH = 1.4  # of the widths of the windows of counts
WEIGHT_CAPS = 1.25, 1.5, 2, 3, 5, 10  # × the common edge

# How a share is spread over events and looks. A low power leaves more for late ranks.
LOOKS = 10  # the first so many looks, pools or fallbacks get half
COUNT_KEEP_SCALE, COUNT_KEEP_POWER = 4, 0.25  # × shots; the ranks count common candidates too
COUNT_DROP_SCALE, COUNT_DROP_POWER = 16, 0.5  # for a mass, where no shots are known
COUNT_SHOTS_OF_MASS = 16  # stand in for the shots in the count test
FILTER_KEEP_SCALE, FILTER_DROP_SCALE, FILTER_POWER = 4, 0.5, 0.5  # × √shots
FILTER_SHOTS_OF_MASS = 300  # the rare draws that an estimate to about 10 % takes

# The bets of the count test.
BET_STEPS = -1, 64, 0.75  # log₂ of their distances from an edge, in gaps: first, last and step
FARTHEST_BET = 1e6  # × the common edge's θ; events beyond are dropped at once by any bet
GIVE_UP_BET = 0.25  # of the floor; 0 would be ruined by one stray candidate
FEW_COUNTS = 20  # in the fitted correction of the count that drops an event

# The cells of the filter test, and the prior over them.
CELL_STEP = 0.03  # a cell's width over its distance from the far edge; finer cells save under 5 %
CELL_WIDENING = 2  # at this many times the rare edge's θ, the step has doubled
WIDEST_STEP = 0.5  # to which it grows, so that no cell spans events of very different cost
FARTHEST_CELL = 1e5  # × the rare edge's θ; beyond, all events look alike to every filter
BAND_CELLS = 12  # within the band; they are only bet on, and never have to be ruled out
NEAR_PRIOR = 0.4  # the weight of events near the band, since those cost the most
NEAR_REACH = 2  # × the common edge's θ
BROAD_SCALE, BROAD_POWER = 2.5, 1.5  # the rest is flat to this × the rare edge's θ, and then falls
PRIOR_EVENTS = 1.5  # the weight of that prior against the events seen

# The filters on offer: the shortest, the longest, and the step of log(length).
SHORTEST_PLAIN, LONGEST_PLAIN = 0.1, 3.2  # × 1/θ and × 1/gap; the best length is near 1.6/gap
PLAIN_STEP = 0.04  # dense, since plain rounds tell the edges apart only at the right lengths
SHORTEST_WIDE, LONGEST_WIDE, WIDE_STEP = 1e-3, 10, 0.2  # × 1/θ of the rare and the common edge
CAPPED_RANGE = 30  # under a cap on depth, the lengths span at least this factor
STOP_BANDS = 1, 2, 4, 7  # their depths: the ripple is 1 / cosh²(depth)
MISS_AFTER_ERROR = 0.75  # how often a circuit that erred is thought to miss its event

# The choice of the next filter.
JOB_CHARGE = 0.15  # × 1/θ calls, so that no event climbs through dozens of tiny filters
CHARGED_KEPT = 0.25  # the charge is full where this share of events is kept, and less below
BILL_CHARGE = 0.03  # of the bill so far, among the open events: the last few take long strides
JOB_PART = 0.25  # of the way to a verdict, since several filters tell more than one repeated
PATIENT_JOBS = 13  # after these, the size of a job grows with the square of their number
DROP_SLOWNESS = 1.2  # calls for a nat of a drop over those of a keep; a fit to runs
OVERDUE = 16  # calls × gap / nats before the fallback: ten times what an edge event takes

# Draws or tests.
MIDDLE_DRAWS = 25  # draws × gap² that settle an event in the middle of the band
LEAST_DRAWS = 5  # × 1/Δ, before which no count can keep an event
MANY_EVENTS = 1e7  # where 1/Δ is above this, counts take seconds and gigabytes, so draws must …
DRAW_SAVING = 0.95  # … leave at most this share of the calls
FIRST_DRAWS = 8  # of a run with no better guess
GROWTH = 4  # of the draws in one batch, at most, until …
EARLY_DRAWS = 4  # … they reach this × 1/Δ; after that they grow by at most …
LATE_GROWTH = 0.5  # … this share
LEAST_GROWTH = 0.04  # of the draws: the least step that a plan considers
COMPARED_DRAWS = 32  # numbers of draws that a plan compares
HOPEFUL_NATS = 3  # draws alone go to where all needed events are settled with the chance e^−this

# Candidates.
FIRST_CANDIDATES = 1000  # at most, before their share of rare events is known
CANDIDATE_GROWTH = 3  # × the pool's draws in one batch, at most
AHEAD = 0.03  # of the open tests' cost goes to further candidates in each batch, …
LEAST_ALLOWANCE = 8  # … and at least these calls
SPARE_SHOTS, SPARE_CANDIDATES = 4, 100  # counted draws fill the queue to this × shots + these
MOST_WAITING = 2_000_000  # candidates without a verdict, beyond the shots; it bounds the memory
UNTABLED_OPEN = 10_000  # with no table, draws are slow to simulate, and wait for so many verdicts
SURE_SLACK = 2  # on √count, so four standard deviations, before a run is refused as too long
HAND_OVER_LEAD = 2  # amplification takes over once the sieve has spent this × its search, …
HAND_OVER_DOUBT = 10  # … and more by √(rare candidates that are expected) over this

# Pools.
MOST_KNOWN = 1024  # events in the list; each takes a zero test in every round
VAGUE_RATIO = 2  # of an angle's bounds, above which a pool takes small batches of …
VAGUE_SHOTS = 48  # … these shots
POOL_SETUP = 120  # calls × √mass that finding a pool's angle takes

# Epochs, for a mass.
VERDICT_SHARE = 0.15  # of the error budget
LAST_EPOCH_SHARE = 0.75  # of the budget that is left, for an epoch that should be the last
GUIDE_EPOCH_SHARE = 0.015  # the same for one that only guides the next
FIRST_EPOCH = 32  # draws
AMPLIFIED_GUIDE = 200  # draws at least, on a table of many events; fewer often need a second one
EPOCH_SIZES = 16, 1.08, 440  # that are compared: the first, the factor, and their number
EPOCH_ERRORS = 0.5, 0.75, 48  # the same for the relative error of a pool's mass
ROUNDED_HITS = 0.5, 0.7  # by which an exact interval is wider than a normal one, below and above
ESTIMATION = 30  # calls × relative error × √mass of amplitude estimation
CAPPED_ESTIMATION = 10  # under a cap, it costs more once its rounds would pass this × the cap
MOST_UNKNOWN = 0.999  # a guess of a pool's mass stays below this, so that it counts as amplified
LAST_GROWTH = 20  # an epoch is planned as the last if it needs less than this × the draws so far
LAST_RESERVE = 1.2  # standard errors of the guessed mass, by which the last epoch is larger
LEAST_EPOCH_GROWTH = 1.5  # over an epoch that fell short, or attempts could use up the error budget
GUIDE_GROWTH, GUIDE_PART = 8, 0.1  # a guiding epoch grows by this, up to this part of the last
TRUSTED_KEPT = 20  # rare draws, from which the guess of the mass is acted on, …
TRUSTED_DRAWS = 1e5  # … or draws in all
GUIDING_OPEN, GUIDING_RATIO = 3, 3  # a guiding epoch may leave these open, or its kept over this
