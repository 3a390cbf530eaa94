"""HTML display: the right figures, well-formed markup, and labels that stay text."""

import dataclasses
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import lowbw

HOSTILE = '<script>alert("$x$")</script> & <b'
M = lowbw.generators.band(96, 24)


@pytest.fixture(scope="module")
def plan():
    return lowbw.plan(M, M, M, algorithm="gupta2022", epsilon=0.8)


def parse(thing):
    return ElementTree.fromstring(thing._repr_html_())


def text(thing):
    return " ".join(parse(thing).itertext())


def rows(thing):
    """The cells that hold text in each row, by the row's name."""
    lines = (
        [cell.text for cell in row if cell.text] for row in parse(thing).iterfind(".//tbody/tr")
    )
    return {name: cells for name, *cells in lines}


def written(*numbers):
    return [f"{number:,}" for number in numbers]


def test_plan_lists_its_layers_and_remainder(plan):
    shown, remainder = rows(plan), plan.remainder
    assert len(plan.layers) > 1
    for number, layer in enumerate(plan.layers, 1):
        assert shown[f"layer {number}"] == written(
            len(layer.clusters), layer.rounds, layer.triangles
        )
    assert shown["remainder"] == written(remainder.rounds, remainder.triangles)
    assert ("bad nodes" in text(plan)) == (remainder.bad_nodes > 0)


def test_stats_give_the_rounds_and_phases(plan):
    stats, shown = plan.stats, rows(plan.stats)
    assert shown["this plan"] == written(stats.rounds)
    assert shown["trivial"] == written(stats.trivial_rounds)
    assert shown["lower bound"] == written(stats.lower_bound)
    assert shown["total"] == written(stats.rounds, stats.messages)
    assert shown[stats.phases[0].name] == written(*stats.phases[0][1:])


def test_a_long_layer_is_folded_without_losing_triangles():
    nodes = np.arange(30)
    clusters = [lowbw.Cluster(nodes, nodes, nodes, count) for count in range(100)]
    shown = rows(lowbw.Layer(clusters, 4950, 7))
    assert len(shown) == 8
    assert "93 more clusters" in shown
    assert sum(int(cells[-1].replace(",", "")) for cells in shown.values()) == 4950
    assert "10, 11 and 18 more" in text(clusters[0])


def test_comparison_has_a_row_and_a_bar_per_algorithm():
    comparison = lowbw.compare(M, M, M, ["trivial", "cube"])
    rounds = [stats.rounds for stats in comparison.values()]
    assert [cells[0] for cells in rows(comparison).values()] == written(*rounds)
    bars = [bar.get("style") for bar in parse(comparison).iterfind(".//td/div")]
    widths = [int(style.removeprefix("width:").partition("px")[0]) for style in bars]
    assert widths[1] / widths[0] == pytest.approx(rounds[1] / rounds[0], abs=0.02)


def test_labels_stay_text(plan):
    stats = dataclasses.replace(plan.stats, method=HOSTILE, phases=(lowbw.Phase(HOSTILE, 1, 1),))
    comparison = lowbw.Comparison({HOSTILE: stats})
    comparison.skipped["other"] = HOSTILE
    for thing in (stats, comparison):
        assert text(thing).count(HOSTILE) == 2
        assert parse(thing).find(".//script") is None


@pytest.mark.parametrize("algorithm", ["auto", "trivial", "clustered", "gupta2022"])
@pytest.mark.parametrize("size", [0, 3])
def test_a_plan_without_layers_says_so(algorithm, size):
    plan = lowbw.plan(np.eye(size), np.eye(size), algorithm=algorithm)
    assert "no layers" in text(plan)
    assert ("lowbw.layers(plan)" in text(plan)) == (size > 0)


def test_an_empty_comparison_displays():
    assert rows(lowbw.Comparison()) == {}


def test_colours_come_from_the_theme(plan):
    for thing in (plan, plan.stats, plan.layers[0]):
        styles = ";".join(node.get("style", "") for node in parse(thing).iter()).split(";")
        assert {style for style in styles if style.startswith("color:")} == {"color:inherit"}


def test_display_needs_no_optional_package_and_the_rest_names_it():
    script = """
import sys
sys.modules.update(matplotlib=None, ipywidgets=None, networkx=None)
import lowbw, lowbw.plot
plan = lowbw.plan([[1]], [[1]])
assert "<table" in plan._repr_html_()
for call in (lambda: lowbw.plot.layers(plan), plan.explore):
    try:
        call()
    except ImportError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "pip install matplotlib" in done.stdout
    assert "pip install ipywidgets" in done.stdout
