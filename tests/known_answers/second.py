"""Sixty small simulations with exact answers: shared causes, networks and stopped processes."""

import math

import numpy as np
from known_answers.registry import (
    Batch,
    Loss,
    added,
    at_least,
    averaged,
    binomial,
    blend,
    crosses,
    either,
    enumerated,
    expect,
    flagged,
    gamma_loss,
    gamma_over,
    grid,
    integral,
    lognormal_loss,
    mass_above,
    mass_below,
    masses,
    nodes,
    normal_loss,
    over,
    poisson,
    reaches,
    repeated,
    scaled,
    smooth_loss,
    under,
    with_jump,
)
from scipy import linalg, special, stats

_batch = Batch()
probability, risk = _batch.probability, _batch.risk
PROBABILITIES, RISKS = _batch.probabilities, _batch.risks


@probability(either(0.03 * either(2e-5, 0.025**3), over(math.log(2.2), 0, 0.15)))
def vessel_bursts(rng):
    """Whether a vessel bursts unprovoked, or on a demand that three trip channels all miss."""
    pressure = rng.lognormal(0, 0.15)
    demand = rng.random() < 0.03
    common_cause = rng.random() < 2e-5
    missed = [rng.random() < 0.025 for _ in range(3)]
    return pressure > 2.2 or (demand and (common_cause or all(missed)))


def _cabinet(x):
    def given(ambient):
        stalled = special.expit((ambient - 50) / 5) ** 4
        return blend(stalled, over(x, ambient + 45, 2), over(x, ambient, 2))

    return expect(stats.norm(25, 4), given)


@probability(_cabinet, above=50, traced=False)
def cabinet_in_a_heatwave(rng):
    """A cabinet's temperature, where heat makes each of four blowers likelier to stall."""
    ambient = rng.normal(25, 4)
    stall = 1 / (1 + math.exp((50 - ambient) / 5))
    running = np.count_nonzero(rng.random(4) > stall)
    return ambient + rng.normal(0, 2) + (0 if running else 45)


@probability(reaches(lambda run: run == 3, 0, lambda run: [(run + 1, 0.002), (0, 1 - 0.002)], 60))
def relay_line_breaks(rng):
    """Whether three neighbours are down in a line of sixty radio relays."""
    down = rng.random(60) < 0.002
    return (down[:-2] & down[1:-1] & down[2:]).any()


def _replicas(x):
    zone = (1 - 3e-4) * binomial(3, 0.98) + [3e-4, 0, 0, 0]
    return mass_below(repeated(zone, 3), x)


@probability(_replicas, below=3.5, traced=False)
def replicas_across_zones(rng):
    """Live replicas out of nine, in three zones that can each go dark."""
    zones = rng.random((3, 1)) > 3e-4
    machines = rng.random((3, 3)) < 0.98
    return np.count_nonzero(zones & machines)


def _take_off(x):
    def given(mass):
        runway = over(np.log(x * 2600 / (0.35 * mass**2)), 0, 0.05)
        return either(runway, under(0.024 / x + 0.0005 * mass, 0.075, 0.003))

    return expect(stats.norm(70, 2), given)


@probability(_take_off, above=1)
def take_off_limits(rng):
    """The greater use of runway or of climb gradient, which both depend on a drawn mass."""
    tonnes = rng.normal(70, 2)
    metres = 0.35 * tonnes**2 * rng.lognormal(0, 0.05)
    gradient = rng.normal(0.075, 0.003) - 0.0005 * tonnes
    return max(metres / 2600, 0.024 / max(gradient, 1e-6))


@probability(
    either(
        2 * over(6.5, 0, 4 / 10**0.5),
        at_least(1, 6, stats.beta.cdf(0.62, 60, 8)),
        over(math.log(900), 4, 0.55),
    ),
    traced=False,
)
def tablet_lot_rejected(rng):
    """Whether a lot fails on mean weight, on its worst dissolution or on an impurity."""
    failures = {
        "weight": abs(rng.normal(250, 4, 10).mean() - 250) > 6.5,
        "dissolution": rng.beta(60, 8, 6).min() < 0.62,
        "impurity": rng.lognormal(4, 0.55) > 900,
    }
    return any(failures.values())


@probability(
    with_jump(stats.weibull_min(1.5, scale=4).sf, stats.chi2.sf(620 / 9, 20), 120), above=28
)
def fuse_blows_on_start(rng):
    """Seconds to start a motor, and two minutes more if the inrush's I²t blows the fuse."""
    heat = np.square(rng.normal(0, 3, 20)).sum()
    return 4 * rng.weibull(1.5) + np.where(heat > 620, 120, 0)


@probability(
    lambda x: expect(
        stats.norm(0, 0.5 * 15**0.5),
        lambda fall: over(x, 0.1 * fall + 30 * (fall > 9.5), 1.5),
        breaks=[9.5],
    ),
    above=8.5,
    traced=False,
)
def hedge_unwound(rng):
    """A hedged book's loss, which leaps if fifteen days' fall forces the hedge to be sold."""
    fall = -rng.normal(0, 0.5, 15).sum()
    loss = 0.1 * fall + rng.normal(0, 1.5)
    if fall > 9.5:
        loss += 30
    return loss


@probability(
    lambda x: np.dot(
        [0.7, 4e-7, 0.22 - 4e-7, 0.08],
        over(x, np.array([2, 110, 14, 36]), np.array([0.4, 15, 3, 7])),
    ),
    above=72,
)
def vehicle_on_the_bridge(rng):
    """Tonnes on a span, from a chain of tests on one uniform with a rare crane in the middle."""
    u = rng.random()
    if u < 0.7:
        return rng.normal(2, 0.4)
    elif u < 0.7 + 4e-7:
        return rng.normal(110, 15)
    elif u < 0.7 + 0.22:
        return rng.normal(14, 3)
    return rng.normal(36, 7)


@probability(
    lambda x: blend(0.01 * 0.008 * 0.02, gamma_over(x / 60, 3), gamma_over(x, 3)),
    above=21,
    traced=False,
)
def misplaced_cargo(rng):
    """Handling loss, which is far greater if oxidiser is stowed by the boiler and leaks."""
    cargo = rng.choice(["grain", "oxidiser", "steel"], p=[0.5, 0.01, 0.5 - 0.01])
    hold = rng.multinomial(1, [0.3, 0.008, 0.7 - 0.008]).argmax()
    leaks = rng.random() < 0.02
    return rng.gamma(3) * (60 if cargo == "oxidiser" and hold == 1 and leaks else 1)


def _intermodulation():
    product = stats.norm(2 * 450 - 455, math.hypot(2 * 0.4, 0.4))
    return (product.cdf(447 + 0.002) - product.cdf(447 - 0.002)) * over(-100, -112, 4)


@probability(_intermodulation())
def intermodulation_hit(rng):
    """Whether two carriers' third-order product is both inside a narrow channel and loud."""
    first, second = rng.normal(450, 0.4), rng.normal(455, 0.4)
    level = rng.normal(-112, 4)
    return abs(2 * first - second - 447) < 0.002 and level > -100


def _chimney(x):
    ratio = stats.lognorm(math.hypot(0.2, 0.05), scale=0.2 * 9 / 4.2)
    locked = ratio.sf(0.99) - ratio.sf(1.01)
    return blend(locked, gamma_over(x, 4, 30), gamma_over(x, 4, 2))


@probability(_chimney, above=48, traced=False)
def chimney_vortex_shedding(rng):
    """A chimney's sway, which grows when vortices are shed within 1 % of its own frequency."""
    shedding = 0.2 * 9 * rng.lognormal(0, 0.2)
    natural = 4.2 * rng.lognormal(0, 0.05)
    return rng.gamma(4, 30 if 0.99 < shedding / natural < 1.01 else 2)


@probability(
    integral(
        lambda t: np.exp(-((math.sin(math.pi / 8) / 0.07 / np.sin(t)) ** 2) / 2), 0, 7 * math.pi / 8
    )
    / math.pi
)
def eight_psk_symbol(rng):
    """Whether noise moves a drawn phase nearer to another of eight, by Craig's formula."""
    phases = np.arange(8) * np.pi / 4
    sent = rng.integers(8)
    i = np.cos(phases[sent]) + rng.normal(0, 0.07)
    q = np.sin(phases[sent]) + rng.normal(0, 0.07)
    return np.argmax(i * np.cos(phases) + q * np.sin(phases)) != sent


def _wagner(sd):
    # One wrong sign is mended only if it is the least certain of the eight.
    wrong = under(0, 1, sd)

    def unmended(depth):
        weaker = (under(depth, 1, sd) - wrong) / (1 - wrong)
        return stats.norm.pdf(-depth, 1, sd) * at_least(1, 7, weaker)

    return at_least(2, 8, wrong) + 8 * (1 - wrong) ** 7 * integral(unmended, 0, 10 * sd)


@probability(_wagner(0.26), traced=False)
def soft_parity_decoder(rng):
    """Whether a byte is wrong after its least certain bit is flipped to restore parity."""
    bits = rng.integers(2, size=8)
    bits[7] = bits[:7].sum() % 2
    received = 1 - 2 * bits + rng.normal(0, 0.26, 8)
    decided = received < 0
    if decided.sum() % 2:
        decided[np.abs(received).argmin()] ^= True
    return (decided != bits).any()


@probability(
    lambda x: at_least(
        1,
        100,
        stats.lognorm.sf(x, 0.6, scale=math.e**2) * stats.lognorm.sf(x - 15, 0.6, scale=math.e**2),
    ),
    above=90,
)
def hedged_fan_out(rng):
    """The slowest of 100 shards, each of which is asked again after 15 milliseconds."""
    first, second = rng.lognormal(2, 0.6, 100), rng.lognormal(2, 0.6, 100)
    return np.minimum(first, 15 + second).max()


@probability(
    lambda x: expect(
        stats.norm(9, 0.3), lambda wall: -np.expm1(-80 * np.exp(-(((wall - x) / 1.1) ** 1.5)))
    ),
    below=0,
    traced=False,
)
def deepest_pit(rng):
    """The wall that is left under the deepest of a Poisson number of corrosion pits."""
    depths = 1.1 * rng.weibull(1.5, rng.poisson(80))
    return rng.normal(9, 0.3) - depths.max(initial=0.0)


@probability(
    lambda x: blend(
        0.002 * over(4, 1, 1), mass_above(poisson(12), x - 45), mass_above(poisson(12), x)
    ),
    above=33.5,
    traced=False,
)
def emergency_admissions(rng):
    """A shift's arrivals, timed one by one, and a coachload if a severe crash follows."""
    patients, clock = 0, rng.exponential(1 / 1.5)
    while clock < 8:
        patients += 1
        clock += rng.exponential(1 / 1.5)
    crash, severity = rng.random() < 0.002, rng.normal(1, 1)
    return patients + (45 if crash and severity > 4 else 0)


@probability(
    lambda x: averaged(
        stats.nbinom.pmf(np.arange(300), 3, 0.35), lambda dry: gamma_over(x, 4 * (dry + 3), 2.5)
    ),
    above=520,
    traced=False,
)
def drilling_campaign(rng):
    """The cost of drilling until three wells have struck oil."""
    cost, strikes = 0.0, 0
    while strikes < 3:
        cost += rng.gamma(4, 2.5)
        strikes += rng.random() < 0.35
    return cost


@probability(
    with_jump(lambda x: blend(0.1, gamma_over(x, 11, 2), gamma_over(x, 3, 2)), 0.0008 * 0.001, 150),
    above=68,
)
def parcel_by_either_route(rng):
    """Hours over three legs or eleven, and a long delay if label and barcode are both lost."""
    legs = 11 if rng.random() < 0.1 else 3
    hours = rng.exponential(2, legs).sum()
    if rng.random() < 0.0008 and rng.random() < 0.001:
        hours += 150
    return hours


@probability(expect(stats.norm(0, 9), lambda skew: at_least(1, 64, under(skew + 20, 95, 8))))
def hold_time_violation(rng):
    """Whether any of 64 data paths is too quick for a clock with a drawn skew."""
    skew = rng.normal(0, 9)
    return np.any(rng.normal(95, 8, 64) < skew + 20)


FIBRES = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 0), (0, 3), (1, 5), (2, 6), (4, 6)]


def _split(cut):
    groups = list(range(7))
    for (a, b), broken in zip(FIBRES, cut, strict=True):
        if not broken:
            old, new = groups[a], groups[b]
            groups = [new if group == old else group for group in groups]
    return len(set(groups)) > 1


@probability(enumerated([0.003] * 11, _split), traced=False)
def backbone_partition(rng):
    """Whether cuts in eleven fibres leave some of seven cities unreachable."""
    live = [link for link, u in zip(FIBRES, rng.random(11), strict=True) if u > 0.003]
    seen, frontier = {0}, [0]
    while frontier:
        city = frontier.pop()
        for a, b in live:
            if city in (a, b) and a + b - city not in seen:
                seen.add(a + b - city)
                frontier.append(a + b - city)
    return len(seen) < 7


def _touchdown(x):
    def on_the_ellipse(angle):
        variance = (3 * np.cos(angle)) ** 2 + (2.5 * np.sin(angle)) ** 2
        return np.exp(-(x**2) / (2 * variance))

    return integral(on_the_ellipse, 0, math.pi) / math.pi


@probability(_touchdown, above=17)
def touchdown_miss(rng):
    """A lander's distance from the pad after nine gusts on each of two unlike axes."""
    along, across = rng.normal(0, 1, 9).sum(), rng.normal(0, 2.5 / 3, 9).sum()
    return math.sqrt(along * along + across * across)


MODE_ENERGIES = np.array([1.0, 0.8, 0.5, 0.3, 0.15, 0.05])


@probability(
    lambda x: sum(
        math.exp(-x / a) * math.prod(a / (a - b) for b in MODE_ENERGIES if b != a)
        for a in MODE_ENERGIES
    ),
    above=21,
    traced=False,
)
def panel_vibration_energy(rng):
    """The energy in six modes of a panel, each with a normal position and velocity."""
    state = rng.normal(size=(2, 6))
    return (state**2).sum(axis=0) @ MODE_ENERGIES / 2


@probability(lambda x: gamma_over(math.log(x), 4, 1 / 2.5), above=20_000)
def retry_amplification(rng):
    """The load after four tiers of services each multiply it by a Pareto factor."""
    return np.prod(1 + rng.pareto(2.5, 4))


def _blocks(x):
    longer = (1.0 + np.arange(int(x) + 1)) ** -2.4
    one = -np.diff(longer, prepend=1.0)
    total, chance = np.ones(1), 0.0
    for _ in range(12):  # Sum over the file that first passes the mark.
        chance += total @ longer[::-1][: len(total)]
        total = np.convolve(total, one)[: len(one)]
    return chance


@probability(_blocks, above=1500.5, traced=False)
def upload_blocks(rng):
    """Disk blocks for twelve files of Pareto size, each rounded up."""
    return np.ceil(rng.pareto(2.4, 12)).sum()


def _twentieth(x):
    # Between two arrivals, a busy server finishes a geometric number of customers.
    found = np.ones(1)
    for _ in range(19):
        following = np.zeros(len(found) + 1)
        for present, mass in enumerate(found, 1):
            following[1 : present + 1] += mass * (1 / 3) * (2 / 3) ** np.arange(present)[::-1]
            following[0] += mass * (2 / 3) ** present
        found = following
    return averaged(found, lambda n: gamma_over(x, n))


@probability(_twentieth, above=24)
def twentieth_customer(rng):
    """The twentieth customer's wait at a half-loaded counter, by Lindley's recursion."""
    wait = 0.0
    for _ in range(19):
        wait = max(0.0, wait + rng.exponential(1) - rng.exponential(2))
    return wait


def _ruin(reserve):
    return 0.5 * math.exp(-0.5 * reserve)


@probability((_ruin(28) - _ruin(40)) / (1 - _ruin(40)), traced=False)
def ruin_before_dividend(rng):
    """Whether an insurer is ruined before its reserve reaches the dividend barrier."""
    reserve = 28.0
    while reserve >= 0:
        reserve += 2 * rng.exponential()
        if reserve >= 40:
            return False
        reserve -= rng.exponential()
    return True


MIGRATIONS = np.array(
    [
        [0.97, 0.029, 0.001, 0.0, 0.0],
        [0.02, 0.95, 0.029, 0.001, 0.0],
        [0.0, 0.04, 0.93, 0.029, 0.001],
        [0.0, 0.0, 0.08, 0.89, 0.03],
        [0.0, 0.0, 0.0, 0.0, 1.0],
    ]
)
MIGRATION_EDGES = MIGRATIONS.cumsum(axis=1)[:, :-1]


@probability(lambda x: mass_above(np.linalg.matrix_power(MIGRATIONS, 4)[0], x), above=3.5)
def rating_migration(rng):
    """A top-rated issuer's grade after four reviews, where the last grade is default."""
    grade = 0
    for _ in range(4):
        grade = (rng.random() > MIGRATION_EDGES[grade]).sum()
    return grade


def _raid(failure, repair):
    rates = np.diag([8 * failure, 7 * failure, 6 * failure], 1) + np.diag([repair, repair, 0], -1)
    return linalg.expm(5 * (rates - np.diag(rates.sum(axis=1))))[0, 3]


@probability(_raid(0.04, 120), traced=False)
def double_parity_array(rng):
    """Whether three of eight disks are ever down at once in five years, with rebuilds."""
    years, down = 0.0, 0
    while down < 3:
        failing, mending = (8 - down) * 0.04, 120 if down else 0
        years += rng.exponential(1 / (failing + mending))
        if years > 5:
            return False
        down += 1 if rng.random() < failing / (failing + mending) else -1
    return True


@probability(
    lambda x: averaged(poisson(1.5), lambda storms: stats.poisson.sf(x, 20 + 9 * storms)),
    above=150.5,
)
def hail_claim_count(rng):
    """Claims in a year: a steady trickle, and a cluster from each hailstorm."""
    claims = rng.poisson(20)
    for _ in range(rng.poisson(1.5)):
        claims += rng.poisson(9)
    return claims


@probability(
    lambda x: sum(
        math.exp((n - 1) * math.log(0.5 * n) - 0.5 * n - math.lgamma(n + 1))
        for n in range(int(x) + 1, 500)
    ),
    above=55.5,
    traced=False,
)
def cascading_trips(rng):
    """Lines lost in a cascade where each trip sets off a Poisson number of others."""
    lost = fresh = 1
    while fresh:
        fresh = rng.poisson(0.5 * fresh)
        lost += fresh
    return lost


def _warning(x):
    pulse = masses([0, 1, 3], -np.diff([1, over(100, 78, 11), over(115, 78, 11), 0]))
    fever = masses([0, 2], [under(38, 36.9, 0.45), over(38, 36.9, 0.45)])
    return mass_above(added(repeated(pulse, 4), repeated(fever, 4), flagged([3], [0.004])), x)


@probability(_warning, above=7.5)
def early_warning_score(rng):
    """Points from four rounds of banded pulse and temperature, and from confusion."""
    points = 3 if rng.random() < 0.004 else 0
    for _ in range(4):
        pulse = rng.normal(78, 11)
        points += 3 if pulse > 115 else 1 if pulse > 100 else 0
        points += 2 if rng.normal(36.9, 0.45) > 38 else 0
    return points


@probability(
    lambda x: sum((-1) ** (k + 1) * math.comb(4, k) * (1 - k / 4) ** int(x) for k in range(1, 5)),
    above=55.5,
    traced=False,
)
def carousel_download(rng):
    """Packets heard until each of a file's four pieces has come by."""
    pieces, heard = set(), 0
    while len(pieces) < 4:
        pieces.add(int(4 * rng.random()))
        heard += 1
    return heard


def _sectors(x):
    retail = stats.nbinom.pmf(np.arange(400), 4, 1 / (1 + 6 / 4))
    property_ = stats.nbinom.pmf(np.arange(100), 1.5, 1 / (1 + 0.6 / 1.5))
    return mass_above(added(retail, scaled(property_, 5)), x)


@probability(_sectors, above=75.5)
def two_sector_book(rng):
    """A CreditRisk+ loss, with a gamma factor for retail and another for property."""
    retail = rng.poisson(6 * rng.gamma(4, 1 / 4))
    developers = rng.poisson(0.6 * rng.gamma(1.5, 1 / 1.5))
    return retail + 5 * developers


def _t_copula(x):
    shock, weights = nodes(stats.chi2(10), 25)
    market, market_weights = nodes(stats.norm(), 25)
    default = under(-3 * np.sqrt(shock[:, None] / 10), 0.3 * market, 0.91**0.5)
    return weights @ stats.binom.sf(x, 100, default) @ market_weights


@probability(_t_copula, above=55.5, traced=False)
def t_copula_defaults(rng):
    """Defaults among 100 names that share a market factor and a chi-squared shock."""
    assets = 0.3 * rng.normal() + 0.91**0.5 * rng.normal(size=100)
    return np.count_nonzero(assets / math.sqrt(rng.chisquare(10) / 10) < -3)


@probability(lambda x: (1 - math.exp(-x / 0.5)) ** 12, below=0.15)
def frozen_sensor_alarm(rng):
    """The largest of twelve changes in a healthy signal, which looks frozen if all are small."""
    return np.abs(rng.laplace(0, 0.5, 12)).max()


@probability(lambda x: gamma_over(-math.log(x), 15, 1 / 30), below=0.2, traced=False)
def rolled_throughput_yield(rng):
    """The share of wafers that survive fifteen steps, each with a drawn yield."""
    return rng.beta(30, 1, 15).prod()


WEEKLY_INFLOWS = np.array([14, 22, 9, 31, 6, 4, 7, 18, 40, 26, 11, 5, 16, 29, 35, 12, 8, 21, 3, 19])


@probability(
    lambda x: mass_below(repeated(masses(np.convolve(WEEKLY_INFLOWS, [1, 1, 1], "valid")), 8), x),
    below=190.5,
)
def block_resampled_inflow(rng):
    """A reservoir's inflow over eight blocks of three weeks, resampled from its record."""
    starts = rng.integers(18, size=8)
    return (WEEKLY_INFLOWS[starts] + WEEKLY_INFLOWS[starts + 1] + WEEKLY_INFLOWS[starts + 2]).sum()


PILE_TESTS = np.array([61, 55, 72, 48, 66, 59, 37, 70, 63, 57, 68, 52, 75, 60])
FLOOR_SURVEYS = np.array([18, 25, 14, 21, 39, 17, 23, 16, 28, 20, 19])


def _foundation(x):
    capacity, load = repeated(masses(PILE_TESTS), 6), repeated(masses(FLOOR_SURVEYS), 8)
    return sum(mass * mass_below(capacity, total + x) for total, mass in enumerate(load))


@probability(_foundation, below=-20.5, traced=False)
def resampled_foundation(rng):
    """Six piles' capacity less eight floors' load, each resampled from its own table."""
    return rng.choice(PILE_TESTS, 6).sum() - rng.choice(FLOOR_SURVEYS, 8).sum()


@probability(
    lambda x: crosses(
        math.log(100 / x), 0, lambda s: stats.norm(s - 0.004, 0.04), 36, -2, panels=50
    ),
    below=25,
)
def knock_in_barrier(rng):
    """An index's lowest monthly close in three years."""
    return (100 * np.exp(np.cumsum(rng.normal(0.004, 0.04, 36)))).min()


@probability(crosses(15, 0, lambda s: stats.norm(s - 0.32, 0.8), 600, -4, "dropped"), traced=False)
def sequential_test_errs(rng):
    """Whether Wald's sequential test ends by finding a shift that is not there."""
    evidence = 0.0
    while -4 < evidence < 15:
        evidence += 0.8 * (rng.normal() - 0.4)
    return evidence >= 15


@probability(
    lambda x: expect(
        stats.norm(10, 2),
        lambda end: either(
            gamma_over(x - end, 24, 1.5), gamma_over(x - end, 6, 3.5), over(x - end, 50, 6)
        ),
    ),
    above=100,
)
def project_with_three_paths(rng):
    """Days for a project whose three parallel paths all lead to commissioning."""
    civil = rng.gamma(6, 1.5, 4).sum()
    permits = rng.gamma(3, 3.5, 2).sum()
    equipment = rng.normal(50, 6)
    return max(civil, permits, equipment) + rng.normal(10, 2)


def _stock(x):
    def moves(level):
        shelf = 25 if level <= 12 else level
        return [(shelf - n, p) for n, p in enumerate(poisson(4, 45))]

    return reaches(lambda level: level < x, 25, moves, 26)


@probability(_stock, below=-5.5, traced=False)
def reorder_point_backlog(rng):
    """The lowest stock in 26 weeks under a rule that tops up from twelve to 25."""
    level = lowest = 25
    for demand in rng.poisson(4, 26).tolist():
        if level <= 12:
            level = 25
        level -= demand
        lowest = min(lowest, level)
    return lowest


@probability((stats.poisson.sf(14, 2.5) + stats.poisson.cdf(14, 2.5 + 42)) / 2)
def photon_counting_bit(rng):
    """Whether a drawn bit is misread from a count of photons."""
    bit = rng.random() < 0.5
    photons = rng.poisson(2.5 + 42 * bit)
    return (photons > 14) != bit


def _double_sampling(bad):
    first = stats.hypergeom(500, bad, 50)
    return first.cdf(1) + sum(
        first.pmf(k) * stats.hypergeom.cdf(4 - k, 450, bad - k, 80) for k in (2, 3)
    )


@probability(_double_sampling(140), traced=False)
def bad_lot_accepted(rng):
    """Whether a double sampling plan passes a lot with many defectives."""
    found = rng.hypergeometric(140, 500 - 140, 50)
    if found in (2, 3):
        left = 140 - found
        return found + rng.hypergeometric(left, 450 - left, 80) <= 4
    return found <= 1


def _roof(x):
    def exceeded(capacity):
        return at_least(1, 50, stats.gumbel_r.sf(math.sqrt(x * capacity / 0.6), 22, 2))

    return blend(0.003 * 0.01, exceeded(700), exceeded(2300))


@probability(_roof, above=1)
def roof_with_missing_ties(rng):
    """Fifty years' worst wind over a roof's capacity, which is low if a blunder goes unseen."""
    gust = rng.gumbel(22, 2, 50).max()
    omitted, overlooked = rng.random() < 0.003, rng.random() < 0.01
    return 0.6 * gust**2 / (700 if omitted and overlooked else 2300)


def _daniels(x):
    # The k-th weakest wire must break under an equal share among the wires that are left.
    edges = np.concatenate([[0], stats.weibull_min.cdf(x / np.arange(6, 0, -1), 4)])
    ways = np.ones(1)
    for k, width in enumerate(np.diff(edges), 1):
        ways = np.convolve(ways, width ** np.arange(7) / special.factorial(np.arange(7)))[:7]
        ways[:k] = 0
    return ways[6] * math.factorial(6)


@probability(_daniels, below=1.1, traced=False)
def wire_bundle(rng):
    """The strength of six wires that share the load of those that break."""
    return (np.sort(rng.weibull(4, 6)) * np.arange(6, 0, -1)).max()


@probability(lambda x: stats.invgauss.cdf(x, 20 / 300, scale=300), below=5.5)
def crack_through_five_plies(rng):
    """Years for a crack to cross five plies, each with an inverse Gaussian passage time."""
    return rng.wald(4, 12, 5).sum()


@probability(
    lambda x: expect(stats.gamma(3, scale=1 / 3), lambda v: under(x, 0.6, np.sqrt(20 * v))),
    below=-36,
    traced=False,
)
def month_of_drawn_volatility(rng):
    """Twenty days' return, with a variance that is drawn once for the month."""
    volatility = math.sqrt(rng.gamma(3, 1 / 3))
    return rng.normal(0.03, volatility, 20).sum()


@probability(lambda x: stats.beta.sf(x, 2 + 3, 8 + 12 + 5), above=0.66)
def fines_in_the_blend(rng):
    """The share of silt and clay in a soil whose five fractions are drawn together."""
    weights = rng.gamma([8, 2, 12, 3, 5])
    return (weights[1] + weights[3]) / weights.sum()


def _downturn():
    # k defaults cost more than x when the price factor is below a point that depends on x / k.
    counts = np.arange(1, 121)[:, None]
    unit, unit_weights = grid(0, 1, 20)

    def mean(x, payoff):
        share = np.clip(x / counts, 1e-12, 1 - 1e-12)
        width = np.clip(-(1 + special.logit(share)) / 0.4, -9, 9) + 9
        prices = width * unit - 9
        default = under(-2.2, 0.35 * prices, (1 - 0.35**2) ** 0.5)
        density = stats.binom.pmf(counts, 120, default) * stats.norm.pdf(prices)
        lost = counts * special.expit(-1 - 0.4 * prices)
        return np.sum(width * unit_weights * density * payoff(lost))

    return Loss(
        lambda x: 1.0 if x < 0 else mean(x, np.ones_like), lambda x: mean(x, lambda lost: lost - x)
    )


@risk(_downturn(), level=0.9997)
def mortgages_in_a_downturn(rng):
    """The loss on 120 mortgages, where falling prices raise both defaults and severity."""
    prices = rng.normal()
    assets = 0.35 * prices + (1 - 0.35**2) ** 0.5 * rng.normal(size=120)
    return (assets < -2.2).sum() / (1 + np.exp(1 + 0.4 * prices))


def _short_put():
    def tail(x):
        price = np.maximum(80 - 0.4 - x, 1e-300)
        return np.where(x < -0.4, 1.0, under(np.log(price / 100), 0, 0.02 * 21**0.5))

    return smooth_loss(tail, 80)


@risk(_short_put(), level=0.9995, side="low", traced=False)
def written_put(rng):
    """The profit from a put that is sold far out of the money and held for 21 days."""
    price = 100 * math.exp(rng.normal(0, 0.02, 21).sum())
    return 0.4 - max(80 - price, 0)


@risk(gamma_loss(np.arange(41), 5).mixed(binomial(40, math.exp(-22 / 5))), level=0.9999)
def claims_over_a_deductible(rng):
    """What an insurer pays on forty losses that each bear a high deductible."""
    return np.maximum(rng.exponential(5, 40) - 22, 0).sum()


@risk(
    lognormal_loss(2, 1.5).layer(0, 50).unless(4e-4, lognormal_loss(2, 1.5)),
    level=0.999,
    traced=False,
)
def retention_with_weak_reinsurer(rng):
    """A claim that is capped by reinsurance, unless the reinsurer defaults."""
    claim = rng.lognormal(2, 1.5)
    return claim if rng.random() < 4e-4 else min(claim, 50.0)


EVENT_SHARES = np.array([0.55, 0.3, 2e-6, 0.1, 0.05 - 2e-6])
EVENT_LOGS = np.array([0.0, 1.0, 13.0, 2.0, 2.5])


@risk(lognormal_loss(EVENT_LOGS, 0.6).mixed(EVENT_SHARES), level=0.999)
def operational_event(rng):
    """The cost of an event of five kinds, of which the middle one is a rogue trader."""
    return rng.lognormal(EVENT_LOGS[rng.choice(5, p=EVENT_SHARES)], 0.6)


def _largest_claim():
    def tail(x):
        return at_least(1, 25, (1 + np.maximum(x, 0)) ** -1.4)

    def excess(x):
        return integral(lambda u: x * np.exp(u) * tail(x * np.exp(u)), 0, 80)

    return Loss(tail, excess)


@risk(_largest_claim(), level=0.999, traced=False)
def largest_claim_cover(rng):
    """The largest of 25 Pareto claims, which has a mean but no variance."""
    return rng.pareto(1.4, 25).max()


def _delta_gamma():
    # 0.5 z² + 0.8 z = 0.5 (z + 0.8)² − 0.32.
    return smooth_loss(lambda x: stats.ncx2.sf(np.clip(2 * x + 6.4, 0, 1e3), 10, 6.4), 120)


@risk(_delta_gamma(), level=0.9999, side="low")
def short_gamma_book(rng):
    """A delta–gamma profit on ten independent factors."""
    moves = rng.normal(size=10)
    return -(0.8 * moves + 0.5 * moves**2).sum()


@risk(
    normal_loss(-6, 1.5).unless(gamma_over(75, 2 * 12, 1.2), normal_loss(10_000 - 6, 1.5)),
    level=0.999,
    side="low",
    traced=False,
)
def parametric_bond(rng):
    """An investor's profit on a bond that is wiped out if a year's rain index passes a trigger."""
    index = rng.gamma(2, 1.2, 12).sum()
    return rng.normal(6, 1.5) - (10_000 if index > 75 else 0)


@risk(Loss(lambda x: stats.betaprime.sf(x, 5, 0.8), lambda x: math.inf), level=0.995)
def payback_period(rng):
    """Years to earn back five outlays, at an income that can be so near zero there is no mean."""
    return rng.exponential(size=5).sum() / rng.gamma(0.8)


def _restarts():
    attempts = np.arange(1, 40)
    hours = gamma_loss(attempts, 2).plus(5e4 * (attempts > 8))
    return hours.mixed(stats.geom.pmf(attempts, 1 - 0.2))


@risk(_restarts(), level=0.999, traced=False)
def furnace_restart(rng):
    """The cost of relighting a furnace, which freezes solid after eight failed attempts."""
    cost, failures = rng.exponential(2), 0
    while rng.random() < 0.2:
        cost += rng.exponential(2)
        failures += 1
    return cost + (5e4 if failures >= 8 else 0)
