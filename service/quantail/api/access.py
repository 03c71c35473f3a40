"""Who may call: API keys, and the defence of a local service against other sites' pages."""

import hashlib
import hmac
import ipaddress
from collections.abc import Mapping
from functools import lru_cache

from starlette.requests import Request as HttpRequest
from starlette.responses import Response as HttpResponse
from starlette.types import Scope

from quantail.api.problems import problem
from quantail.settings import Settings

ANONYMOUS = "anonymous"
_OPEN_PATHS = frozenset({"/", "/health", "/ready", "/docs", "/openapi.json", "/favicon.ico"})
_OPEN_FOLDERS = ("/static/", "/docs/")
_CALLER = "quantail.caller"


def caller(request: HttpRequest) -> str:
    """A lasting identity for the request's key: its SHA-256 in hex, or ANONYMOUS where the service has no keys."""
    identity: str = request.scope.get(_CALLER, ANONYMOUS)
    return identity


def needs_key(path: str) -> bool:
    return path not in _OPEN_PATHS and not path.startswith(_OPEN_FOLDERS)


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


@lru_cache(maxsize=64)
def _could_be_rebound(host_header: bytes, allowed: tuple[str, ...]) -> bool:
    """Whether the name is one that another site's DNS could point at this machine."""
    host = host_header.decode("latin-1").lower()
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return not (name in ("", "localhost", *allowed) or name.endswith(".localhost") or _address(name))


class Access:
    def __init__(self, settings: Settings) -> None:
        self._digests = [hashlib.sha256(key.encode()).digest() for key in settings.api_keys]
        self._origins = {origin.encode() for origin in settings.cors_origins}
        self._hosts = tuple(host.lower() for host in settings.allowed_hosts)

    def refusal(self, scope: Scope, path: str, headers: Mapping[bytes, bytes]) -> HttpResponse | None:
        """The answer to a request that may not go on. For one that may, notes its caller."""
        if self._digests:
            # A page cannot send a key that it does not know, so keys need no other defence.
            return self._check_key(scope, headers.get(b"authorization", b"")) if needs_key(path) else None
        host = headers.get(b"host", b"")
        if _could_be_rebound(host, self._hosts) and (self._hosts or is_loopback((scope.get("server") or [""])[0])):
            detail = "This service does not answer to that host name. Add the name to QUANTAIL_ALLOWED_HOSTS."
            return problem(403, "unknown_host", detail)
        if scope["method"] not in ("GET", "HEAD") and self._is_foreign(headers, host):
            detail = "Pages of other sites may not call this service. Add the site to QUANTAIL_CORS_ORIGINS."
            return problem(403, "cross_origin", detail)
        return None

    def _check_key(self, scope: Scope, authorization: bytes) -> HttpResponse | None:
        scheme, _, key = authorization.partition(b" ")
        # Digests have one length, and every one is compared, so the time taken tells nothing.
        digest = hashlib.sha256(key.strip()).digest()
        if sum(hmac.compare_digest(digest, known) for known in self._digests) and scheme.lower() == b"bearer":
            scope[_CALLER] = digest.hex()
            return None
        detail = "Send a valid API key, in the header 'Authorization: Bearer KEY'."
        return problem(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})

    def _is_foreign(self, headers: Mapping[bytes, bytes], host: bytes) -> bool:
        origin = headers.get(b"origin")
        if origin in self._origins or b"*" in self._origins:
            return False
        if site := headers.get(b"sec-fetch-site"):
            return site not in (b"same-origin", b"none")
        return origin is not None and origin.partition(b"://")[2] != host
