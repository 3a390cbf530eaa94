"""The rounds that each algorithm promises."""

import numpy as np
import pytest
from plans import FOR_SEMIRINGS, rounds, square, triangles, uneven, with_hub

import lowbw
from lowbw import generators, theory


@pytest.mark.parametrize("seed", range(20))
def test_trivial_takes_exactly_its_largest_load(seed):
    A, B, mask = uneven(seed, most=40)
    computers = [None, 4][seed % 2]
    rows, middle = (np.arange(n) * (computers or n) // n for n in (A.shape[0], B.shape[0]))
    found = zip(*np.nonzero(triangles(A, B, mask)), strict=True)
    fetches = {(middle[j], rows[i], j, k) for i, j, k in found if middle[j] != rows[i]}
    load = max(np.bincount([fetch[end] for fetch in fetches], minlength=1).max() for end in (0, 1))
    stats = lowbw.plan(A, B, mask, algorithm="trivial", computers=computers).stats
    assert (stats.rounds, stats.trivial_rounds, stats.messages) == (load, load, len(fetches))


@pytest.mark.parametrize("seed", range(24))
def test_nothing_beats_auto_on_small_inputs(seed):
    table = lowbw.compare(*uneven(seed, most=36), computers=[None, 5][seed % 2])
    assert table["auto"].rounds == min(stats.rounds for stats in table.values())
    assert table["clustered"].rounds <= table["trivial"].rounds


@pytest.mark.parametrize(
    "M",
    [
        generators.blocks(60, 60),
        generators.blocks(300, 25, shuffle=True),
        generators.band(300, 32, shuffle=True),
        generators.planted(300, 30),
        generators.random(300, 40),
        with_hub(generators.planted(400, 16)),
    ],
    ids=["dense", "blocks", "band", "planted", "random", "hub"],
)
def test_nothing_beats_auto_on_the_families(M):
    table = lowbw.compare(M, M, M)
    assert list(table) == FOR_SEMIRINGS
    assert table["auto"].rounds == min(stats.rounds for stats in table.values())
    assert table["auto"].rounds <= theory.rectangles_bound(table["auto"].d)


def test_nothing_beats_auto_where_triangles_share_their_fetches():
    M = generators.random(256, 48, seed=1)
    table = lowbw.compare(M, M, M, computers=64)
    assert table["auto"].rounds == min(stats.rounds for stats in table.values())


def test_auto_is_close_to_the_lower_bound_on_a_hub():
    stats = square(with_hub(generators.planted(1200, 16))).stats
    assert stats.rounds <= 1.05 * stats.lower_bound


def test_shuffling_hardly_matters_to_auto():
    plain, shuffled = (rounds(generators.band(600, 40, shuffle=flag)) for flag in (False, True))
    assert shuffled == pytest.approx(plain, rel=0.1)


def test_clustered_finds_shuffled_blocks():
    plan = square(generators.blocks(192, 64, shuffle=True), "clustered")
    assert 4 * plan.stats.rounds <= plan.stats.trivial_rounds == 4032
    assert [cluster.triangles for cluster in plan.layers[0].clusters] == [64**3] * 3


def test_clustered_finds_planted_clusters_smaller_than_d():
    plan = square(generators.planted(200, 44, noise=0.1, density=1), "clustered")
    assert [len(cluster.i) for cluster in plan.layers[0].clusters] == [40] * 5


@pytest.mark.parametrize(("algorithm", "epsilon"), [("clustered", None), ("gupta2022", 0.8)])
def test_layers_and_remainder_partition_the_triangles(algorithm, epsilon):
    M = generators.planted(160, 40)
    plan, left = square(M, algorithm, epsilon=epsilon), triangles(M, M, M)
    assert plan.layers
    for layer in plan.layers:
        for axis in "ijk":
            nodes = np.concatenate([getattr(cluster, axis) for cluster in layer.clusters])
            assert len(set(nodes)) == len(nodes)
        for cluster in layer.clusters:
            box = np.ix_(cluster.i, cluster.j, cluster.k)
            assert cluster.triangles == left[box].sum() > 0
            left[box] = False
    assert plan.remainder.triangles == left.sum()
    in_layers = [phase.rounds for phase in plan.stats.phases if phase.name.startswith("layer")]
    assert sum(layer.rounds for layer in plan.layers) == sum(in_layers)


def test_gupta2022_leaves_what_its_last_iteration_allows():
    plan = square(generators.blocks(320, 32), "gupta2022")
    allowed = 32 ** (2 - theory.iterations()[-1].epsilon2) * 320
    assert allowed / 2 - 32**3 < plan.remainder.triangles <= allowed


def test_cube_on_a_dense_product():
    assert rounds(np.ones((64, 64)), "cube") <= 845


@pytest.mark.parametrize("family", [generators.blocks, generators.band])
def test_rectangles_on_shuffled_families(family):
    assert rounds(family(256, 64, shuffle=True), "rectangles") <= 4 * 64**1.5


@pytest.mark.parametrize("algorithm", ["trivial", "gupta2022", "clustered", "rectangles", "auto"])
@pytest.mark.parametrize("family", [generators.blocks, generators.band])
def test_rounds_do_not_grow_with_n(algorithm, family):
    small, large = (rounds(family(n, 16, shuffle=True), algorithm) for n in (256, 2560))
    assert large <= 1.15 * small


def test_compare_prints_a_table_and_skips_what_does_not_fit():
    M = generators.blocks(48, 12)
    table = lowbw.compare(M, M, M, ["strassen", "trivial"])
    assert [line.split()[0] for line in str(table).splitlines()] == ["algorithm", *table]
    assert table["trivial"].rounds == 132
    tight = lowbw.compare(M, M, M, algebra="ring", max_memory=0.7e6)
    assert list(tight.skipped) == ["strassen"] and "strassen skipped" in str(tight)
