"""The widget follows its sliders."""

import matplotlib.pyplot as plt
import pytest

import lowbw

M = lowbw.generators.band(96, 24)


@pytest.fixture(scope="module")
def plan():
    return lowbw.plan(M, M, M, algorithm="gupta2022", epsilon=0.8)


def describes(caption, cluster):
    rows = ", ".join(map(str, cluster.i[:3]))
    return f"{cluster.triangles:,} triangles" in caption.value and f"I: {rows}" in caption.value


def test_sliders_step_through_layers_and_clusters(plan):
    open_figures = plt.get_fignums()
    sliders, picture, caption = plan.explore().children
    layer, cluster = sliders.children
    first, last = plan.layers[0].clusters, plan.layers[-1].clusters
    assert (layer.max, cluster.max) == (len(plan.layers), len(first))
    assert bytes(picture.value).startswith(b"\x89PNG")
    assert describes(caption, first[0])

    drawn = [bytes(picture.value)]
    picture.observe(lambda change: drawn.append(bytes(change.new)), "value")
    cluster.value = cluster.max
    assert describes(caption, first[-1])
    layer.value = layer.max
    assert (cluster.value, cluster.max, cluster.disabled) == (1, len(last), len(last) == 1)
    assert describes(caption, last[0])
    assert len(set(drawn)) == len(drawn) == 3
    assert plt.get_fignums() == open_figures


def test_labels_stay_text(plan):
    caption = plan.explore(labels=[rf"<i>$\bad{n}$" for n in range(96)]).children[-1]
    assert r"&lt;i&gt;$\bad" in caption.value
    assert "<i>" not in caption.value


def test_wrong_labels_are_refused(plan):
    with pytest.raises(ValueError, match="labels must hold 96 names"):
        plan.explore(labels=["a"])


def test_a_plan_without_layers_says_so():
    (note,) = lowbw.plan(M, M, M, algorithm="trivial").explore().children
    assert "no layers" in note.value
    assert "lowbw.layers(plan)" in note.value
