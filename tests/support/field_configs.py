"""Overrides to try, and what @grafana/data makes of a panel's series under them."""

from tests.support.grafana_js import grafana_js

HIDDEN = {"legend": False, "tooltip": False, "viz": True}
UNLISTED = {"legend": True, "tooltip": False, "viz": False}
MODES = ("idle", "user", "system", "limit")


def override(kind, options, **settings):
    """A setting's name has `__` for its dot."""
    properties = [{"id": key.replace("__", "."), "value": one} for key, one in settings.items()]
    return {"matcher": {"id": kind, "options": options}, "properties": properties}


def generated_config(generator):
    """For series that are named after MODES, from the queries A and B."""
    names = [*MODES, "Busy", "Value"]
    matchers = [
        lambda: ("byName", generator.choice(names)),
        lambda: ("byRegexp", generator.choice(["/^(user|Busy)$/", "/S/i", "idle", "l", "/.*/"])),
        lambda: ("byNames", {"mode": "exclude", "names": generator.sample(names, 2)}),
        lambda: ("byNames", {"names": generator.sample(names, 2)}),
        lambda: ("byFrameRefID", generator.choice("AB")),
        lambda: ("byType", generator.choice(["number", "time"])),
    ]
    settings = {
        "displayName": ["Busy", "limit", "CPU ${__field.labels.mode}"],
        "unit": ["percent", "s"],
        "color": [{"mode": "fixed", "fixedColor": "red"}],
        "custom__transform": ["negative-Y"],
        "custom__fillOpacity": [40],
        "custom__lineWidth": [3],
        "custom__fillBelowTo": ["idle"],
        "custom__hideFrom": [HIDDEN, UNLISTED],
    }

    def some_settings():
        return {key: generator.choice(settings[key]) for key in generator.sample(list(settings), 2)}

    overrides = [
        override(*generator.choice(matchers)(), **some_settings())
        for _ in range(generator.randint(0, 5))
    ]
    defaults = {"unit": "bytes", "custom": {"fillOpacity": 10}}
    if generator.random() < 0.2:
        defaults["displayName"] = "${__field.labels.mode}"
    if generator.random() < 0.1:
        defaults["custom"]["hideFrom"] = HIDDEN
    return {"defaults": defaults, "overrides": overrides}


def frame_of(series, values=(1, 2)):
    config = {"displayNameFromDS": series.name} if series.name else {}
    numbers = {"name": series.field, "type": "number", "labels": series.labels, "config": config}
    times = {"name": "Time", "type": "time", "values": list(range(len(values)))}
    frame = {"refId": series.ref_id, "fields": [times, numbers | {"values": list(values)}]}
    return frame | ({"name": series.frame} if series.frame else {})


def in_grafana(panels):
    """Each of `panels` is its frames and its `fieldConfig`."""
    return grafana_js("configured", [{"frames": one, "fieldConfig": own} for one, own in panels])
