"""What the SLURM and SSH launchers share: their arguments, and the solve on their cluster."""

import argparse
import socket
import sys
from typing import Any

import dask
from distributed import Security

from daskfeas.cli.main import main


def _own_address(name: str) -> str:
    try:
        socket.create_server((name, 0)).close()
    except OSError as error:
        raise argparse.ArgumentTypeError(f"{name}: {error.strerror}") from None
    return name


def parse(parser: argparse.ArgumentParser) -> tuple[argparse.Namespace, list[str]]:
    """Return the launcher's own arguments, and those after `--`, which are for daskfeas."""
    parser.epilog = "After --, give a daskfeas command, such as: solve STORE -o result.npz"
    parser.add_argument(
        "--listen",
        required=True,
        type=_own_address,
        metavar="ADDRESS",
        help="this machine's name or address on the workers' network",
    )
    parser.add_argument(
        "--python",
        default=sys.executable,
        metavar="PATH",
        help="a Python with daskfeas on the workers (default: the same path as here)",
    )
    words = sys.argv[1:]
    cut = words.index("--") if "--" in words else len(words)
    return parser.parse_args(words[:cut]), words[cut + 1 :]


def tls_settings(security: Security, role: str) -> dict[str, str]:
    """Return the Dask settings that give `role` its credentials."""
    tls = security.get_tls_config_for_role(role)
    return {
        "distributed.comm.tls.ca-file": tls["ca_file"],
        f"distributed.comm.tls.{role}.cert": tls["cert"],
        f"distributed.comm.tls.{role}.key": tls["key"],
    }


def run(command: list[str], cluster: Any, workers: int, timeout: float) -> int:
    """Run a daskfeas command on `cluster`. The command's own flags override the two defaults."""
    print(f"dashboard: {cluster.dashboard_link}", file=sys.stderr, flush=True)
    flags = {
        "--scheduler": cluster.scheduler_address,
        "--wait-for-workers": workers,
        "--timeout": timeout,
    }
    with dask.config.set(tls_settings(cluster.security, "client")):
        return main([command[0], *(f"{f}={value}" for f, value in flags.items()), *command[1:]])
