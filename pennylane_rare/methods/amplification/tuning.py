"""Every tuned number of amplification. `tests/benchmarks amplify stages` weighs them."""

# Shares of the tolerance. A filter's degree grows only with the logarithm of its errors.
UNEVEN_SHARE = 0.6  # rare events lose unequal parts of their amplitude
LEAKAGE_SHARE = 0.3  # common events pass
SEARCH_SHARE = 0.1  # a filter is trusted for a mass that is not there
PILOT_SHARE = 0.2  # of an estimate's risk, for the search
ESTIMATE_ERRORS = 8  # a filter's loss, and its leakage, are each rtol over this
DECISION_ERRORS = 10  # a filter's loss is the relative gap between √p1 and √p2, over this
LOOKS = 10  # the first so many runs of looks get half of a risk
ESTIMATE_LOOKS, SHARPENING_LOOKS = 3, 2  # the same where few runs are left, and those cost most

# Looks at an angle.
LOOK_SHOTS = 16  # of the first look at a length
LOOK_SLOWNESS = 2  # a further look adds the shots so far over this
LENGTHENING = 1.5  # the least factor on the length that is worth starting afresh for
SCANNED_LENGTHS = 200_000  # below the longest possible one; it bounds the memory
STEERING_RISK = 0.05  # of a look on which nothing rests
STEEPEST = 1.5  # the angle above which a mass is so near 1 that its rounds need not grow

# The search for the mass.
FIRST_BOUND = 1 / 8  # the largest lower bound that a filter is made for
BELOW_GUESS = 3  # the first bound is a guess of the mass over this
BELOW_FLOOR = 8  # the last bound is the floor over this
BELOW_LOW, BELOW_HIGH = 1.2, 4  # the next is the mass's lower bound over the one, once it is …
LOCATED_RATIOS = 1.7, 5  # … located to a ratio in this range, and else its upper one over the other
LOCATING_USES = 20  # the ratio is 1 + this / √uses: more uses pay for a tighter bound
HOPELESS = 100  # a bound is given up once the mass is below it by this factor
COLLECT_TURN = 2  # the most that length × angle may be while sampling; success is at π/2
COLLECT_GROWTH = 4  # a batch of samples has at most this × the shots so far

# Stages.
NARROWEST, WIDENING = 3, 2  # of the scouted bands' widths to the last one's, and to each other
WIDEST = 0.9  # the angle from which a filter stops events
STAGE_LEAKAGE = 0.2  # in amplitude; later filters remove it
STAGE_EPSILON = 0.25  # of epsilon, for the narrowest; each wider one takes half as much
SCOUT_ERROR = 0.1  # the loss and the leakage of a rough copy of the last filter
SCOUT_LEAKAGE = 0.03  # of the last filter, in plans for an estimate
SCOUTED_RATIO, CONFIRMED_RATIO = 1.3, 1.4  # of the bounds on a stage's angle
SCOUT_FLOOR = 4  # scouting ends at the floor over this
SCOUTED_TURN, CONFIRMED_TURN = 1.6, 2.2  # the most that a stage's length × angle may be
CONFIRMING_TURN = 4  # the same for the looks that confirm a stage
STAGE_LENGTHS = 24  # that are compared
TYPICAL_STATE = 4  # calls of a state, in those of its last filter
MOST_MASS, MOST_EFFORT_ANGLE = 0.98, 1.2  # in plans, which break down where all succeeds
STAGE_LOOK = 3  # a stage's looks may be this × longer than the last filter's precision implies
STAGED_STATE = 3  # filters' calls for a state, where stages work at their best
MOST_LEAKAGE = 0.5  # of a decision's filter

# The angle that sets the final rounds: the ratio of its bounds, and their risk.
NOISY_RATIO, SWAP_RATIO = 1.3, 1.4
TUNED_RATIO, TUNED_RISK = 1.25, 0.05  # they put the chance of success within about 0.05
TUNED_USES = 1000  # the shots that an amplifier's pilots are balanced against

# Fits to runs, by which the sieve decides to hand over.
ESTIMATION_FILTERS = 65  # filters × relative error of an estimate, where the rare mass is large
SEARCH_FILTERS = 30  # filters × √mass that it takes to find a mass, or to rule it out
TYPICAL_EPSILON, TYPICAL_LEAKAGE = 0.005, 0.003  # of those filters; the second is × the mass

# On a noisy device.
CIRCUIT_ERROR = 0.03  # that amplitude estimation allows for
MOST_NOISY_SHOTS = 20_000  # in one look; more tell nothing beyond that error
