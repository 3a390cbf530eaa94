"""Draws the pictures of the manual. `make refresh` runs it."""

from pathlib import Path

import networkx as nx
from matplotlib.figure import Figure

import lowbw


def save(figure: Figure, name: str) -> None:
    figure.savefig(Path(__file__).with_name(name), dpi=100)


def main() -> None:
    # Two sets of dense blocks, each hidden by its own shuffle, so that each needs its own layer.
    first, second = (lowbw.generators.planted(192, 32, noise=0, seed=seed) for seed in (1, 2))
    M = first + second
    save(lowbw.plot.layers(lowbw.layers(M)), "layers.png")
    save(lowbw.plot.tiles(lowbw.plan(M, M, M, computers=8)), "tiles.png")
    G = nx.les_miserables_graph()
    save(lowbw.plot.graph(lowbw.layers(G), G), "graph.png")


if __name__ == "__main__":
    main()
