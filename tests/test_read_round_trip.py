"""Random graphs as networkx, pandas, NumPy and scipy write them: read rightly, or refused."""

import ast
import json
import random
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

import lowbw

LABELS = {
    "from 0": lambda n: n,
    "from 1": lambda n: n + 1,
    "with gaps": lambda n: 37 * n + 1000,
    "numbered": lambda n: f"n{n}",
    "words": lambda n: "bdfgklmn"[n % 8] + "aeiou"[n // 8] + "x",
    "two words": lambda n: f"Mr {'BDFGKLMN'[n % 8]}{'aeiou'[n // 8]}",
    "pairs": lambda n: divmod(n, 5),
}


def random_graph(seed):
    """No node is isolated, since an edge list could not hold it."""
    rng = random.Random(seed)
    nodes = rng.randint(6, 40)
    shapes = [
        nx.gnm_random_graph(nodes, rng.randint(nodes, 3 * nodes), seed),
        nx.barabasi_albert_graph(nodes, 2, seed),
        nx.connected_watts_strogatz_graph(nodes, 4, 0.3, seed=seed),
    ]
    G = rng.choice(shapes)
    G.remove_nodes_from(list(nx.isolates(G)))
    for edge in G.edges.values():
        edge["weight"] = rng.randint(1, 9) if seed % 2 else round(rng.uniform(0.1, 5), 3)
    G = nx.convert_node_labels_to_integers(G)
    return nx.relabel_nodes(G, list(LABELS.values())[seed % len(LABELS)])


def edge_frame(G):
    return nx.to_pandas_edgelist(G)


def unnamed_frame(G):
    return pd.DataFrame(list(G.edges))


def pairs(G):
    return np.array(nx.convert_node_labels_to_integers(G).edges)


def triples(G):
    return np.array(list(nx.convert_node_labels_to_integers(G).edges(data="weight")))


def sparse(G):
    return nx.to_scipy_sparse_array(G, dtype=float)


def as_text(G):
    return nx.relabel_nodes(G, str)


def saved_twice(G, path):
    edge_frame(G).to_csv(path)
    pd.read_csv(path).to_csv(path)


def plain_table(G):
    return nx.to_pandas_adjacency(as_text(G), weight=None, dtype=int)


# By the name of the file. Those that start with "read" need no option.
WRITERS = {
    "read.edgelist": nx.write_edgelist,
    "bare.edgelist": lambda G, path: nx.write_edgelist(G, path, data=False),
    "tabs.edgelist": lambda G, path: nx.write_edgelist(G, path, delimiter="\t"),
    "commas.edgelist": lambda G, path: nx.write_edgelist(G, path, delimiter=",", data=False),
    "weighted.edgelist": nx.write_weighted_edgelist,
    "graph.adjlist": nx.write_adjlist,
    "adjlist.txt": nx.write_adjlist,
    "adjlist-lines.txt": lambda G, path: path.write_text("\n".join(nx.generate_adjlist(G))),
    "multiline.txt": nx.write_multiline_adjlist,
    "multiline-lines.txt": lambda G, path: path.write_text(
        "\n".join(nx.generate_multiline_adjlist(G))
    ),
    "graphml.txt": lambda G, path: nx.write_graphml(as_text(G), path),
    "gml.txt": lambda G, path: nx.write_gml(as_text(G), path),
    "pajek.txt": lambda G, path: nx.write_pajek(as_text(G), path),
    "graph6.txt": nx.write_graph6,
    "sparse6.txt": lambda G, path: nx.write_sparse6(as_text(G), path, header=False),
    "lists.txt": lambda G, path: path.write_text(json.dumps(nx.to_dict_of_lists(as_text(G)))),
    "printed.txt": lambda G, path: path.write_text(str(list(G.edges))),
    "tuples.txt": lambda G, path: path.write_text("\n".join(map(str, G.edges))),
    "read-index.csv": lambda G, path: edge_frame(G).to_csv(path),
    "read-plain.csv": lambda G, path: edge_frame(G).to_csv(path, index=False),
    "read-plain.tsv": lambda G, path: edge_frame(G).to_csv(path, sep="\t", index=False),
    "read-spaces.txt": lambda G, path: edge_frame(G).to_csv(path, sep=" ", index=False),
    "read-twice.csv": saved_twice,
    "read-reordered.csv": lambda G, path: edge_frame(G).iloc[:, ::-1].to_csv(path),
    "read-unnamed.csv": lambda G, path: unnamed_frame(G).to_csv(path),
    "index-spaces.txt": lambda G, path: edge_frame(G).to_csv(path, sep=" "),
    "unnamed-plain.csv": lambda G, path: unnamed_frame(G).to_csv(path, index=False),
    "bare.csv": lambda G, path: edge_frame(G).to_csv(path, index=False, header=False),
    "index-only.csv": lambda G, path: edge_frame(G).to_csv(path, header=False),
    "unnamed-index-only.csv": lambda G, path: unnamed_frame(G).to_csv(path, header=False),
    "shuffled.csv": lambda G, path: (
        unnamed_frame(G).sample(frac=1, random_state=0).to_csv(path, header=False)
    ),
    "named-index.csv": lambda G, path: (
        unnamed_frame(G).set_axis(["a", "b"], axis=1).to_csv(path, index_label="id")
    ),
    "frame.txt": lambda G, path: edge_frame(G).to_string(path),
    "frame.json": lambda G, path: edge_frame(G).to_json(path),
    "records.txt": lambda G, path: edge_frame(G).to_json(path, orient="records", lines=True),
    "read-table.csv": lambda G, path: nx.to_pandas_adjacency(as_text(G)).to_csv(path),
    "table-header.csv": lambda G, path: plain_table(G).to_csv(path, index=False),
    "table-index.csv": lambda G, path: plain_table(G).to_csv(path, header=False),
    "table.txt": lambda G, path: plain_table(G).to_string(path),
    "read-pairs.txt": lambda G, path: np.savetxt(path, pairs(G)),
    "read-integers.txt": lambda G, path: np.savetxt(path, pairs(G), "%d", header="u v"),
    "pairs.csv": lambda G, path: np.savetxt(path, pairs(G), "%d", ","),
    "read-triples.txt": lambda G, path: np.savetxt(path, triples(G)),
    "transposed.txt": lambda G, path: np.savetxt(path, pairs(G).T, "%d"),
    "transposed-triples.txt": lambda G, path: np.savetxt(path, triples(G).T),
    "flat.txt": lambda G, path: pairs(G).tofile(path, sep=" "),
    "array.txt": lambda G, path: path.write_text(str(pairs(G))),
    "read-dense.txt": lambda G, path: np.savetxt(path, nx.to_numpy_array(G)),
    "upper.csv": lambda G, path: np.savetxt(path, np.triu(nx.to_numpy_array(G)), "%g", ","),
    "incidence.txt": lambda G, path: np.savetxt(path, nx.incidence_matrix(G).toarray(), "%d"),
    "pairs.npy": lambda G, path: np.save(path, pairs(G)),
    "pairs.npz": lambda G, path: np.savez(path, edges=pairs(G)),
    "read.mtx": lambda G, path: scipy.io.mmwrite(path, sparse(G)),
    "read-pattern.mtx": lambda G, path: scipy.io.mmwrite(path, sparse(G), field="pattern"),
    "read-dense.mtx": lambda G, path: scipy.io.mmwrite(path, nx.to_numpy_array(G)),
    "read.npz": lambda G, path: sp.save_npz(path, sparse(G)),
    "read-blocks.npz": lambda G, path: sp.save_npz(path, sparse(G).tobsr((1, len(G)))),
    "matrix.mat": lambda G, path: scipy.io.savemat(path, {"A": nx.to_numpy_array(G)}),
    "printed-matrix.txt": lambda G, path: path.write_text(str(sparse(G))),
}


def fingerprint(G):
    """Equal for graphs that differ only in their labels."""
    triangles = nx.triangles(G)
    return sorted((triangles[node], sorted(G.degree[other] for other in G[node])) for node in G)


def outcomes(path, expected, options):
    """Whether the file is read rightly: as it is, or else with each option that is advised."""
    try:
        A = lowbw.read(path, **options)
    except ValueError as error:
        advice = re.findall(r"(\w+)=(\(\d+, \d+\)|'[^']*'|\d+|True|False) \(--", str(error))
        fresh = [{name: ast.literal_eval(value)} for name, value in advice if name not in options]
        return [right for more in fresh for right in outcomes(path, expected, options | more)]
    return [fingerprint(nx.from_scipy_sparse_array(A)) == expected]


@pytest.mark.parametrize("name", WRITERS)
def test_a_written_graph_is_read_rightly_or_refused(name, tmp_path):
    path = tmp_path / name
    for seed in range(len(LABELS)):
        G = random_graph(seed)
        if name == "unnamed-plain.csv" and 0 in G:
            continue  # With its header `0,1`, the file is to the byte another graph's "pairs.csv".
        WRITERS[name](G, path)
        found = outcomes(path, fingerprint(G), {})
        # Where an error offers two readings, the user knows which holds. One must be the right one.
        assert not found or any(found), seed
        spaces_are_ambiguous = name == "read.edgelist" and "Mr" in str(G.nodes)
        if name.startswith("read") and not spaces_are_ambiguous:
            lowbw.read(path)
