"""Every tuned number of the forecasts. Most are fits, which `tests/benchmarks calls` checks."""

# The spectrum.
GROUPS_PER_BAND = 24  # near the band, once a threshold is chosen
FINE_GROUPS_PER_BAND = 200  # before that, but with a step of log P between …
FINEST_STEP, COARSEST_STEP = 1e-6, 2e-3  # … these
GROUPS_PER_LOG_WEIGHT = 2  # of a source, whose weights matter less than the probabilities
ASSUMED_RANGE, ASSUMED_RARE_GROUPS = 1e-3, 100  # with only a rare mass known: its lightest P over Δ
ASSUMED_GROUPS_PER_LOG = 20  # of the mass, above the band

# Draws, where a model has no table.
TABLED_WIRES = 24  # above these, draws are quicker than the table
LEAST_HITS, HITS = 10, 2500  # rare draws that a forecast needs, and those for an error of 2 %
BATCH, MOST_BATCHES = 20_000, 25  # draws at a time, and batches before the forecast gives up
UNSEEN_HITS = 3  # that a run of draws may have missed: the rule of three
COUNTED_DRAWS = 1_000_000  # where P is not known either: events are weighed by their counts, …
LEAST_COUNT = 20  # … from this many on
TAIL_GROUPS_PER_LOG = 20  # of P, in the tail that is assumed below those
TAIL_RANGE = 1e-3  # its lightest P over Δ

# The sieve.
KEPT_STEEPNESS = 12  # of the logistic curve by which an ambiguous event is kept, across the band
HEAVY_SHARE, HEAVY_EVENTS = 0.1, 4  # a group of so few events and this share is kept or lost whole
LUCKS = 0.5, 0.1, 0.3, 0.7, 0.9  # the quantiles of that luck that are averaged; the first is shown
FEWEST_DRAWS, MOST_DRAWS = 0.01, 60  # × 1/Δ and × 1/gap²: the counted draws that are compared
COMPARED_DRAWS = 300  # numbers of draws, in equal ratios between those two
TYPICAL_RANK = 0.7  # the share of all tests that come before the one of mean cost
KEPT_STILL_OPEN = 3  # one over this of the kept events are open when a later one is judged
SPARE_TESTS = 0.97, 0.1, 0.25  # a + b / shots^c, as some tested events stand after the last sample
POOLS = 0.18, 0.6, 2  # a × known^b full starts of a pool, up to c: a long list comes in parts
OVERSHOOT = 0.8  # of a start more, over √shots, since the last batch brings too many
WAITING_DRAWS = 0.25  # of the tests' calls go to costlier draws, until the first verdicts come
AMPLIFIED_SAVING = 0.8  # draws are amplified if that leaves at most this share of their calls
PLANNING_LOSS = 1.05  # a run's calls over those of the best mix of draws and tests
ZONES = -1.5, 0, 1, 3, 10, 30  # gaps from the rare edge; a rehearsal scales each zone's tests
REHEARSED_EVENTS = 400  # whose mean calls give each zone's scale

# Amplification.
REHEARSED_SHOTS = 10_000  # further shots all cost the same
LEAKAGE_ROOM = 32  # × the least leakage², that the finest filter of a search leaves
WIDE_MARGIN = 1.0  # above it, a filter belongs to an earlier stage
WIDE_STAND_IN = 0.12  # the angle at which the small filter stops that stands in for a wide one
SHARP_STAND_IN = 0.01, 0.5  # the threshold and margin of the one that stands in for the others

# Amplitude estimation.
DRY_RUNS = 10  # their mean calls scatter by about 4 %
DRY_RISK_RUNS = 5  # the same to about 8 %

# Splitting, which is run for its figures.
SPLITTING_RUNS = 200_000  # after the search; from there they go as the inverse square of rtol
SPLITTING_SECONDS = 120  # for those, past which it counts as giving no answer
SPLITTING_MISS = 2  # the factor by which it must differ from the table to count as wrong

# Times.
FIRST_TIMED, MOST_TIMED = 64, 1 << 17  # draws in a timed batch
TIMED_SECONDS = 0.2  # that the timed batches take together, so that set-up hardly counts
CROSSING_STEP = 100  # between the thresholds that are tried first
CROSSING_RATIO = 1.4  # of the two that hold the crossing, in the end; times go as its root
TIE = 1.05  # a plan that has come down to plain draws is the classical method, to within this
BREAK_EVEN_STEP, BREAK_EVEN_RATIO = 2, 1.01  # the same as for a crossing, where calls are compared
