"""The forms that teams keep a dashboard in: how to put one in each, and how to take it out."""

import base64
import gzip
import json
from collections.abc import Callable
from typing import NamedTuple

import yaml

SERVICE = {"apiVersion": "v1", "kind": "Service", "metadata": {"name": "grafana"}}


def config_map(data, name="boards", **metadata):
    own = {"name": name, "namespace": "monitoring", "labels": {"grafana_dashboard": "1"}}
    return {"apiVersion": "v1", "kind": "ConfigMap", "metadata": own | metadata, "data": data}


def operator(kind="GrafanaDashboard", **spec):
    return {
        "apiVersion": "grafana.integreatly.org/v1beta1",
        "kind": kind,
        "metadata": {"name": "board", "namespace": "monitoring"},
        "spec": {"instanceSelector": {"matchLabels": {"dashboards": "grafana"}}, **spec},
    }


def to_yaml(*documents):
    return yaml.dump_all(documents, Dumper=yaml.CSafeDumper, sort_keys=False)


def from_yaml(text):
    return list(yaml.load_all(text, yaml.CSafeLoader))


def _mapped(board):
    return config_map({"board.json": json.dumps(board, indent=2)})


def _unmapped(resource):
    assert resource["metadata"]["name"] == "boards-clearline"
    return json.loads(resource["data"]["board-clearline.json"])


def _zipped(board):
    return base64.b64encode(gzip.compress(json.dumps(board).encode())).decode()


def _only(text):
    [document] = from_yaml(text)
    return document


class Form(NamedTuple):
    file: str
    write: Callable
    read: Callable


FORMS = {
    "json": Form("a.json", json.dumps, json.loads),
    "yaml": Form("a.yaml", to_yaml, _only),
    "stream": Form("a.yml", lambda board: to_yaml(SERVICE, None, board), _only),
    "config map": Form(
        "a.yaml", lambda board: to_yaml(_mapped(board)), lambda text: _unmapped(_only(text))
    ),
    "config map in json": Form(
        "a.json", lambda board: json.dumps(_mapped(board)), lambda text: _unmapped(json.loads(text))
    ),
    "config map list": Form(
        "a.yaml",
        lambda board: to_yaml(
            {"apiVersion": "v1", "kind": "ConfigMapList", "items": [_mapped(board)]}
        ),
        lambda text: _unmapped(_only(text)["items"][0]),
    ),
    "operator": Form(
        "a.yaml",
        lambda board: to_yaml(operator(json=json.dumps(board))),
        lambda text: json.loads(_only(text)["spec"]["json"]),
    ),
    "operator gzip": Form(
        "a.yaml",
        lambda board: to_yaml(operator(gzipJson=_zipped(board))),
        lambda text: json.loads(gzip.decompress(base64.b64decode(_only(text)["spec"]["gzipJson"]))),
    ),
    "operator manifest": Form(
        "a.yaml",
        lambda board: to_yaml(operator("GrafanaManifest", template=board)),
        lambda text: _only(text)["spec"]["template"],
    ),
}
