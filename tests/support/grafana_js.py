"""Calls Grafana's own libraries, through the functions of grafana_js.cjs."""

import json
import subprocess
from pathlib import Path

from tests.support.data import ROOT
from tests.support.process import missing, require


def grafana_js(function, argument):
    if not (ROOT / "node_modules" / "@grafana").is_dir():
        missing("@grafana/data and @grafana/schema", "run npm install")
    command = [require("node", "nodejs"), Path(__file__).with_suffix(".cjs"), function]
    done = subprocess.run(command, input=json.dumps(argument).encode(), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)
