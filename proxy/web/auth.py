"""Credentials on both sides: those asked of callers, and those shown to the upstream."""

import hmac
from base64 import b64encode
from collections.abc import Mapping

from pydantic import SecretStr

from clearline.proxy.model.errors import UnauthorizedError
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import to_bytes


class CallerAuth:
    """The check of the credentials that Clearline itself asks of callers."""

    def __init__(self, settings: Settings) -> None:
        self._accepted: list[tuple[str, bytes]] = []
        if settings.auth_token:
            token = to_bytes(settings.auth_token.get_secret_value())
            self._accepted += [("bearer", token), ("token", token)]  # Some clients say Token.
        if settings.auth_username:
            pair = _basic(settings.auth_username, _reveal(settings.auth_password))
            self._accepted.append(("basic", pair.encode()))

    def passed(self, call: Call) -> Call:
        """Credentials that were meant for Clearline go no further."""
        if self._accepted:
            call.headers.popall("Authorization", None)
        return call

    def check(self, headers: Mapping[str, str]) -> None:
        if not self._accepted:
            return
        scheme, _, proof = headers.get("Authorization", "").partition(" ")
        shown = to_bytes(proof.strip())
        for kind, secret in self._accepted:
            if hmac.compare_digest(shown, secret) and kind == scheme.lower():
                return
        raise UnauthorizedError("credentials are needed; send Clearline's token or basic auth")


def upstream_authorization(settings: Settings) -> str | None:
    if settings.upstream_token:
        return f"{settings.upstream_token_type.title()} {_reveal(settings.upstream_token)}"
    if settings.upstream_username:
        return f"Basic {_basic(settings.upstream_username, _reveal(settings.upstream_password))}"
    url = settings.upstream_url
    return (
        f"Basic {_basic(url.user or '', url.password or '')}" if url.user or url.password else None
    )


def _reveal(secret: SecretStr | None) -> str:
    return secret.get_secret_value() if secret else ""


def _basic(user: str, password: str) -> str:
    return b64encode(to_bytes(f"{user}:{password}")).decode()
