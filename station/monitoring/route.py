"""`GET /metrics`"""

import hmac
import os
from collections.abc import Callable

from fastapi import APIRouter, HTTPException, Request, Response

from station.monitoring.metrics import CONTENT_TYPE, Metrics

TOKEN_VARIABLE = "REGRADE_METRICS_TOKEN"


def metrics_router(metrics: Metrics, is_viewer: Callable[[Request], bool]) -> APIRouter:
    """A sign-in ends with the shift, so a scraper has a token that opens nothing else."""
    router, token = APIRouter(include_in_schema=False), os.environ.get(TOKEN_VARIABLE, "").strip()

    def is_scraper(request: Request) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        matches = hmac.compare_digest(given.encode(), token.encode())
        return bool(token) and scheme.lower() == "bearer" and matches

    @router.get("/metrics")
    def scrape(request: Request) -> Response:
        """Counters for yield, cycle time and faults, as Prometheus text."""
        if not (is_scraper(request) or is_viewer(request)):
            detail = f"Sign in, or send the station's {TOKEN_VARIABLE} as a bearer token."
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        return Response(metrics.text(), media_type=CONTENT_TYPE)

    return router
