"""The web page, which is a few static files."""

from pathlib import Path

from fastapi import APIRouter
from starlette.exceptions import HTTPException
from starlette.responses import Response as HttpResponse

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parent.parent / "web"
_ASSETS = {"page.css": "text/css", "page.js": "text/javascript", "icon.svg": "image/svg+xml"}
_HEADERS = {
    # The report's frame inherits this policy, and its styles are inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


@router.get("/")
def web_page() -> HttpResponse:
    return HttpResponse((_FOLDER / "index.html").read_bytes(), headers=_HEADERS, media_type="text/html")


@router.get("/static/{name}")
def web_asset(name: str) -> HttpResponse:
    if name not in _ASSETS:
        raise HTTPException(404)
    return HttpResponse((_FOLDER / name).read_bytes(), headers=_HEADERS, media_type=_ASSETS[name])
