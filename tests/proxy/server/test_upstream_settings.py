"""The setting `upstreams`, and values that were probably meant in another unit."""

import pickle

import pytest

from clearline.proxy.model.errors import SetupError
from clearline.proxy.runtime.odd_units import odd_units
from clearline.proxy.server.load_settings import load_settings

SEVERAL = """\
upstream: main:9090
upstream_token: for-main
rules: [{query: a, view: raw}]
timeout: 9s
cache_size: 300MiB
upstreams:
  EU-West:
    upstream: eu:9090
    Upstream-Token: for-eu
    rules:
      - {query: b, view: density}
  eu_west: {upstream: "http://other:9090"}
"""


@pytest.fixture
def load(tmp_path):
    def load(content, **environment):
        file = tmp_path / "clearline.yaml"
        file.write_text(content)
        return load_settings({}, file, environment)

    return load


def test_an_upstream_has_its_own_credentials_and_rules_and_shares_the_rest(load):
    settings = pickle.loads(pickle.dumps(load(SEVERAL)))  # as a worker gets them
    assert settings.upstream_names == ["", "eu-west", "eu_west"]
    each = [settings.of_upstream(name) for name in settings.upstream_names]
    assert [one.upstream.host for one in each] == ["main", "eu", "other"]
    tokens = [one.upstream_token and one.upstream_token.get_secret_value() for one in each]
    assert tokens == ["for-main", "for-eu", None]
    assert [[rule.view for rule in one.rules] for one in each] == [["raw"], ["density"], []]
    assert {(one.timeout, one.cache_size) for one in each} == {(9 * 10**9, 100 << 20)}


def test_a_lone_upstream_keeps_its_settings_as_they_are(load):
    settings = load("upstream: a\ncache_size: 513")
    assert settings.of_upstream("") == settings


def test_a_variable_can_name_upstreams_and_a_file_hold_their_secrets(load, tmp_path):
    (tmp_path / "token").write_text("hunter2\n")
    text = f"{{eu-1: {{upstream: eu, upstream_token_file: {tmp_path / 'token'}}}}}"
    settings = load("", CLEARLINE_UPSTREAMS=text)
    assert settings.upstream_names == ["eu-1"]
    assert settings.of_upstream("eu-1").upstream_token.get_secret_value() == "hunter2"
    assert "hunter2" not in repr(settings)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("  smooth: {upstream: b}", "line 3: /smooth is a view, so an upstream cannot"),
        ("  Raw: {upstream: b}", "line 3: /raw is a view"),
        *((f"  {name}: {{upstream: b}}", f"line 3: /{name} is a route") for name in
          ("ui", "frames", "metrics", "api", "query", "ping")),
        ("  '-': {upstream: b}", 'line 3: "-" cannot be an upstream\'s name'),
        ("  a/b: {upstream: b}", 'line 3: "a/b" cannot be'),
        ("  EU: {upstream: b}", 'line 3: "eu" is given twice'),
        ("  us:", "line 3: us needs the key upstream"),
        ("  us: http://u:hunter2@b", "line 3: us needs the key upstream"),
        ("  us:\n    upstraem: b", 'line 4: unknown setting "upstraem"; did you mean "upstream"'),
        ("  us:\n    upstream: b\n    timeout: 1s", "line 5: timeout holds for all upstreams"),
        ("  us:\n    upstream: ftp://u:hunter2@b", "line 4: upstream: this is not a URL"),
        ("  us:\n    upstream: b\n    rules:\n    - {panel: 1, view: smoth}", "line 6: unknown"),
        ("  us: {upstream: b, upstream_password: p}", "line 3: upstream_password needs"),
        ("  us: {upstream: b, upstream_token: hunter2}\nlisten: :1", "line 3: anyone who reaches"),
        ("rules: [{panel: 1, view: raw}]", "line 3: rules is for the top-level upstream"),
        ("upstream_token: hunter2", "line 3: upstream_token is for the top-level upstream"),
    ],
)  # fmt: skip
def test_a_mistake_among_upstreams_is_refused_with_its_file_and_line(load, lines, said):
    with pytest.raises(SetupError) as raised:
        load(f"upstreams:\n  eu: {{upstream: a}}\n{lines}\n")
    assert f"clearline.yaml, {said}" in str(raised.value)
    assert "hunter2" not in str(raised.value)


def test_a_list_of_upstreams_is_told_to_give_names(load):
    with pytest.raises(SetupError, match="line 1: upstreams must give each a name"):
        load("upstreams:\n- {upstream: a}")


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("cache_size: 512", "512MiB"),
        ("cache_size: 512KB", "512MiB"),
        ("cache_size: 512GB", "512MiB"),
        ("seed_cache_size: 64", "64MiB"),
        ("max_memory: 4", "4GiB"),
        ("max_memory: 2048", "2GiB"),
        ("max_request_body: 10", "10MiB"),
        ("redis_timeout: 250m", "250ms"),
        ("redis_timeout: 100s", "100ms"),
        ("timeout: 60ms", "1m"),
        ("connect_timeout: 5000s", "5s"),
        ("cache_ttl: 30ms", "30m"),
    ],
)
def test_a_value_in_an_unlikely_unit_gets_the_likely_one(load, line, meant):
    [warning] = odd_units(load(f"upstream: a\n{line}"))
    assert warning.startswith(f"{line.partition(':')[0]} is ")
    assert warning.endswith(f"; did you mean {meant}?")


@pytest.mark.parametrize(
    "line",
    ["", "cache_size: 0", "cache_size: 536870912", "max_request_body: 65536", "slow_query: 0"],
)
def test_a_likely_value_gets_no_warning(load, line):
    assert not list(odd_units(load(f"upstream: a\n{line}")))
