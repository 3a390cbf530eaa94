"""Replays a trace round by round, with a private memory per computer. Nothing here calls lowbw."""

from collections import defaultdict

import numpy as np
import scipy.sparse as sp


def replay(trace, A, B, mask, *, computers=None, owners=None, ring=False):
    """The rounds that `trace` takes. It must keep the model's rules and give the masked product."""
    rng = np.random.default_rng(0)
    A, B, mask = (sp.csr_array(M, dtype=np.int64, copy=True) for M in (A, B, mask))
    A.data, B.data = rng.integers(1, 1000, A.nnz), rng.integers(1, 1000, B.nnz)
    if owners is None:
        owners = [np.arange(n) * (computers or n) // max(n, 1) for n in (A.shape[0], B.shape[0])]

    def homes(M, side):
        return np.repeat(owners[side], np.diff(M.indptr)).tolist()

    recipes, waiting, missing = defaultdict(list), defaultdict(list), defaultdict(int)
    for out, computer, left, right, coefficient in trace.terms.tolist():
        assert max(left, right) < out and (ring or coefficient == 1)
        recipes[computer, out].append((left, right, coefficient))
        for operand in {left, right} - {-1}:
            waiting[computer, operand].append(out)
            missing[computer, out] += 1

    memory = {}

    def store(computer, name, value):
        ready = [(name, value)]
        while ready:
            name, value = ready.pop()
            assert (computer, name) not in memory, "a value reaches a computer twice"
            memory[computer, name] = value
            for out in waiting.pop((computer, name), ()):
                missing[computer, out] -= 1
                if not missing[computer, out]:
                    ready.append((out, sum(term(computer, *t) for t in recipes[computer, out])))

    def term(computer, left, right, coefficient):
        return coefficient * memory[computer, left] * (memory[computer, right] if right >= 0 else 1)

    inputs = zip(homes(A, 0) + homes(B, 1), A.data.tolist() + B.data.tolist(), strict=True)
    for name, (home, value) in enumerate(inputs):
        store(home, name, value)

    rounds = defaultdict(list)
    for round_, *message in trace.messages.tolist():
        rounds[round_].append(message)
    for round_ in sorted(rounds):
        senders, receivers, names = zip(*rounds[round_], strict=True)
        assert len(set(senders)) == len(senders), "a computer sends twice in one round"
        assert len(set(receivers)) == len(receivers), "a computer receives twice in one round"
        assert all(held in memory for held in zip(senders, names, strict=True)), "sent unheld"
        values = [memory[held] for held in zip(senders, names, strict=True)]
        for arrival in zip(receivers, names, values, strict=True):
            store(*arrival)

    wanted = list(zip(homes(mask, 0), trace.outputs.tolist(), strict=True))
    assert all(held in memory for held in wanted if held[1] >= 0), "an output is not at its owner"
    expected = (A @ B).toarray()[mask.tocoo().row, mask.indices]
    assert [memory.get(held, 0) for held in wanted] == expected.tolist(), "wrong product"
    return max(rounds, default=-1) + 1
