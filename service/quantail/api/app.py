"""Assembles the service."""

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline


def create_app() -> FastAPI:
    app: FastAPI = FastAPIOffline(title="Quantail")
    return app
