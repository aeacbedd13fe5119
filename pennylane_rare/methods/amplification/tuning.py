"""Every tuned number of amplification. `tests/benchmarks amplify stages tuning` weighs them."""

from ..evidence.band import DEFAULT_MARGIN, WIDE_MARGIN

# Shares of the tolerance. A filter's degree grows only with the logarithm of its errors.
UNEVEN_SHARE = 0.6  # rare events lose unequal parts of their amplitude
LEAKAGE_SHARE = 0.3  # common events pass
SEARCH_SHARE = 0.1  # a filter is trusted for a mass that is not there
PILOT_SHARE = 0.2  # of an estimate's error budget, for the search
ESTIMATE_ERRORS = 8  # a filter's loss, and its leakage, are each rtol over this
DECISION_ERRORS = 10  # a filter's loss is the relative gap between √p1 and √p2, over this
LOOKS = 10  # the first so many angles of a search get half of its error budget

# The estimator's cells; see `Resolution`.
CELLS, CELL_SPAN = 64, 1000  # twice the cells would save 3 % of the calls
PRIOR_SCALE = 8  # half of the first forecast's weight is on masses above 1e-7
SHARPNESS = 300  # so a batch loses at most 1/600 nat to the spread of a cell's forecast
DOUBT = 1e-3  # the nats that a batch pays, for noticing at once that an interval has failed

# Its error budget.
STEERING_ERROR_CHANCE = 0.3  # of an interval on which nothing rests; it fails far less often
LOCATING_SHARE = 0.25  # for the early looks, which are cheap
NEAR, NEAR_RATIO = 7, 1  # they end at so many times the wanted width, and the lower bound

# Its lengths. The last ones are FINAL_WIDTH / LAST_WIDTHS over the wanted width; 2 is cheapest.
FINAL_WIDTH = 4  # the longest length × the interval's width; earlier shots tell its aliases apart
LAST_WIDTHS = 2  # lengths stop growing at an interval of so many wanted widths
COMPARED_LENGTHS, SHORTEST_SHARE = 12, 0.5  # they reach from the longest down to this share of it
LIKELY_QUANTILES = 0.15, 0.5, 0.85  # of the forecast: the truths for which they are compared
STEEPEST = 1.5  # the angle above which a mass is so near 1 that its rounds need not grow

# Its shots.
BATCH_CALLS = 0.7  # over the wanted width: a batch's least calls, a 25th of the whole, …
MOST_CHEAP_SHOTS = 24  # … unless that takes more shots, which hardly save a batch
ROUGH_SHOTS = 8  # of a look with no wanted width
GROWTH, CAPPED_GROWTH = 0.15, 1  # of the information in one batch; the second under a cap, …
NEEDED = 8  # … until it is this over the wanted width squared, which is a little too little

# The search for the mass.
FIRST_BOUND = 1 / 8  # the largest lower bound that a filter is made for
BELOW_GUESS = 3  # the first bound is a guess of the mass over this
BELOW_FLOOR = 8  # the last bound is the floor over this
LOCATED_RATIOS = 1.7, 5  # the next is the mass's lower bound, once the bounds have such a ratio, …
BELOW_HIGH = 4  # … and otherwise its upper bound over this
LOCATING_USES = 20  # the ratio is 1 + this / √uses: more uses pay for a tighter bound
HOPELESS = 100  # a bound is given up once the mass is below it by this factor
COLLECT_FINAL_ANGLE = 2  # the most that length × angle may be while sampling; success is at π/2

# Narrowing a band to the default.
MARGINS = WIDE_MARGIN, 0.2, 0.08, 0.02, 0.005, DEFAULT_MARGIN  # each costs more than all before
TRIED_SAMPLES, LEAST_KEPT = 20, 0.2  # of so many samples; with fewer, a narrower filter is cheaper
BAND_SHARE = 0.1  # of an error budget, for the pilot that finds a band
AMBIGUOUS_SHARE = 0.3  # of rtol, or of a decision's gap, that the band may hold
EARLY_PILOTS = 100, 3000  # samples, which show a crowded band at little cost
PILOT_SAMPLES = 1.6  # × ln(1 / error chance) / the share allowed, of which a tenth then passes
PILOT_SHARPNESS = 10  # the filter's margin over the pilot's; the sieve pays little for that
HIDDEN_SHARE = 0.05  # of the share allowed, for the pilot's own errors
PILOT_SAVING = 2  # the sieve pays for a pilot only if the widest filter would be this × cheaper
GREATEST_THRESHOLD = 1 - 1e-9  # of a pilot, since a threshold is below 1
SWAP_AMBIGUOUS = 0.5  # over the shots: it then widens an overlap less than their scatter does
LEAST_AMBIGUOUS = 1e-5  # a pilot then takes over a million samples
MOST_AMBIGUOUS = 0.05  # of a tail; with more in doubt, an overlap would say too little
DEGREE_ROOM = 1.1  # a design may come out so far above its rough degree

# Stages.
NARROWEST, WIDENING = 3, 2  # of the scouted bands' widths to the last one's, and to each other
WIDEST = 0.9  # the angle from which a filter stops events
STAGE_LEAKAGE = 0.2  # in amplitude; later filters remove it
STAGE_EPSILON = 0.25  # of epsilon, for the narrowest; each wider one takes half as much
SCOUT_ERROR = 0.1  # the loss and the leakage of a rough copy of the last filter
SCOUT_LEAKAGE = 0.03  # of the last filter, in plans for an estimate
SCOUTED_RATIO, CONFIRMED_RATIO = 1.3, 1.4  # of the bounds on a stage's angle
SCOUT_FLOOR = 4  # scouting ends at the floor over this
SCOUTED_FINAL_ANGLE, CONFIRMED_FINAL_ANGLE = 1.6, 2.2  # the most of a stage's length × angle
STAGE_LENGTHS = 24  # that are compared
TYPICAL_STATE = 4  # calls of a state, in those of its last filter
MOST_MASS, MOST_EFFORT_ANGLE = 0.98, 1.2  # in plans, which break down where all succeeds
STAGE_LOOK = 3  # a stage's looks may be this × longer than the last filter's precision implies
STAGED_STATE = 3  # filters' calls for a state, where stages work at their best
MOST_LEAKAGE = 0.5  # of a decision's filter

# The angle that sets the final rounds: the ratio of its bounds, and their error chance.
NOISY_RATIO, SWAP_RATIO = 1.3, 1.4  # for samples under noise, and for the SWAP test
TUNED_RATIO, TUNED_ERROR_CHANCE = 1.25, 0.05  # they put the chance of success within about 0.05
TUNED_USES = 1000  # the shots that an amplifier's pilots are balanced against

# Fits to runs, by which the sieve decides to hand over.
ESTIMATION_FILTERS = 65  # filters × relative error of an estimate, where the rare mass is large
SEARCH_FILTERS = 30  # filters × √mass that it takes to find a mass, or to rule it out
TYPICAL_EPSILON, TYPICAL_LEAKAGE = 0.005, 0.003  # of those filters; the second is × the mass

# On a noisy device.
CIRCUIT_ERROR = 0.03  # that amplitude estimation allows for
MOST_NOISY_SHOTS = 20_000  # in one look; more tell nothing beyond that error
