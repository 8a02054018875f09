"""What every request passes first, the pages' sockets too: its host, its origin, its token and its size."""

import hmac
import re
from importlib.resources import files
from urllib.parse import quote, urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BYTES = 2**20
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")  # any port, since a tunnel may have another
_POLICY = (  # the framework compiles its templates in the browser, and so needs the two `unsafe`s
    "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; font-src 'self' data:; frame-ancestors 'none'; form-action 'self'; base-uri 'none'"
)
_HEADERS = {"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin"}
_REFUSED_SOCKET = 1008


class Guard:
    """A token comes as `Authorization: Bearer`, or once as `?token=`, for which a browser gets a cookie."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app, self._token, self._cookie = app, token, f"ballast-{port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        answer = self._answer_at_the_door(HTTPConnection(scope))
        if scope["type"] == "websocket":
            refusal = {"type": "websocket.close", "code": _REFUSED_SOCKET}
            return await (send(refusal) if answer else self.app(scope, receive, send))

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        messages = None if answer else await _whole_request(receive)
        if messages is None:
            answer = answer or _refusal(413, f"The request is over {MOST_BYTES:,} bytes. Send less at a time.")
            return await answer(scope, receive, send_with_headers)

        async def receive_again() -> Message:
            return messages.pop(0) if messages else await receive()

        await self.app(scope, receive_again, send_with_headers)

    def _answer_at_the_door(self, request: HTTPConnection) -> Response | None:
        """None lets the request in."""
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        if not _LOOPBACK.fullmatch(host):
            return _refusal(
                400, "The explorer answers only as 127.0.0.1 or localhost. Use the address that it printed."
            )
        if origin not in (None, f"http://{host}"):
            return _refusal(403, "The request comes from another site's page.")
        if request.scope.get("method") == "GET" and self._is_token(request.query_params.get("token")):
            return self._signed_in(request)
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        if self._is_token(bearer if scheme.lower() == "bearer" else request.cookies.get(self._cookie)):
            return None
        if "text/html" in request.headers.get("accept", ""):
            return HTMLResponse(files("ballast.ui").joinpath("templates/token.html").read_text("utf-8"), 401)
        return _refusal(401, "Give the explorer's token, as the header `Authorization: Bearer TOKEN`.")

    def _is_token(self, given: str | None) -> bool:
        return given is not None and hmac.compare_digest(given.encode(), self._token.encode())

    def _signed_in(self, request: HTTPConnection) -> Response:
        """The same view at an address with no token in it, which can be shared."""
        query = urlencode([pair for pair in request.query_params.multi_items() if pair[0] != "token"])
        path = "/" + quote(request.scope["path"].lstrip("/"))
        response = RedirectResponse(f"{path}?{query}" if query else path, 303)
        response.set_cookie(self._cookie, self._token, httponly=True, samesite="lax")
        return response


async def _whole_request(receive: Receive) -> list[Message] | None:
    """None if it is too large, whatever length it states."""
    messages, size = [], 0
    while size <= MOST_BYTES:
        messages.append(await receive())
        size += len(messages[-1].get("body", b""))
        if size <= MOST_BYTES and not messages[-1].get("more_body"):
            return messages
    return None


def _refusal(status: int, reason: str) -> Response:
    return JSONResponse({"error": reason}, status)
