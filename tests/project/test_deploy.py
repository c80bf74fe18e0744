"""What can be checked of the container files and manifests without an engine."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import kubernetes_validate
import pytest
import yaml

from tests.support.commands import started
from tests.support.containers import IMAGES
from tests.support.local_servers import free_port
from tests.support.shared import ROOT
from wattfair_services import SERVICES
from wattfair_services.process.settings import Settings, load_settings

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "deploy" / "Dockerfile").read_text().replace("\\\n", "")


MANIFESTS = [
    each
    for path in sorted((ROOT / "deploy" / "kubernetes").iterdir())
    for document in yaml.safe_load_all(path.read_text())
    for each in document.get("items", [document])
]


def instructions(name):
    return re.findall(rf"^{name} (.*)$", DOCKERFILE, re.MULTILINE)


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture
def compose_config(tmp_path):
    """Runs `docker compose config` with a .env of the given text, and none of the user's variables."""
    for command in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(command[0]) and run(*command, "version").returncode == 0:
            break
    else:
        missing("checking docker-compose.yml needs `docker compose` or `docker-compose`")
    environment = {name: os.environ[name] for name in ("PATH", "HOME", "DOCKER_CONFIG") if name in os.environ}

    def config(dot_env, file=ROOT / "docker-compose.yml"):
        (tmp_path / ".env").write_text(dot_env)
        return run(*command, "--file", file, "--env-file", tmp_path / ".env", "config", env=environment)

    return config


@pytest.fixture
def hadolint():
    path = shutil.which("hadolint", path=sysconfig.get_path("scripts")) or shutil.which("hadolint")
    return path or missing("linting the Dockerfile needs hadolint, which the dev extra installs")


def test_docker_compose_accepts_the_file_and_hands_each_secret_only_to_its_users(compose_config):
    done = compose_config("POSTGRES_PASSWORD=the-password\nWATTFAIR_OPERATOR_TOKEN=the-token\n")
    assert (done.returncode, done.stderr) == (0, "")
    services = yaml.safe_load(done.stdout)["services"]
    assert set(services) == {*SERVICES, *IMAGES}
    assert {name for name in services if "the-password" in str(services[name])} == {*SERVICES, "postgres"}
    assert {name for name in services if "the-token" in str(services[name])} == {"gateway"}
    for name in SERVICES:
        build = services[name]["build"]
        assert (ROOT / build["context"] / build["dockerfile"]).samefile(ROOT / "deploy" / "Dockerfile")


def test_docker_compose_needs_the_password_but_not_the_token(compose_config):
    done = compose_config("POSTGRES_PASSWORD=the-password\n")
    assert (done.returncode, done.stderr) == (0, "")
    done = compose_config("")
    assert done.returncode != 0
    assert "set it in .env" in done.stderr


def test_docker_compose_would_notice_a_misspelt_key(compose_config, tmp_path):
    misspelt = tmp_path / "docker-compose.yml"
    misspelt.write_text((ROOT / "docker-compose.yml").read_text().replace("read_only:", "readonly:"))
    done = compose_config("POSTGRES_PASSWORD=the-password\n", misspelt)
    assert done.returncode != 0
    assert "readonly" in done.stderr


def test_hadolint_finds_nothing_in_the_dockerfile_and_would_notice_a_fault(hadolint):
    def findings(text):
        done = run(hadolint, "--format", "json", "-", input=text)
        return [(each["code"], each["message"]) for each in json.loads(done.stdout)]

    text = (ROOT / "deploy" / "Dockerfile").read_text()
    assert findings(text) == []
    assert "DL3002" in dict(findings(f"{text}USER root\n"))


def test_compose_runs_every_service_with_valid_settings_after_healthy_servers(monkeypatch):
    assert set(COMPOSE) == {*SERVICES, *IMAGES}
    for name in SERVICES:
        assert COMPOSE[name]["command"] == ["serve", name]
        assert COMPOSE[name]["depends_on"] == {server: {"condition": "service_healthy"} for server in IMAGES}
        for variable, value in COMPOSE[name]["environment"].items():
            assert variable.removeprefix("WATTFAIR_").lower() in Settings.model_fields
            monkeypatch.setenv(variable, re.sub(r"\$\{.*?\}", "filled-in", value))
        assert load_settings().kafka in COMPOSE["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    for name, image in IMAGES.items():
        assert COMPOSE[name]["image"] == image
        assert COMPOSE[name]["healthcheck"]["test"]


def test_compose_publishes_only_the_gateway_and_only_on_loopback():
    assert {name: each["ports"] for name, each in COMPOSE.items() if "ports" in each} == {
        "gateway": ["127.0.0.1:8000:8000"]
    }


def test_compose_can_scale_the_workers():
    for name in set(SERVICES) - {"gateway"}:
        assert not {"container_name", "ports", "volumes", "hostname"} & COMPOSE[name].keys()


def test_the_manifests_fit_the_kubernetes_schema_and_run_every_service(monkeypatch):
    for manifest in MANIFESTS:
        kubernetes_validate.validate(manifest, "1.33", strict=True)
    pods = [each["spec"]["template"] for each in MANIFESTS if each["kind"] == "Deployment"]
    assert sorted(pod["spec"]["containers"][0]["args"] for pod in pods) == [
        ["serve", name] for name in sorted(SERVICES)
    ]
    assert not any(pod["spec"]["enableServiceLinks"] for pod in pods)
    [service] = [each for each in MANIFESTS if each["kind"] == "Service"]
    served = [
        pod["spec"]["containers"][0]["name"]
        for pod in pods
        if pod["metadata"]["labels"] == service["spec"]["selector"]
    ]
    assert served == ["gateway"]
    [settings] = [each["data"] for each in MANIFESTS if each["kind"] == "ConfigMap"]
    for variable, value in settings.items():
        assert variable.removeprefix("WATTFAIR_").lower() in Settings.model_fields
        monkeypatch.setenv(variable, value)
    assert load_settings(redis="redis://redis").log_format == "json"


def test_the_image_holds_all_that_the_wheel_needs_and_does_not_run_as_root():
    copied = [source for line in instructions("COPY") if "--from" not in line for source in line.split()[:-1]]
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"][
        "wheel"
    ]["packages"]
    assert {
        "pyproject.toml",
        "README.md",
        "LICENSE",
        *(package.split("/")[0] for package in packages),
    } <= set(copied)
    assert all((ROOT / source).exists() for source in copied)
    assert instructions("USER")[-1] == "10001:10001"


@pytest.mark.server
def test_the_images_health_check_tells_a_running_service_from_a_stopped_one(tmp_path):
    [check] = instructions("HEALTHCHECK")
    program, *arguments = json.loads(check.partition("CMD")[2])
    port = {"WATTFAIR_PORT": str(free_port())}

    def status():
        return subprocess.run([sys.executable, *arguments], env=port, capture_output=True).returncode

    with started("serve", "clock", "--data", tmp_path, **port):
        assert (program, status()) == ("python", 0)
    assert status() == 1
