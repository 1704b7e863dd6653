"""Run a daskfeas command on a worker on each of a few machines, over mutual TLS.

Dask's own SSHCluster passes its settings on the remote command line, where any user could read
a key. Here they go through standard input, and the ssh client's own configuration applies.
"""

import argparse
import logging
import shlex
import shutil
import subprocess
import sys
import threading
from contextlib import suppress

import launcher
from distributed import LocalCluster, Security

from daskfeas.cli.output import say

_JOIN_TIMEOUT = 120  # seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    add = parser.add_argument
    add("hosts", nargs="+", metavar="[USER@]HOST", help="each must accept a key without a prompt")
    add("--threads", type=int, default=0, help="for each worker (default: its machine's cores)")
    add("--memory", default="auto", help="for each worker (default: its threads' share)")
    add("--ssh", default="ssh", metavar="COMMAND", help="such as 'ssh -p 2222'")
    arguments, command = launcher.parse(parser)
    if not command:
        parser.error("give a daskfeas command after --")
    if not shutil.which(next(iter(shlex.split(arguments.ssh)), "")):
        parser.error(f"cannot run {arguments.ssh!r}")

    with LocalCluster(
        n_workers=0,
        host=arguments.listen,
        protocol="tls://",
        security=Security.temporary(),
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    ) as cluster:
        script = worker_script(arguments, cluster.scheduler_address, cluster.security)
        over = threading.Event()
        for host in arguments.hosts:
            threading.Thread(
                target=serve, args=(arguments.ssh, host, script, over), daemon=True
            ).start()
        try:
            return launcher.run(command, cluster, len(arguments.hosts), _JOIN_TIMEOUT)
        finally:
            over.set()


def worker_script(arguments: argparse.Namespace, scheduler: str, security: Security) -> str:
    settings = launcher.tls_settings(security, "worker") | {"logging.distributed": "warning"}
    environment = {
        "DASK_" + name.upper().replace(".", "__").replace("-", "_"): repr(value)
        for name, value in settings.items()
    } | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    worker = [
        *(arguments.python, "-m", "dask", "worker", scheduler),
        *("--nthreads", str(arguments.threads), "--memory-limit", arguments.memory),
        *("--death-timeout", "60", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    ]
    exports = [f"export {name}={shlex.quote(value)}" for name, value in environment.items()]
    return "\n".join([*exports, f"exec {shlex.join(worker)}", ""])


def serve(ssh: str, host: str, script: str, over: threading.Event) -> None:
    """Run a worker, which stops by itself when its scheduler goes, and pass on its warnings."""
    with subprocess.Popen(
        [*shlex.split(ssh), "-T", "-o", "BatchMode=yes", "--", host, "sh"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        start_new_session=True,  # Ctrl-C is for the solve, which then saves its result
    ) as session:
        with suppress(BrokenPipeError), session.stdin as remote_shell:
            remote_shell.write(script)
        for line in session.stdout:
            if not over.is_set():  # Dask's workers seldom leave quietly
                say(f"{host}: {line.rstrip()}")


if __name__ == "__main__":
    sys.exit(main())
