"""Every tuned number of the search. `tests/benchmarks unseen_models probability` weighs them."""

# The cap, which parts importance sampling from the ladders.
CAP = 200  # × the answer: the most that one run of importance sampling may weigh
EXPLAINED = 50  # × the answer: a run that would weigh more is the seed of a new way

# Ladders (Au and Beck, 2001).
LADDERS, CHAINS = 4, 48  # several short ladders lose a way less often than one long one
FEWEST_CHAINS = 12  # under a small budget; with fewer, a ladder dies out on most rungs
MOVES = 8  # of each chain on a rung, so that the best eighth go on; 5 to 12 cost alike
ACCEPTED = 0.4  # the share of moves at which a chain forgets its start soonest
FIRST_STEP_SIZE = 0.6  # the share of fresh noise in a move, on the first rung above the ground
TUNING_GAIN = 2  # lets the step size fall by 25 on a rung, as a narrowing window needs
FROZEN = 0.01  # chains that accept fewer of their moves are copies of their seeds, …
IDLE_STEP_SIZE = 1e-5  # … and so are those that find nothing higher with steps below this
USELESS = 0.03  # moves that redraw are given up if fewer of them are accepted
WIDEST_TIE = 0.7  # the most of a rung that may go on, to get onto a plateau
FEWEST_SURVIVORS = 1 / 4  # × the chains; a rung takes more moves until it has so many, …
MOST_MOVES = 64  # … or has taken so many
LEAST_CHANCE = 1e-16  # where a ladder ends; a uniform draw has no finer steps near 1
BEYOND_THE_LEVEL = 1e-5  # × the tail chance: how far it goes at least, for a shortfall
ENOUGH_HITS = 0.5  # of a rung's survivors are in the event, so that no further rung is needed
NEGLIGIBLE = 2e-3  # of the answer: a part that is not worth another rung or another way

# Value at risk.
WIDER_TAIL = 3  # × the tail chance is sampled, so that the quantile's interval lies within
TOP_SHARE = 0.002  # of the shortfall may lie above the last rung
HEAVY_TOP = 2  # × the level: the mean excess above it in a Pareto tail of index 2
FAR_CHANCE, FAR_TAIL = 1e-13, 1e-3  # a far loss is rarer than this, and than that × the tail chance
# A shortfall does not settle if far losses hold such a share of it, in a tail with a lower index.
# They hold 30 % in a Pareto tail of index 1.05, and 1.5 % at an index of 1.2.
UNSETTLED = (0.1, 1.5), (0.005, 1.08)

# Ladders that need no score.
LAST_RUNG = 0.005  # of what a ladder by load has counted may lie above its last level
WIDE_HITS = 0.03  # of widened runs are hits, at the spread where the ladder by width starts
WIDE_NATS = 45  # the most that it climbs; in many draws it would take hundreds of rungs

# Wild runs, which need no score.
SCANNED, PUSHED, WIDENED = 5000, 8000, 3000  # with one draw moved, with a set, and with all
FARTHEST_PUSH = 8  # standard deviations; beyond lies a chance of 1e-15
PUSHES = 1.2, 7  # the sizes of a set's pushes, from a failure rate of a tenth on
SPREADS = 1.3, 1.7, 2.2, 3, 4  # of all draws; at 4, a way at 1e-9 shows in every fifteenth run
JITTER = 0.01  # of a draw that is put to rest, since exact ties and zeros never occur by chance
KEPT_HITS = 1500  # of the wild runs that no way explains

# Taking a wild run back to the draws that it needs.
SEEDS, RUNS_OF_SEED = 48, 50  # at a time, and the runs that one takes in a few dozen draws
HALVINGS = 4  # of the distance to the origin, which leave it a sixteenth too far at most
MOST_TRIES = 80  # at putting draws to rest; they isolate about 5 among 500, or 25 among 50
FEW_DRAWS = 12  # a way with so few has each drawn in on its own, …
SHRINKS = 0.6, 0.8, 0.8, 0.9  # … by these factors in turn
TAKE_BACK_RUNS = 16_000  # for all seeds together

# Mirror images of the ways that are known.
IMAGES, IMAGES_OF_WAY = 2500, 64  # runs at a time, and for one way at most
MILD = 2.3  # standard deviations; a draw that a way needs nearer than this picks a case of it
EXPLAINED_IMAGE = 5  # in place of EXPLAINED: an image is the middle of a way, where loads are least
SAME_IMAGE = 6  # the squared distance, in its own widths, within which two are one

# Conditions of a traced function.
CONDITIONS, MORE_CONDITIONS = 12, 128  # one for each line, and then the rest of fruitful lines
WINDOW = 0.1  # standard deviations below which a draw is confined to a window
CONDITION_CHAINS = 32  # such a ladder only has to get there

# The mixture.
MOST_WAYS = 320  # shifted normals; the time of every weight grows with them
LISTED_WAYS = 48  # beyond these, a run that a tilt explains is no new way
MOST_TILTS = 4  # kinds of ways that have one
PLAIN_SHARE = 0.05  # of plain draws at least, which keep the whole distribution in view
SHARE_POWER = 0.7  # of a way's mass gives its share
EVEN_SHARE = 0.1  # is spread evenly, so that no way that was found is ever dropped
FIRST_WIDTH = 0.7  # of a new way in the draws that it needs, so that all of them hold at once
FAR_OUT = 3, 4  # of the new ways that cannot matter alone: so many of a kind, and so many kinds
NEEDLE_DRAWS = 3  # a hit with no others around it is luck if it needs so few, and else a long path
WIDENING = 1.25  # of a narrow normal, since a truncated one has the longer tail
DEEPENING, NARROWEST = 1.4, 0.02  # the same across its boundary, and the least that is left
MOST_AXES, HITS_OF_DRAW = 3, 12  # along which a way is narrowed, if it has so many hits a draw
ALIKE = 0.9  # the cosine above which two new ways are one, …
DUPLICATE = 0.7  # … and the squared distance, in their own widths, for two fitted ones

# Rounds of adaptation.
ROUND, QUOTA, UPKEEP = 1500, 60, 10  # runs of a round; more for each moving way, and each other
TILT_QUOTA = 250  # of a tilt, which has a whole histogram to fit
KEPT_ROUNDS = 3  # whose hits are fitted together
EFFECTIVE_SHARE = 1 / 4  # of a way's hits must count, or their weights are tempered
FEWEST_HITS, SETTLED_HITS = 4, 20  # effective hits for a new fit, and for one that is final
MINOR = 5e-4  # of the answer: a way that is not worth a better fit
OLDEST = 8  # rounds, after which a way that still moves is left as it is
MOST_ROUNDS = 16
KIN = 8  # runs of a ladder that count as one independent run
MOST_CLUSTERS = 8
BIMODAL = 1.4  # × the variance that chance gives along the widest axis, for a cluster to be split

# The ladders that count what the mixture has missed.
FIRST_REPEATS = 4  # suffice where they find next to nothing; each attempt takes so many more
SMALL_REST = 0.02  # of the answer; if they find more, the search goes back …
ATTEMPTS = 3  # … so many times in all, …
PROGRESS = 0.6  # … or until that leaves more than this share of what they found before
HEAVY_SHARE = 0.025  # of an estimate is from loads above half the cap, where the rest is as large
LONG_CHAINS = 200  # of each repeat where the rest stays large, so that repeats are less skewed

# Budgets.
FULL_EFFORT = 250_000  # runs; under a smaller budget each search shrinks in proportion
WILD_POWER = 0.75  # of that proportion for the wild runs, as no interval shows a way that they miss
SEARCH_SHARE = 0.72  # of a budget, for the searches and the fit
ROUGH_RUNS, ROUGH_REPEATS = 20_000, 12  # for a forecast or a check: an error of a few per cent
PICTURE_STEP = 300  # between the probabilities at which a picture of a tail is sampled
ENTRIES = 1 << 22  # normals in one batch, which is 34 MB
