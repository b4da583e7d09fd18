"""What HTTP tools expect of every route: HEAD, OPTIONS, a true `Allow`, and paths under a proxy's prefix."""

from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.responses import RedirectResponse, Response
from starlette.routing import Match, Mount, Router
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HEAD_ONLY = "orbitry.head_only"  # set in the scope of a GET whose body will be dropped


class Methods:
    """Answers HEAD as GET and OPTIONS with `Allow`. The router's own 405 names the methods of only one route."""

    def __init__(self, app: ASGIApp, router: Router) -> None:
        self.app, self.router = app, router

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        if scope["method"] == "OPTIONS" and (allowed := self._allowed(scope)):
            await Response(status_code=204, headers={"Allow": allowed})(scope, receive, send)
            return
        # A copy, since the server still has to see that it was HEAD.
        routed = {**scope, "method": "GET", HEAD_ONLY: True} if scope["method"] == "HEAD" else dict(scope)

        async def amended(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] == 405:
                MutableHeaders(scope=message)["Allow"] = self._allowed(scope)
            await send(message)

        try:
            await self.app(routed, receive, amended)
        finally:
            scope["route"] = routed.get("route")

    def _allowed(self, scope: Scope) -> str:
        methods = [
            method
            for method in ("GET", "POST", "DELETE")
            if any(
                route.matches({**scope, "method": method})[0] is Match.FULL
                for route in self.router.routes
                if method == "GET" or not isinstance(route, Mount)  # a mount matches any method, and serves files
            )
        ]
        return ", ".join([*methods, "OPTIONS"]).replace("GET", "GET, HEAD") if methods else ""


class UnderPrefix:
    """Serves under a path such as /lab, whether or not the proxy strips it from requests."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self.app, self.prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        if scope["path"] == self.prefix:  # the workbench's links are relative to the folder
            query = scope["query_string"].decode("latin-1")
            await RedirectResponse(f"{self.prefix}/?{query}" if query else f"{self.prefix}/")(scope, receive, send)
            return
        scope["root_path"] = self.prefix
        if not scope["path"].startswith(f"{self.prefix}/"):
            scope["path"] = self.prefix + scope["path"]
            scope["raw_path"] = self.prefix.encode() + scope.get("raw_path", b"")

        async def prefixed(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name in ("location", "content-location"):
                    if headers.get(name, "").startswith("/v1/"):
                        headers[name] = self.prefix + headers[name]
                    elif name in headers:  # given a whole URL, a proxy that strips the prefix would add it again
                        headers[name] = urlsplit(headers[name])._replace(scheme="", netloc="").geturl()
            await send(message)

        await self.app(scope, receive, prefixed)
