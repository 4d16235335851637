"""Who may talk to the server: the checks of peer, host, origin and token, before any route.

A reverse proxy may serve it under any name and path: every address in an answer is relative.
"""

import hashlib
import hmac
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from meshtrack.network.hosts import ip_of, is_loopback

LARGEST_BODY = 4096
_HEADERS = {
    "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


class Guard:
    """``proxy`` is the IP address of a reverse proxy that signs its users in, and so needs no token."""

    def __init__(
        self,
        app: ASGIApp,
        token: str | None,
        port: int,
        proxy: str | None = None,
        largest_body: int = LARGEST_BODY,
    ) -> None:
        self._largest_body = largest_body
        self._app, self._token = app, token
        self._proxy = None if proxy is None else ip_of(proxy)
        self._cookie_name = f"meshtrack-{port}"  # browsers share a host's cookies among its ports
        self._cookie = _digest(token or "")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        request = HTTPConnection(scope)
        refusal = self._refusal(request)
        if scope["type"] == "http":
            await (refusal or self._welcome(request) or self._app)(scope, receive, send_with_headers)
        elif refusal:
            await send({"type": "websocket.close", "code": 1008})  # before the handshake, this is a 403
        else:
            await self._app(scope, receive, send)

    def _refusal(self, request: HTTPConnection) -> Response | None:
        headers, peer = request.headers, request.client.host if request.client else ""
        vouched_for = self._proxy is not None and ip_of(peer) == self._proxy
        hosts = [headers.get("host", "").lower()]
        if self._token or vouched_for:
            # Another site's page cannot add this header: its browser would ask first, and be refused.
            hosts.append(_first(headers.get("x-forwarded-host", hosts[0])))
        elif self._proxy and not (is_loopback(peer) and request.scope["path"] == "/healthz"):
            return _error(403, "this server answers only to its proxy")
        elif not _names_loopback(hosts[0]):
            return _error(403, "without a token, this server answers only to a loopback address")
        origins = [f"{scheme}://{host}" for scheme in ("http", "https") for host in hosts]
        if "origin" in headers and headers["origin"].lower() not in origins:
            return _error(403, "pages from other origins are refused; a proxy must pass the Host header on")
        if self._token and not (vouched_for or self._is_authorised(request)):
            advice = "a token is needed: open /?token=TOKEN, or send 'Authorization: Bearer TOKEN'"
            return JSONResponse({"detail": advice}, 401, {"www-authenticate": "Bearer"})
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > self._largest_body:
            return _error(413, f"expected a Content-Length of at most {self._largest_body}")
        return None

    def _is_authorised(self, request: HTTPConnection) -> bool:
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        token = bearer.strip() if scheme.lower() == "bearer" else request.query_params.get("token")
        shown = request.cookies.get(self._cookie_name, "") if token is None else _digest(token)
        return hmac.compare_digest(shown.encode(), self._cookie.encode())

    def _welcome(self, request: HTTPConnection) -> Response | None:
        """Trade the token in the page's address for a cookie."""
        asks = request.scope["path"] == "/" and "token" in request.query_params
        if not (self._token and asks and self._is_authorised(request)):
            return None
        response = RedirectResponse("./", 303)
        secure = _first(request.headers.get("x-forwarded-proto", request.scope["scheme"])) == "https"
        # With no path, the cookie is for the page's folder, and so not for others behind the same proxy.
        response.set_cookie(
            self._cookie_name, self._cookie, path=None, secure=secure, httponly=True, samesite="lax"
        )
        return response


def _names_loopback(host: str) -> bool:
    """Another name may be one that a web page has pointed at this machine (DNS rebinding).

    Such a page has neither the token nor its cookie, so this matters only where there is no token.
    """
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _first(values: str) -> str:
    """What the proxy nearest to the browser wrote in a header."""
    return values.partition(",")[0].strip().lower()


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _error(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail}, status)
