"""A slow network on one Linux machine: a namespace for each MPI rank, behind a limited link.

The links meet at a bridge in a namespace of its own, so the machine's network is not touched.
"""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence

MOST_RANKS = 250
"""Their addresses differ in the last byte only."""
BURST = "8kb"
"""What an idle link lets through at once. It must hold a few packets."""
QUEUE = "4mb"
"""Long enough that no packet is dropped."""
OVER_TCP = {
    "MPIR_CVAR_NOLOCAL": "1",
    "MPIR_CVAR_CH4_NETMOD": "ofi",
    "FI_PROVIDER": "tcp",
    "FI_TCP_IFACE": "eth0",
}
"""Keeps MPICH from going around the links through shared memory."""
_SWITCH = "LOWBW_SWITCH"
"""The variable that tells the ranks the name of the bridge's namespace."""


def run(ranks: int, command: Sequence[str], seconds: float) -> int:
    """Run `command` on each rank for at most `seconds`, and return the exit status.

    The links are unlimited until a rank calls `limit`.
    """
    _check_tools()
    if not 2 <= ranks <= MOST_RANKS:
        raise SystemExit(f"the network takes from 2 to {MOST_RANKS} ranks, not {ranks}")
    # The namespaces must be removed after a `kill` too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))
    switch = f"lowbw{os.getpid()}-switch"
    with _network(switch, ranks) as hosts:
        launch = ["mpiexec"]
        for host in hosts:
            launch += ["-n", "1", "ip", "netns", "exec", host, *command, ":"]
        with subprocess.Popen(launch[:-1], env=os.environ | OVER_TCP | {_SWITCH: switch}) as job:
            try:
                return job.wait(seconds)
            except subprocess.TimeoutExpired:
                raise SystemExit(f"the ranks were stopped after {seconds:g} s") from None
            finally:
                job.terminate()


@contextlib.contextmanager
def limit(rank: int, megabits: float) -> Iterator[None]:
    """On a rank that `run` started: slow down its own link, in both directions."""
    bucket = f"tbf rate {megabits:g}mbit burst {BURST} limit {QUEUE}"
    ends = {"tc": "eth0", f"tc -n {os.environ[_SWITCH]}": f"port{rank}"}
    for tc, device in ends.items():
        _configure(f"{tc} qdisc add dev {device} root {bucket}")
    yield
    for tc, device in ends.items():
        _configure(f"{tc} qdisc delete dev {device} root")


def _check_tools() -> None:
    missing = [tool for tool in ("ip", "tc", "mpiexec") if shutil.which(tool) is None]
    if missing:
        raise SystemExit(f"this needs Linux, iproute2 and MPICH; not found: {', '.join(missing)}")
    version = subprocess.run(["mpiexec", "--version"], capture_output=True, text=True).stdout
    if "HYDRA" not in version:
        raise SystemExit("this needs the mpiexec of MPICH: pip install mpich")


@contextlib.contextmanager
def _network(switch: str, ranks: int) -> Iterator[list[str]]:
    hosts = [f"lowbw{os.getpid()}-{rank}" for rank in range(ranks)]
    with contextlib.ExitStack() as cleanup:
        for name in (switch, *hosts):
            _configure(f"ip netns add {name}")
            cleanup.callback(subprocess.run, ["ip", "netns", "delete", name])
        _configure(f"ip -n {switch} link add bridge0 type bridge")
        _configure(f"ip -n {switch} link set bridge0 up")
        for rank, host in enumerate(hosts):
            port = f"port{rank}"
            _configure(f"ip -n {switch} link add {port} type veth peer name eth0 netns {host}")
            _configure(f"ip -n {switch} link set {port} master bridge0 up")
            _configure(f"ip -n {host} address add 10.77.0.{rank + 1}/24 dev eth0")
            _configure(f"ip -n {host} link set lo up")
            _configure(f"ip -n {host} link set eth0 up")
        yield hosts


def _configure(command: str) -> None:
    ended = subprocess.run(command.split(), capture_output=True, text=True)
    if ended.returncode != 0:
        raise SystemExit(
            "cannot build the network, which takes root's rights (CAP_SYS_ADMIN and "
            f"CAP_NET_ADMIN). Nothing was measured. `{command}` said: {ended.stderr.strip()}"
        )
