"""Run a daskfeas command on a worker on each of a few machines, over mutual TLS.

Dask's own SSHCluster passes its settings on the remote command line, where any user could read
a key. Here they go through standard input, and the ssh client's own configuration applies.
"""

import argparse
import logging
import shlex
import subprocess
import sys

import launcher
from distributed import LocalCluster, Security

_JOIN_TIMEOUT = 120  # seconds
_LEAVE_TIMEOUT = 10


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

    sessions: list[subprocess.Popen[str]] = []
    try:
        with LocalCluster(
            n_workers=0,
            host=arguments.listen,
            protocol="tls://",
            security=Security.temporary(),
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        ) as cluster:
            script = worker_script(arguments, cluster.scheduler_address, cluster.security)
            for host in arguments.hosts:
                sessions.append(start(arguments.ssh, host, script))
            return launcher.run(command, cluster, len(sessions), _JOIN_TIMEOUT)
    finally:
        for session in sessions:  # a worker stops by itself once its scheduler has gone
            try:
                session.wait(_LEAVE_TIMEOUT)
            except subprocess.TimeoutExpired:
                session.kill()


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


def start(ssh: str, host: str, script: str) -> subprocess.Popen[str]:
    session = subprocess.Popen(
        [*shlex.split(ssh), "-T", "-o", "BatchMode=yes", "--", host, "sh"],
        stdin=subprocess.PIPE,
        stdout=sys.stderr,  # a login banner must not end up in --json output
        text=True,
        start_new_session=True,  # Ctrl-C is for the solve, which then saves its result
    )
    with session.stdin as remote_shell:
        remote_shell.write(script)
    return session


if __name__ == "__main__":
    sys.exit(main())
