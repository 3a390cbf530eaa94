"""Every schedule keeps the model's rules, and the statistics are counted from it."""

import dataclasses
import json

import numpy as np
import pytest
from plans import ALGORITHMS, one_block, options, square, triangles, uneven, with_hub
from referee import replay

import lowbw
from lowbw import generators


def assert_honest(plan, A, B, mask, **layout):
    trace, stats = plan.trace(), plan.stats
    assert replay(trace, A, B, mask, **layout) == stats.rounds
    assert stats.messages == len(trace.messages)
    for counts, end in ((stats.sent, "src"), (stats.received, "dst")):
        assert (
            counts.tolist() == np.bincount(trace.messages[end], minlength=stats.computers).tolist()
        )
    per_phase = np.bincount(trace.phases, minlength=len(stats.phases))
    assert [phase.messages for phase in stats.phases] == per_phase.tolist()
    assert sum(phase.rounds for phase in stats.phases) == stats.rounds
    assert layout.get("ring") or stats.lower_bound <= stats.rounds


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(15))
def test_random_inputs_in_every_layout(algorithm, seed):
    A, B, mask = uneven(seed)
    rng = np.random.default_rng(seed)
    owners = rng.integers(0, 5, A.shape[0]), rng.integers(0, 6, B.shape[0])
    layout = [{}, {"computers": 1 + 3 * seed}, {"owners": owners}][seed % 3]
    plan = lowbw.plan(A, B, mask, **options(algorithm, epsilon=[None, 1][seed % 2], **layout))
    assert_honest(plan, A, B, mask, ring=algorithm == "strassen", **layout)
    assert plan.stats.triangles == triangles(A, B, mask).sum()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    "M",
    [generators.planted(72, 24), generators.band(70, 15), with_hub(generators.band(90, 5))],
    ids=["planted", "band", "hub"],
)
def test_structured_inputs(algorithm, M):
    assert_honest(square(M, algorithm), M, M, M, ring=algorithm == "strassen")


@pytest.mark.parametrize("algebra", ["semiring", "ring"])
@pytest.mark.parametrize("computers", [None, 7])
def test_overlapping_layers_count_each_triangle_once(algebra, computers):
    M = generators.band(48, 21)
    plan = square(M, "gupta2022", algebra=algebra, epsilon=1, computers=computers)
    assert len(plan.layers) > 2
    assert (plan.trace().terms["coefficient"] < 0).any() == (algebra == "ring")
    assert_honest(plan, M, M, M, ring=algebra == "ring", computers=computers)


@pytest.mark.parametrize("computers", [None, 300])
def test_several_helpers_per_bad_node(computers):
    M = one_block(600, 20)
    plan = square(M, "gupta2022", epsilon=1, computers=computers)
    assert (plan.remainder.bad_nodes, plan.remainder.helpers) == (60, 120)
    assert all(phase.messages for phase in plan.stats.phases) and len(plan.stats.phases) == 3
    assert plan.stats.phases[1].rounds < plan.stats.trivial_rounds
    assert_honest(plan, M, M, M, computers=computers)


@pytest.mark.parametrize(
    ("table", "field", "value", "fault"),
    [
        ("messages", "round", 0, "twice in one round"),
        ("messages", "value", 0, "unheld|twice"),
        ("terms", "left", 0, "not at its owner|wrong product"),
    ],
)
def test_the_replay_itself_notices_faults(table, field, value, fault):
    M = generators.blocks(8, 4)
    trace = square(M, "trivial").trace()
    broken = getattr(trace, table).copy()
    broken[field][-1] = value
    with pytest.raises(AssertionError, match=fault):
        replay(dataclasses.replace(trace, **{table: broken}), M, M, M)


def test_stats_print_and_export():
    stats = square(generators.blocks(24, 12), "cube").stats
    assert (stats.algorithm, stats.computers, stats.d, stats.triangles) == ("cube", 24, 12, 3456)
    plain = json.loads(json.dumps(stats.to_dict()))
    assert plain["sent"] == stats.sent.tolist() and plain["phases"][0]["name"] == "spread inputs"
    summary = str(stats).split("\n\n")[0].splitlines()
    assert len({len(line) for line in summary}) == 1 and summary[3].split() == [
        "triangles",
        "3,456",
    ]
