"""No engine or cluster runs here, so these hold the files to each other and to the settings."""

from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml

from clearline.proxy.model.units import SECOND
from clearline.proxy.server.load_settings import load_settings
from tests.support.data import ROOT
from tests.support.proxy import proxy_for
from tests.support.servers import Redis, free_port

COMPOSE = ROOT / "deploy" / "compose"
KUBERNETES = ROOT / "deploy" / "kubernetes"
PROVISIONING = ROOT / "grafana" / "provisioning"


def read(path):
    return yaml.safe_load(path.read_text())


@pytest.fixture
def services():
    return read(COMPOSE / "compose.yaml")["services"]


@pytest.fixture
def resources():
    names = read(KUBERNETES / "kustomization.yaml")["resources"]
    found = [item for name in names for item in yaml.safe_load_all((KUBERNETES / name).read_text())]
    return {(item["kind"], item["metadata"]["name"]): item for item in found}


def pod_of(resources, name):
    return resources["Deployment", name]["spec"]["template"]


def test_compose_publishes_ports_on_loopback_only(services):
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_compose_mounts_the_files_where_grafana_looks_for_them(services):
    volumes = [
        item.split(":") for service in services.values() for item in service.get("volumes", [])
    ]
    mounts = {Path(inner): COMPOSE / outer for outer, inner, *_ in volumes if outer[0] == "."}
    assert all(path.exists() for path in mounts.values())
    [provider] = read(PROVISIONING / "dashboards" / "clearline.yaml")["providers"]
    home = Path(services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert (mounts[Path(provider["options"]["path"])] / home.name).is_file()
    assert home.parent in mounts


def test_every_provisioned_address_is_a_service_of_the_stack(services):
    files = (PROVISIONING / "datasources").iterdir()
    urls = [source["url"] for path in files for source in read(path)["datasources"]]
    urls.append(load_settings({}, None, services["clearline"]["environment"]).upstream_name)
    for url in map(urlsplit, urls):
        assert services[url.hostname]["ports"][0].endswith(f":{url.port}")


def test_each_kubernetes_service_reaches_a_port_of_its_pods(resources):
    for name in ("clearline", "clearline-redis"):
        service, pod = resources["Service", name]["spec"], pod_of(resources, name)
        assert service["selector"].items() <= pod["metadata"]["labels"].items()
        [container] = pod["spec"]["containers"]
        assert service["ports"][0]["targetPort"] == container["ports"][0]["name"]


def test_the_pods_settings_load_and_leave_time_to_drain(resources):
    pod = pod_of(resources, "clearline")["spec"]
    [container] = pod["containers"]
    environment = {variable["name"]: "secret" for variable in container["env"]}
    settings = load_settings({}, KUBERNETES / Path(container["args"][-1]).name, environment)
    assert (
        resources["Service", settings.redis.host]["spec"]["ports"][0]["port"] == settings.redis.port
    )
    assert settings.redis_password.get_secret_value() == "secret"
    pause = int(container["lifecycle"]["preStop"]["exec"]["command"][-1])
    assert pause + settings.drain_timeout / SECOND < pod["terminationGracePeriodSeconds"]


def test_no_probe_fails_because_the_upstream_is_down(resources):
    [container] = pod_of(resources, "clearline")["spec"]["containers"]
    paths = [container[name]["httpGet"]["path"] for name in container if name.endswith("Probe")]
    with proxy_for(f"127.0.0.1:{free_port()}") as client:
        assert [client.get(path).status_code for path in paths] == [200] * 3


def test_redis_starts_with_the_pods_arguments(resources):
    [container] = pod_of(resources, "clearline-redis")["spec"]["containers"]
    with Redis(flags=container["args"][1:]) as redis:
        assert redis.is_ready()
