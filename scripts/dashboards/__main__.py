"""Write the shipped dashboards: python -m scripts.dashboards [FOLDER]"""

import json
import sys
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from scripts.dashboards.cost import cost
from scripts.dashboards.showcase import showcase

folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "grafana/dashboards"
for name, builder in (("cost.json", cost()), ("showcase.json", showcase())):
    dashboard = builder.build()
    for number, panel in enumerate(dashboard.panels or [], 1):
        panel.id_val = number
    text = json.dumps(dashboard, cls=JSONEncoder, indent=2, sort_keys=True)
    (folder / name).write_text(f"{text}\n", encoding="utf-8")
    print(f"wrote {folder / name}")
