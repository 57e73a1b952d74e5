"""Settings from flags, variables and files as people save them."""

import pytest

from clearline.proxy.model.errors import SetupError
from clearline.proxy.server.load_settings import load_settings

# A config file of format 1. Every later release must read it.
CLEAN = """\
upstream: http://prometheus:9090
allow_writes: true
cache_size: 512MiB
timeout: 90s
rules:
  - {dashboard: ops, panel: 4, view: smooth window=1h}
  - query: "^node_"  # Café
    view: density
"""


@pytest.fixture
def load(tmp_path):
    def load(content, flags=None, **environment):
        file = tmp_path / "clearline.yaml"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(flags or {}, file, environment)

    return load


def test_a_file_is_read_whole(load):
    settings = load(CLEAN)
    assert (settings.upstream_name, settings.allow_writes) == ("http://prometheus:9090", True)
    assert (settings.cache_size, settings.timeout) == (512 << 20, 90 * 10**9)
    assert settings.rules[0].applies("ops", "4", "")
    assert settings.rules[1].applies(None, None, "node_load1")
    assert settings.listen == ("127.0.0.1", 9393)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "  \n"),
        f"---\n{CLEAN}\nredis:\nexplorer: on\n...\n",
        CLEAN.replace("http://", ""),
        CLEAN.replace("9090", "9090/"),
        CLEAN.replace("true", "Yes").replace("allow_writes", "Allow-Writes"),
        CLEAN.replace("512MiB", "512 mb").replace("90s", "1.5m").replace("4,", "'4',"),
    ],
)
def test_a_file_as_people_save_it_gives_what_a_clean_one_gives(load, content):
    assert load(content) == load(CLEAN)


@pytest.mark.parametrize("content", ["", "# nothing yet\n", "\ufeff", "---\n"])
def test_an_empty_file_sets_nothing(load, content):
    flags = {"upstream": "localhost:9090"}
    assert load(content, flags) == load_settings(flags, None, {})


def test_a_flag_beats_a_variable_which_beats_the_file(load):
    content = "upstream: file\nworkers: 2\nlisten: 1"
    settings = load(
        content,
        {"upstream": "flag", "workers": None},
        CLEARLINE_UPSTREAM="variable",
        CLEARLINE_WORKERS="3",
    )
    assert (settings.upstream.host, settings.workers, settings.listen.port) == ("flag", 3, 1)


def test_the_variables_that_kubernetes_adds_are_passed_over(load):
    added = ("PORT", "SERVICE_HOST", "REDIS_PORT", "REDIS_SERVICE_PORT_TCP", "PORT_9393_TCP_ADDR")
    assert load(CLEAN, **{f"CLEARLINE_{name}": "tcp://10.0.0.1:1" for name in added}) == load(CLEAN)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("cach_size: 1GB", 'line 2: unknown setting "cach_size"; did you mean "cache_size"?'),
        ("cache_size: lots", 'line 2: cache_size: "lots" is not a size; write it like 512MiB'),
        ("timeout: 30", 'line 2: timeout: "30" is not a duration; write it like 30s'),
        ("timeout: 0s", "line 2: timeout: it must be more than 0"),
        ("workers: many", 'line 2: workers: "many" is not a whole number'),
        ("allow_writes: maybe", 'line 2: allow_writes: "maybe" is not true or false'),
        ("log_format: jsn", 'line 2: log_format: "jsn" is not valid; did you mean "json"?'),
        ("listen: here", 'line 2: listen: "here" is not an address'),
        ("upstream: b", 'line 2: "upstream" is given twice'),
        ("\tworkers: 2", "line 2: this is not YAML"),
        ("rules: smooth", "line 2: rules must be a list"),
        ("rules:\n- view: smooth", "line 3: a rule needs a dashboard, a panel or a query"),
        ("rules:\n- panel: 1", "line 3: the key view is missing"),
        ("rules:\n- panel: 1\n  view: smoth", 'line 4: unknown view "smoth"'),
        ("rules:\n- view: raw\n  query: (", 'line 4: query: "(" is not a regular expression'),
        ("rules:\n- view: raw\n  dashbord: a", 'line 4: unknown key "dashbord"; did you mean'),
        ("auth_token_file: missing", "line 2: "),
        ("auth_token: [hunter2]", "line 2: auth_token: "),
        ("redis: http://:hunter2@x", "line 2: redis: this is not a URL"),
        ("a: &a [*a]", "line 2: expected a single value"),
    ],
)
def test_a_mistake_gets_one_line_with_the_file_the_place_and_the_fix(load, line, said):
    with pytest.raises(SetupError) as raised:
        load(f"upstream: a\n{line}\n")
    assert f"clearline.yaml, {said}" in str(raised.value)
    assert "\n" not in str(raised.value)
    assert "hunter2" not in str(raised.value)


def test_a_wrong_variable_or_flag_is_named(load):
    with pytest.raises(SetupError, match='CLEARLINE_WORKER: unknown setting "worker"'):
        load(CLEAN, CLEARLINE_WORKER="2")
    with pytest.raises(SetupError, match="--workers: "):
        load(CLEAN, {"workers": "0"})
    with pytest.raises(SetupError, match="no upstream is set; give --upstream"):
        load("")


@pytest.mark.parametrize(
    "credentials",
    [
        "upstream: a\nupstream_token: t",
        "upstream: u:p@a",
        "upstream: https://a\nupstream_cert_file: c",
    ],
)
def test_upstream_credentials_are_never_open_to_the_network(load, credentials):
    with pytest.raises(SetupError, match="could use the upstream's credentials; set auth_token"):
        load(f"{credentials}\nlisten: :9393")
    assert load(f"{credentials}\nlisten: :9393\nauth_token: t").listen.host == "0.0.0.0"
    assert load(f"{credentials}\nlisten: '[::1]:9393'").holds_credentials
