import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from dask.distributed import Client
from reference import BlackBox

import pennylane_rare as rare

MODEL = rare.perturbed_coin(0.1).trajectories(4)
THRESHOLDS = [1e-5, 0.002, 0.02, 0.2]


@pytest.fixture(scope="module")
def serial():
    return rare.sweep(BlackBox(MODEL), THRESHOLDS, 10, seed=3)


def test_masses_and_costs(serial):
    p = MODEL.probabilities
    for threshold, mass in zip(THRESHOLDS, serial.masses, strict=True):
        assert mass.interval[0] <= p[p <= threshold].sum() <= mass.interval[1]
    assert serial.costs[0] is None
    known = rare.estimate_cost(MODEL, 0.02, 10, rare_mass=p[p <= 0.02].sum()).sampler_calls
    assert json.loads(serial.to_json())["costs"][2]["sampler_calls"] == pytest.approx(
        known, rel=0.25
    )
    assert len(str(serial).splitlines()) == 6


@pytest.mark.heavy
def test_pools(serial):
    for pool in (
        ThreadPoolExecutor(4),
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ):
        with pool:
            assert rare.sweep(MODEL, THRESHOLDS, 10, executor=pool, seed=3) == serial


@pytest.mark.heavy
def test_dask_cluster(serial):
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        assert rare.sweep(MODEL, THRESHOLDS, 10, executor=client.get_executor(), seed=3) == serial
