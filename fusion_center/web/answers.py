"""What the routes' answers have in common."""

from typing import Any

from fastapi import Response
from pydantic_core import to_json

from fusion_center.web import schema
from fusion_center.web.frames import Object

_ERRORS = {
    400: "The body cannot be read",
    401: "The token is missing or wrong",
    403: "The host name or the origin is not this server's",
    404: "There is no such thing",
    409: "The count cannot be set as asked",
    413: "The body is too large",
    422: "A parameter or the body is wrong",
    503: "The history cannot be read",
}


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's ``responses``."""
    return {status: {"model": schema.Error, "description": _ERRORS[status]} for status in statuses}


def json_response(content: Object, status: int = 200) -> Response:
    return Response(to_json(content, inf_nan_mode="null"), status, media_type="application/json")
