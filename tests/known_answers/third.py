"""Sixty small simulations with exact answers: mostly two mechanisms, one feeding the other."""

import itertools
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
    enumerated,
    expect,
    flagged,
    gamma_loss,
    gamma_over,
    integral,
    lognormal_loss,
    mass_above,
    mass_below,
    masses,
    nodes,
    normal_loss,
    over,
    pareto_loss,
    poisson,
    reaches,
    repeated,
    smooth_loss,
    under,
    whole_loss,
    with_jump,
)
from scipy import linalg, special, stats

_batch = Batch()
probability, risk = _batch.probability, _batch.risk
PROBABILITIES, RISKS = _batch.probabilities, _batch.risks

BASIC_EVENTS = {"grid": 0.01, "diesel": 0.02, "pump": 0.003, "turbine": 0.004, "valve": 0.02}


def _uncooled(grid_down, diesel, pump, turbine, valve):
    blackout = grid_down and diesel
    return (blackout or pump) and (turbine or (grid_down and valve))


def _release(x):
    top = enumerated(list(BASIC_EVENTS.values()), lambda flags: _uncooled(*flags))
    return blend(top, over(math.log(x / 40), 0, 0.9), over(math.log(x), 0, 0.9))


@probability(_release, above=120)
def fault_tree_release(rng):
    """A release that is larger at the top of a fault tree whose branches share an event."""
    failed = [rng.random() < chance for chance in BASIC_EVENTS.values()]
    return rng.lognormal(0, 0.9) * (40 if _uncooled(*failed) else 1)


def _tunnel(x):
    flooded = stats.gumbel_r.sf(2.4, 0.8, 0.3) * stats.arcsine.sf(1.9, -2, 4) * gamma_over(55, 5, 4)
    return with_jump(stats.lognorm(0.4, scale=math.e).sf, flooded, 80)(x)


@probability(_tunnel, above=22, traced=False)
def tunnel_inflow(rng):
    """Seepage into a tunnel, and a flood if surge, high tide and a slow gate coincide."""
    seepage = rng.lognormal(1, 0.4)
    surge = rng.gumbel(0.8, 0.3)
    tide = 2 * math.sin(rng.uniform(0, 2 * math.pi))
    closing = rng.exponential(4, 5).sum()
    return seepage + 80 * (surge > 2.4 and tide > 1.9 and closing > 55)


@probability(
    lambda x: averaged(
        binomial(8, 0.004), lambda lost: over(np.log(x * np.maximum(8 - lost, 0.5)), 5, 0.08)
    ),
    above=32,
)
def hoist_rope_tension(rng):
    """The tension in each of a hoist's eight ropes, once the slack ones have shed their share."""
    taut = (rng.random(8) > 0.004).sum()
    return rng.lognormal(5, 0.08) / max(taut, 0.5)


@probability(lambda x: stats.binom.sf(x, 12, at_least(2, 24, 0.002)), above=2.5, traced=False)
def concatenated_code_rows(rng):
    """Rows out of twelve with more errors than the inner code can mend."""
    errors = rng.random((12, 24)) < 0.002
    return np.count_nonzero(errors.sum(axis=1) > 1)


@probability(
    lambda x: either(
        mass_above(poisson(2), 12.5 - x),
        under(x, 5200 - 30 * 160, 14 * 30**0.5),
        under(x, 0.9, 0.17),
    ),
    below=0,
)
def expedition_reserves(rng):
    """The least reserve among spare filters, litres of fuel and tonnes of water."""
    reserves = [
        12.5 - rng.poisson(2),
        5200 - rng.normal(160, 14, 30).sum(),
        rng.normal(0.9, 0.17),
    ]
    return min(reserves)


@probability(
    lambda x: either(
        gamma_over(11 - x, 18 * 2, 0.14), at_least(1, 128, 2 * over(4e-11 - x, 0, 6.5e-12))
    ),
    below=0,
    traced=False,
)
def optical_link_margins(rng):
    """The lesser of a budget in decibels over 18 splices and an eye opening in seconds."""
    power = 11 - rng.gamma(2, 0.14, 18).sum()
    eye = 4e-11 - np.abs(rng.normal(0, 6.5e-12, 128)).max()
    return min(power, eye)


@probability(
    with_jump(
        stats.logistic(60, 5).sf,
        stats.gamma.cdf(95, 13 * 2, scale=7) * under(-2, 3, 6 / 13**0.5),
        400,
    ),
    above=140,
)
def power_price_spike(rng):
    """A power price, which spikes only when a dry summer is followed by a cold winter."""
    dry = rng.gamma(2, 7, 13).sum() < 95
    cold = rng.normal(3, 6, 13).mean() < -2
    return rng.logistic(60, 5) + 400 * (dry & cold)


@probability(
    lambda x: averaged(
        binomial(200, gamma_over(9, 2)),
        lambda late: over(x, 100 + 15 * (late >= 2) + 85 * (late >= 5), 8),
    ),
    above=150,
    traced=False,
)
def service_credits(rng):
    """A month's cost, with two tiers of penalty on the number of late replies out of 200."""
    late = np.count_nonzero(rng.gamma(2, size=200) > 9)
    penalty = 0 if late < 2 else 15 if late < 5 else 100
    return rng.normal(100, 8) + penalty


@probability(with_jump(stats.gamma(4, scale=10).sf, 1 / 365 / 1440, 3600), above=230)
def clock_change_job(rng):
    """A job's seconds, and an hour more if it starts in the minute when the clocks change."""
    day, minute = rng.integers(365), rng.integers(1440)
    seconds = rng.gamma(4, 10)
    if day == 89 and minute == 120:
        seconds += 3600
    return seconds


def _slips(count):
    return [(count + 1, 0.01), (0, 0.4), (count, 0.6 - 0.01)]


@probability(reaches(lambda count: count == 4, 0, _slips, 30), traced=False)
def watchdog_reset(rng):
    """Whether four bad frames, from the middle of a uniform, come with no sync frame between."""
    strikes = 0
    for u in rng.random(30).tolist():
        if u < 0.4:
            strikes = 0
        elif u < 0.4 + 0.01:
            strikes += 1
            if strikes == 4:
                return True
    return False


def _blades(x):
    # The response is above x within this distance of the engine order.
    reach = math.sqrt(max((10 / x) ** 2 - 0.02**2, 0))
    return at_least(1, 36, over(560 - reach, 520, 9) - over(560 + reach, 520, 9))


@probability(_blades, above=300)
def mistuned_blades(rng):
    """The greatest response among 36 blades whose frequencies lie below an engine order."""
    hertz = rng.normal(520, 9, 36)
    return (10 / np.sqrt((hertz - 560) ** 2 + 0.02**2)).max()


@probability(
    lambda x: expect(
        stats.norm(18, 0.3),
        lambda length: over(x, 70 + 30 * np.exp(-(((length - 19.2) / 0.02) ** 2)), 2),
        breaks=np.linspace(19.2 - 0.1, 19.2 + 0.1, 21),
    ),
    above=82,
    traced=False,
)
def duct_standing_wave(rng):
    """Decibels in a duct of nine sections, which rings at one total length."""
    length = rng.normal(2, 0.1, 9).sum()
    return rng.normal(70, 2) + 30 * math.exp(-(((length - 19.2) / 0.02) ** 2))


@probability(
    sum(
        (-1) ** (k + 1) * math.comb(7, k) / (k + 1) * math.exp(-k / (k + 1) * 8.2**2 / 2)
        for k in range(1, 8)
    )
)
def noncoherent_tones(rng):
    """Whether the loudest of eight tones is not the one that was sent."""
    tone = rng.integers(8)
    in_phase = rng.normal(size=8) + 8.2 * (np.arange(8) == tone)
    quadrature = rng.normal(size=8)
    return np.argmax(in_phase**2 + quadrature**2) != tone


def _undetected(flip):
    even = [row for row in range(16) if row.bit_count() % 2 == 0]
    weights = [
        sum(row.bit_count() for row in (a, b, c, a ^ b ^ c))
        for a, b, c in itertools.product(even, repeat=3)
    ]
    return sum(flip**weight * (1 - flip) ** (16 - weight) for weight in weights if weight)


@probability(_undetected(0.015), traced=False)
def row_and_column_parity(rng):
    """Whether a drawn block arrives changed, yet passes every row and column check."""
    block = np.zeros((4, 4), int)
    block[:3, :3] = rng.random((3, 3)) < 0.5
    block[:, 3] = block.sum(axis=1) % 2
    block[3] = block.sum(axis=0) % 2
    received = block ^ (rng.random((4, 4)) < 0.015)
    passes = not (received.sum(axis=0) % 2).any() and not (received.sum(axis=1) % 2).any()
    return passes and (received != block).any()


@probability(lambda x: at_least(1, 24, gamma_over(x, 16, 0.3)), above=16)
def hottest_rack(rng):
    """The greatest draw in kilowatts among 24 racks of sixteen servers."""
    return rng.exponential(0.3, (24, 16)).sum(axis=1).max()


@probability(
    lambda x: either(at_least(1, 300, over(x, 50, 5)), at_least(1, 4, over(math.log(x), 2, 0.48))),
    above=82,
    traced=False,
)
def worst_leakage(rng):
    """The worst leakage among 300 ordinary cells and four that are lower but skewed."""
    return max(rng.normal(50, 5, 300).max(), rng.lognormal(2, 0.48, 4).max())


@probability(
    lambda x: expect(stats.lognorm(0.3, scale=2), lambda growth: np.exp(-1.5 * x / growth)),
    above=45,
    traced=False,
)
def crack_missed_by_inspection(rng):
    """A crack's size in service, where parts are scrapped until one slips past inspection."""
    while True:
        size = rng.exponential(2)
        if rng.random() < math.exp(-size):
            break
    return size * 2 * rng.lognormal(0, 0.3)


def _backoff(x):
    waited, chance = np.ones(1), 0.0
    for collisions in range(1, 60):
        waited = added(waited, masses(np.arange(2 ** min(collisions, 5))))
        chance += 0.25**collisions * (1 - 0.25) * mass_above(waited, x)
    return chance


@probability(_backoff, above=160.5, traced=False)
def exponential_backoff(rng):
    """Slots spent waiting, in a window that doubles at each collision up to 32."""
    slots, window = 0, 1
    while rng.random() < 0.25:
        window = min(2 * window, 32)
        slots += rng.integers(window)
    return slots


PHASES = [(2, 4e-4), (4, 0.02), (3, 0.007)]


@probability(either(*(chance**units for units, chance in PHASES)))
def phased_mission(rng):
    """Whether any phase of a flight loses all its units, which are drawn only until one works."""
    for units, chance in PHASES:
        for _ in range(units):
            if rng.random() > chance:
                break
        else:
            return True
    return False


@probability(expect(stats.norm(20, 2), lambda t: over(t, 10, 2) * under(t, 31, 3)))
def messages_reversed(rng):
    """Whether three messages arrive in exactly the reverse of their order."""
    opened, written, closed = rng.normal(10, 2), rng.normal(20, 2), rng.normal(31, 3)
    return closed < written < opened


def _match(point):
    from_deuce = point**2 / (point**2 + (1 - point) ** 2)
    game = at_least(11, 20, point) + stats.binom.pmf(10, 20, point) * from_deuce
    return at_least(2, 3, game)


@probability(_match(0.2), traced=False)
def table_tennis_upset(rng):
    """Whether a far weaker player takes the best of three games to eleven."""
    games = [0, 0]
    while max(games) < 2:
        mine = theirs = 0
        while (mine < 11 and theirs < 11) or -2 < mine - theirs < 2:
            if rng.random() < 0.2:
                mine += 1
            else:
                theirs += 1
        games[mine < theirs] += 1
    return games[0] == 2


def _integrity(fault):
    # The mean of normal errors is independent of their scatter about it.
    def unflagged(bias):
        astray = over(1.9, bias / 8, 8**-0.5) + under(-1.9, bias / 8, 8**-0.5)
        return astray * stats.ncx2.cdf(24, 7, bias**2 * 7 / 8)

    return blend(fault, expect(stats.norm(0, 6), unflagged), unflagged(0.0))


@probability(_integrity(0.01))
def misleading_position(rng):
    """Whether a fix from eight ranges is far out while its residuals pass their test."""
    bias = rng.normal(0, 6) if rng.random() < 0.01 else 0.0
    errors = rng.normal(size=8) + bias * (np.arange(8) == 0)
    fix = errors.mean()
    return abs(fix) > 1.9 and ((errors - fix) ** 2).sum() < 24


@probability(
    lambda x: sum(
        (-1) ** (k + 1) * math.comb(31, k) * (1 - k * x) ** 30 for k in range(1, int(1 / x) + 1)
    ),
    above=0.48,
    traced=False,
)
def spurious_spectral_line(rng):
    """The share of white noise's power in its strongest frequency, by Fisher's formula."""
    power = np.abs(np.fft.rfft(rng.normal(size=64))[1:32]) ** 2
    return power.max() / power.sum()


@probability(
    lambda x: expect(stats.norm(0, 40**0.5), lambda bulk: stats.t.sf((x - bulk) / 0.3, 4), 600),
    above=33,
)
def tracking_error_with_a_gap(rng):
    """Forty normal errors and one small Student shock, which rival each other far out."""
    return rng.normal(size=40).sum() + 0.3 * rng.standard_t(4)


@probability(
    lambda x: averaged(
        stats.geom.pmf(np.arange(1, 80), 1 - 0.15),
        lambda n: over(math.log(x), n * math.log(3), 0.5),
    ),
    above=10_000,
    traced=False,
)
def escalating_dispute(rng):
    """Legal costs that triple at each appeal, which gives them a power-law tail."""
    cost = rng.lognormal(0, 0.5)
    while rng.random() < 0.15:
        cost *= 3
    return cost


def _tandem(x):
    def moves(state):
        for job, cut, packed in itertools.product((0, 1), repeat=3):
            first, second = state[0] + job, state[1]
            moved = min(cut, first)
            chance = (0.8, 0.2)[job] * (0.4, 0.6)[cut] * (0.45, 0.55)[packed]
            yield (first - moved, max(second + moved - packed, 0)), chance

    return reaches(lambda state: sum(state) > x, (0, 0), moves, 40)


@probability(_tandem, above=10.5)
def two_stations_in_line(rng):
    """The most work in progress over forty ticks at two machines in tandem."""
    cutting = packing = most = 0
    for job, cut, packed in rng.random((40, 3)).tolist():
        if job < 0.2:
            cutting += 1
        if cut < 0.6 and cutting > 0:
            cutting -= 1
            packing += 1
        if packed < 0.55 and packing > 0:
            packing -= 1
        most = max(most, cutting + packing)
    return most


def _trunks(x):
    full = int(x) + 1
    rates = np.diag(np.full(full, 3.0), 1) + np.diag([*range(1, full), 0], -1)
    return linalg.expm(5 * (rates - np.diag(rates.sum(axis=1))))[0, full]


@probability(_trunks, above=16.5, traced=False)
def ambulances_out(rng):
    """The most ambulances out at once in five hours, simulated event by event."""
    out = most = 0
    clock = rng.exponential(1 / 3)
    while clock < 5:
        out += 1 if rng.random() * (3 + out) < 3 else -1
        most = max(most, out)
        clock += rng.exponential(1 / (3 + out))
    return most


PREMIUMS = [5, 6, 8, 10, 14, 20]
_YEARLY_CLAIMS = [*poisson(0.06, 3), stats.poisson.sf(2, 0.06)]  # Three reach the top step.


def _bonus_malus(x):
    paid = {(0, 0): 1.0}
    for _ in range(10):
        before, paid = paid, {}
        for (step, total), mass in before.items():
            for claims, chance in enumerate(_YEARLY_CLAIMS):
                now = min(step + 2 * claims, 5) if claims else max(step - 1, 0)
                state = now, total + PREMIUMS[now]
                paid[state] = paid.get(state, 0.0) + mass * chance
    return sum(mass for (_, total), mass in paid.items() if total > x)


@probability(_bonus_malus, above=170.5)
def bonus_malus_premiums(rng):
    """Ten years' premiums for a careful driver on a ladder of six steps."""
    step = total = 0
    for _ in range(10):
        claims = rng.poisson(0.06)
        step = min(step + 2 * claims, 5) if claims > 0 else max(step - 1, 0)
        total += PREMIUMS[step]
    return total


def _ward(x):
    def moves(state):
        well, ill = state
        if ill:
            cases = np.arange(well + 1)
            caught = 1 - (1 - 0.015) ** ill
            chances = special.comb(well, cases) * caught**cases * (1 - caught) ** (well - cases)
            yield from zip(((well - n, n) for n in range(well + 1)), chances, strict=True)

    return reaches(lambda state: 24 - state[0] > x, (24, 1), moves, 25)


@probability(_ward, above=16.5, traced=False)
def ward_outbreak(rng):
    """Patients out of 24 who catch an infection in a Reed–Frost epidemic."""
    well, ill = 24, 1
    while ill:
        ill = rng.binomial(well, 1 - (1 - 0.015) ** ill)
        well -= ill
    return 24 - well


def _death_claims(x):
    def total(mortality):
        return averaged(binomial(300, mortality), lambda n: gamma_over(x, 2 * n, 50))

    return blend(0.005 * 0.01, total(0.05), total(0.004))


@probability(_death_claims, above=1900)
def group_life_scheme(rng):
    """Death claims on 300 lives, whose mortality leaps if an epidemic outruns its vaccine."""
    epidemic, no_vaccine = rng.random() < 0.005, rng.random() < 0.01
    deaths = rng.binomial(300, 0.05 if epidemic and no_vaccine else 0.004)
    return rng.gamma(2, 50, deaths).sum()


@probability(
    lambda x: expect(
        stats.lognorm(0.25),
        lambda index: gamma_over(x / index[:, None], np.arange(80)) @ poisson(10, 80),
        40,
    ),
    above=85,
    traced=False,
)
def reserves_under_inflation(rng):
    """A Poisson number of open claims, all settled at one drawn price level."""
    return rng.exponential(size=rng.poisson(10)).sum() * rng.lognormal(0, 0.25)


@probability(lambda x: mass_above(flagged(range(1, 29), [0.5] * 28), x), above=390.5)
def signed_rank_statistic(rng):
    """Wilcoxon's signed-rank sum for 28 differences with no true effect."""
    differences = rng.normal(size=28)
    sizes = np.abs(differences)
    ranks = (sizes[:, None] >= sizes).sum(axis=1)
    return (ranks * (differences > 0)).sum()


@probability(
    lambda x: sum(
        sum((-1) ** j / math.factorial(j) for j in range(12 - k + 1)) / math.factorial(k)
        for k in range(int(x) + 1, 13)
    ),
    above=7.5,
    traced=False,
)
def blind_tasting(rng):
    """Wines out of twelve that are named rightly by a shuffle."""
    return np.count_nonzero(rng.permutation(12) == np.arange(12))


def _supply_chain(x):
    def total(default):
        return averaged(binomial(45, default), lambda n: gamma_over(x, 6 * n, 0.1))

    anchors = binomial(2, 0.002)
    return anchors @ [total(0.01 + 0.14 * failed) for failed in range(3)]


@probability(_supply_chain, above=12)
def supplier_contagion(rng):
    """The loss on 45 suppliers, who default more often for each of two customers that fails."""
    customers_failed = (rng.random(2) < 0.002).sum()
    defaulted = rng.random(45) < 0.01 + 0.14 * customers_failed
    return (defaulted * rng.gamma(6, 0.1, 45)).sum()


@probability(
    lambda x: integral(
        lambda z: stats.norm.pdf(z) * under(-3.1, -0.4 * z, 0.84**0.5), (x / 0.6 + 5) / 8, 12
    ),
    above=20,
    traced=False,
)
def wrong_way_swap(rng):
    """The loss on a collateralised swap whose counterparty weakens as its value rises."""
    value = rng.normal(0, 2, 16).sum()
    health = -0.4 * value / 8 + 0.84**0.5 * rng.normal()
    return 0.6 * max(value - 5, 0) if health < -3.1 else 0.0


@probability(
    lambda x: either(
        at_least(1, 10, stats.weibull_min.cdf(x, 2, scale=12)) ** 5,
        stats.lognorm.cdf(x, 0.7, scale=math.exp(3.2)),
    ),
    below=0.8,
)
def battery_bank_life(rng):
    """Years until each of five strings of ten cells has lost a cell, or the inverter dies."""
    cells = 12 * rng.weibull(2, (5, 10))
    return min(cells.min(axis=1).max(), rng.lognormal(3.2, 0.7))


DAILY_BUYERS = np.tile([1.0, 1.2, 1.1, 1.5, 2.5, 3.5, 0.7], 4)


@probability(lambda x: mass_below(poisson(0.8 * DAILY_BUYERS.sum()), x), below=8.5, traced=False)
def slow_month(rng):
    """Sales that are kept over four weeks of uneven days, after returns."""
    return rng.binomial(rng.poisson(DAILY_BUYERS).sum(), 0.8)


GROUND_MOTIONS = np.array([0.11, 0.07, 0.19, 0.62, 0.09, 0.14, 0.31, 0.05, 0.23, 0.12])
MOTION_WEIGHTS = np.array([2000, 3000, 600, 1, 2500, 1200, 40, 4000, 250, 1500]) / 15_091


@probability(lambda x: MOTION_WEIGHTS @ over(np.log(x / GROUND_MOTIONS), 0, 0.3), above=1.2)
def weighted_catalogue(rng):
    """Shaking from a weighted, unsorted catalogue of earthquakes, with lognormal site effects."""
    return rng.choice(GROUND_MOTIONS, p=MOTION_WEIGHTS) * rng.lognormal(0, 0.3)


PICKS = [9, 4, 15, 7, 2, 22, 6, 11, 3, 18, 8, 1, 13]


@probability(lambda x: mass_below(repeated(masses(PICKS), int(x)), 100), above=28.5, traced=False)
def picks_to_fill_a_pallet(rng):
    """Orders, resampled from a log, until a pallet holds a hundred cartons."""
    cartons = orders = 0
    while cartons < 100:
        cartons += PICKS[int(13 * rng.random())]
        orders += 1
    return orders


@probability(
    lambda x: crosses(x, 0, lambda s: stats.norm(s - 0.5 * np.tanh(s), 0.4), 30, -x, "counted"),
    above=3.6,
)
def saturating_autopilot(rng):
    """The widest drift in thirty steps under a rudder that saturates."""
    offset = widest = 0.0
    for gust in rng.normal(0, 0.4, 30):
        offset += gust - 0.5 * math.tanh(offset)
        widest = max(widest, abs(offset))
    return widest


@probability(
    lambda x: crosses(
        x, 0, lambda s: stats.norm(0, np.sqrt(1 + 0.3 * s**2)), 25, -x, "counted", panels=40
    ),
    above=22,
    traced=False,
)
def clustered_volatility(rng):
    """The largest move in 25 days of an ARCH process."""
    move = largest = 0.0
    for shock in rng.normal(size=25).tolist():
        move = shock * math.sqrt(1 + 0.3 * move * move)
        largest = max(largest, abs(move))
    return largest


def _ringing(x):
    step = np.array([[1 - 0.3 * 0.3, 0.3 * 0.95], [-0.3, 0.95]])
    gains = [np.linalg.matrix_power(step, k)[0] @ [0.3, 1] for k in range(50)]
    return 2 * over(x, 0, math.hypot(*gains))


@probability(_ringing, above=19)
def suspension_travel(rng):
    """A damped spring's displacement after fifty random bumps."""
    position = velocity = 0.0
    for bump in rng.normal(size=50):
        velocity = 0.95 * velocity - 0.3 * position + bump
        position += 0.3 * velocity
    return abs(position)


def _switching(x):
    calm, stormy = np.eye(25)[0], np.zeros(25)  # By the number of stormy days so far.
    for _ in range(24):
        calm, stormy = (
            (1 - 0.002) * calm + 0.3 * stormy,
            np.roll(0.002 * calm + 0.7 * stormy, 1),
        )
    return averaged(calm + stormy, lambda n: under(x, -1.5 * n, np.sqrt(24 + 8 * n)))


@probability(_switching, below=-55, traced=False)
def regime_switching_return(rng):
    """The return over 24 days of a market that falls into stormy spells."""
    stormy, total = False, 0.0
    for _ in range(24):
        stormy = rng.random() < (0.7 if stormy else 0.002)
        total += rng.normal(-1.5, 3) if stormy else rng.normal()
    return total


def _annuities(x):
    alive = np.exp(-0.012 / 0.11 * np.expm1(0.11 * np.arange(75)))
    return mass_above(repeated(-np.diff(alive), 14), x)


@probability(_annuities, above=400.5)
def annuitants_outlive_the_fund(rng):
    """Yearly payments to fourteen pensioners with Gompertz lifetimes."""
    years = np.log(1 + 0.11 / 0.012 * rng.exponential(size=14)) / 0.11
    return np.floor(years).sum()


@probability(
    lambda x: stats.betabinom.pmf(np.arange(int(x) + 1, 51), 50, 1, 19).sum(),
    above=34.5,
    traced=False,
)
def herd_withdrawals(rng):
    """Depositors out of fifty who withdraw, each swayed by those before, as in Pólya's urn."""
    withdrawn = 0
    for seen, u in enumerate(rng.random(50).tolist()):
        withdrawn += u < (1 + withdrawn) / (20 + seen)
    return withdrawn


def _overlap(repair):
    # The earlier outage must outlast the gap between two uniform times.
    share = repair / 8760
    return 2 * share * (1 - share * -math.expm1(-1 / share))


@probability(0.05 * 0.03 * _overlap(10))
def feeders_out_together(rng):
    """Whether two feeders both fail in a year, and their repairs overlap."""
    fails = rng.random() < 0.05, rng.random() < 0.03
    start = rng.uniform(0, 8760, 2)
    end = start + rng.exponential(10, 2)
    return fails[0] and fails[1] and start.max() < end.min()


@probability(
    integral(
        lambda error: (
            stats.norm.pdf(error, 0, 4)
            * (under(8, error, 1.2) - under(-8, error, 1.2))
            * (under(9, error, 0.8) - under(-9, error, 0.8))
        ),
        10.5,
        30,
    )
    * 2,
    traced=False,
)
def false_acceptance(rng):
    """Whether a part that is out of tolerance passes two noisy gauges with guard bands."""
    error = rng.normal(0, 4)
    if abs(error + rng.normal(0, 1.2)) > 8:
        return False
    if abs(error + rng.normal(0, 0.8)) > 9:
        return False
    return abs(error) > 10.5


def _column(x):
    ratio = stats.lognorm(math.hypot(0.15, 0.08), scale=math.exp(5.9 - 6.8))
    return expect(ratio, lambda r: 2 * over(x * np.maximum(1 - r, 0), 0, 2), 400, [1])


@probability(_column, above=80)
def slender_column(rng):
    """A crooked column's deflection, which grows without bound towards the buckling load."""
    load, critical = rng.lognormal(5.9, 0.15), rng.lognormal(6.8, 0.08)
    crookedness = abs(rng.normal(0, 2))
    if load >= critical:
        return 1e6
    return crookedness / (1 - load / critical)


def _build_tree(x):
    own = stats.geom.pmf(np.arange(150), 0.5)
    ticks = own
    for _ in range(3):
        ticks = added(own, ticks * (2 * np.cumsum(ticks) - ticks))
    return mass_above(ticks, x)


def _build(rng, depth):
    inputs = max(_build(rng, depth - 1), _build(rng, depth - 1)) if depth else 0
    return inputs + rng.geometric(0.5)


@probability(_build_tree, above=38.5, traced=False)
def recursive_build(rng):
    """Ticks to build a binary tree of fifteen flaky targets, with siblings in parallel."""
    return _build(rng, 3)


@probability(
    lambda x: expect(stats.norm(), lambda z: 6 * under(z) ** 5 * under(x, z / 2**0.5, 0.5**0.5)),
    below=-3.3,
)
def winner_of_a_noisy_trial(rng):
    """The true merit of whichever of six designs did best in a noisy trial."""
    merit = rng.normal(size=6)
    return merit[np.argmax(merit + rng.normal(size=6))]


CATASTROPHES = np.array([12, 55, 8, 140, 31, 19, 76, 5, 24, 43])


@risk(
    whole_loss(compound(poisson(0.4, 30), masses(np.clip(CATASTROPHES - 30, 0, 50)))).layer(0, 150),
    level=0.999,
)
def layer_with_reinstatements(rng):
    """A layer on each of a year's resampled catastrophes, with two reinstatements."""
    ceded = 0
    for _ in range(rng.poisson(0.4)):
        ceded += min(max(CATASTROPHES[rng.integers(10)] - 30, 0), 50)
    return min(ceded, 150)


def _pool():
    economy, weights = nodes(stats.norm())
    default = special.expit(-4 + 0.7 * economy)
    return whole_loss(stats.binom.pmf(np.arange(126)[:, None], 125, default) @ weights)


@risk(_pool().times(0.6).layer(22, 15), level=0.999, traced=False)
def senior_tranche(rng):
    """The loss on a senior slice of 125 names with a logit-normal default rate."""
    rate = 1 / (1 + math.exp(4 - 0.7 * rng.normal()))
    return min(max(0.6 * rng.binomial(125, rate) - 22, 0), 15)


@risk(
    gamma_loss(5, 2).unless(under(47.002, 50, 1) - under(46.998, 50, 1), gamma_loss(5, 4000)),
    level=0.999,
)
def torsional_resonance(rng):
    """A generator's repair bill, which is ruinous if its shaft is tuned to a grid oscillation."""
    hertz = rng.normal(50, 1)
    return rng.gamma(5, 2) * (2000 if 46.998 < hertz < 47.002 else 1)


@risk(
    smooth_loss(lambda x: stats.gamma.cdf(100 - x, 12 * 1.5, scale=8), 100),
    level=0.99999,
    side="low",
    traced=False,
)
def lean_year(rng):
    """Twelve months' takings less fixed costs, which is worst when every month is poor."""
    return rng.gamma(1.5, 8, 12).sum() - 100


def _guaranteed():
    both = expect(stats.norm(), lambda z: under(-3.2, 0.5 * z, 0.75**0.5) ** 2)
    return normal_loss(-2, 0.5).unless(both, normal_loss(4000 - 2, 0.5))


@risk(_guaranteed(), level=0.999, side="low")
def guaranteed_loan(rng):
    """The profit on a loan that is lost only if borrower and guarantor, who are linked, fail."""
    assets = 0.5 * rng.normal() + 0.75**0.5 * rng.normal(size=2)
    return rng.normal(2, 0.5) - (4000 if assets.max() < -3.2 else 0)


PAST_CLAIMS = np.array([14, 3, 41, 8, 22, 5, 67, 11, 2, 30, 17, 6])


@risk(
    whole_loss(masses(PAST_CLAIMS)).unless(2e-4, pareto_loss(2.2, 3000).plus(70)),
    level=0.999,
    traced=False,
)
def spliced_severity(rng):
    """A claim from the record, or rarely from a Pareto tail that is spliced on beyond it."""
    if rng.random() < 2e-4:
        return 70 + 3000 * rng.pareto(2.2)
    return PAST_CLAIMS[rng.integers(12)]


def _polder():
    def tail(x):
        level = 5 + (np.maximum(x, 0) / 200) ** (2 / 3)
        return np.where(x < 0, 1.0, at_least(1, 365, stats.gumbel_r.sf(level, 1.5, 0.28)))

    return smooth_loss(tail, 8000)


@risk(_polder(), level=0.9999)
def polder_damage(rng):
    """Damage that grows with how far the year's highest water stands above the dyke."""
    depth = max(rng.gumbel(1.5, 0.28, 365).max() - 5, 0)
    return 200 * depth**1.5


def _overdraft():
    dry = crosses(22, 0, lambda s: stats.norm(s - 0.2, 1.1), 52, -45, panels=40)
    return lognormal_loss(1, 0.3).unless(dry, lognormal_loss(1, 0.3).plus(2500))


@risk(_overdraft(), level=0.999, traced=False)
def covenant_breach(rng):
    """A year's bank charges, and a penalty if cash ever runs out at a week's end."""
    cash = 22 + np.cumsum(rng.normal(0.2, 1.1, 52))
    return rng.lognormal(1, 0.3) + (2500 if cash.min() < 0 else 0)


@risk(
    gamma_loss(2, 1).unless(0.1 * 0.05 * 0.04 * 0.02, pareto_loss(0.7, 50)),
    level=0.999,
)
def defence_in_depth(rng):
    """Routine security cost, or a loss with no mean if an intruder passes four controls."""
    for chance in (0.1, 0.05, 0.04, 0.02):
        if rng.random() > chance:
            return rng.gamma(2, 1)
    return 50 * rng.pareto(0.7)


@risk(pareto_loss(0.6 / 0.25, 10), level=0.9995, traced=False)
def wildfire_until_contained(rng):
    """Hectares burnt by a fire that grows exponentially until an attack on it succeeds."""
    area = 10.0
    while True:
        area *= math.exp(0.25 * rng.exponential())
        if rng.random() < 0.6:
            return area - 10
