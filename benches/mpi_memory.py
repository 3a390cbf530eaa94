"""Peak memory per rank of the distributed planner and one product, on several numbers of ranks.

The matrix is A, B and the mask, in blocks of rows with equally many entries. Each rank loads only
its own block.
"""

from __future__ import annotations

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import common
import inputs
import numpy as np
import scipy.sparse as sp

import lowbw.mpi

MOST_SECONDS = 600


def peak() -> float:
    """The most memory that this process has held, in MB."""
    status = Path("/proc/self/status")
    if status.exists():
        # Linux lets `ru_maxrss` start at the peak of the process that launched this one.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def on_each_rank(folder: Path) -> None:
    """Prints the largest peak above idle."""
    from mpi_common import COMM, gather

    lowbw.set_num_threads(1)
    idle = peak()
    rows = sp.load_npz(folder / f"{COMM.rank}.npz")
    lowbw.mpi.plan(COMM, rows, rows, rows, planner="distributed").multiply(rows, rows)
    peaks = gather(peak() - idle)
    if COMM.rank == 0:
        print(peaks.max())


def launch(matrix: Any, ranks: int, even_rows: bool) -> float:
    cuts = np.arange(ranks + 1) * matrix.shape[0] // ranks
    if not even_rows:
        cuts[1:-1] = np.searchsorted(matrix.indptr, np.arange(1, ranks) * matrix.nnz // ranks)
    with tempfile.TemporaryDirectory() as folder:
        for rank in range(ranks):
            block = matrix[cuts[rank] : cuts[rank + 1]]
            sp.save_npz(Path(folder, f"{rank}.npz"), block, compressed=False)
        command = ["mpiexec", "-n", str(ranks), sys.executable, "-m", "mpi4py", __file__]
        return float(subprocess.check_output([*command, "--blocks", folder], timeout=MOST_SECONDS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="square scipy .npz matrices")
    parser.add_argument("--mesh", type=int, metavar="SIDE", help="also a 27-point stencil")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 8])
    parser.add_argument("--even-rows", action="store_true", help="equally many rows instead")
    parser.add_argument("--blocks", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.blocks:
        on_each_rank(arguments.blocks)
        return
    matrices = {path.stem: sp.load_npz(path) for path in arguments.files}
    if arguments.mesh:
        matrices[f"mesh of side {arguments.mesh}"] = inputs.mesh(arguments.mesh)
    if not matrices:
        parser.error("name a file, or pass --mesh")
    rows = []
    for name, matrix in matrices.items():
        ones = lowbw.pattern(sp.csr_array(matrix))
        peaks = [launch(ones, ranks, arguments.even_rows) for ranks in arguments.ranks]
        rows.append([name, ones.nnz, *peaks, peaks[0] / peaks[-1]])
    header = ["matrix", "entries", *(f"MB on {ranks}" for ranks in arguments.ranks), "fall"]
    common.print_table(header, rows)


if __name__ == "__main__":
    main()
