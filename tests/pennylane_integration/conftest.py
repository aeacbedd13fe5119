import pennylane as qml
import pytest


@pytest.fixture(params=[False, True], ids=["classic", "graph"])
def graph(request):
    with qml.decomposition.toggle_graph_ctx(request.param):
        yield request.param
