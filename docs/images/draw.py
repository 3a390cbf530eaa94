"""Draws layers.png, the README's picture. Run `python docs/images/make_layers.py`."""

from pathlib import Path

from PIL import Image

import lowbw


def main() -> None:
    # Two sets of dense blocks, each hidden by its own shuffle, so that each needs its own layer.
    first, second = (lowbw.generators.planted(192, 32, noise=0, seed=seed) for seed in (1, 2))
    M = first + second
    path = Path(__file__).with_name("layers.png")
    lowbw.plot.layers(lowbw.plan(M, M, M, algorithm="clustered")).savefig(path, dpi=110)
    # A palette keeps the file small.
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)


if __name__ == "__main__":
    main()
