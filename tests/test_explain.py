"""Rounds, explanations, tiles and the player, checked against the plan's trace."""

import collections
import pickle
import re
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.sparse as sp
from matplotlib.text import Text

import lowbw
from lowbw import generators, plot
from lowbw._display import canvas

RNG = np.random.default_rng(0)
A, B, MASK = (sp.csr_array(RNG.random(shape) < 0.7) for shape in [(12, 10), (10, 14), (12, 14)])
DENSE = np.ones((24, 24))
PLANS = {
    **{
        name: lambda name=name: lowbw.plan(A, B, MASK, algorithm=name, epsilon=1)
        for name in ["auto", "trivial", "gupta2022", "clustered", "cube", "rectangles"]
    },
    "assignment": lambda: lowbw.plan(A, B, MASK, assignment=lambda i, j, k: (i + j * k) % 12),
    "few computers": lambda: lowbw.plan(A, B, MASK, computers=3),
}
each_plan = pytest.mark.parametrize("make", PLANS.values(), ids=PLANS)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def names_of_values(trace):
    """From the terms alone: a sum belongs to the i of its left factors and the k of its right."""
    ends = [*zip(*A.nonzero(), strict=True), *zip(*B.nonzero(), strict=True)]
    names = {v: f"{'A' if v < A.nnz else 'B'}[{r}, {c}]" for v, (r, c) in enumerate(ends)}
    for out, _, left, right, _ in sorted(trace.terms.tolist()):
        is_sum = right < 0
        names[out] = (
            names[left] if is_sum else f"partial sum of X[{ends[left][0]}, {ends[right][1]}]"
        )
    return names


def all_messages(plan):
    return [message for r in range(plan.stats.rounds) for message in plan.round(r)]


@each_plan
def test_rounds_are_the_trace_with_names(make):
    plan = make()
    trace = plan.trace()
    names = names_of_values(trace)
    expected = sorted((*ends, names[value]) for *ends, value in trace.messages.tolist())
    assert all_messages(plan) == expected


def test_strassen_sends_combinations_and_has_no_tiles():
    plan = lowbw.plan(DENSE, DENSE, algorithm="strassen", algebra="ring")
    kinds = {re.sub(r"\[.*", "", message.value) for message in all_messages(plan)}
    assert {"A", "B", "combination of entries of A", "sum of products of combinations"} <= kinds
    assert "combinations of B" in plan.explain(trials=False).carried
    assert any("no tiles" in text.get_text() for text in plot.tiles(plan).findobj(Text))
    assert "combination" in plan.play().children[1].value


def test_a_round_is_a_sequence_that_prints():
    plan = lowbw.plan(DENSE, DENSE, algorithm="trivial")
    first = plan.round(np.int64(0))
    assert len(first) == 24
    assert [first[-1]] == first[23:] == list(first)[23:]
    assert first[0].value in repr(first)
    assert "and 4 more" in first._repr_html_()
    with pytest.raises(IndexError):
        first[24]
    for wrong, error in [(-1, ValueError), (plan.stats.rounds, ValueError), (0.5, TypeError)]:
        with pytest.raises(error, match="r must be"):
            plan.round(wrong)


@each_plan
def test_an_explanation_counts_what_the_busiest_computer_carries(make):
    plan = make()
    stats = plan.stats
    why = plan.explain(trials=False)
    loads = np.maximum(stats.sent, stats.received)
    assert loads[why.busiest] == loads.max()
    kinds = {"A": "entries of A", "B": "entries of B", "p": "partial sums of X"}
    counted = collections.defaultdict(lambda: [0, 0])
    forwarded = 0
    for _, src, dst, value in all_messages(plan):
        if why.busiest in (src, dst):
            counted[kinds[value[0]]][dst == why.busiest] += 1
        if src == why.busiest and value[0] in "AB":
            rows = (A if value[0] == "A" else B).shape[0]
            row = int(re.search(r"\d+", value)[0])
            forwarded += (row if stats.computers == 12 else row * 3 // rows) != src
    assert why.carried == {kind: tuple(counts) for kind, counts in counted.items()}
    assert why.forwarded == forwarded
    assert why.candidates[0].name == stats.method
    rounds = {own.name: own.rounds for own in why.candidates}
    assert (rounds[stats.method], rounds["trivial"]) == (stats.rounds, stats.trivial_rounds)
    for shown in (repr(why), " ".join(ElementTree.fromstring(why._repr_html_()).itertext())):
        assert f"{stats.lower_bound} rounds, by the {why.argument} argument" in shown
        assert f"busiest computer is {why.busiest}" in shown


def test_every_candidate_of_auto_is_described():
    why = lowbw.plan(DENSE, DENSE, algebra="ring", computers=6).explain(trials=False)
    assert len(why.candidates) > 7
    assert all(idea for _, idea, *_ in why._candidate_rows())
    assert why.stats.rounds == min(own.rounds for own in why.candidates if own.rounds is not None)


def test_advice_is_measured_and_can_be_followed():
    M = generators.blocks(64, 8, shuffle=True)
    plan = lowbw.plan(M, M, M, computers=4, algorithm="trivial")
    default, layout, more = plan.explain().advice
    assert f"{lowbw.plan(M, M, M, computers=4).stats.rounds} rounds" in default
    for advice in (layout, more):
        options, rounds = re.search(r"(computers=.*): (\d+) rounds", advice).groups()
        names = {"lowbw": lowbw, "A": M, "B": M, "mask": M}
        assert eval(f"lowbw.plan(A, B, mask, {options})", names).stats.rounds == int(rounds)
    assert "0 rounds, 100% fewer" in layout
    assert "trials=True" in plan.explain(trials=False).advice[-1]
    with pytest.raises(TypeError, match="trials must be"):
        plan.explain(trials="yes")


def test_explanations_and_rounds_survive_saving(tmp_path):
    plan = lowbw.plan(A, B, MASK, computers=5, products_per_round=50)
    plan.save(tmp_path / "plan")
    for copy in (lowbw.load(tmp_path / "plan"), pickle.loads(pickle.dumps(plan))):
        assert copy.explain() == plan.explain()
        assert copy.round(1) == plan.round(1)


@pytest.mark.parametrize("side", [0, 1])
def test_a_plan_without_messages(side):
    plan = lowbw.plan(np.ones((side, side)), np.ones((side, side)))
    assert "sends no messages" in repr(plan.explain())
    assert "Done after 0 rounds" in plan.play().children[1].value
    plot.tiles(plan).canvas.draw()
    with pytest.raises(ValueError, match="no round 0"):
        plan.round(0)


@pytest.mark.parametrize("M", [generators.band(24, 4), DENSE], ids=["lists", "blocks"])
def test_tiles_show_a_known_assignment(M):
    plan = lowbw.plan(M, M, M, computers=3, assignment=lambda i, j, k: k // 8)
    present = sp.csr_array(M).toarray()
    cube = np.einsum("ij,jk,ik->ijk", present, present, present)
    *panels, work = plot.tiles(plan).axes
    shares = [cube[:, :, first : first + 8] for first in (0, 8, 16)]
    assert sorted(work.containers[0].datavalues) == sorted(share.sum() for share in shares)
    image = np.asarray(panels[1].images[0].get_array())
    for computer, share in enumerate(shares):
        own = np.isclose(image[..., :3], canvas.PALETTE[computer]).all(axis=2)
        assert own.sum() == share.any(axis=0).sum()
    (alone,) = plot.tiles(plan, computer=1, matrix="A").axes
    assert f"{shares[1].any(axis=2).sum()} of {int(present.sum())} entries" in alone.get_title()
    with pytest.raises(ValueError, match="computer must be from 0 to 2"):
        plot.tiles(plan, computer=3)


def test_the_player_shows_values_only_once_they_arrive():
    left, right = [[1, 1], [0, 1]], [[0, 1], [1, 1]]
    plan = lowbw.plan(left, right, [[0, 1], [0, 0]], assignment=lambda i, j, k: j)
    controls, page = plan.play().children
    button, slider = controls.children

    def table():
        rows = ElementTree.fromstring(page.value).iterfind(".//tbody/tr")
        return [["".join(cell.itertext()) for cell in row] for row in rows]

    assert slider.max == plan.stats.rounds == 2
    assert table()[0][3] == "A[0, 1] to 1"
    assert "A[0, 1]" not in table()[1][1]
    button.value = 1
    _, holds, multiplies, sends = table()[1]
    assert "A[0, 1]" in holds
    assert (multiplies, sends) == ("A[0, 1] · B[1, 1]", "partial sum of X[0, 1] to 0")
    assert "X[0, 1]" not in table()[0][1]
    slider.value = 2
    assert table()[0][1].endswith(" X[0, 1]")


def test_the_player_refuses_a_large_plan():
    with pytest.raises(ValueError, match=r"up to 64 computers.*plan\.round"):
        lowbw.plan(np.eye(65), np.eye(65)).play()
