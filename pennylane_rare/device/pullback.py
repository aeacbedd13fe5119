"""Exact derivatives in reverse mode: autograd follows the register's own arithmetic."""

from collections.abc import Callable
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive
from pennylane.measurements import ExpectationMP, MeasurementProcess, ProbabilityMP, VarianceMP
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..circuits.reverse import NotReversible, following, squared
from ..circuits.sampler import evolve
from .diagonal import diagonal_of, is_diagonal
from .register import Register
from .shortcut import Shortcut
from .simulate import evolved


def pullback(tape: QuantumScript) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """The entries of all results in one row, and the map from their cotangents to the gradient.

    Raises:
        NotReversible: For a trainable observable or matrix, an entropy, or no generator.
    """
    places, values = list(tape.trainable_params), tape.get_parameters()
    in_gates = sum(len(op.data) for op in tape.operations)
    if any(map(np.ndim, values)) or max(places, default=0) >= in_gates:
        raise NotReversible

    @following()
    def results(angles: Any) -> Any:
        register = evolved(tape.bind_new_parameters(list(angles), places), Shortcut())
        return anp.concatenate([anp.ravel(_measured(register, mp)) for mp in tape.measurements])

    back, found = autograd.make_vjp(results)(tuple(map(float, values)))
    return found, lambda cotangent: np.array(back(cotangent))


def _measured(register: Register, mp: MeasurementProcess) -> Any:
    if not isinstance(mp, ExpectationMP | ProbabilityMP | VarianceMP):
        raise NotReversible
    rows, obs = register.rows(mp.wires), mp.obs
    if isinstance(mp, ProbabilityMP):
        if obs is not None:
            state = evolve(obs.diagonalizing_gates(), Wires(register.wires), anp.ravel(rows))
            rows = anp.reshape(state, rows.shape)
        return anp.sum(squared(rows), axis=1)
    if obs is None or is_diagonal(obs):
        applied = (mp.eigvals() if obs is None else diagonal_of(obs, mp.wires))[:, None] * rows
    else:
        matrix = obs.sparse_matrix(mp.wires) if obs.has_sparse_matrix else obs.matrix(mp.wires)
        applied = _product(matrix, rows + 0j)
    mean = anp.sum(anp.real(anp.conj(rows) * applied))
    return mean if isinstance(mp, ExpectationMP) else anp.sum(squared(applied)) - mean**2


@primitive
def _product(matrix: Any, rows: np.ndarray) -> np.ndarray:
    return np.asarray(matrix @ rows)


defvjp(_product, None, lambda _, matrix, __: lambda cotangent: np.asarray(matrix.T @ cotangent))
