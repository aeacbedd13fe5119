"""Sixty small simulations with exact answers: mostly one mechanism each."""

import math

import numpy as np
from known_answers.registry import (
    Batch,
    added,
    at_least,
    averaged,
    binomial,
    blend,
    compound,
    crosses,
    either,
    expect,
    fixed_loss,
    flagged,
    gamma_loss,
    gamma_over,
    integral,
    lognormal_loss,
    mass_above,
    masses,
    normal_loss,
    over,
    pareto_loss,
    poisson,
    reaches,
    repeated,
    scaled,
    under,
    whole_loss,
    with_jump,
)
from scipy import stats

_batch = Batch()
probability, risk = _batch.probability, _batch.risk
PROBABILITIES, RISKS = _batch.probabilities, _batch.risks


@probability(with_jump(stats.gumbel_r(310, 4).sf, 0.002 * 0.01 * 0.05, 90), above=370)
def feedwater_loss(rng):
    """A boiler's peak temperature, which leaps if both pumps and the bypass fail."""
    temperature = rng.gumbel(310, 4)
    main = rng.random() < 0.002
    standby = rng.random() < 0.01
    bypass = rng.random() < 0.05
    if main and standby and bypass:
        temperature += 90
    return temperature


@probability(
    with_jump(stats.gamma(2, scale=3).sf, 0.02 * 0.004 * under(15, 30, 5), 240),
    above=60,
    traced=False,
)
def server_room_downtime(rng):
    """Minutes of downtime, with four hours more if mains, generator and battery all give out."""
    minutes = rng.gamma(2, 3)
    mains_lost = rng.random() < 0.02
    generator_stalls = rng.random() < 0.004
    battery_minutes = rng.normal(30, 5)
    if mains_lost and generator_stalls and battery_minutes < 15:
        minutes += 240
    return minutes


UNIT_MEGAWATTS = np.array([100, 150, 150, 200, 250, 250, 300, 400, 60, 60])
UNIT_OUTAGES = np.array([0.02, 0.03, 0.03, 0.01, 0.02, 0.02, 0.015, 0.01, 0.05, 0.05])


@probability(lambda x: mass_above(flagged(UNIT_MEGAWATTS, UNIT_OUTAGES), x), above=1125)
def capacity_on_outage(rng):
    """Megawatts lost to forced outages among ten unlike generating units."""
    return (UNIT_MEGAWATTS * (rng.random(10) < UNIT_OUTAGES)).sum()


@probability(
    lambda x: at_least(3, 12, stats.weibull_min.cdf(x, 1.3, scale=50_000)), below=100, traced=False
)
def erasure_coded_stripe(rng):
    """Hours until the third of twelve disks dies."""
    return np.sort(50_000 * rng.weibull(1.3, 12))[2]


@probability(
    lambda x: either(under(x, 150, math.hypot(20, 18)), under(x, 0.5 - 0.42, 0.0065 * 6**0.5)),
    below=0,
)
def bracket_margins(rng):
    """The lesser of a strength margin in megapascals and a clearance in millimetres."""
    strength = rng.normal(350, 20) - rng.normal(200, 18)
    clearance = 0.5 - rng.normal(0.07, 0.0065, 6).sum()
    return min(strength, clearance)


@probability(
    lambda x: either(
        stats.rayleigh.sf(120 - x, scale=20),
        stats.lognorm.sf(110 - x, 0.15, scale=50),
        under(x + 0.016, 0.026, 0.002),
    ),
    below=0,
    traced=False,
)
def power_supply_margins(rng):
    """The least of three margins, in millivolts, kelvins and seconds."""
    ripple = 120 - rng.rayleigh(20)
    heating = 110 - 50 * rng.lognormal(0, 0.15)
    hold_up = rng.normal(0.026, 0.002) - 0.016
    return min(ripple, heating, hold_up)


@probability(
    with_jump(stats.lognorm(0.5, scale=math.exp(2)).sf, gamma_over(430, 14 * 0.8, 12), 900),
    above=120,
)
def levee_damage(rng):
    """Flood damage, which leaps when a fortnight's rain overtops the levee."""
    rain = rng.gamma(0.8, 12, 14).sum()
    damage = rng.lognormal(2, 0.5)
    return damage + 900 if rain > 430 else damage


@probability(with_jump(stats.norm(40, 6).sf, at_least(10, 120, 0.01), 500), above=73, traced=False)
def product_recall(rng):
    """Warranty cost, with a recall if ten of 120 audited units are faulty."""
    faulty = np.count_nonzero(rng.random(120) < 0.01)
    cost = rng.normal(40, 6)
    if faulty >= 10:
        cost += 500
    return cost


BOLT_SHARES = [0.3, 0.45, 3e-6, 0.2, 0.05 - 3e-6]
BOLT_STRENGTHS = np.array([830.0, 900.0, 420.0, 1040.0, 1220.0])


@probability(lambda x: BOLT_SHARES @ under(x / BOLT_STRENGTHS, 1, 0.05), below=620)
def counterfeit_bolt(rng):
    """The strength of a bolt from five sources, of which the third is a rare counterfeit."""
    source = rng.choice(5, p=BOLT_SHARES)
    return BOLT_STRENGTHS[source] * rng.normal(1, 0.05)


@probability(
    lambda x: blend(0.008 * 2e-4, over(math.log(x / 10), 0, 0.2), over(math.log(x), 0, 0.2)),
    above=2.8,
    traced=False,
)
def tenfold_dose(rng):
    """Dose over the dose meant, where one narrow class of orders can be misread tenfold."""
    order = rng.random()
    unchecked = rng.random() < 2e-4
    dose = rng.lognormal(0, 0.2)
    if 0.55 < order < 0.55 + 0.008 and unchecked:
        dose *= 10
    return dose


def _shaft(x):
    gap = stats.norm(2900 - 2400, math.hypot(120, 20))
    whirl = gap.cdf(0.5) - gap.cdf(-0.5)
    return blend(whirl, stats.rayleigh.sf(x / 25, scale=8), stats.rayleigh.sf(x, scale=8))


@probability(_shaft, above=48)
def shaft_whirl(rng):
    """A shaft's vibration, which is far greater within half a turn a minute of critical speed."""
    speed = rng.normal(2400, 120)
    critical = rng.normal(2900, 20)
    vibration = rng.rayleigh(8)
    return 25 * vibration if abs(speed - critical) < 0.5 else vibration


def _footbridge(x):
    def given(pace):
        return over(np.log(x * np.hypot(pace - 2.45, 0.015)), -3, 0.25)

    return expect(stats.norm(1.9, 0.12), given, 600)


@probability(_footbridge, above=2.0, traced=False)
def footbridge_sway(rng):
    """A lightly damped footbridge's acceleration under a walker with a drawn pace."""
    pace = rng.normal(1.9, 0.12)
    return rng.lognormal(-3, 0.25) / math.hypot(pace - 2.45, 0.015)


@probability(1.5 * over(1 / 0.17))
def pam4_symbol(rng):
    """Whether a slicer misreads a drawn four-level symbol."""
    symbol = rng.integers(4)
    voltage = 2 * symbol - 3 + rng.normal(0, 0.17)
    decided = int(voltage > -2) + int(voltage > 0) + int(voltage > 2)
    return decided != symbol


HAMMING_WORDS = np.array(
    [
        [a ^ b ^ d, a ^ c ^ d, a, b ^ c ^ d, b, c, d]
        for a in (0, 1)
        for b in (0, 1)
        for c in (0, 1)
        for d in (0, 1)
    ]
)


@probability(at_least(2, 7, 2e-4), traced=False)
def hamming_nearest_word(rng):
    """Whether the nearest Hamming (7, 4) word to the one received is not the one sent."""
    message = rng.integers(16)
    received = HAMMING_WORDS[message] ^ (rng.random(7) < 2e-4)
    return (received ^ HAMMING_WORDS).sum(axis=1).argmin() != message


@probability(lambda x: at_least(1, 400, stats.rayleigh.sf(x, scale=2.5)), above=17)
def highest_wave(rng):
    """The highest of a storm's 400 waves."""
    return rng.rayleigh(2.5, 400).max()


@probability(
    lambda x: expect(
        stats.lognorm(0.12, scale=14), lambda load: -np.expm1(-200 * (x * load / 100) ** 12)
    ),
    below=1,
    traced=False,
)
def anchor_chain(rng):
    """The safety factor of a chain of 200 links under a drawn load."""
    weakest = 100 * rng.weibull(12, 200).min()
    return weakest / (14 * rng.lognormal(0, 0.12))


@probability(
    lambda x: (
        integral(lambda r: stats.norm.pdf(r, 100, 6) * over(x * r, 12, 0.4), 95, 105)
        / (1 - 2 * over(105, 100, 6))
    ),
    above=0.146,
    traced=False,
)
def screened_resistor(rng):
    """The current through a resistor that is picked again until it is within tolerance."""
    ohms = rng.normal(100, 6)
    while not 95 < ohms < 105:
        ohms = rng.normal(100, 6)
    return rng.normal(12, 0.4) / ohms


@probability(
    with_jump(stats.expon(scale=20 / 0.6).sf, 0.003 * 0.0005, 3000), above=520, traced=False
)
def request_with_retries(rng):
    """Milliseconds for a request that is retried, and then hangs if cache and replica miss."""
    elapsed = rng.exponential(20)
    while rng.random() > 0.6:
        elapsed += rng.exponential(20)
    if rng.random() < 0.003 and rng.random() < 0.0005:
        elapsed += 3000
    return elapsed


@probability(
    with_jump(
        lambda x: averaged(poisson(2), lambda n: gamma_over(x, 2 * n, 1.5)), 0.001 * 0.002, 200
    ),
    above=62,
)
def overhaul_hours(rng):
    """Hours to mend a drawn number of defects, and to wait if a rotor and its spare are bad."""
    hours = 0.0
    for _ in range(rng.poisson(2)):
        hours += rng.gamma(2, 1.5)
    rotor_cracked = rng.random() < 0.001
    spare_missing = rng.random() < 0.002
    return hours + (200 if rotor_cracked and spare_missing else 0)


@probability(either(over(0, -0.09, math.hypot(0.012, 0.013)), 4e-4 * 7e-4))
def valve_sticks(rng):
    """Whether a spool is wider than its bore, or both of its solenoids are dead."""
    if rng.normal(19.91, 0.012) > rng.normal(20, 0.013):
        return True
    return rng.random() < 4e-4 and rng.random() < 7e-4


BRIDGE_CUTS = np.array([2e-4, 5e-4, 1e-2, 3e-4, 1e-3])


def _bridge():
    a, b, c, d, e = BRIDGE_CUTS
    return blend(c, either(a, d) * either(b, e), either(a * b, d * e))


@probability(_bridge(), traced=False)
def bridge_network(rng):
    """Whether a bridge of five links leaves its two ends apart."""
    a, b, c, d, e = rng.random(5) > BRIDGE_CUTS
    return not ((a and d) or (b and e) or (a and c and e) or (b and c and d))


@probability(lambda x: stats.ncx2.sf(32 * (x / 0.03) ** 2, 32, 32 / 9), above=0.058)
def error_vector_magnitude(rng):
    """The root mean square of 32 errors that share an offset."""
    errors = rng.normal(0.01, 0.03, 32)
    return np.sqrt(np.mean(errors**2))


@probability(with_jump(stats.chi2(24, scale=0.25).sf, 0.01**3, 40), above=21, traced=False)
def harmonic_heating(rng):
    """Heat from 24 harmonic currents, and much more if all three fans have stopped."""
    currents = rng.normal(0, 0.5, 24)
    stopped = rng.random(3) < 0.01
    return currents @ currents + (40 if stopped.all() else 0)


def _fire_and_interruption(x):
    fire, interruption = stats.lomax(2.2, scale=50), stats.lomax(1.8, scale=8)

    def one_is_small(small, large):
        return expect(small, lambda y: (y < x / 2) * large.sf(x - y), breaks=[x / 2])

    both_large = fire.sf(x / 2) * interruption.sf(x / 2)
    return one_is_small(fire, interruption) + one_is_small(interruption, fire) + both_large


@probability(_fire_and_interruption, above=60_000)
def fire_and_interruption(rng):
    """The sum of two Pareto claims with unlike tails."""
    return 50 * rng.pareto(2.2) + 8 * rng.pareto(1.8)


@probability(lambda x: stats.levy.cdf(x, scale=8**2), below=2, traced=False)
def fast_diffusion(rng):
    """The time to diffuse through eight layers, each with a heavy-tailed Lévy passage time."""
    return (1 / rng.normal(size=8) ** 2).sum()


@probability(
    lambda x: reaches(
        lambda q: q > x,
        0,
        lambda q: [(max(q + n - 2, 0), p) for n, p in enumerate(poisson(1.1, 40))],
        30,
    ),
    above=15.5,
)
def switch_buffer(rng):
    """The longest queue in 30 slots at a port that sends two packets a slot."""
    queue = longest = 0
    for arrivals in rng.poisson(1.1, 30):
        queue = max(queue + arrivals - 2, 0)
        longest = max(longest, queue)
    return longest


@probability(lambda x: (2.5 - 1) / (2.5 ** (math.floor(x) + 1) - 1), above=17.5, traced=False)
def busy_period_peak(rng):
    """The most jobs present in one busy period of a server with racing exponential clocks."""
    jobs = peak = 1
    while jobs > 0:
        jobs += 1 if rng.exponential(2.5) < rng.exponential(1.0) else -1
        peak = max(peak, jobs)
    return peak


WEAR_CHANCES = [0.01, 0.02, 0.03, 0.05, 0.08]


def _wear(state):
    worse = WEAR_CHANCES[state]
    return [(state + 1, worse), (0, 0.25), (state, 0.75 - worse)]


@probability(reaches(lambda state: state == 5, 0, _wear, 24))
def bearing_wears_out(rng):
    """Whether a bearing passes through five stages of wear in 24 months, despite renewals."""
    state = 0
    for _ in range(24):
        u = rng.random()
        if u < WEAR_CHANCES[state]:
            state += 1
        elif u > 0.75:
            state = 0
        if state == 5:
            return True
    return False


def _bursts(state):
    bad, errors = state
    for now_bad, p in ((True, 0.7 if bad else 0.01), (False, 0.3 if bad else 0.99)):
        flip = 0.2 if now_bad else 0.001
        yield (now_bad, errors + 1), p * flip
        yield (now_bad, errors), p * (1 - flip)


@probability(
    lambda x: reaches(lambda s: s[1] > x, (False, 0), _bursts, 32), above=10.5, traced=False
)
def burst_errors(rng):
    """Errors in 32 bits over a Gilbert–Elliott channel."""
    bad, errors = False, 0
    for u, v in rng.random((32, 2)).tolist():
        bad = u < (0.7 if bad else 0.01)
        errors += v < (0.2 if bad else 0.001)
    return errors


@probability(
    lambda x: averaged(
        stats.nbinom.pmf(np.arange(200), 4, 0.5), lambda n: gamma_over(x, 1.5 * n, 800)
    ),
    above=52_000,
)
def fleet_claims(rng):
    """A year's total of a negative binomial number of gamma claims."""
    return rng.gamma(1.5, 800, rng.negative_binomial(4, 0.5)).sum()


ORDER_SIZES = np.array([1, 2, 6, 12])
ORDER_SHARES = [0.6, 0.25, 0.1, 0.05]


@probability(
    lambda x: mass_above(compound(poisson(5), masses(ORDER_SIZES, ORDER_SHARES)), x),
    above=105.5,
    traced=False,
)
def lead_time_demand(rng):
    """Units asked for by a Poisson number of orders in four pack sizes."""
    return rng.multinomial(rng.poisson(5), ORDER_SHARES) @ ORDER_SIZES


ANSWER_KEY = np.array([2, 0, 3, 1, 1, 0, 2, 3, 3, 1] * 4)


@probability(lambda x: averaged(binomial(40, 0.25), lambda n: 4 * n - 40 > x), above=66)
def guessed_exam(rng):
    """The mark for forty guesses, with three points if right and one off if wrong."""
    guesses = rng.integers(4, size=40)
    return np.where(guesses == ANSWER_KEY, 3, -1).sum()


@probability(
    lambda x: reaches(lambda run: run > x, 0, lambda run: [(run + 1, 0.06), (0, 0.94)], 150),
    above=6.5,
    traced=False,
)
def missed_heartbeats(rng):
    """The longest run of losses among 150 heartbeats."""
    run = longest = 0
    for lost in (rng.random(150) < 0.06).tolist():
        run = run + 1 if lost else 0
        if run > longest:
            longest = run
    return longest


@probability(
    lambda x: stats.betabinom.pmf(np.arange(int(x) + 1, 151), 150, 2, 98).sum(), above=32.5
)
def beta_mixed_defaults(rng):
    """Defaults among 150 loans that share a drawn default rate."""
    rate = rng.beta(2, 98)
    return (rng.random(150) < rate).sum()


def _two_grades(x):
    def given(economy):
        prime = under(-2.9, 0.4 * economy, 0.84**0.5)
        junk = under(-1.9, 0.4 * economy, 0.84**0.5)
        return sum(
            stats.binom.pmf(k, 20, prime) * stats.binom.sf(x - 5 * k, 60, junk) for k in range(21)
        )

    return expect(stats.norm(), given)


@probability(_two_grades, above=70.5, traced=False)
def two_grade_book(rng):
    """The loss on 20 large prime loans and 60 small junk loans with one common factor."""
    assets = 0.4 * rng.normal() + 0.84**0.5 * rng.normal(size=80)
    return 5 * np.count_nonzero(assets[:20] < -2.9) + np.count_nonzero(assets[20:] < -1.9)


@probability(lambda x: stats.chi2.cdf(2 * 10 ** (x / 10), 12), below=-9)
def combined_antennas(rng):
    """The gain in decibels of six fading antennas that are added coherently."""
    real, imaginary = rng.normal(size=6), rng.normal(size=6)
    return 10 * np.log10((real**2 + imaginary**2).sum() / 2)


WIND_SCALES = np.array([7.0, 8.5, 6.0, 9.0, 7.5, 8.0, 6.5, 10.0])


@probability(lambda x: stats.weibull_min.cdf(x, 2, scale=WIND_SCALES).prod(), below=3, traced=False)
def calm_everywhere(rng):
    """The strongest wind at eight distant farms."""
    return (WIND_SCALES * rng.weibull(2, 8)).max()


TRIP_MINUTES = np.array([34, 29, 41, 31, 88, 30, 36, 27, 52, 33, 38, 28, 64, 32, 35, 45, 30])


@probability(lambda x: mass_above(repeated(masses(TRIP_MINUTES), 12), x), above=820.5)
def resampled_trips(rng):
    """Minutes for twelve trips, resampled from a log."""
    return rng.choice(TRIP_MINUTES, 12).sum()


ASSAYS = np.array([5.1, 4.7, 6.9, 5.4, 3.8, 5.0, 7.6, 4.9, 5.6, 4.2, 5.3, 6.1, 4.5, 5.8, 4.8])


@probability(lambda x: at_least(11, 21, np.mean(x < ASSAYS)), above=6.5, traced=False)
def resampled_median(rng):
    """The median of 21 assays, resampled from a table."""
    return np.sort(ASSAYS[rng.integers(15, size=21)])[10]


@probability(lambda x: crosses(x, 0, lambda s: stats.norm(s - 0.5, 1), 30, 0), above=14)
def cusum_false_alarm(rng):
    """The highest point of a CUSUM chart over 30 samples of a process in control."""
    total = highest = 0.0
    for sample in rng.normal(size=30):
        total = max(0.0, total + sample - 0.5)
        highest = max(highest, total)
    return highest


@probability(
    lambda x: crosses(x, 0, lambda s: stats.norm(0.8 * s, 0.6), 60, -8), above=6.2, traced=False
)
def river_warming(rng):
    """The greatest of sixty days' temperature anomalies, which persist from day to day."""
    anomaly, greatest = 0.0, -math.inf
    for shock in rng.normal(0, 0.6, 60).tolist():
        anomaly = 0.8 * anomaly + shock
        greatest = max(greatest, anomaly)
    return greatest


@probability(
    lambda x: under(math.log(x), 28 - 3 * 4.1 - 3 * 0.2, math.hypot(0.4, 3 * 0.1, 3 * 0.05)),
    below=1.3e5,
)
def weld_fatigue_life(rng):
    """Cycles to failure on an S–N curve with a drawn constant, stress and notch factor."""
    constant = rng.lognormal(28, 0.4)
    stress = rng.lognormal(4.1, 0.1) * rng.lognormal(0.2, 0.05)
    return constant / stress**3


@probability(lambda x: stats.f.sf(x, 8, 12), above=45, traced=False)
def variance_ratio(rng):
    """The ratio of the mean squares of two samples from one process."""
    before, after = rng.normal(0, 2, 12), rng.normal(0, 2, 8)
    return (after @ after / 8) / (before @ before / 12)


def _skew(x):
    def given(earliest):
        later = over(earliest)
        return 16 * later**15 * at_least(1, 15, over(earliest + x / 4) / later)

    return expect(stats.norm(), given)


@probability(_skew, above=37)
def bus_skew(rng):
    """Picoseconds between the first and the last of sixteen lanes."""
    delays = rng.normal(250, 4, 16)
    return delays.max() - delays.min()


def _stack(x):
    short = (10 * 0.05 - x) / 0.1
    terms = ((-1) ** k * math.comb(10, k) * (short - k) ** 10 for k in range(int(short) + 1))
    return sum(terms) / math.factorial(10)


@probability(_stack, above=0.42, traced=False)
def shim_stack(rng):
    """The error in height of ten shims, each anywhere within its tolerance."""
    return rng.uniform(-0.05, 0.05, 10).sum()


@probability(
    lambda x: mass_above(added(binomial(150, 0.88), scaled(binomial(20, 0.8), 2)), x), above=185.5
)
def overbooked_flight(rng):
    """Passengers who turn up, out of 150 single travellers and twenty couples."""
    return rng.binomial(150, 0.88) + 2 * rng.binomial(20, 0.8)


@probability(lambda x: 2 * stats.t.sf(x, 7), above=22, traced=False)
def paired_t_statistic(rng):
    """The size of Student's statistic for eight differences with no true effect."""
    differences = rng.normal(0, 3, 8).tolist()
    mean = sum(differences) / 8
    variance = sum((d - mean) ** 2 for d in differences) / 7
    return abs(mean) / math.sqrt(variance / 8)


@probability(lambda x: at_least(2, 3, blend(3e-4, 1.0 * (x < 25), over(x, 0, 0.5))), above=1.8)
def median_voter(rng):
    """The middle reading of three sensors, each of which may stick at full scale."""
    readings = rng.normal(0, 0.5, 3)
    stuck = rng.random(3) < 3e-4
    a, b, c = np.where(stuck, 25.0, readings)
    return max(min(a, b), min(max(a, b), c))


@probability(
    lambda x: (
        stats.gamma.cdf(x, [1, 2, 3], scale=4000) @ [5e-4, (1 - 5e-4) * 5e-4, (1 - 5e-4) ** 2]
    ),
    below=72,
    traced=False,
)
def cold_standby(rng):
    """The life of a pump and two cold spares, behind a switch that can fail."""
    life = rng.exponential(4000)
    for _ in range(2):
        if rng.random() < 5e-4:
            break
        life += rng.exponential(4000)
    return life


def _busiest(x):
    # Poisson loads, given their total. Sum over the first server that is over the mark.
    load = poisson(3, 49)
    light = load * (np.arange(49) <= x)
    ways = (added(repeated(light, k), load - light, repeated(load, 15 - k)) for k in range(16))
    return sum(way[48] for way in ways) / stats.poisson.pmf(48, 48)


@probability(_busiest, above=15.5)
def busiest_server(rng):
    """The greatest load when 48 jobs go at random to sixteen servers."""
    return np.bincount(rng.integers(16, size=48), minlength=16).max()


@risk(gamma_loss(6, 5).unless(0.004 * 0.002, gamma_loss(6, 5).plus(2e5)), level=0.995)
def warehouse_fire(rng):
    """Yearly upkeep, and the whole warehouse if a fire meets a dead sprinkler."""
    loss = rng.gamma(6, 5)
    fire, sprinkler_dead = rng.random() < 0.004, rng.random() < 0.002
    return loss + 2e5 * (fire and sprinkler_dead)


@risk(
    normal_loss(20, 4).unless(at_least(4, 12, 0.01), lognormal_loss(12, 0.5)),
    level=0.999,
    traced=False,
)
def mooring_failure(rng):
    """A platform's running cost, or its salvage if four of twelve mooring lines part."""
    if np.count_nonzero(rng.random(12) < 0.01) >= 4:
        return rng.lognormal(12, 0.5)
    return rng.normal(20, 4)


@risk(pareto_loss(1.6, 2).layer(500, 1500), level=0.999)
def excess_of_loss_layer(rng):
    """A reinsurer's share of one Pareto claim, in a layer that the quantile does not reach."""
    return min(max(2 * rng.pareto(1.6) - 500, 0), 1500)


@risk(
    gamma_loss(2 * np.arange(100), 3).mixed(poisson(8)).layer(120, 60), level=0.9995, traced=False
)
def aggregate_stop_loss(rng):
    """A capped cover on the total of a Poisson number of claims."""
    total = rng.gamma(2, 3, rng.poisson(8)).sum()
    return min(max(total - 120, 0.0), 60.0)


HOLDINGS = np.array([40.0, 25.0, -15.0, 30.0])
BETAS = np.array([1.1, 0.8, 1.3, 0.5])


@risk(
    normal_loss(
        -0.0004 * HOLDINGS @ BETAS, math.hypot(0.01 * HOLDINGS @ BETAS, *(0.015 * HOLDINGS))
    ),
    level=0.9999,
    side="low",
)
def long_short_profit(rng):
    """A day's profit on four shares that follow one market."""
    returns = BETAS * rng.normal(0.0004, 0.01) + rng.normal(0, 0.015, 4)
    return (HOLDINGS * returns).sum()


DAILY_TICKS = np.array([3, -1, 7, -12, 0, 2, -4, 5, -31, 1, 9, -2, 4, -6, 14, 2, -3, 6, -8, 11])


@risk(
    whole_loss(repeated(masses(14 - DAILY_TICKS), 10)).plus(-140),
    level=0.9995,
    side="low",
    traced=False,
)
def historical_fortnight(rng):
    """Ten days' profit, resampled from a desk's record."""
    return DAILY_TICKS[rng.integers(20, size=10)].sum()


@risk(lognormal_loss(3 + 0.1, math.hypot(1.4, 0.3)), level=0.9999)
def inflated_liability(rng):
    """A lognormal award, grown by lognormal inflation."""
    return rng.lognormal(3, 1.4) * rng.lognormal(0.1, 0.3)


@risk(fixed_loss(0).unless(0.03, pareto_loss(0.9, 10)), level=0.999, traced=False)
def data_breach(rng):
    """The cost of an occasional breach, with a tail too heavy to have a mean."""
    return 10 * rng.pareto(0.9) if rng.random() < 0.03 else 0.0


BOND_SIZES = np.array([5, 8, 3, 40, 6, 12, 4, 90, 7, 10, 2, 15])
BOND_DEFAULTS = np.array([200, 100, 300, 5, 150, 60, 250, 0.5, 120, 80, 400, 40]) / 10_000


@risk(whole_loss(flagged(BOND_SIZES, BOND_DEFAULTS)), level=0.9999)
def lumpy_bond_book(rng):
    """The loss on twelve bonds, of which the largest are the safest."""
    return BOND_SIZES[rng.random(12) < BOND_DEFAULTS].sum()


@risk(
    gamma_loss(3 * np.arange(1, 60), 2).mixed(stats.geom.pmf(range(1, 60), 0.7)),
    level=0.9999,
    traced=False,
)
def rework_until_accepted(rng):
    """Days spent on a job that is done again until it passes inspection."""
    days = rng.gamma(3, 2)
    while rng.random() > 0.7:
        days += rng.gamma(3, 2)
    return days
