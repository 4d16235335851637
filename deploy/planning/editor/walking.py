"""The walk test, as the page asks for it."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from deploy.calibration.walk_test import Spot, check_spot, fit_mounting
from deploy.planning.editor.drawing import Json
from meshtrack.errors import InputError
from meshtrack.site.schema import Point


class _Stand(BaseModel):
    place: Point
    detections: Annotated[list[Point], Field(max_length=2000)]


class _Walk(BaseModel):
    position: Point
    spots: Annotated[list[_Stand], Field(min_length=1, max_length=12)]


def propose_mounting(request: Json) -> Json:
    """A heading and mirroring, or else advice. It refuses a spot that is of no use."""
    try:
        walk = _Walk.model_validate(request)
    except ValidationError:
        raise InputError("expected a sensor's position and up to 12 spots; start the test again") from None
    spots = [
        Spot(np.subtract(each.place, walk.position), np.reshape(each.detections, (-1, 2)))
        for each in walk.spots
    ]
    for spot in spots:
        check_spot(spot)
    if isinstance(found := fit_mounting(spots), str):
        return {"advice": found}
    return {"heading": round(found.heading) % 360, "mirrored": found.mirrored, "agreeing": found.agreeing}
