import io

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
import pytest

import pennylane_rare as rare


@pytest.fixture(autouse=True)
def _drawn():
    yield
    plt.gcf().savefig(io.BytesIO())
    plt.close("all")


def line(axes, label):
    return next(line for line in axes.lines if line.get_label().startswith(label))


def test_distribution_marks_the_sampled_events():
    model = rare.Distribution([90, 7, 3], ["calm", "$\\bad{$", "storm"])
    axes = rare.plot_distribution(model, 0.04, rare.sample(model, 0.04, 20, seed=0))
    assert [bar.get_height() for bar in axes.containers[0]] == pytest.approx([0.9, 0.07, 0.03])
    assert line(axes, "sampled").get_xydata().tolist() == [[2, 0.03]]


@pytest.mark.heavy
def test_a_million_events_stay_few_points():
    model = rare.power_law(10**6, 0.9)
    axes = rare.plot_distribution(model, 1e-6, rare.classical_sample(model, 1e-6, 10**5, seed=0))
    ranks, heights = line(axes, "sampled").get_data()
    assert heights == pytest.approx(model.probabilities[ranks - 1])
    assert sum(len(line.get_xdata()) for line in axes.lines) < 5000
    assert len(rare.plot_tails(model, rare.power_law(10**6, 1.2), 1e-6).patches) <= 36


def test_many_events_show_where_two_tails_agree_and_differ():
    names = [f"e{k}" for k in range(100)]
    a = rare.Distribution({"calm": 10**4, "both": 20, "only a": 30} | dict.fromkeys(names, 0.5))
    b = rare.Distribution({"calm": 10**4, "both": 40, "only b": 10} | dict.fromkeys(names, 0.5))
    axes = rare.plot_tails(a, b, 0.01)
    shown = [text.get_text() for text in axes.get_xticklabels()]
    assert shown[0] == "both"
    assert {"only a", "only b"} <= set(shown)
    widths = [bar.get_width() for bar in axes.child_axes[0].patches]
    assert widths == pytest.approx([0.7, 0, 0.3, 0.7, 0.2, 0.1])


def test_filter():
    p, kept = line(rare.plot_filter(rare.ThresholdFilter(1e-4)), "degree").get_data()
    assert kept[p <= 1e-4].min() > 0.98
    assert kept[p >= 1.5e-4].max() < 1e-6


def test_tails_are_matched_by_label():
    a, b = rare.Distribution([96, 3, 1], "xyz"), rare.Distribution([1, 1, 98], "zwx")
    _, own = plt.subplots()
    assert rare.plot_tails(a, b, 0.1, names=["$\\a{$", "_b"], ax=own) is own
    assert [text.get_text() for text in own.get_xticklabels()] == ["y", "z", "w"]
    heights = [[bar.get_height() for bar in bars] for bars in own.containers]
    assert np.allclose(heights, [[0.75, 0.25, 0], [0, 0.5, 0.5]])


def test_cost_curves_cross_at_the_break_even():
    axes = rare.plot_cost(rare.power_law(10**5, 0.9), 1e-5, margin=0.5)
    (shots, quantum), (_, classical) = (
        map(np.array, line(axes, n).get_data()) for n in ("quantum", "classical")
    )
    # To be as cheap is to be within 5 %.
    crossing = np.exp(np.interp(0, np.log(1.05 * quantum / classical), np.log(shots)))
    assert line(axes, "break-even").get_xdata()[0] == pytest.approx(crossing, rel=0.1)


def test_a_plot_adds_nothing_to_a_circuit():
    model = rare.Distribution([99, 1])
    with qml.queuing.AnnotatedQueue() as queue:
        rare.plot_tails(model, rare.Distribution([1, 99], [1, 0]), 0.1)
        rare.plot_cost(model, 0.1)
    assert not queue.queue


@pytest.mark.parametrize("labels", [np.arange(5000) * 2.5 - 100, ["-4", "+5.5%", "100"]])
def test_numbers_keep_their_axis(labels):
    model = rare.Distribution(np.geomspace(1, 1e-3, len(labels)), labels)
    threshold, last = 1.01 * model.probabilities[-1], float(labels[-1])
    ax = rare.plot_distribution(model, threshold, rare.sample(model, threshold, 5, seed=0))
    stems = np.concatenate([each.get_segments() for each in ax.collections])
    assert ax.get_xscale() == "linear"
    assert stems[..., 0].min() == float(labels[0])
    assert stems[..., 0].max() == pytest.approx(last, rel=1e-3)
    assert ax.lines[0].get_xdata().min() > 0.9 * last
