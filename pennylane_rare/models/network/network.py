"""A Bayesian network as a model, from states and tables, a file, pgmpy or pyAgrum.

Neither of those libraries is imported.
"""

import graphlib
import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pennylane.operation import Operator
from pennylane.wires import Wires

from ... import memory
from ...arguments import marked, sequence, unmasked
from ...circuits.codes import bits_for
from ...circuits.sampler import hidden_labels
from ...files.bif import ROUNDING, read_bif
from ...files.layout import File, naming
from ..labels import Tuples
from ..model import Model
from .causes import HiddenVariables, Tables
from .contraction import Factor
from .sampler import FactorGraph, NetworkSampler

_LISTED = 8  # names in an error

_ENTRY_BYTES = 48  # of a table's entry, with the copies that reading and checking it take
_MAX_COMPUTED = 1 << 24  # entries of one table; pyAgrum takes over a microsecond for each
_FEWER_PARENTS = "Give it fewer parents, as by joining them in groups through further nodes."


class Network(Model):
    """A Bayesian network. An event is a tuple with a state for each variable in ``events``.

    The other variables are summed over, and are the sampler's hidden wires.

    Args:
        states: For each variable, the names of its states. Or a network of pgmpy or pyAgrum,
            with no ``tables``.
        tables: For each variable, its parents and an array with an axis for each parent and its
            own axis last. Rows within 0.01 of a sum of 1 are rescaled.
        events: The variables that are seen. By default those without children, in order.

    Raises:
        ValueError: For a cycle, a missing or misshapen table, a row that does not sum to 1, or an
            unknown variable.

    >>> network = rare.Network(
    ...     {"economy": ["boom", "bust"], "loan": ["paid", "lost"]},
    ...     {"economy": ([], [0.9, 0.1]), "loan": (["economy"], [[0.99, 0.01], [0.8, 0.2]])},
    ... )
    >>> network.events, network.probability([("lost",)])
    (('loan',), array([0.029]))
    """

    events: tuple[Hashable, ...]
    """The variables of an event, in the order of a label's entries."""

    def __init__(
        self,
        states: Mapping[Any, Sequence] | Any,
        tables: Mapping[Any, tuple[Sequence, ArrayLike]] | None = None,
        events: Sequence[Hashable] | None = None,
    ) -> None:
        if tables is None:
            states, tables = _converted(states)
        names = _states(states)
        checked = _tables(tables, names)
        order = _parents_first(checked)
        self.events = _events(events, checked)
        self._labels = Tuples(self.events, tuple(names[v] for v in self.events))
        self._graph, self._wired = _graph(checked, order, self.events)
        self._states, self._tables = names, {v: checked[v] for v in order}
        self.num_wires = sum(map(bits_for, self._graph.bases))

    @classmethod
    def read(
        cls, path: File, events: Sequence[Hashable] | None = None, *, encoding: str | None = None
    ) -> "Network":
        """The network in a BIF file of up to 500 MB, which gzip, bz2, xz or zip may have packed.

        Args:
            path: A path, an open file, or "-" for standard input.
            events: The variables that are seen. By default those without children, in the
                file's order.
            encoding: The text's, where it is not recognised.

        Raises:
            ValueError: With the line and the cause, if the content is wrong.
        """
        with naming(path):
            return cls(*read_bif(path, encoding), events)

    @property
    def labels(self) -> Tuples:
        return self._labels

    @cached_property
    def probabilities(self) -> np.ndarray:
        table = self._graph.table()
        table.flags.writeable = False
        return table

    def _sampler(self, wires: Wires) -> Operator:
        hidden = sum(bits_for(self._graph.sizes[v]) for v in self._graph.hidden)
        return NetworkSampler(wires + hidden_labels(hidden, wires), graph=self._graph)

    def _causes(self) -> HiddenVariables:
        return HiddenVariables(self._graph, self._wired, self._states, self._tables)

    def __repr__(self) -> str:
        counts = f"{len(self.events)} event and {len(self._graph.hidden)} hidden variables"
        return f"<Network of {counts}, with events on {self.num_wires} wires>"


def _names(what: str, given: Any) -> tuple:
    """Distinct names. A string is one name, not its letters."""
    names = (given,) if isinstance(given, str) else tuple(sequence(what, given))
    if not all(isinstance(name, Hashable) for name in names):
        raise TypeError(f"{what} must be names, such as strings or numbers, not {given!r}.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{what} must be distinct, but {repeated[0]!r} is repeated.")
    return names


def _known(what: str, names: Sequence, variables: Mapping) -> None:
    for name in names:
        if name not in variables:
            listed = ", ".join(map(repr, list(variables)[:_LISTED]))
            more = f" and {len(variables) - _LISTED} more" if len(variables) > _LISTED else ""
            raise ValueError(f"{what} must be variables, but {name!r} is none of {listed}{more}.")


def _states(states: Any) -> dict[Hashable, tuple]:
    if not isinstance(states, Mapping):
        raise TypeError(f"states must map variables to names, not be a {type(states).__name__}.")
    if not states:
        raise ValueError("states must hold at least one variable.")
    names = {v: _names(f"states[{v!r}]", given) for v, given in states.items()}
    if empty := [v for v in names if not names[v]]:
        raise ValueError(f"states[{empty[0]!r}] must hold at least one name.")
    return names


def _tables(tables: Any, states: dict[Hashable, tuple]) -> Tables:
    if not isinstance(tables, Mapping):
        raise TypeError(
            f"tables must map variables to (parents, array), not be a {type(tables).__name__}. "
            "Pass events by keyword."
        )
    _known("The keys of tables", list(tables), states)
    if missing := [v for v in states if v not in tables]:
        raise ValueError(f"tables must have an entry for every variable, but lacks {missing[0]!r}.")
    return {v: _table(v, tables[v], states) for v in states}


def _table(own: Hashable, entry: Any, states: dict[Hashable, tuple]) -> tuple[tuple, np.ndarray]:
    what = f"tables[{own!r}]"
    if not isinstance(entry, tuple | list) or len(entry) != 2 or np.isscalar(entry[1]):
        raise ValueError(f"{what} must be a pair (parents, array), with [] for no parents.")
    parents = _names(f"The parents in {what}", entry[0])
    _known(f"The parents in {what}", parents, states)
    unmasked(what, entry[1])
    try:
        given = np.asarray(entry[1])
        values = given.astype(float, casting="unsafe" if given.dtype == object else "same_kind")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{what} must hold an array of real numbers: {error}") from error
    if values.shape != (shape := tuple(len(states[v]) for v in (*parents, own))):
        raise ValueError(
            f"{what} must have the shape {shape}, with an axis for each parent and its own last, "
            f"not {values.shape}."
        )
    if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
        raise ValueError(f"{what} must be finite and not negative, but holds {values[wrong][0]}.")
    sums = values.sum(axis=-1)
    if (off := np.abs(sums - 1) > ROUNDING).any():
        row = np.unravel_index(off.argmax(), sums.shape)
        where = ", ".join(f"{v}={states[v][k]!r}" for v, k in zip(parents, row, strict=True))
        raise ValueError(
            f"{what} must sum to 1 along its last axis, within {ROUNDING:.2g}, but sums to "
            f"{sums[row]:.6g}{where and ' for ' + where}. Put its own axis last, and normalise it."
        )
    return parents, values / sums[..., None]


def _parents_first(tables: Tables) -> list[Hashable]:
    try:
        return list(graphlib.TopologicalSorter({v: tables[v][0] for v in tables}).static_order())
    except graphlib.CycleError as error:
        cycle = " → ".join(map(repr, error.args[1]))
        raise ValueError(f"tables must have no cycle, but has {cycle}. Remove an arc.") from None


def _events(events: Any, tables: Tables) -> tuple:
    if events is None:
        with_children = {v for parents, _ in tables.values() for v in parents}
        return tuple(v for v in tables if v not in with_children)
    names = _names("events", events)
    if not names:
        raise ValueError(marked("`events` must name at least one variable."))
    _known("events", names, tables)
    return names


def _graph(
    tables: Tables, order: list[Hashable], events: tuple
) -> tuple[FactorGraph, list[Hashable]]:
    """The events and their ancestors, and their names. Arcs that change no table are left out."""
    needed, kept = set(events), {}
    for own in reversed(order):
        if own in needed:
            parents, values = tables[own]
            idle = [not np.diff(values, axis=k).any() for k in range(len(parents))]
            scope = [v for v, skip in zip(parents, idle, strict=True) if not skip]
            kept[own] = [*scope, own], values[tuple(0 if skip else slice(None) for skip in idle)]
            needed.update(scope)
    number = {v: k for k, v in enumerate(reversed(kept))}
    factors = [
        Factor(tuple(number[v] for v in scope), np.ascontiguousarray(values))
        for scope, values in reversed(kept.values())
    ]
    return FactorGraph(factors, tuple(number[v] for v in events)), list(number)


def _converted(network: Any) -> tuple[dict, dict]:
    """The ``states`` and ``tables`` of another library's network."""
    if hasattr(network, "get_cpds"):
        return _from_pgmpy(network)
    if hasattr(network, "cpt") and hasattr(network, "variable"):
        return _from_pyagrum(network)
    raise TypeError(
        "Network takes states and tables, or a network of pgmpy or pyAgrum, not a "
        f"{type(network).__name__} alone. For a file, use Network.read."
    )


def _from_pgmpy(network: Any) -> tuple[dict, dict]:
    cpds = {cpd.variable: cpd for cpd in network.get_cpds()}
    for name in network.nodes():
        if not hasattr(cpds.get(name), "state_names"):
            raise ValueError(f"The network has no TabularCPD for {name!r}. Add one, or fit it.")
    states = {name: list(cpds[name].state_names[name]) for name in network.nodes()}
    tables = {}
    for name in states:
        parents = list(cpds[name].variables[1:])
        values = np.moveaxis(np.asarray(cpds[name].values), 0, -1)
        for axis, parent in enumerate(parents):
            # A table may list its parent's states in an order of its own.
            listed = list(cpds[name].state_names[parent])
            if set(listed) != set(states.get(parent, ())):
                raise ValueError(
                    f"The CPD of {name!r} gives {parent!r} the states {listed}, but that has "
                    f"{states.get(parent, [])}. Give both the same state_names."
                )
            values = values.take([listed.index(state) for state in states[parent]], axis)
        tables[name] = parents, values
    return states, tables


def _from_pyagrum(network: Any) -> tuple[dict, dict]:
    if hasattr(network, "isDecisionNode") and not all(map(network.isChanceNode, network.nodes())):
        raise ValueError(
            "states must be a Bayesian network, but this influence diagram has decision or utility "
            "nodes. Fix a policy, and build a BayesNet of the rest."
        )
    nodes = {network.variable(node).name(): node for node in sorted(network.nodes())}
    states = {name: list(network.variable(node).labels()) for name, node in nodes.items()}
    cpts = {name: network.cpt(node) for name, node in nodes.items()}
    _require_room({name: cpt for name, cpt in cpts.items() if _is_computed(cpt)})
    # A table's names start with the variable's own, and its axes run the other way.
    return states, {name: (list(cpt.names)[:0:-1], _array(cpt)) for name, cpt in cpts.items()}


def _is_computed(cpt: Any) -> bool:
    """Whether pyAgrum holds a rule, such as OR or noisy OR, in place of the entries."""
    # Only stored entries have a view. In a version without views, any table may be a rule.
    if not hasattr(cpt, "as_nparray"):
        return hasattr(cpt, "fillWith")
    try:
        cpt.as_nparray()
    except RuntimeError:
        return True
    return False


def _require_room(cpts: dict[str, Any]) -> None:
    # pyAgrum's own domainSize wraps around at 64 bits.
    sizes = {name: math.prod(cpt.shape) for name, cpt in cpts.items()}
    for name, size in sizes.items():
        if size > _MAX_COMPUTED:
            raise ValueError(
                f"The table of {name!r}, with {len(cpts[name].names) - 1} parents, has {size:,} "
                f"entries, above the limit of {_MAX_COMPUTED:,}. {_FEWER_PARENTS}"
            )
    if sizes:
        largest = max(sizes, key=sizes.__getitem__)
        task = f"Writing out the network's tables, of which {largest!r} has the largest,"
        memory.require(_ENTRY_BYTES * sum(sizes.values()), task, _FEWER_PARENTS)


def _array(cpt: Any) -> np.ndarray:
    if not _is_computed(cpt):
        return cpt.toarray()
    # For a rule, toarray returns whatever the memory held, so it is copied into a plain table.
    plain = type(cpt)()
    for variable in cpt.variablesSequence():
        plain.add(variable)
    return plain.fillWith(cpt).toarray()
