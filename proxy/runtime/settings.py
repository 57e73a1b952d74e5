"""Every setting. Each is a YAML key and a CLEARLINE_* variable."""

import ipaddress
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    model_validator,
)
from yarl import URL

from clearline.proxy.model.errors import quoted
from clearline.proxy.model.validation import Duration, Size
from clearline.proxy.runtime.rules import Rule


class Address(NamedTuple):
    """A host and a port to listen on."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def _address(text: object) -> Address:
    pattern = r"(?:https?://)?(?:(\[[0-9a-f:.]+\]|[\w.-]*):)?([0-9]{1,5})/?"
    match = re.fullmatch(pattern, str(text).strip().lower())
    if not match or int(match[2]) > 65535:
        raise ValueError(f"{quoted(text)} is not an address; write it like 127.0.0.1:9393")
    host = "127.0.0.1" if match[1] is None else match[1].strip("[]") or "0.0.0.0"
    return Address(host, int(match[2]))


def _url(text: object, schemes: tuple[str, ...], example: str) -> URL:
    """The text is never repeated in an error, as it may hold a password."""
    text = str(text).strip()
    try:
        url = URL(text if "://" in text else f"{schemes[0]}://{text}")
        if url.scheme in schemes and (url.host or url.scheme == "unix") and " " not in text:
            return url
    except ValueError:
        pass
    raise ValueError(f"this is not a URL that can be used; write it like {example}")


def _upstream(text: object) -> URL:
    url = _url(text, ("http", "https"), "http://localhost:9090")
    if url.query_string or url.fragment:
        raise ValueError("leave out the URL's ? or # part; set parameters in the data source")
    return url.with_path(url.raw_path.rstrip("/"), encoded=True)


def _redis(text: object) -> URL:
    return _url(text, ("redis", "rediss", "unix"), "redis://localhost:6379/0")


def _base_path(text: str) -> str:
    if not re.fullmatch(r"(/?[\w~-][\w.~-]*+)*+/?", text, re.ASCII):
        raise ValueError(f"{quoted(text)} is not a plain path; write it like /clearline")
    return f"/{text.strip('/')}".rstrip("/")


def _header_names(given: object) -> tuple[str, ...]:
    entries = given if isinstance(given, list | tuple) else str(given).strip("[]").split(",")
    names = tuple(filter(None, (str(entry).strip(" \"'").lower() for entry in entries)))
    for name in names:
        if not re.fullmatch(r"[\w.-]+", name, re.ASCII):
            raise ValueError(f"{quoted(name)} is no header's name; write a list like [X-A, X-B]")
        if name in ("authorization", "x-scope-orgid", "thanos-tenant"):
            raise ValueError(f"{name} says who asks, so it must keep callers apart; leave it out")
    return names


def _above_zero(amount: int) -> int:
    if not amount:
        raise ValueError("it must be more than 0")
    return amount


def _setting(default: object, description: str, **bounds: Any) -> Any:
    return Field(default, description=description, **bounds)


# Unlike a plain Duration or Size, these cannot be 0.
_Wait = Annotated[Duration, AfterValidator(_above_zero)]
_Bytes = Annotated[Size, AfterValidator(_above_zero)]
_Count = Annotated[int, Field(ge=1)]
SECRETS = ("upstream_token", "upstream_password", "auth_token", "auth_password", "redis_password")


class Settings(BaseModel):
    """Every setting, in nanoseconds and bytes. Secrets given as files are already read."""

    model_config = ConfigDict(frozen=True, validate_default=True, arbitrary_types_allowed=True)

    upstream: Annotated[URL, BeforeValidator(_upstream)] | None = _setting(
        None, "The URL of Prometheus or InfluxDB, such as http://localhost:9090.", repr=False
    )
    upstreams: dict[str, "Settings"] | None = _setting(
        None, "More upstreams by name, each served at /NAME. This or upstream is required."
    )
    listen: Annotated[Address, BeforeValidator(_address)] = _setting(
        "127.0.0.1:9393", "The address to listen on. :9393 is every interface."
    )
    base_path: Annotated[str, AfterValidator(_base_path)] = _setting(
        "", "A sub-path to serve under, such as /clearline."
    )
    workers: _Count = _setting(1, "Processes that share the port.", le=256)
    allow_writes: bool = _setting(False, "Let writes, deletes and admin calls through.")
    explorer: bool = _setting(True, "Serve the explorer at /ui/.")
    panel_views: bool = _setting(True, "Let a panel's type alone choose a view.")
    rules: tuple[Rule, ...] = _setting((), "Views by dashboard, panel or query. SIGHUP reloads.")

    timeout: _Wait = _setting("2m5s", "The longest wait for the upstream; a query may set less.")
    connect_timeout: _Wait = _setting("5s", "The longest wait for a connection to the upstream.")
    drain_timeout: Duration = _setting("25s", "How long requests may finish after SIGTERM.")
    upstream_gzip: Literal["auto", "on", "off"] = _setting(
        "auto", "Fetch data for views compressed. auto does so unless the upstream is nearby."
    )

    cache_scope: Literal["panels", "views", "all"] = _setting(
        "panels", "Whose range queries are cached: those with a view, also panels', or all."
    )
    cache_ignore_headers: Annotated[tuple[str, ...], BeforeValidator(_header_names)] = _setting(
        (), "More headers that cannot change an answer, and so do not split the cache."
    )
    cache_size: Size = _setting("256MiB", "Memory for fetched ranges, a worker. 0 turns it off.")
    cache_fresh: Duration = _setting("10m", "Data newer than this is always fetched again.")
    cache_max_age: Duration = _setting(
        "0s", "How old a reply may be, to spare the upstream a call. 0 turns that off."
    )
    cache_ttl: _Wait = _setting("30m", "How long fetched data is reused.")
    seed_cache_size: Size = _setting("32MiB", "Memory for remembered windows, a worker.")
    slices_at_once: _Count = _setting(4, "Time slices of one query that are fetched at once.")
    redis: Annotated[URL, BeforeValidator(_redis)] | None = _setting(
        None, "A Redis that shares seeds and ranges between workers and replicas.", repr=False
    )
    redis_password: SecretStr | None = _setting(None, "Redis's password, if not in its URL.")
    redis_password_file: Path | None = _setting(None, "A file that holds redis_password.")
    redis_timeout: _Wait = _setting("250ms", "The longest that a query waits for Redis.")

    max_request_body: _Bytes = _setting("10MiB", "The largest request body.")
    max_query_length: _Bytes = _setting("2MiB", "The longest query that is read for a view.")
    max_samples: _Count = _setting(50_000_000, "The most samples in a reply that gets a view.")
    max_density_samples: _Count = _setting(
        1_000_000_000, "The most samples in a density, which need not fit max_samples."
    )
    max_decompressed_size: _Bytes = _setting("2GiB", "The most bytes in a reply that gets a view.")
    max_grid_cells: _Count = _setting(4_000_000, "The most cells in a heatmap.")
    max_transforms: _Count | None = _setting(
        None, "Large views computed at once, and as many small; the cores if left out."
    )
    max_queued: int = _setting(512, "Views that may wait for their turn.", ge=0)
    max_memory: _Bytes | None = _setting(
        None, "Memory for all views under way in a worker; its part of half the memory if left out."
    )
    max_width: _Count = _setting(20_000, "The largest value of the option width.")
    max_rows: _Count = _setting(2_000, "The largest value of the option rows.")
    max_columns: _Count = _setting(11_001, "The largest value of the option columns.")
    max_top: _Count = _setting(1_000, "The largest value of the option top.")
    max_blur: _Count = _setting(50, "The largest value of the option blur.")
    max_oversample: _Count = _setting(1_000, "The largest value of the option oversample.")

    tls_cert_file: Path | None = _setting(None, "Serve HTTPS with this certificate chain.")
    tls_key_file: Path | None = _setting(None, "The key of tls_cert_file.")
    tls_client_ca_file: Path | None = _setting(None, "Require client certificates from this CA.")
    auth_token: SecretStr | None = _setting(None, "Require this bearer token of callers.")
    auth_token_file: Path | None = _setting(None, "A file that holds auth_token.")
    auth_username: str | None = _setting(None, "Require basic auth of callers, as this user.")
    auth_password: SecretStr | None = _setting(None, "The password of auth_username.")
    auth_password_file: Path | None = _setting(None, "A file that holds auth_password.")

    upstream_ca_file: Path | None = _setting(None, "Trust this CA for the upstream.")
    upstream_cert_file: Path | None = _setting(None, "Show the upstream this client certificate.")
    upstream_key_file: Path | None = _setting(None, "The key of upstream_cert_file.")
    upstream_token: SecretStr | None = _setting(None, "A token for callers who bring none.")
    upstream_token_file: Path | None = _setting(None, "A file that holds upstream_token.")
    upstream_token_type: Literal["bearer", "token"] = _setting(
        "bearer", "The word before upstream_token. InfluxDB 2 takes token."
    )
    upstream_username: str | None = _setting(None, "Basic auth for callers who bring none.")
    upstream_password: SecretStr | None = _setting(None, "The password of upstream_username.")
    upstream_password_file: Path | None = _setting(None, "A file that holds upstream_password.")

    log_format: Literal["text", "json"] = _setting("text", "The form of log lines.")
    log_level: Literal["debug", "info", "warning", "error"] = _setting(
        "info", "debug adds a line for every request."
    )
    slow_query: Duration = _setting("5s", "Log queries that take longer. 0 turns it off.")

    @property
    def upstream_names(self) -> list[str]:
        """All that are served. The top-level upstream's name is empty."""
        return ([""] if self.upstream else []) + list(self.upstreams or ())

    def of_upstream(self, name: str) -> "Settings":
        """One upstream's settings, as if it were the only one, with an equal part of each cache."""
        own = self.upstreams[name] if name and self.upstreams else self
        count = len(self.upstream_names)
        changes = {key: getattr(own, key) for key in OWN_SETTINGS}
        changes |= {key: getattr(self, key) // count for key in ("cache_size", "seed_cache_size")}
        return self.model_copy(update=changes | {"upstreams": None})

    def with_rules_of(self, other: "Settings") -> "Settings":
        """A copy with the rules of `other`. An upstream that `other` lacks keeps its own."""
        theirs = other.upstreams or {}
        upstreams = {
            name: own.with_rules_of(theirs.get(name, own))
            for name, own in (self.upstreams or {}).items()
        }
        rules = other.rules if other.upstream else self.rules
        return self.model_copy(update={"rules": rules, "upstreams": upstreams or None})

    @property
    def upstream_url(self) -> URL:
        assert self.upstream is not None, "choose an upstream with of_upstream"
        return self.upstream

    @property
    def upstream_name(self) -> str:
        """The upstream's URL without its credentials."""
        return str(self.upstream_url.with_user(None)).rstrip("/")

    @property
    def holds_credentials(self) -> bool:
        in_url = self.upstream and (self.upstream.user or self.upstream.password)
        return bool(
            self.upstream_token or self.upstream_username or self.upstream_cert_file or in_url
        )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for first, second in (
            ("tls_key_file", "tls_cert_file"),
            ("tls_client_ca_file", "tls_cert_file"),
            ("upstream_key_file", "upstream_cert_file"),
            ("auth_username", "auth_password"),
            ("auth_password", "auth_username"),
            ("upstream_password", "upstream_username"),
        ):
            if getattr(self, first) and not getattr(self, second):
                raise ValueError(f"{first} needs {second}; set both or neither")
        if self.workers > 1 and os.name != "posix":
            raise ValueError("several workers need Linux or macOS; run several replicas instead")
        if self.upstream is None:
            return self
        if sum(map(bool, (self.upstream_token, self.upstream_username, self.upstream.user))) > 1:
            raise ValueError(
                "the upstream has two sets of credentials; keep one of upstream_token, "
                "upstream_username and the user in its URL"
            )
        if (self.upstream_ca_file or self.upstream_cert_file) and self.upstream.scheme != "https":
            raise ValueError("upstream_ca_file and upstream_cert_file need an https:// upstream")
        guarded = self.auth_token or self.auth_username or self.tls_client_ca_file
        if self.holds_credentials and not self.listen.is_loopback and not guarded:
            raise ValueError(
                f"anyone who reaches {self.listen} could use the upstream's credentials; set "
                "auth_token, auth_username or tls_client_ca_file, or listen on 127.0.0.1"
            )
        return self


# What each of several upstreams has for itself. Every other setting holds for all.
OWN_SETTINGS = tuple(
    name for name in Settings.model_fields if name.partition("_")[0] in ("upstream", "rules")
)
