"""The tables and keys of a site file, with their limits and defaults."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, field_validator

from meshtrack.documents import Table

Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Point = Annotated[list[Coordinate], Field(min_length=2, max_length=2)]
Polygon = Annotated[list[Point], Field(min_length=3, max_length=1000)]
Seconds = Annotated[float, Field(ge=0.001, le=3600)]

NodeFilterName = Literal["d-pphdf", "d-lmb", "ddf-pphdf"]
CentralFilterName = Literal["ms-pphdf", "ms-lmb"]
Exchange = Literal["particles", "gaussian"]


def split_address(address: str) -> tuple[str, int]:
    """Host and port of ``host:port``. An IPv6 host is written in brackets."""
    host, _, port = address.rpartition(":")
    well_formed = host and not any(c.isspace() or c in "/;*" for c in host)
    if not (well_formed and port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise ValueError("expected host:port, such as 'door.local:5500'")
    return host, int(port)


def _checked_address(address: str | None) -> str | None:
    if address is not None:
        split_address(address)
    return address


class Origin(Table):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)


class SiteTable(Table):
    name: str = "site"
    step: Seconds = 1.0
    communication_radius: float | None = Field(default=None, ge=0, le=1e9)
    area: Polygon | None = None
    origin: Origin | None = None
    insecure: bool = False

    @field_validator("area")
    @classmethod
    def _encloses_something(cls, area: list[list[float]] | None) -> list[list[float]] | None:
        if area is not None:
            spokes = [(x - area[0][0], y - area[0][1]) for x, y in area]
            if not sum(a[0] * b[1] - a[1] * b[0] for a, b in pairwise(spokes)):
                raise ValueError("expected the corners of a polygon, in order around it")
        return area


class Targets(Table):
    acceleration_std: float = Field(default=0.1, ge=0, le=1e3)
    max_speed: float = Field(default=3.0, gt=0, le=1e4)
    survival_probability: float = Field(default=0.98, gt=0, le=1)


class FilterSettings(Table):
    node: NodeFilterName = "d-pphdf"
    center: CentralFilterName = "ms-pphdf"
    particles: int = Field(default=500, ge=10, le=20_000)
    exchange: Exchange = "particles"
    roughening_interval: float | None = Field(default=None, ge=0, le=1e4)


class Center(Table):
    address: str
    publish: str | None = None

    _address = field_validator("address", "publish")(_checked_address)


class Sensor(Table):
    """A sensor's figures and driver. ``field_of_view`` is in degrees, as in the file."""

    range: float = Field(default=6.0, ge=0.01, le=1e6)
    field_of_view: float = Field(default=360.0, ge=0.1, le=360)
    noise_std: float = Field(default=0.1**0.5, ge=1e-4, le=1e4)
    outlier_rate: float = Field(default=0.0, ge=0, le=1)
    detection_probability: float = Field(default=0.95, gt=0, le=1)
    clutter_rate: float = Field(default=0.1, ge=0, le=1000)
    period: Seconds | None = None
    driver: str = "feed"
    port: str | None = None
    data_set: str = "."


class NodeTable(Table):
    id: str = Field(min_length=1, max_length=64)
    position: Point
    heading: float = Field(default=0.0, ge=-360, le=360)
    address: str | None = None
    publish: str | None = None
    sensor: Sensor = Sensor()

    _address = field_validator("address", "publish")(_checked_address)

    @field_validator("id")
    @classmethod
    def _can_be_typed(cls, name: str) -> str:
        if not name.isprintable() or name != name.strip():
            raise ValueError("expected printable text with no space at either end")
        return name


class SiteFile(Table):
    site: SiteTable = SiteTable()
    targets: Targets = Targets()
    filter: FilterSettings = FilterSettings()
    center: Center | None = None
    sensor: Sensor = Sensor()
    node: list[NodeTable] = Field(min_length=1)
