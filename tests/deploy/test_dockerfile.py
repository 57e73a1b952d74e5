"""Carries out the Dockerfile's instructions in an empty folder, as no container engine runs here.

The folder stands for the image's root, and this Python stands for the base image.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

import httpx
import numpy as np
import pytest

from tests.support.data import ROOT
from tests.support.servers import Prometheus, Server

# The only way out of the clean environment: how pip reaches its index.
PIP_SETTINGS = re.compile(r"PIP_\w+|\w+_proxy|SSL_CERT_\w+|\w+_CA_BUNDLE|HOME|XDG_\w+", re.I)

pytestmark = pytest.mark.timeout(1500)


class Image:
    def __init__(self, root):
        self.root = root
        self.final = {}
        (root / "bin").mkdir()
        (root / "bin" / "python").symlink_to(Path(sys.executable).resolve())
        self.environment = {"PATH": f"{root}/bin:/usr/bin:/bin"}
        self._build_arguments = {}

    def build(self, dockerfile):
        text = re.sub(r"^#.*\n", "", dockerfile, flags=re.M).replace("\\\n", "")
        text = re.sub(r"""(?<=[\s="])/(opt/clearline|src|tmp)\b""", rf"{self.root}/\1", text)
        for line in filter(None, text.splitlines()):
            self._carry_out(*line.split(None, 1))

    def shell(self, command, environment):
        done = subprocess.run(
            command, shell=True, cwd=self.root, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}{done.stderr[-3000:]}"

    def _carry_out(self, instruction, rest):
        if instruction in ("ARG", "ENV"):
            filled = Template(rest).substitute(self.environment | self._build_arguments)
            values = dict(pair.split("=", 1) for pair in shlex.split(filled))
            (self.environment if instruction == "ENV" else self._build_arguments).update(values)
        elif instruction == "RUN":
            pip = {
                name: value for name, value in os.environ.items() if PIP_SETTINGS.fullmatch(name)
            }
            self.shell(rest, pip | self.environment)
        elif instruction == "COPY" and rest.startswith("--from"):
            shutil.rmtree(self.root / "src")  # The last stage has only what it copies.
            assert rest.split()[1:] == [f"{self.root}/opt/clearline"] * 2
        elif instruction == "COPY":
            copy_context(Path(rest.split()[1]))
        else:
            self.final[instruction] = rest


def copy_context(destination):
    for pattern in re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M):
        for path in ROOT.glob(pattern):
            copy = destination / path.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir():
                shutil.copytree(path, copy, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(path, copy)


class Container(Server):
    ready_path = "/-/ready"

    def __init__(self, image, **variables):
        super().__init__()
        self._image = image
        self.environment = image.environment | variables | {"CLEARLINE_LISTEN": self.address}

    def command(self):
        start = [
            word for key in ("ENTRYPOINT", "CMD") for word in json.loads(self._image.final[key])
        ]
        return ["env", "-i", *map("=".join, self.environment.items()), *start]


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    image = Image(tmp_path_factory.mktemp("image"))
    image.build((ROOT / "deploy" / "Dockerfile").read_text())
    yield image
    shutil.rmtree(image.root)


def test_the_image_serves_a_view_without_compiling_anything(image):
    seconds = 60 * np.arange(1, 601)
    fleet = [({"__name__": "cpu", "host": n}, seconds, np.sin(seconds + n)) for n in range(40)]
    with Prometheus(fleet) as upstream:
        container = Container(image, CLEARLINE_UPSTREAM=upstream.url, NUMBA_DEBUG_CACHE="1")
        with container:
            query = {"query": "cpu # view: density", "start": 60, "end": 36000, "step": 60}
            reply = httpx.get(f"{container.url}/api/v1/query_range", params=query, trust_env=False)
            assert "bucket" in reply.json()["data"]["result"][0]["metric"]
            image.shell(image.final["HEALTHCHECK"].partition("CMD")[2], container.environment)
            process = container.process
            container.stop()
            assert process.returncode == 0  # SIGTERM got past the entry point.
            assert "data loaded from" in container.log()
            assert "data saved to" not in container.log()


def test_a_user_other_than_root_runs_it_and_can_read_all_of_it(image):
    assert int(image.final["USER"].partition(":")[0]) > 0
    paths = (image.root / "opt" / "clearline").rglob("*")
    assert not [path for path in paths if not path.stat().st_mode & 0o004]
