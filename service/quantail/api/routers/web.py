"""The web page, which is a few static files."""

from pathlib import Path

from fastapi import APIRouter
from starlette.exceptions import HTTPException
from starlette.responses import Response as HttpResponse

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parent.parent / "web"
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_ASSETS = {path.name: _MEDIA_TYPES[path.suffix] for path in _FOLDER.iterdir() if path.suffix in _MEDIA_TYPES}
_HEADERS = {
    # Plots are fetched with the API key, and so shown as data.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; "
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
