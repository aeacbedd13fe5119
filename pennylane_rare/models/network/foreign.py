"""The networks of pgmpy and pyAgrum as states and tables, with no import of either."""

import math
from typing import Any

import numpy as np

from ... import memory

_BYTES = 48  # of a table's entry, with the copies that reading and checking it take
_MAX_COMPUTED = 1 << 24  # entries of one table; pyAgrum takes over a microsecond for each
_FEWER_PARENTS = "Give it fewer parents, as by joining them in groups through further nodes."


def converted(network: Any) -> tuple[dict, dict]:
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
        memory.require(_BYTES * sum(sizes.values()), task, _FEWER_PARENTS)


def _array(cpt: Any) -> np.ndarray:
    if not _is_computed(cpt):
        return cpt.toarray()
    # For a rule, toarray returns whatever the memory held, so it is copied into a plain table.
    plain = type(cpt)()
    for variable in cpt.variablesSequence():
        plain.add(variable)
    return plain.fillWith(cpt).toarray()
