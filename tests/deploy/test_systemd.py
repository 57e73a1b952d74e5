import subprocess
import sys

from tests.support.data import ROOT
from tests.support.process import require

UNIT = ROOT / "deploy" / "systemd" / "clearline.service"


def analyze(*arguments):
    command = [require("systemd-analyze", "systemd"), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_systemd_accepts_the_unit_without_a_warning(tmp_path):
    # It checks that the command exists, so the unit is pointed at this environment's.
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/clearline", sys.prefix))
    done = analyze("verify", unit)
    assert done.returncode == 0, done.stderr
    assert UNIT.name not in done.stderr


def test_systemd_rates_the_exposure_at_most_2_out_of_10():
    done = analyze("security", "--offline=true", "--threshold=20", UNIT)
    assert done.returncode == 0, done.stdout + done.stderr
