"""pyAgrum's networks, against its own inference."""

import numpy as np
import pytest

import pennylane_rare as rare
from pennylane_rare import memory

pytestmark = pytest.mark.heavy

NOISY = ["NoisyOR", "NoisyORNet", "NoisyORCompound", "NoisyAND", "Logit"]
# The number of the child's states, and the rule's own argument.
RULES = dict.fromkeys(["OR", "AND"], (2,)) | dict.fromkeys(NOISY, (2, 0.1))
RULES |= dict.fromkeys(["MAX", "MIN", "MEDIAN", "AMPLITUDE", "SUM"], (4,))
RULES |= {"COUNT": (3, 1), "EXISTS": (2, 1), "FORALL": (2, 1)}


@pytest.fixture
def gum():
    return pytest.importorskip("pyagrum")


def with_rule(gum, kind, sizes):
    network, rng = gum.BayesNet(), np.random.default_rng(1)
    states, *arguments = RULES[kind]

    def variable(name, size):
        if kind in ("SUM", "AMPLITUDE"):  # they need numbers
            return gum.RangeVariable(name, "", 0, size - 1)
        return gum.LabelizedVariable(name, "", size)

    getattr(network, "add" + kind)(variable("child", states), *arguments)
    for k, size in enumerate(sizes):
        network.add(variable(f"p{k}", size))
        network.cpt(f"p{k}").fillWith(rng.dirichlet(np.ones(size)).tolist())
        if kind in NOISY:
            network.addWeightedArc(f"p{k}", "child", rng.uniform(0.2, 0.9))
        else:
            network.addArc(f"p{k}", "child")
    return network


@pytest.mark.parametrize("kind", RULES)
@pytest.mark.parametrize("sizes", [[2], [3, 2, 4], [2] * 12])
def test_nodes_that_hold_a_rule(gum, kind, sizes):
    network = with_rule(gum, kind, sizes)
    inference = gum.LazyPropagation(network)
    inference.addJointTarget({"child", "p0"})
    joint = inference.jointPosterior({"child", "p0"})
    found = rare.Network(network, events=joint.names[::-1]).probabilities
    assert found == pytest.approx(joint.toarray().ravel(), abs=1e-12)


def test_stored_tables(gum):
    network = gum.fastBN("a[3]->c[4]<-b[2];a->b")
    wanted = gum.getPosterior(network, target="c").toarray()
    assert rare.Network(network).probabilities == pytest.approx(wanted)


@pytest.mark.parametrize("kind", ["OR", "NoisyOR"])
@pytest.mark.parametrize("parents", [24, 40, 60])
def test_too_many_parents(gum, kind, parents):
    with pytest.raises(ValueError, match=rf"'child', with {parents} parents.* limit.* fewer"):
        rare.Network(with_rule(gum, kind, [2] * parents))


def test_tables_that_would_not_fit(gum, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 10**7)
    with pytest.raises(ValueError, match=r"'child'.* memory"):
        rare.Network(with_rule(gum, "OR", [2] * 20))


def test_an_influence_diagram():
    diagram = pytest.importorskip("pyagrum.influence_diagram").fastID("a->*d->$u;a->b")
    with pytest.raises(ValueError, match="decision or utility"):
        rare.Network(diagram)
