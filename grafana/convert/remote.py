"""An HTTP client for Grafana, whose failures are single lines."""

from typing import Any

import httpx

from clearline.grafana.dashboard.document import ConversionError


class UnreachableError(ConversionError):
    """The server as a whole cannot be used, so trying the next dashboard is pointless."""


class Remote:
    """Redirects are not followed, so the token goes nowhere else."""

    def __init__(self, client: httpx.Client) -> None:
        self._client = client

    def call(self, method: str, path: str, **arguments: Any) -> tuple[int, Any]:
        """The status and the JSON body. An error page that is not JSON gives None."""
        try:
            response = self._client.request(method, path, **arguments)
        except httpx.ReadTimeout:
            return httpx.codes.GATEWAY_TIMEOUT, None
        except httpx.HTTPError as error:
            # Only a connection error is quoted: others may repeat a header, and so the token.
            cause = error if isinstance(error, httpx.ConnectError) else type(error).__name__
            raise self.unusable(f"cannot be reached ({cause}); check the address") from None
        if response.status_code == httpx.codes.UNAUTHORIZED:
            raise self.unusable("refuses the credentials; put a token in GRAFANA_TOKEN")
        if response.is_redirect:
            raise self.unusable("redirects elsewhere; give its final address, with any sub-path")
        try:
            return response.status_code, response.json()
        except ValueError:
            if response.is_success:
                raise self.unusable("does not answer in JSON; check the address") from None
            return response.status_code, None

    def unusable(self, problem: str) -> UnreachableError:
        return UnreachableError(f"--grafana {address_of(self._client)} {problem}")


def address_of(client: httpx.Client) -> str:
    return str(client.base_url.copy_with(userinfo=b"")).rstrip("/")
