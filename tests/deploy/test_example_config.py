import re

import yaml

from clearline.proxy.runtime.settings import Settings
from clearline.proxy.server.load_settings import load_settings
from tests.support.data import ROOT

EXAMPLE = ROOT / "deploy" / "clearline.yaml"


def test_the_example_names_every_setting_once():
    names = re.findall(r"^(?:# )?([a-z_]+):", EXAMPLE.read_text(), re.M)
    assert sorted(names) == sorted(Settings.model_fields)


def test_the_values_that_it_sets_are_the_defaults():
    defaults = load_settings({"upstream": "localhost:9090"}, None, {})
    assert load_settings({}, EXAMPLE, {}) == defaults


def test_the_examples_behind_comment_signs_load(tmp_path):
    examples = re.findall(r"^# ([a-z_]+:.*|  \S.*)", EXAMPLE.read_text(), re.M)
    settings = yaml.safe_load("\n".join(examples))
    # Files would have to exist, and a token excludes a user name.
    usable = {name: settings[name] for name in settings if not name.endswith(("_file", "_token"))}
    path = tmp_path / "clearline.yaml"
    path.write_text(yaml.safe_dump(usable | {"upstream": "localhost:9090"}))
    loaded = load_settings({}, path, {})
    assert (len(loaded.rules), loaded.upstream_names) == (2, ["", "eu", "influx"])
