"""Every tuned number and limit of fixed point. `tests/benchmarks real_numbers` weighs them."""

# Registers.
BITS = 16  # by default; they leave an error of under 1 % in most tails
SPREAD_STEPS = 64  # by default a register widens until a value's usual spread has so many steps, …
MOST_BITS = 32  # … up to these bits, …
FEWEST_SPREAD_STEPS = 16  # … and is refused if it then has fewer than these
WHOLE_BITS = 48  # of a whole number that is held exactly; floats plan its sums without rounding
HEADROOM = 0.1  # of the way from the median to an end of a range is added, as trials may fall short
LEAST_SAVED_BITS = 2  # for which a whole number saturates

# The loader of a normal draw.
ROTATED_BITS = 8  # at BITS. Its density is flat within their cells, which is up to 1 % at 1e-8.

# Sums.
MOST_TERMS = 64  # in one adder; more would take further guard bits
# The bits of its fraction that a number keeps before it is rounded to a whole one: at least these,
# and else all but so many of the usual bits. At 8, a remainder's tail was off by 4 %.
FRACTION_BITS, BITS_BEFORE_THE_POINT = 8, 4
COMPARED_SLACK = 1 / 4  # of the coarsest step: the error of a difference that is compared with 0

# Functions of one value.
FIRST_SAMPLES, PIECE_SAMPLES = 2048, 9  # of a function: over its whole range, and in each piece
MOST_PIECES = 4096  # of one function; each costs two Toffolis in its lookup
TABLED_CODES = 256  # of an operand, up to which a plain table is smaller than pieces with slopes
LISTED = 1 << 14  # values of a discrete operand, up to which a function is called on each
MOST_SHAPES = 256  # combinations of the discrete operands beside a real one

# Trial runs, which find the ranges.
PLAIN_RUNS, PUSHED_RUNS = 1024, 4096  # for the usual spread, and with one draw at an end
CHAINS = 16, 64  # of splitting towards one end of one value, at least and at most
ACCEPTED = 0.4  # the share of moves at which a chain forgets its start soonest
ENTRIES = 1 << 21  # of all columns of one batch, as larger ones leave the cache, …
BATCH = 512, 2048  # … with so many runs at least and at most
LEAST_PATH = 0.05  # the share of runs that must take a branch, for its ranges to come from those

# Limits on one program. At these its gates take about a gigabyte.
MOST_OPERATIONS = 50_000
MOST_PRODUCTS = 4000  # and functions of one value, at BITS; each is some 700 Toffolis
