"""Finding a node's driver by name, and settling its sensor's figures and the driver's own keys."""

from collections.abc import Iterable, Mapping
from functools import cache
from pkgutil import resolve_name
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from meshtrack.errors import InputError, suggestion
from meshtrack.formats.documents import Table, home_of, validate
from meshtrack.site.camera import MOST_MARKS, fit_camera
from meshtrack.site.driver import Device
from meshtrack.site.schema import Coordinate, NodeTable, Sensor, SiteFile

Mark = Annotated[list[Coordinate], Field(min_length=4, max_length=4)]
Pixels = Annotated[int, Field(ge=1, le=100_000)]
PEOPLE = ("person", "pedestrian", 0)  # 0 as in YOLO's models


class FeedOptions(Table):
    """Takes scans from your own program, as one JSON object for each.

    ``port`` is ``"tcp://host:port"``, where the agent listens for a ZeroMQ PUSH socket;
    ``"udp://host:port"``, for datagrams of whole lines; or ``"-"``, for lines on standard input. With none,
    the agent picks a free loopback port and logs it.
    """

    frame: Literal["site", "sensor", "image"] = "site"
    """What the detections' coordinates are: metres east and north on the site; metres to the right of the
    sensor and ahead of it; or pixels of a camera's image, which needs ``marks``."""
    marks: list[Mark] | None = Field(default=None, max_length=MOST_MARKS)
    """With ``frame = "image"``: four or more points of the floor, of which no three are in a line, each as
    ``[u, v, x, y]``. u runs right and v down from the top left corner, in pixels of the image that the
    detector sees; x and y are metres on the site. The marks alone place the detections, but ``position``,
    ``heading``, ``range`` and ``field_of_view`` still say which ground the camera covers."""
    image_size: Annotated[list[Pixels], Field(min_length=2, max_length=2)] | None = None
    """The width and height of that image, in pixels. With it, someone whose feet are below the image is
    placed by their head, or left out."""
    classes: list[str | int] = Field(default=[*PEOPLE], max_length=1000)
    """The names or numbers of the classes to keep, of a camera's detections that have one. An empty list
    keeps all."""
    min_score: float | None = None
    """Detections with a lower score are left out. Default: all are kept."""

    @field_validator("marks")
    @classmethod
    def _fit_a_floor(cls, marks: list[list[float]] | None) -> list[list[float]] | None:
        if marks is not None:
            fit_camera(marks)
        return marks

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.frame == "image" and self.marks is None:
            raise ValueError('frame = "image" needs marks: four or more of [u, v, x, y]')
        if self.frame != "image" and self.marks is not None:
            raise ValueError('marks need frame = "image"')
        if self.marks and self.image_size:
            for number, (u, v, _, _) in enumerate(self.marks, 1):
                if u > self.image_size[0] or v > self.image_size[1]:
                    raise ValueError(f"mark {number} is at pixel {u:g}, {v:g}, which is outside image_size")
        return self


class MqttOptions(FeedOptions):
    """Takes the ``feed`` driver's JSON from an MQTT topic, one scan in each message.

    It needs the ``center`` extra. ``port`` is the broker, as ``"tcp://host:port"``. One on another machine
    needs ``tls``, or ``insecure`` under ``[site]``. Nothing is taken from ``[mqtt]``, which is for tracks
    going out.
    """

    topic: str | None = Field(default=None, min_length=1, max_length=256)
    """The one topic to subscribe to, with no wildcard. Default: required."""
    username: str | None = None
    """The user to log in as."""
    password_file: str | None = None
    """A file whose first line is the password of ``username``. Default: the password is in the environment
    variable ``MESHTRACK_MQTT_PASSWORD``."""
    tls: bool = False
    """Encrypts the connection, and checks the broker's certificate and name."""
    ca_file: str | None = None
    """With ``tls``: a PEM file of the certificates to trust. Default: the system's authorities."""


class ReplayOptions(Table):
    """Plays this node's scans from the folder that ``data_set`` names, in a loop. It needs no sensor."""


# Loaded by name, when a site uses them. Every program loads them, so they import nothing slow.
DEVICES = {
    "esphome": "node_agent.devices.esphome:Esphome",
    "ld06": "node_agent.devices.ld06:Ld06",
    "ld2450": "node_agent.devices.ld2450:Ld2450",
    "nmea": "node_agent.devices.nmea:Nmea",
    "ti-mmwave": "node_agent.devices.ti_mmwave:TiMmwave",
}
# The drivers that have no device and no defaults, with their own keys.
SCAN_SOURCES: dict[str, type[Table]] = {"feed": FeedOptions, "mqtt": MqttOptions, "replay": ReplayOptions}
PARAMETERS = ("range", "field_of_view", "noise_std", "period", "detection_probability", "clutter_rate")


@cache
def _installed() -> dict[str, str]:
    from importlib.metadata import entry_points  # slow, and most sites never need it

    return {entry.name: entry.value for entry in entry_points(group="meshtrack.drivers")}


def find_device(name: str) -> type[Device] | None:
    """The class of a driver, or None if this machine has none of that name."""
    if name in SCAN_SOURCES or (target := DEVICES.get(name) or _installed().get(name)) is None:
        return None
    try:
        found = resolve_name(target)
    except Exception as error:  # other people's code
        raise InputError(f"the driver {name!r} ({target}) cannot be loaded: {error!r}") from None
    if not (isinstance(found, type) and issubclass(found, Device) and issubclass(found.Options, Table)):
        raise InputError(
            f"the driver {name!r} ({target}) must subclass meshtrack.Device, and its Options Device.Options"
        )
    if unknown := set(found.defaults) - {*PARAMETERS, "baud", "slots"}:
        raise InputError(f"the driver {name!r} ({target}) cannot give a default for {min(unknown)!r}")
    return found


def unknown_driver(name: str) -> str:
    return f"unknown driver {name!r}; {suggestion(name, [*SCAN_SOURCES, *DEVICES, *_installed()])}"


def settle_sensors(file: SiteFile, source: object) -> list[tuple[Sensor, Table | None]]:
    """Each node's sensor, and its driver's options. Those are None if the driver is not installed."""
    shared = file.sensor.model_dump(exclude_unset=True)
    settled = [_settle(node, shared, f"{source}: node {node.id!r}") for node in file.node]
    kinds = {type(options) for _, options in settled if options is not None}
    if default := find_device(file.sensor.driver):
        kinds.add(default.Options)
    kinds.add(SCAN_SOURCES.get(file.sensor.driver, Table))
    if all(options is not None for _, options in settled):
        known = [key for kind in kinds for key in kind.model_fields]
        _check_keys(file.sensor, known, f"{source}: sensor")
    return settled


def _settle(node: NodeTable, shared: Mapping[str, Any], place: str) -> tuple[Sensor, Table | None]:
    given = {**shared, **node.sensor.model_dump(exclude_unset=True)}
    name = given.get("driver", "feed")
    device = find_device(name)
    common = {key: value for key, value in given.items() if key in Sensor.model_fields}
    defaults = device.defaults if device else {}
    sensor = validate(Sensor, {**defaults, **common}, f"the defaults of the driver {name!r}")
    if device is None and name not in SCAN_SOURCES:
        # Guessing would let this program and the node's agent disagree about the sensor.
        if missing := [key for key in PARAMETERS if key not in given]:
            raise InputError(
                f"{place}, sensor.driver: {unknown_driver(name)} (if it is a third party's, install it "
                f"here too, or give {', '.join(missing)} in the site file)"
            )
        return sensor, None
    schema = device.Options if device else SCAN_SOURCES[name]
    _check_keys(node.sensor, schema.model_fields, f"{place}, sensor")
    own = {key: value for key, value in given.items() if key in schema.model_fields}
    return sensor, validate(schema, own, f"{place}, sensor")


def _check_keys(table: Sensor, options: Iterable[str], place: str) -> None:
    known = [*Sensor.model_fields, *options]
    for key in table.model_extra or ():
        if key not in known:
            advice = home_of(SiteFile, key) or suggestion(key, known)
            raise InputError(f"{place}: unknown key {key!r}; {advice}")
