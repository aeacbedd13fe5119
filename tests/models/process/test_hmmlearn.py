"""hmmlearn's models, against products of their matrices."""

import numpy as np
import pytest

from pennylane_rare import Process

pytestmark = pytest.mark.heavy

SYMBOLS = np.array([0, 1, 2, 2, 0, 1, 1, 0] * 5)[:, None]
ONE_HOT = np.eye(3, dtype=int)[SYMBOLS[:, 0]]


def unfitted(kind, **options):
    module = "hmmlearn.vhmm" if kind.startswith("Variational") else "hmmlearn.hmm"
    return getattr(pytest.importorskip(module), kind)(2, n_iter=2, random_state=0, **options)


@pytest.mark.parametrize(
    ("kind", "options", "data"),
    [
        ("CategoricalHMM", {}, SYMBOLS),
        ("VariationalCategoricalHMM", {}, SYMBOLS),
        ("MultinomialHMM", {}, ONE_HOT),
        ("MultinomialHMM", {"n_trials": 1}, ONE_HOT),
        ("MultinomialHMM", {"n_trials": [1] * 40}, ONE_HOT),
    ],
)
def test_models_that_emit_one_symbol(kind, options, data):
    model = unfitted(kind, **options).fit(data)
    emits = model.emissionprob_
    wanted = emits.T * model.startprob_ @ model.transmat_ @ emits
    assert Process.from_hmm(model).trajectories(2).probabilities == pytest.approx(wanted.ravel())


@pytest.mark.parametrize(
    ("trials", "data", "named"),
    [
        (None, 3 * ONE_HOT, 3),
        (3, 3 * ONE_HOT, 3),
        (None, np.vstack([ONE_HOT, [1, 1, 0]]), 2),
        (None, np.vstack([ONE_HOT, [0, 0, 0]]), 0),
    ],
)
def test_other_numbers_of_trials_are_refused(trials, data, named):
    model = unfitted("MultinomialHMM", n_trials=trials).fit(data)
    with pytest.raises(ValueError, match=rf"one symbol a step.* n_trials={named}\. Pass"):
        Process.from_hmm(model)


@pytest.mark.parametrize("kind", ["CategoricalHMM", "MultinomialHMM", "VariationalCategoricalHMM"])
def test_an_unfitted_model_is_refused(kind):
    with pytest.raises(ValueError, match=f"{kind} is not. Fit it first"):
        Process.from_hmm(unfitted(kind))


@pytest.mark.parametrize("kind", ["GaussianHMM", "PoissonHMM"])
def test_other_emissions_are_refused(kind):
    with pytest.raises(ValueError, match="bin other emissions"):
        Process.from_hmm(unfitted(kind).fit(SYMBOLS))
