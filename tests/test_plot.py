"""What the plots draw, checked against the plan and against brute force."""

import dataclasses
import itertools

import matplotlib as mpl
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from matplotlib.figure import Figure
from matplotlib.text import Text

import lowbw
from lowbw import generators, plot
from lowbw._display import canvas
from lowbw.plot import _timeline

mpl.use("agg")
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

ALGORITHMS = ["auto", "trivial", "gupta2022", "clustered", "cube", "strassen", "rectangles"]
OF_A_PLAN = [plot.layers, plot.triangles, plot.cluster, plot.load, plot.timeline]
BAND = generators.band(96, 24)


@pytest.fixture(autouse=True)
def _leave_matplotlib_alone(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *_, **__: pytest.fail("show was called"))
    before = dict(mpl.rcParams)
    yield
    plt.close("all")
    assert dict(mpl.rcParams) == before


def layered(A, B=None, mask=None):
    """A plan by the paper's fixed rules, which gives layers even where they do not pay."""
    B, mask = (A, A) if B is None else (B, mask)
    return lowbw.plan(A, B, mask, algorithm="gupta2022", epsilon=1)


@pytest.fixture(scope="module")
def plan():
    return layered(BAND)


@pytest.fixture(scope="module")
def rectangular():
    rng = np.random.default_rng(0)
    A, B, mask = (
        sp.csr_array(
            generators.band(60, 20)[:rows, :cols].toarray() * (rng.random((rows, cols)) < 0.9)
        )
        for rows, cols in [(60, 50), (50, 55), (60, 55)]
    )
    return layered(A, B, mask), A, B, mask


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def words(figure):
    return " ".join(" ".join(texts(figure)).split())


def pixels(ax):
    return np.asarray(ax.images[0].get_array())


def coloured(image):
    return (image[..., 3] > 0) & (np.ptp(image[..., :3], axis=2) > 0)


def peel(plan, A, B, mask):
    """The triangles of each layer and of the remainder, as dense cubes."""
    left = np.einsum("ij,jk,ik->ijk", A.toarray(), B.toarray(), mask.toarray()) != 0
    for layer in plan.layers:
        inside = np.zeros_like(left)
        for cluster in layer.clusters:
            inside[np.ix_(cluster.i, cluster.j, cluster.k)] = True
        assert (left & inside).sum() == layer.triangles
        yield left & inside
        left &= ~inside
    yield left


@pytest.mark.parametrize(("matrix", "sides"), [("A", "ij"), ("B", "jk"), ("mask", "ik")])
def test_a_layer_colours_exactly_the_entries_of_its_triangles(rectangular, matrix, sides):
    plan = rectangular[0]
    used = [np.einsum(f"ijk->{sides}", cube) for cube in peel(*rectangular)]
    assert len(plan.layers) > 1
    for number, layer in enumerate(plan.layers):
        orders = []
        for side, size in zip(sides, used[0].shape, strict=True):
            first = np.concatenate([getattr(cluster, side) for cluster in layer.clusters])
            orders.append([*first, *np.setdiff1d(np.arange(size), first)])
        image = pixels(plot.layers(plan, number, matrix=matrix).axes[0])
        assert np.array_equal(coloured(image), used[number][np.ix_(*orders)])
        assert np.array_equal(image[..., 3] > 0, np.any(used[number:], axis=0)[np.ix_(*orders)])


def test_shuffled_blocks_come_out_as_blocks():
    M = generators.blocks(96, 32, shuffle=True)
    given, layer, _ = plot.layers(lowbw.plan(M, M, M, algorithm="clustered")).axes
    assert np.array_equal(pixels(given)[..., 3] > 0, M.toarray() > 0)
    assert np.array_equal(coloured(pixels(layer)), generators.blocks(96, 32).toarray() > 0)
    assert len(np.unique(pixels(layer)[coloured(pixels(layer))][:, :3], axis=0)) == 3


def test_the_overview_ends_with_a_grey_remainder_and_bars(rectangular):
    plan = rectangular[0]
    *_, remainder, bars = plot.layers(plan).axes
    assert remainder.get_title().startswith("remainder")
    assert not coloured(pixels(remainder)).any()
    assert (pixels(remainder)[..., 3] > 0).sum() == list(peel(*rectangular))[-1].any(axis=2).sum()
    taken, left = bars.containers
    assert list(taken.datavalues) == [layer.triangles for layer in plan.layers]
    assert taken.datavalues[0] + left.datavalues[0] == plan.stats.triangles
    assert left.datavalues[-1] == plan.remainder.triangles


def test_a_large_pattern_is_binned_and_small_clusters_are_magnified():
    (ax,) = plot.layers(layered(generators.blocks(2000, 8, shuffle=True)), 0).axes
    assert max(pixels(ax).shape) <= 256
    assert coloured(pixels(ax)).diagonal()[:50].all()
    (inset,) = ax.child_axes
    assert np.array_equal(coloured(pixels(inset)), generators.blocks(40, 8).toarray() > 0)


def test_a_cluster_shows_the_entries_of_its_own_triangles(rectangular):
    plan, *patterns = rectangular
    cluster = plan.layers[1].clusters[0]
    own = list(peel(plan, *patterns))[1][np.ix_(cluster.i, cluster.j, cluster.k)]
    sizes = zip("rmc", (60, 50, 55), strict=True)
    labels = [[f"{name}{n}" for n in range(size)] for name, size in sizes]
    (ax,) = plot.cluster(plan, 1, labels=labels).axes
    lines = {part.get_label(): len(part.get_segments()) for part in ax.collections[:3]}
    assert lines == {"A": own.any(2).sum(), "B": own.any(0).sum(), "mask": own.any(1).sum()}
    for names, nodes in zip(labels, (cluster.i, cluster.j, cluster.k), strict=True):
        assert set(names) & set(texts(ax)) == {names[node] for node in nodes}


def test_a_half_dense_cluster_looks_half_dense():
    busy = np.arange(80) < 24
    M = (busy[:, None] | busy).astype(int)
    plan = layered(M)
    cluster = plan.layers[0].clusters[0]
    own = next(peel(plan, *[sp.csr_array(M)] * 3))[np.ix_(cluster.i, cluster.j, cluster.k)].any(2)
    (ax,) = plot.cluster(plan).axes
    assert own.mean() < 0.7
    assert f"I: a sample of 24 from {len(cluster.i)} rows" in texts(ax)
    assert len(ax.collections[0].get_segments()) / 24**2 == pytest.approx(own.mean(), abs=0.05)
    assert np.array_equal(coloured(pixels(ax.child_axes[0])), own)


def cliques():
    """Three cliques in a ring and a tail, with names that are bad mathtext."""
    G = nx.ring_of_cliques(3, 9)
    G.add_edge(0, 27)
    G = nx.relabel_nodes(G, {node: rf"$\x{node}$" for node in G})
    return G, layered(nx.to_scipy_sparse_array(G))


def test_a_graph_is_coloured_by_cluster_and_keeps_its_labels():
    G, plan = cliques()
    pos = nx.circular_layout(G)
    figure = plot.graph(plan, G, pos=pos)
    figure.canvas.draw()
    left, inside, nodes = figure.axes[0].collections
    assert np.allclose(nodes.get_offsets(), [pos[node] for node in G])
    clusters = plan.layers[0].clusters
    for number, cluster in enumerate(clusters):
        assert np.allclose(nodes.get_facecolors()[cluster.j, :3], canvas.PALETTE[number])
    assert np.allclose(nodes.get_facecolors()[-1, :3], canvas.GREY)
    assert len(inside.get_segments()) == 36 * len(clusters)
    assert len(left.get_segments()) == G.number_of_edges() - 36 * len(clusters)
    assert set(G) <= set(texts(figure))
    assert not set(G) & set(texts(plot.graph(plan, G, with_labels=False)))


def test_graph_labels_never_overlap():
    G = nx.les_miserables_graph()
    figure = plot.graph(layered(nx.to_scipy_sparse_array(G)), G)
    figure.canvas.draw()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) > 0.9 * len(G)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(
    "G",
    [
        nx.empty_graph(0),
        nx.empty_graph(1),
        nx.empty_graph(5),
        nx.MultiDiGraph(nx.complete_graph(8)),
        nx.caveman_graph(50, 8),
        nx.path_graph(400),
    ],
    ids=str,
)
def test_every_node_of_any_graph_gets_its_own_place(G):
    M = nx.to_numpy_array(G)
    figure = plot.graph(layered(M), G)
    figure.canvas.draw()
    points = np.asarray(figure.axes[0].collections[-1].get_offsets())
    assert np.isfinite(points).all()
    assert len(np.unique(points, axis=0)) == len(G)


def test_load_draws_the_plan_against_trivial(plan):
    curves = {line.get_label(): line.get_ydata() for line in plot.load(plan).axes[0].lines}
    for stats in (plan.stats, lowbw.plan(BAND, BAND, BAND, algorithm="trivial").stats):
        assert list(curves[f"{stats.algorithm}: sent"]) == sorted(stats.sent, reverse=True)
        assert list(curves[f"{stats.algorithm}: received"]) == sorted(stats.received, reverse=True)


def test_load_turns_logarithmic_for_a_hub():
    M = nx.to_scipy_sparse_array(nx.star_graph(400))
    stats = (plan := lowbw.plan(M, M, algorithm="cube")).stats
    assert stats.trivial_rounds > 8 * stats.rounds
    assert plot.load(plan).axes[0].get_yscale() == "log"


def test_the_timeline_shows_each_message_in_the_colour_of_its_phase():
    plan = lowbw.plan(BAND, BAND, BAND, algorithm="cube")
    (ax,), trace = plot.timeline(plan).axes, plan.trace()
    ends = np.zeros((len(plan.stats.phases), plan.stats.computers, plan.stats.rounds))
    for end in ("src", "dst"):
        np.add.at(ends, (trace.phases, trace.messages[end], trace.messages["round"]), 1)
    image = pixels(ax)
    assert np.array_equal(image[..., 3] > 0, ends.any(axis=0))
    assert np.array_equal(image[..., 3] == 1, ends.sum(axis=0) == 2)
    for phase, own, patch in zip(
        plan.stats.phases, ends, ax.get_legend().get_patches(), strict=True
    ):
        assert np.allclose(image[own == 2][:, :3], patch.get_facecolor()[:3])
        busy = np.flatnonzero(own.any(axis=0))
        assert f"{phase.name} {phase.messages:,} messages, rounds {busy[0]} to {busy[-1]}" in words(
            ax
        )


def test_a_binned_timeline_loses_no_message_and_folds_many_phases(monkeypatch):
    monkeypatch.setattr(_timeline, "_CELLS", (12, 10**6))
    monkeypatch.setattr(_timeline, "_BATCH", 1000)
    plan = lowbw.plan(BAND, BAND, BAND, algorithm="gupta2022", epsilon=1, algebra="ring")
    (ax,) = plot.timeline(plan).axes
    alpha = pixels(ax)[..., 3]
    assert ((alpha[alpha > 0] - 0.2) / 0.8).sum() * 8 == pytest.approx(plan.stats.messages)
    assert len(ax.get_legend().get_texts()) <= 10 < len(plan.stats.phases)
    assert "layers: send combinations" in words(ax)


def test_scaling_fits_slopes_and_draws_the_bounds(plan):
    made = [dataclasses.replace(plan.stats, d=d, rounds=3 * d**3) for d in (16, 4, 8, 0)]
    figure = plot.scaling({r"_$\bad$": made, "alone": [plan]})
    figure.canvas.draw()
    (ax,) = figure.axes
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert {r"_$\bad$: slope 3.00", "alone"} <= set(texts(ax))
    assert ax.lines[0].get_xydata().tolist() == [[4, 192], [8, 1536], [16, 12288]]
    slopes = [np.polyfit(*np.log(line.get_xydata().T), 1)[0] for line in ax.lines[2:]]
    assert slopes == pytest.approx([2, lowbw.theory.exponent(), 1.5, 4 / 3])


def test_scaling_keeps_equal_series_in_view_and_rounds_bounds_up(plan):
    made = [dataclasses.replace(plan.stats, d=d, rounds=d * d) for d in (4, 8)]
    (ax,) = plot.scaling({"under": made, "over": made}).axes
    assert ax.lines[0].get_linewidth() > 2 * ax.lines[1].get_linewidth()
    written = {text.partition(":")[0] for text in texts(ax) if text.startswith("d^")}
    assert written == {"d^2", "d^1.927", "d^1.5", "d^(4/3)"}


def test_scaling_groups_comparisons_by_algorithm():
    by_d = {d: lowbw.compare(*[np.ones((d, d))] * 2, None, ["trivial", "cube"]) for d in (4, 8)}
    for results in (by_d, list(by_d.values()), (s for c in by_d.values() for s in c.values())):
        trivial, cube, own = plot.scaling(results, exponents={"linear": 1}).axes[0].lines
        assert trivial.get_xydata().tolist() == [[4, 12], [8, 56]]
        assert (cube.get_label(), own.get_label()) == ("cube", "linear")
    assert "No result" in words(plot.scaling([]))


@pytest.mark.parametrize("draw", [*OF_A_PLAN, plot.scaling])
def test_given_axes_are_used_and_no_figure_is_opened(plan, draw):
    figure = Figure()
    ax = figure.subfigures(1, 2)[1].subplots()
    assert draw(plan, ax=ax) is figure
    assert ax.has_data()
    assert figure.axes == [ax]
    assert not plt.get_fignums()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_is_drawn(algorithm):
    M = generators.blocks(32, 16)
    plan = lowbw.plan(M, M, M, algorithm=algorithm, algebra="ring")
    figures = {draw: draw(plan) for draw in OF_A_PLAN}
    assert pixels(figures[plot.timeline].axes[0])[..., 3].any()
    for draw in (plot.layers, plot.triangles, plot.cluster):
        said = words(figures[draw])
        assert ("no layers" in said) == ("lowbw.layers(plan)" in said) == (not plan.layers)


@pytest.mark.parametrize("sides", [(0, 0, 0), (3, 0, 2), (0, 2, 2), (1, 1, 1)])
def test_empty_and_tiny_plans_say_why_there_is_nothing_to_see(sides):
    plan = lowbw.plan(np.ones(sides[:2]), np.ones(sides[1:]), algorithm="clustered")
    for draw in [*OF_A_PLAN, plot.scaling]:
        figure = draw(plan)
        figure.canvas.draw()
        assert any(reason in words(figure) for reason in ("no layers", "no messages", "No result"))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda plan: plot.load(plan.stats), TypeError, "plan must come from lowbw.plan"),
        (lambda plan: plot.load(plan, ax=Figure()), TypeError, "ax must be one matplotlib Axes"),
        (lambda plan: plot.layers(plan, 99), ValueError, "layer must be from"),
        (lambda plan: plot.layers(plan, matrix="X"), ValueError, "valid names are A, B, mask"),
        (lambda plan: plot.cluster(plan, 0, 1.5), TypeError, "cluster must be an integer"),
        (lambda plan: plot.cluster(plan, labels="abc"), TypeError, "labels must be a list"),
        (lambda plan: plot.cluster(plan, labels=[1]), ValueError, "labels must hold 96 names"),
        (lambda plan: plot.graph(plan, BAND), TypeError, "G must be a networkx graph"),
        (lambda plan: plot.graph(plan, nx.path_graph(3)), ValueError, "G has 3 nodes"),
        (lambda plan: plot.graph(plan, nx.path_graph(96), pos={}), ValueError, "for the node 0"),
        (lambda plan: plot.scaling([8, 16]), TypeError, "comparisons, plans or Stats, not int"),
        (lambda plan: plot.scaling(sp.csr_matrix(BAND)), TypeError, "not csr_matrix"),
        (lambda plan: plot.scaling([plan], exponents=[2]), TypeError, "exponents must be a dict"),
    ],
)
def test_bad_arguments_are_named_and_leave_no_figure(plan, call, error, message):
    with pytest.raises(error, match=message):
        call(plan)
    assert not plt.get_fignums()
