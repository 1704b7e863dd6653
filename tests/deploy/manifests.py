"""The manifests as their real tools render them, and their containers as commands."""

import functools
import json
import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import NamedTuple

import pytest
import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])


class Container(NamedTuple):
    command: list[str]
    environment: dict[str, str]


def tool(name):
    return shutil.which(name, path=PATH) or pytest.fail(f"{name} is missing: pip install '.[dev]'")


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@functools.cache
def render(folder):
    """Return the resources of a kustomization, by kind."""
    text = output(tool("kubectl"), "kustomize", DEPLOY / "kubernetes" / folder)
    resources = list(yaml.safe_load_all(text))
    by_kind = {resource["kind"]: resource for resource in resources}
    assert len(by_kind) == len(resources)
    return by_kind


def operate(resources):
    """Return what the operator's own code makes of a DaskCluster or DaskJob, by role."""
    from dask_kubernetes.operator.controller import controller as operator

    owner = resources.get("DaskJob") or resources["DaskCluster"]
    name, namespace = owner["metadata"]["name"], owner["metadata"]["namespace"]
    spec, made = owner["spec"], {}
    if "job" in spec:
        made["job"] = operator.build_job_pod_spec(
            name, name, namespace, spec["job"]["spec"], {}, {}
        )
        spec = spec["cluster"]["spec"]
    scheduler = spec["scheduler"]
    made["scheduler"] = operator.build_scheduler_deployment_spec(name, scheduler["spec"], {}, {})
    made["service"] = operator.build_scheduler_service_spec(name, scheduler["service"], {}, {})
    for k in range(spec["worker"]["replicas"]):
        made[f"worker{k}"] = operator.build_worker_deployment_spec(
            f"{name}-default", namespace, name, str(k), spec["worker"]["spec"], {}, {}
        )
    return made


def pods(resources):
    made = operate(resources) if "NetworkPolicy" in resources else {"files": resources["Pod"]}
    made.pop("service", None)
    return {role: found["spec"].get("template", found) for role, found in made.items()}


def kubernetes_containers(overlay):
    return {role: _as_kubelet_starts(pod) for role, pod in pods(render(overlay)).items()}


def _as_kubelet_starts(pod):
    from kubernetes.utils import parse_quantity

    (container,), environment = pod["spec"]["containers"], {}

    def expand(text):
        return re.sub(r"\$\((\w+)\)", lambda name: environment[name[1]], text)

    for variable in container.get("env", []):
        match variable:
            case {"value": text}:
                value = expand(text)
            case {"valueFrom": {"resourceFieldRef": {"resource": resource}}}:
                section, name = resource.split(".")
                value = str(parse_quantity(container["resources"][section][name]))
            case {"valueFrom": {"fieldRef": {"fieldPath": path}}}:
                value = pod["metadata"]["labels"][path.removeprefix("metadata.labels['")[:-2]]
        environment[variable["name"]] = value
    return Container([*map(expand, container["command"] + container["args"])], environment)


def compose_services(file=DEPLOY / "compose.yaml", **variables):
    variables = {"DATA": "/srv/run", "OWNER": "1000:1000"} | variables
    command = tool("docker-compose"), "--file", file, "config", "--format", "json"
    return json.loads(output(*command, env=variables))["services"]


def dockerfile(instruction):
    """Return the words of each instruction of this kind."""
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
    return [line.split()[1:] for line in text.splitlines() if line.startswith(f"{instruction} ")]
