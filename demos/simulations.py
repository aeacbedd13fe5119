"""Simulations as an analyst would write them. Each runs with a NumPy generator, or as a Program."""

import numpy as np
from scipy.stats import norm

# A book of loans that default together, under one normal factor: the state of the economy.
RHO = 0.2
FACTOR = np.linspace(-4, 4, 16)
WEIGHTS = norm.pdf(FACTOR) / norm.pdf(FACTOR).sum()
EXPOSURES = 1 + 7 * np.arange(40) % 9
BARRIERS = norm.ppf(0.01 + 0.002 * (np.arange(40) % 5))


def book(rng, exposures=EXPOSURES, barriers=BARRIERS):
    """The loss of a year, loan by loan."""
    economy = rng.choice(FACTOR, p=WEIGHTS)
    loss = 0
    for exposure, barrier in zip(exposures, barriers, strict=True):
        if rng.random() < norm.cdf((barrier - RHO**0.5 * economy) / (1 - RHO) ** 0.5):
            loss += exposure
    return {"loss": loss, "economy": economy}


def book_in_arrays(rng, exposures=EXPOSURES, barriers=BARRIERS):
    """The same loss, from each borrower's assets."""
    economy = rng.choice(FACTOR, p=WEIGHTS)
    assets = RHO**0.5 * economy + (1 - RHO) ** 0.5 * rng.normal(size=len(exposures))
    return {"loss": (exposures * (assets < barriers)).sum(), "economy": economy}


def cascade(rng, components=20, disturbance=0.02, transfer=0.01):
    """Failures that load the survivors, by generations (Dobson, Carreras and Newman, 2005)."""
    first = new = failed = rng.binomial(components, disturbance)
    for _ in range(components - 1):
        withstood = disturbance + (failed - new) * transfer
        new = rng.binomial(components - failed, new * transfer / (1 - withstood))
        failed += new
    return {"failed": failed, "first": first}


def queue(rng, steps=200):
    """The longest that a queue gets."""
    length = longest = 0
    for _ in range(steps):
        if rng.random() < 0.3:
            length += 1
        elif length > 0 and rng.random() < 0.8:
            length -= 1
        longest = max(longest, length)
    return longest


def plant(rng):
    """A fault tree: which of three safety functions are lost. A flood raises every other risk."""
    flood = rng.random() < 1e-3
    grid_down = rng.random() < (0.5 if flood else 1e-2)
    diesels_down = rng.random(2) < (0.2 if flood else 5e-3)
    pumps_down = rng.random(3) < (0.05 if flood else 1e-3)
    sensors_down = rng.random(3) < 2e-3
    power = grid_down and diesels_down.all()
    cooling = power or pumps_down.all()
    alarm = sensors_down.sum() >= 2
    return {"power": power, "cooling": cooling, "alarm": alarm, "flood": flood}


def insurer(rng):
    """An insurer's year, in millions: its claims, each up to a limit, less what it earns."""
    storms = rng.random() < 0.1
    claims = rng.lognormal(0, 1, size=rng.poisson(6 if storms else 2))
    paid = np.minimum(claims, 25).sum()
    gain = 40 * (np.exp(rng.normal(0.03, 0.1)) - 1)
    return {"loss": paid - gain, "storms": storms, "claims": len(claims), "gain": gain}


def tower(rng):
    """Whether the steel tube of a mast yields in the year's strongest wind."""
    wind, strength = rng.gumbel(24, 2.5), rng.lognormal(np.log(390), 0.07)
    radius, wall = rng.normal(0.3, 0.003), rng.normal(0.008, 0.0004)
    stress = 180e-6 * wind**2 / (np.pi * radius**2 * wall)
    return {"fails": stress > strength, "wind": wind, "strength": strength, "wall": 1000 * wall}
