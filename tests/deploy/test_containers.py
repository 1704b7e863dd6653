"""The manifests' own commands, run as processes on loopback from the installed wheel."""

import json
import re
import signal
import socket
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from distributed import Client

import daskfeas
from tests.deploy import manifests
from tests.deploy.manifests import Container
from tests.deploy.processes import UNHURRIED, assert_solved, relocated
from tests.support import eventually


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fetch(port, path):
    try:
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", None, 5) as page:
            return page.read().decode()
    except OSError:
        return None


class Loopback:
    """Starts containers side by side, on loopback and on ports of their own."""

    def __init__(self, start, volume):
        self._start, self._volume = start, volume
        self.port, self.http = free_port(), {}

    def start(self, role, container, *flags):
        self.http[role] = free_port()
        places = {
            r"//[\w.-]+:8786": f"//127.0.0.1:{self.port}",
            r"^(--port=)?8786": rf"\g<1>{self.port}",
            r"(^|=):878[78]": rf"\g<1>127.0.0.1:{self.http[role]}",
            r"(^|=)/data": rf"\g<1>{self._volume}",
        }
        command, environment = relocated(container, places)
        if command[0] == "dask":
            flags = *flags, "--host=127.0.0.1"
        return self._start([*command, *flags], environment)


def test_the_kubernetes_job_waits_is_stopped_resumes_and_finishes(start, folder):
    containers = manifests.kubernetes_containers("overlays/job")
    here = Loopback(start, folder.parent)
    job = here.start("job", containers["job"], *UNHURRIED)  # first, as the operator starts it
    for role in ("scheduler", "worker0"):
        here.start(role, containers[role])
    job.says("^waiting for workers: 1 of 2$")
    assert not (folder / "checkpoint.npz").exists()
    here.start("worker1", containers["worker1"])

    job.says("^iteration 0:")
    job.child.send_signal(signal.SIGTERM)
    job.exits(4, within=60)
    job.says("^The same command resumes from ")
    assert str(np.load(folder / "result.npz")["status"]) == "interrupted"
    reached = int(np.load(folder / "checkpoint.npz")["iteration"])

    rerun = here.start("job", containers["job"], *UNHURRIED)
    rerun.exits(0)
    assert int(rerun.says(r"^iteration (\d+):")[1]) == reached > 0
    assert_solved(folder / "result.npz", 1e-9)
    assert "within 1e-09" in (folder / "report.html").read_text()
    assert not re.search(r"[\r\x1b]|Traceback|Warning", job.log + rerun.log)

    assert_probes_and_sizes_hold(here, manifests.pods(manifests.render("overlays/job")))


def assert_probes_and_sizes_hold(here, pods):
    from kubernetes.utils import parse_quantity

    with Client(f"127.0.0.1:{here.port}", set_as_default=False) as client:
        workers = {w["name"]: w for w in client.scheduler_info()["workers"].values()}
    for role in ("scheduler", "worker0", "worker1"):
        (container,) = pods[role]["spec"]["containers"]
        ports = {port["name"]: port["containerPort"] for port in container["ports"]}
        for probe in ("readinessProbe", "livenessProbe"):
            request = container[probe]["httpGet"]
            assert f"--dashboard-address=:{ports[request['port']]}" in container["args"]
            assert fetch(here.http[role], request["path"]) == "ok"
        if role != "scheduler":
            worker, asked = workers[pods[role]["metadata"]["name"]], container["resources"]
            assert asked["requests"] == asked["limits"]
            assert worker["nthreads"] == parse_quantity(asked["requests"]["cpu"])
            assert worker["memory_limit"] == parse_quantity(asked["requests"]["memory"])
    assert "workers" in json.loads(fetch(here.http["scheduler"], "/api/v1/adaptive_target"))


def test_the_compose_job_finishes(start, folder):
    services, here = manifests.compose_services(WORKERS="1"), Loopback(start, folder)
    containers = {name: Container(s["command"], s["environment"]) for name, s in services.items()}
    here.start("scheduler", containers["scheduler"])
    for k in range(services["worker"]["deploy"]["replicas"]):
        here.start(f"worker{k}", containers["worker"], "--dashboard-address=127.0.0.1:0")
    here.start("job", containers["job"]).exits(0)
    assert_solved(folder / "result.npz")

    _, *check = services["scheduler"]["healthcheck"]["test"]
    check = [word.replace("8787", str(here.http["scheduler"])) for word in check]
    assert eventually(lambda: fetch(here.http["scheduler"], "/health"))
    start(check).exits(0)


def test_a_read_only_file_system_with_no_home(start, image, tmp_path):
    site = image["PYTHONPATH"]
    freeze = 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && mount -o remount,bind,ro /'
    private = "unshare", "--map-root-user", "--mount", "sh", "-c"
    if sys.platform != "linux" or subprocess.run([*private, freeze, site]).returncode:
        pytest.skip("cannot make a mount namespace here")
    daskfeas.write(tmp_path / "small.npz", daskfeas.random_problem(30, 20, 0.3))
    script = f'{freeze} && ! touch "$0/x" 2>&- && exec "$@"'
    command = "daskfeas", "solve", tmp_path / "small.npz", "--method=cimmino", "--json", "--quiet"
    solve = start([*private, script, site, *command], {"NUMBA_CACHE_DIR": f"{site}/numba"})
    solve.exits(0)
    assert json.loads(solve.log)["max_violation"] <= 1e-6
