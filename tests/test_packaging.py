"""An editable install hides a package or a data file that the wheel would leave out."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import pytest

from tests.support.data import ROOT

PACKAGES = ("transforms", "grafana", "proxy")
LITTER = shutil.ignore_patterns("__pycache__", ".*", "node_modules")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_in(folder):
    return {
        path.relative_to(folder)
        for package in PACKAGES
        for path in (folder / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A clean copy, because setuptools would also pack what earlier builds left in build/."""
    folder = tmp_path_factory.mktemp("source")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=LITTER)
    for pattern in ("pyproject.toml", "README.md", "LICENSE*", "MANIFEST.in"):
        for path in ROOT.glob(pattern):
            shutil.copy(path, folder)
    return folder


@pytest.fixture(scope="module")
def installed(source, tmp_path_factory):
    wheels, target = tmp_path_factory.mktemp("wheels"), tmp_path_factory.mktemp("installed")
    pip = (sys.executable, "-m", "pip", "--quiet")
    run(*pip, "wheel", "--no-deps", "--wheel-dir", wheels, source)
    run(*pip, "install", "--no-deps", "--no-index", "--target", target, *wheels.glob("*.whl"))
    return target


def run_installed(installed, *arguments):
    """With -S Python reads no .pth file, so it finds the dependencies but not the checkout."""
    path = [str(installed), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(path)}
    return run(sys.executable, "-S", *arguments, cwd=installed.parent, env=environment)


def test_the_wheel_holds_every_source_and_data_file(source, installed):
    assert files_in(installed / "clearline") == files_in(source)


def test_every_module_imports_outside_the_checkout(source, installed):
    modules = [
        ".".join(("clearline", *path.with_suffix("").parts)).removesuffix(".__init__")
        for path in sorted(files_in(source))
        if path.suffix == ".py" and path.stem != "__main__"
    ]
    script = (
        "import sys, importlib\nfor n in sys.argv[1:]: print(importlib.import_module(n).__file__)"
    )
    places = run_installed(installed, "-c", script, *modules).splitlines()
    assert len(places) == len(modules)
    assert all(place.startswith(str(installed)) for place in places)


def test_a_kernel_compiles_and_runs_outside_the_checkout(installed):
    script = (
        "from clearline.transforms import line_density\n"
        "print(line_density([[0, 0], [1, 1]], 2, 2, (0, 1)).grid.sum())"
    )
    assert run_installed(installed, "-c", script) == "4.0\n"


def test_the_installed_command_gives_the_projects_version(installed):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert version in run_installed(installed, installed / "bin" / "clearline", "--version")
