"""Every tuned number of the noise check. `tests/benchmarks hardware` weighs them."""

# The check.
BUDGET_SHARE = 0.1  # of a workflow's error budget
LOOKS = 10  # the first so many controls get half of that
BEST_LENGTH = 1.7  # over the band's angle: plain rounds of this length tell its edges apart best
SHORTEST_CONTROL = 6  # calls: one round, and its inverse
CONTROLS, CONTROL_RATIO = 3, 3  # depths that are tried, each this much shorter than the last
PROBE_SHOTS = 32  # find out cheaply a device that is far off
FIRST_HITS, LATER_HITS, MOST_HITS = 10, 5, 500  # rare draws, as the shots of plain controls
DEEP_SHOTS = 80  # with no failure they vouch for 85 %, at which filter tests pay
LEAST_SURVIVAL = 0.55  # of a usable depth; near a half, errors could pass for either verdict
WIDEST_GAP = 0.08  # of the band's angles; above it, controls cost more than plain draws
FIRST_SHOTS = 200  # of a control that no band has sized
LOSS_SHOTS = 240  # over the band's relative width: with no failure, a tenth of the band is lost
ECHO_REPEATS = 2  # over the band's angle: with no failure, a third of the band is lost
ERROR_SHARE = 0.3  # of the band's width, to which errors of a plain draw are ruled out at first
SHOT_ROOM = 1.1  # × the shots that the last bound suggests, since each look has less error budget
AMPLE_BAND = (
    1 / 3
)  # of its width: once the errors' bounds leave this, more controls save too little
ADVICE_ROOM = 2  # × the errors that were seen are allowed for, in the margin that a refusal names
LEAST_BAND = 1 / 6  # of its width must be left: verdicts then cost up to 36 times as much
SCATTER = 2  # over √shots: how far the shares of a few events commonly lie from their probabilities
ECHO_SHARE = 0.1  # of a run's calls resolves about the offset that its samples could show

# The measurements of its three errors.
GROWTH = 4  # of a control's calls from look to look, so all earlier looks add a third
RESOLVED = 1.3  # upper over lower bound, below which more shots gain too little
MOST_SHOTS = 10_000_000  # of one control: minutes on a simulator, and hours on hardware
STARTS = 16  # a wire is excited in under a quarter of so many random states with a chance of 1 %
ECHO_SHOTS = 64  # with no failure, they allow an echo about four times as long
REPEATS = 256  # at a CNOT error of 1e-3, other errors blur a shorter echo too much for rtol = 0.1
SHOTS_PER_REPEAT = 1000  # an echo that needs more shots than this may grow beyond `REPEATS`
LEAST_GROWTH = 1.5  # of an echo's length, below which more shots gain as much
