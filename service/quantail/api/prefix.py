"""Serving under a path prefix, behind a proxy."""

from collections.abc import Iterable

from starlette.types import ASGIApp, Receive, Scope, Send


class UnderPrefix:
    """Takes a path with or without the prefix: some proxies remove it and some do not, and probes come direct."""

    def __init__(self, app: ASGIApp, prefix: str, own_paths: Iterable[str]) -> None:
        self._app = app
        self._prefix = prefix
        # Under /models, the path /models could be either. The proxy must then remove the prefix.
        self._ambiguous = _first_segment(prefix) in map(_first_segment, own_paths)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            path = scope["path"].removeprefix(scope.get("root_path", ""))
            if self._ambiguous or not f"{path}/".startswith(f"{self._prefix}/"):
                path = self._prefix + path
            scope = {**scope, "root_path": self._prefix, "path": path, "raw_path": None}
        await self._app(scope, receive, send)


def _first_segment(path: str) -> str:
    return path.split("/")[1]
