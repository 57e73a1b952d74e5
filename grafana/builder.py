"""The released name of `python -m scripts.dashboards`, which rewrites the shipped dashboards."""

import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    checkout = Path(__file__).parents[1]
    if not (checkout / "scripts/dashboards").is_dir():
        sys.exit("In a clone of Clearline, run: .venv/bin/python -m scripts.dashboards")
    sys.path.insert(0, str(checkout))
    runpy.run_module("scripts.dashboards", run_name="__main__")
