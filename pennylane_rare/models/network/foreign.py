"""The networks of pgmpy and pyAgrum as states and tables, with no import of either."""

from typing import Any

import numpy as np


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
    states, tables = {}, {}
    for node in sorted(network.nodes()):
        variable, cpt = network.variable(node), network.cpt(node)
        states[variable.name()] = list(variable.labels())
        # Its names start with the variable's own, and its axes run the other way.
        parents = list(cpt.names)[:0:-1]
        tables[variable.name()] = parents, cpt.toarray()
    return states, tables
