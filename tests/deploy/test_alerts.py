import re
import subprocess
from pathlib import Path

from clearline.proxy.model import errors
from clearline.proxy.runtime.metrics import Metrics
from tests.support.data import ROOT
from tests.support.process import require

ALERTS = ROOT / "deploy" / "alerts.yaml"
CASES = Path(__file__).with_name("alert_cases.yaml")


def promtool(*arguments):
    command = [require("promtool", "prometheus"), *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_rules_are_valid():
    promtool("check", "rules", ALERTS)


def test_every_alert_fires_for_its_fault_and_not_otherwise():
    promtool("test", "rules", CASES)
    for name in re.findall(r"alert: (\w+)", ALERTS.read_text()):
        assert name in CASES.read_text()


def test_the_rules_use_only_metrics_and_outcomes_that_clearline_has():
    text = ALERTS.read_text()
    exposed = set(re.findall(r"# TYPE (\w+)", Metrics().render().decode()))
    assert {name.removesuffix("_bucket") for name in re.findall(r"clearline_\w+", text)} <= exposed
    outcomes = {getattr(error, "outcome", None) for error in vars(errors).values()}
    assert set("|".join(re.findall(r'outcome=~?"(.*?)"', text)).split("|")) <= outcomes


def test_the_compose_stack_has_a_valid_prometheus_config(tmp_path):
    for path in (ALERTS, ROOT / "deploy" / "compose" / "prometheus.yml"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    promtool("check", "config", tmp_path / "prometheus.yml")
