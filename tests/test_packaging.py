"""An editable install hides a package or a data file that the wheel would leave out."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import pytest

from tests.browser.driver import Explorer, chromium
from tests.browser.preview_driver import PreviewPage
from tests.support.data import ROOT
from tests.support.preview import END, START, Preview, service_dashboard, service_series
from tests.support.process import require
from tests.support.proxy import COMMAND, Clearline, client_for, facts, query_range
from tests.support.servers import Prometheus

PACKAGES = ("transforms", "grafana", "proxy")
LITTER = shutil.ignore_patterns("__pycache__", ".*", "node_modules")

pytestmark = pytest.mark.timeout(1500)  # The installed copy compiles every kernel anew.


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


def python_of(installed):
    """With -S Python reads no .pth file, so it finds the dependencies but not the checkout."""
    path = [str(installed), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    return ["env", f"PYTHONPATH={os.pathsep.join(path)}", sys.executable, "-S"]


def run_installed(installed, *arguments):
    return run(*python_of(installed), *arguments, cwd=installed.parent)


class Installed(Clearline):
    """`clearline serve` or `clearline demo`, from another copy of the command."""

    def __init__(self, program, upstream=None):
        super().__init__(upstream)
        self._program = program

    def command(self):
        words = super().command()
        first = words.index(COMMAND[0])
        return [*words[:first], *self._program, *words[first + len(COMMAND) :]]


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


def test_a_git_url_installs_the_same_files_as_the_wheel(source, installed, tmp_path):
    clone, target = tmp_path / "clone", tmp_path / "target"
    shutil.copytree(source, clone, ignore=shutil.ignore_patterns("build", "*.egg-info"))
    shutil.copy(ROOT / ".gitignore", clone)  # It must hide nothing that the package needs.
    git = (require("git"), "-C", clone, "-c", "user.name=test", "-c", "user.email=test@localhost")
    for words in (["init"], ["add", "."], ["commit", "--no-verify", "--message", "All"]):
        run(*git, *words)
    url = f"git+{clone.as_uri()}"
    run(sys.executable, "-m", "pip", "--quiet", "install", "--no-deps", "--target", target, url)
    assert files_in(target / "clearline") == files_in(installed / "clearline")


def test_preview_serve_and_demo_work_outside_the_checkout(installed):
    program = [*python_of(installed), installed / "bin" / "clearline"]
    with Prometheus(service_series()) as prometheus, chromium() as browser:
        # The first of them compiles the kernels, and says so on its page.
        with Preview(service_dashboard(), prometheus, command=program) as preview:
            page = browser.new_page()
            page.goto(preview.page_url)
            page.get_by_text("Preparing the views").wait_for()
            shown = PreviewPage(page, preview.page_url)
            assert len(shown.scenes("Latency, p99")) == 2
            assert shown.note("Latency, p99").startswith("Smoothed")
        with Installed(program, prometheus) as server, client_for(server.url) as client:
            reply = query_range(client, "shop_cpu # view: density", START, END, 60)
            assert facts(reply)["view"] == "density"
        with Preview(None, None, "--demo", command=program) as preview:
            shown = PreviewPage(browser.new_page(), preview.page_url)
            assert shown.text("#title") == "Clearline showcase"
        with Installed(program) as demo:
            assert Explorer(browser.new_context(), demo.url).open() == "ready"
