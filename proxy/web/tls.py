"""TLS for both sides, from the files that the settings name."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from clearline.proxy.model.errors import SetupError
from clearline.proxy.runtime.settings import Settings


def server_context(settings: Settings) -> ssl.SSLContext | None:
    if settings.tls_cert_file is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    with _naming("tls_cert_file or tls_key_file"):
        context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password="")
    if settings.tls_client_ca_file:
        with _naming("tls_client_ca_file"):
            context.load_verify_locations(settings.tls_client_ca_file)
        context.verify_mode = ssl.CERT_REQUIRED
    return context


def client_context(settings: Settings) -> ssl.SSLContext:
    with _naming("upstream_ca_file"):
        context = ssl.create_default_context(cafile=settings.upstream_ca_file)
    if settings.upstream_cert_file:
        with _naming("upstream_cert_file or upstream_key_file"):
            context.load_cert_chain(
                settings.upstream_cert_file, settings.upstream_key_file, password=""
            )
    return context


def check_client_tls(settings: Settings) -> None:
    """Try every upstream's files, and say whose they are if one cannot be used."""
    for name in settings.upstream_names:
        own = settings.of_upstream(name)
        try:
            if own.upstream_ca_file or own.upstream_cert_file:
                client_context(own)
        except SetupError as error:
            raise SetupError(f"upstream {name}: {error}" if name else str(error)) from None


@contextmanager
def _naming(setting: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = (
            "it does not hold what is needed" if isinstance(error, ssl.SSLError) else error.strerror
        )
        raise SetupError(
            f"{setting} cannot be used: {reason}; give PEM files, and a certificate's own key "
            "without a passphrase"
        ) from None
