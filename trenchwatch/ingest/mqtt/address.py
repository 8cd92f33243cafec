"""Where a broker is, and how to prove who we are to it."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from trenchwatch.site.errors import InputError

_USUAL_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
# OpenSSL's numbers for what only its strict mode refuses, from a path length to a missing extension.
_STRICT_CHECKS = range(80, 94)
_STRICT_ADVICE = (
    "Python 3.13 and later want an authority with keyUsage=keyCertSign and critical basicConstraints, and key "
    "identifiers in each certificate. Issue the authority again from its own key with those, as docs/brokers.md shows"
)


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    version_5: bool = True
    # With its query, which may hold a token.
    websocket_path: str | None = field(default=None, repr=False)

    @classmethod
    def parse(
        cls,
        url: str,
        ca_file: Path | None = None,
        certificate: Path | None = None,
        key: Path | None = None,
        alpn: str | None = None,
    ) -> "BrokerAddress":
        try:
            parts = urlsplit(url)
            if parts.scheme not in _USUAL_PORTS or not parts.hostname:
                raise ValueError
            port = parts.port or _USUAL_PORTS[parts.scheme]
        except ValueError:
            raise InputError(
                "--mqtt must look like mqtt://user:password@host:1883, or start with mqtts://, ws:// or wss://."
            ) from None
        is_secure = parts.scheme in ("mqtts", "wss")
        for option, given in (("ca", ca_file), ("cert", certificate), ("key", key), ("alpn", alpn)):
            if given and not is_secure:
                raise InputError(f"--mqtt-{option} needs an mqtts:// or wss:// address.")
        tls = _tls(ca_file, certificate, key, alpn) if is_secure else None
        path = None
        if parts.scheme in ("ws", "wss"):
            path = (parts.path or "/mqtt") + (f"?{parts.query}" if parts.query else "")
            if not path.isascii() or not path.isprintable() or " " in path:
                raise InputError("--mqtt: write a space or other special character of the path as %XX.")
        user, password = (unquote(part) if part else None for part in (parts.username, parts.password))
        return cls(parts.hostname, port, user, password, tls, websocket_path=path)


def _tls(ca_file: Path | None, certificate: Path | None, key: Path | None, alpn: str | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"--mqtt-ca {ca_file}: {error.strerror}.") from None
    if key and not certificate:
        raise InputError("--mqtt-key needs --mqtt-cert.")
    if certificate:
        _load_own_certificate(context, certificate, key)
    if alpn:
        if not alpn.isascii() or len(alpn) > 255:
            raise InputError("--mqtt-alpn must be a short name, such as x-amzn-mqtt-ca.")
        context.set_alpn_protocols([alpn])
    return context


def _load_own_certificate(context: ssl.SSLContext, certificate: Path, key: Path | None) -> None:
    named = f"--mqtt-cert {certificate}" + (f" with --mqtt-key {key}" if key else "")
    try:
        # With no password at all, OpenSSL would stop to ask for one.
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise InputError(
            f"{named}: give a PEM certificate, and its own key with no passphrase, in that file or as --mqtt-key."
        ) from None
    except OSError as error:
        raise InputError(f"{named}: {error.strerror}.") from None


def explained(error: Exception) -> str:
    """Why a connection failed, with the remedy where OpenSSL's words do not suggest it."""
    if isinstance(error, ssl.SSLCertVerificationError) and error.verify_code in _STRICT_CHECKS:
        return f"its certificate is refused: {error.verify_message}. {_STRICT_ADVICE}"
    if isinstance(error, ssl.SSLError) and "CERTIFICATE_REQUIRED" in str(error):
        return "it wants a client certificate. Give --mqtt-cert"
    return str(error)
