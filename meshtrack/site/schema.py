"""The tables and keys of a site file, with their limits and defaults."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from meshtrack.formats.documents import Table
from meshtrack.site.filter_names import central_filter_name, node_filter_name

Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Point = Annotated[list[Coordinate], Field(min_length=2, max_length=2)]
Polygon = Annotated[list[Point], Field(min_length=3, max_length=1000)]
Seconds = Annotated[float, Field(ge=0.001, le=3600)]

Exchange = Literal["particles", "gaussian"]
PictureName = Literal["mesh", "center"]

_NAME = r"[A-Za-z0-9_][A-Za-z0-9_.-]*"  # of a user or a host; ssh would take a leading - for an option


def split_address(address: str) -> tuple[str, int]:
    """Host and port of ``host:port``. An IPv6 host is written in brackets."""
    host, _, port = address.rpartition(":")
    well_formed = host and not any(c.isspace() or c in "/;*" for c in host)
    if not (well_formed and port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise ValueError("expected host:port, such as 'door.local:5500'")
    return host, int(port)


def split_ssh(target: str) -> tuple[str | None, str, int | None]:
    """User, host and port of ``[user@]host[:port]``. An IPv6 host is written in brackets, and loses them."""
    found = re.fullmatch(rf"(?:({_NAME})@)?({_NAME}|\[[0-9A-Fa-f:.]+\])(?::([0-9]{{1,5}}))?", target)
    if not found or (found[3] and not 0 < int(found[3]) < 65536):
        raise ValueError("expected [user@]host[:port], such as 'pi@door.local'")
    return found[1], found[2].strip("[]"), int(found[3]) if found[3] else None


def _checked_ssh(target: str | None) -> str | None:
    if target is not None:
        split_ssh(target)
    return target


def _checked_root(folder: str | None) -> str | None:
    if folder is not None and not re.fullmatch(r"(/(?!\.\.?(/|$))[A-Za-z0-9_.+-]+)+/?", folder):
        raise ValueError("expected an absolute path of letters, digits and _.+-, such as '/opt/meshtrack'")
    return folder and folder.rstrip("/")


def _checked_address(address: str | None) -> str | None:
    if address is not None:
        split_address(address)
    return address


def _encloses_something(corners: list[list[float]] | None) -> list[list[float]] | None:
    if corners is not None:
        spokes = [(x - corners[0][0], y - corners[0][1]) for x, y in corners]
        if not sum(a[0] * b[1] - a[1] * b[0] for a, b in pairwise(spokes)):
            raise ValueError("expected the corners of a polygon, in order around it")
    return corners


def _has_a_length(points: list[list[float]]) -> list[list[float]]:
    if all(point == points[0] for point in points):
        raise ValueError("expected points that are not all the same")
    return points


def _can_be_typed(name: str | None) -> str | None:
    if name is not None and (not name.isprintable() or name != name.strip()):
        raise ValueError("expected printable text with no space at either end")
    return name


class Origin(Table):
    latitude: float = Field(ge=-90, le=90)
    """[degrees] North of the equator, on WGS 84."""
    longitude: float = Field(ge=-180, le=180)
    """[degrees] East of Greenwich."""


class SiteTable(Table):
    name: str = "site"
    """The title of pictures, and the site's name in the feeds."""
    step: Seconds = 1.0
    """[s] The time between filter steps. Tracks are updated once a step."""
    communication_radius: float | None = Field(default=None, ge=0, le=1e9)
    """[m] A node talks only to nodes at most this far away, its neighbours; the paper's R_com. With less than
    the default, two nodes that see one target may not hear each other. Default: twice the largest ``range``.
    """
    area: Polygon | None = None
    """[m] The ground on which targets are tracked, as ``[x, y]`` corners in order around it. Detections
    outside it start no track. Default: wherever a sensor sees."""
    origin: Origin | None = None
    """Where on Earth x = y = 0 lies, as in ``origin = { latitude = 49.87, longitude = 8.65 }``. With it,
    published tracks have latitude and longitude, and data files may give positions in degrees."""
    insecure: bool = False
    """Allows unencrypted links to other machines: ZeroMQ links when there are no keys, UDP sensors, and MQTT
    and Cursor on Target without TLS. Set it only on a network that you trust."""
    nodes: str | None = None
    """A CSV file with a row for each node, relative to the site file: see ``[[node]]``."""

    _area = field_validator("area")(_encloses_something)


class Targets(Table):
    acceleration_std: float = Field(default=0.1, ge=0, le=1e3)
    """[m/s²] How sharply targets turn and change speed: the standard deviation of the process noise. For
    people use 1.0, as ``meshtrack site init`` does. The default is the paper's, for slow and steady targets.
    """
    max_speed: float = Field(default=3.0, gt=0, le=1e4)
    """[m/s] The highest speed to expect. It bounds the speed of a new track, and how far a target can have
    gone between two detections."""
    survival_probability: float = Field(default=0.98, gt=0, le=1)
    """The chance that a target still exists one second later, whatever the step."""
    still_time: float = Field(default=0.0, ge=0, le=1e7)
    """[s] The longest that someone who is no longer detected is kept. Set it for radars, which lose people
    who keep still; ``meshtrack site init`` writes 12 hours for them."""
    size: float = Field(default=0.0, ge=0, le=1e4)
    """[m] The width of a target. A scan's detections that lie within it count as one target's, as a person's
    two legs should. 0 is a point."""


class FilterSettings(Table):
    node: str = "d-pphdf"
    """The filter on each node: ``"d-lmb"``, a labelled multi-Bernoulli filter and the one to use with real
    sensors; ``"d-pphdf"``, the paper's diffusion particle PHD filter; ``"ddf-pphdf"``, the paper's baseline;
    or one that you have installed."""
    center: str = "ms-pphdf"
    """The filter on the center, which gets every node's scans: ``"ms-lmb"``, the labelled one;
    ``"ms-pphdf"``, the paper's multi-sensor particle PHD filter; or one that you have installed."""
    particles: int = Field(default=500, ge=10, le=20_000)
    """The number of particles for each target, in the PHD filters."""
    exchange: Exchange = "particles"
    """How nodes with a PHD filter tell their neighbours of targets: as the particles themselves, or as
    Gaussians fitted to them, which take far fewer bytes and suit Wi-Fi."""
    roughening_interval: float | None = Field(default=None, ge=0, le=1e4)
    """Scales the jitter that the PHD filters add to particles after resampling; the paper's E_c. Default:
    from the sensors' noise, ``max_speed`` and ``step``."""
    learn: bool = True
    """Whether the labelled filters learn, while they track, how their sensors really behave: where they miss
    targets, and where they give false detections."""
    max_delay: float = Field(default=3.0, ge=0, le=60)
    """[s] How late a scan may arrive and still be used."""

    _node = field_validator("node")(node_filter_name)
    _center = field_validator("center")(central_filter_name)


class Deploy(Table):
    user: str | None = None
    """The SSH user, for boards whose ``ssh`` names none. Default: ssh's own choice."""
    root: str = "/opt/meshtrack"
    """Where releases are installed on a board: an absolute path of letters, digits and ``_.+-``."""
    clock: str | None = None
    """The id of the node whose clock the other boards follow. Default: the center, or else the first node."""

    _root = field_validator("root")(_checked_root)

    @field_validator("user")
    @classmethod
    def _is_a_user(cls, user: str | None) -> str | None:
        if user is not None and not re.fullmatch(_NAME, user):
            raise ValueError("expected the name of a user, such as 'pi'")
        return user


class Center(Table):
    address: str
    """Where the center listens for the nodes, as ``host:port``."""
    publish: str | None = None
    """Where the center publishes tracks over ZeroMQ, as ``host:port``. Default: a free loopback port, which
    is logged."""
    ssh: str | None = None
    """How ``meshtrack deploy`` reaches the center's machine, as ``[user@]host[:port]``. Without it, the
    center is not deployed."""
    install_root: str | None = None
    """Where releases are installed on the center's machine. Default: ``root`` under ``[deploy]``."""

    _address = field_validator("address", "publish")(_checked_address)
    _ssh = field_validator("ssh")(_checked_ssh)
    _root = field_validator("install_root")(_checked_root)


class Sensor(Table):
    """A sensor's figures and driver. ``field_of_view`` is in degrees, as in the file."""

    model_config = ConfigDict(extra="allow")  # the drivers' own keys, which sensor_settings checks

    range: float = Field(default=6.0, ge=0.01, le=1e6)
    """[m] How far the sensor sees: the radius of its footprint, the paper's R_sen."""
    field_of_view: float = Field(default=360.0, ge=0.1, le=360)
    """[degrees] The full angle of the footprint. Its middle is the node's ``heading``."""
    noise_std: float = Field(default=0.1**0.5, ge=1e-4, le=1e4)
    """[m] The standard deviation of a detection's error, on each axis. The default is the paper's variance of
    0.1 m²."""
    outlier_rate: float = Field(default=0.0, ge=0, le=1)
    """The share of detections whose error has ten times the variance. The filters assume at least 0.05."""
    detection_probability: float = Field(default=0.95, gt=0, le=1)
    """The chance that a scan detects a target that is in the footprint."""
    clutter_rate: float = Field(default=0.1, ge=0, le=1000)
    """The mean number of false detections in a scan, over the whole footprint."""
    period: Seconds | None = None
    """[s] The time between two scans. Default: the site's ``step``."""
    slots: int | None = Field(default=None, ge=1, le=10_000)
    """The most detections that a scan can hold. A full scan is no sign that a further target is absent.
    Default: the driver's, or no limit."""
    driver: str = "feed"
    """Where the agent gets its scans: one of the drivers below, or one that you have installed."""
    port: str | None = None
    """Where the driver reads. A device needs a serial port's path, which may be relative to the site file;
    ``"tcp://host:port"``, a server to connect to, such as a serial bridge; or ``"udp://host:port"``, an
    address of the board at which datagrams arrive. UDP from other machines needs ``insecure`` under
    ``[site]``. For ``feed``, ``mqtt`` and ``esphome``, see below."""
    baud: int = Field(default=115_200, ge=50, le=20_000_000)
    """[bit/s] The serial port's speed. Its format is 8N1."""
    mirrored: bool = False
    """Swaps the sensor's left and right, as mounting it upside down does."""
    data_set: str = "."
    """For the ``replay`` driver: the data set's folder, relative to the site file."""

    _typed = field_validator("driver", "port")(_can_be_typed)


class NodeTable(Table):
    id: str = Field(min_length=1, max_length=64)
    """The node's name: unique, printable, and with no space at either end. Case matters."""
    position: Point
    """[m] Where the sensor is, as ``[x, y]``."""
    heading: float = Field(default=0.0, ge=-360, le=360)
    """[degrees] Where the sensor faces, clockwise from north."""
    address: str | None = None
    """Where the node listens for its neighbours, as ``host:port``. An agent that has neighbours needs one;
    ``meshtrack emulate`` and ``meshtrack run`` pick their own."""
    publish: str | None = None
    """Where the node publishes its tracks over ZeroMQ, as ``host:port``. Default: a free loopback port, which
    is logged."""
    ssh: str | None = None
    """How ``meshtrack deploy`` reaches the board, as ``[user@]host[:port]``. Default: the host of
    ``address``."""
    install_root: str | None = None
    """Where releases are installed on this board. Default: ``root`` under ``[deploy]``."""
    sensor: Sensor = Sensor()
    """A ``[node.sensor]`` table. It takes the keys of ``[sensor]``, and overrides them for this node."""

    _address = field_validator("address", "publish")(_checked_address)
    _ssh = field_validator("ssh")(_checked_ssh)
    _root = field_validator("install_root")(_checked_root)
    _id = field_validator("id")(_can_be_typed)


class ZoneTable(Table):
    name: str = Field(min_length=1, max_length=64)
    """Unique among the zones, printable, and with no space at either end. Case matters."""
    polygon: Polygon
    """[m] Its ``[x, y]`` corners, in order around it."""
    margin: float = Field(default=0.5, ge=0, le=1e6)
    """[m] How far outside the polygon a target must be to have left. Keep it above the jitter of a standing
    target's track."""
    still_time: float | None = Field(default=None, ge=0, le=1e7)
    """[s] The longest that a target is kept undetected here. Where such zones overlap, the smallest decides.
    Default: ``still_time`` under ``[targets]``."""
    exit: bool = False
    """Whether people can leave the site, and enter it, in this zone: a stair or a lift."""

    _name = field_validator("name")(_can_be_typed)
    _polygon = field_validator("polygon")(_encloses_something)


class WallTable(Table):
    points: list[Point] = Field(min_length=2, max_length=10_000)
    """[m] ``[x, y]`` points along the wall. To close a room, repeat the first at the end."""
    blocks: float = Field(default=1.0, ge=0, le=1)
    """The share of detections that the wall stops: less than 1 for a radar and plasterboard, 0 for a camera
    and glass. It always stops movement."""

    _points = field_validator("points")(_has_a_length)


class LineTable(Table):
    name: str = Field(min_length=1, max_length=64)
    """Unique among the lines, printable, and with no space at either end."""
    points: list[Point] = Field(min_length=2, max_length=2)
    """[m] Its two ends, each as ``[x, y]``."""
    margin: float = Field(default=0.5, ge=0, le=1e6)
    """[m] How far beyond the line a target must be for its crossing to count."""

    _name = field_validator("name")(_can_be_typed)
    _points = field_validator("points")(_has_a_length)


class Plan(Table):
    """A floor plan or aerial photo. ``bounds`` are the west, south, east and north of its edges."""

    image: str = Field(min_length=1)
    """A PNG, JPEG or WebP file, relative to the site file."""
    bounds: list[Coordinate] = Field(min_length=4, max_length=4)
    """[m] Where the picture's edges lie, as ``[west, south, east, north]``."""

    _image = field_validator("image")(_can_be_typed)

    @field_validator("bounds")
    @classmethod
    def _in_order(cls, bounds: list[float]) -> list[float]:
        if bounds[0] >= bounds[2] or bounds[1] >= bounds[3]:
            raise ValueError("expected [west, south, east, north], with west < east and south < north")
        return bounds


class IgnoreTable(Table):
    """A disc or a polygon."""

    position: Point | None = None
    """[m] The middle of a disc, as ``[x, y]``."""
    radius: float | None = Field(default=None, gt=0, le=1e6)
    """[m] The radius of that disc."""
    polygon: Polygon | None = None
    """[m] In place of a disc: ``[x, y]`` corners, in order around the place."""
    nodes: list[str] | None = Field(default=None, min_length=1)
    """The ids of the nodes that ignore the place. Default: all."""

    _polygon = field_validator("polygon")(_encloses_something)

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if self.model_fields_set - {"nodes"} not in ({"position", "radius"}, {"polygon"}):
            raise ValueError("expected either position and radius, or polygon")
        return self


class Mqtt(Table):
    address: str
    """The broker, as ``host:port``. One on another machine needs ``tls``, or ``insecure``
    under ``[site]``."""
    topic: str | None = Field(default=None, max_length=256)
    """The start of every topic, with no ``+``, ``#``, leading ``$`` or empty level. It must differ between
    sites that share a broker. Default: ``meshtrack/`` and the site's name."""
    source: PictureName = "mesh"
    """Whose tracks are counted, here and in every other output: the nodes' joint ones, or those of the
    center's own filter."""
    username: str | None = Field(default=None, min_length=1, max_length=256)
    """The user to log in as."""
    password_file: str | None = None
    """A file whose first line is the password of ``username``. The environment variable
    ``MESHTRACK_MQTT_PASSWORD`` takes precedence."""
    tls: bool = False
    """Encrypts the connection, and checks the broker's certificate and name."""
    ca_file: str | None = None
    """With ``tls``: a PEM file of the certificates to trust. Default: the system's authorities."""
    discovery: bool = True
    """Announces the counts to Home Assistant, so that they appear there by themselves."""
    discovery_prefix: str = Field(default="homeassistant", max_length=256)
    """Home Assistant's setting of that name."""

    _address = field_validator("address")(_checked_address)
    _typed = field_validator("username", "password_file", "ca_file")(_can_be_typed)

    @field_validator("topic", "discovery_prefix")
    @classmethod
    def _can_be_published_to(cls, topic: str | None) -> str | None:
        if topic is not None and not (
            topic.isprintable() and re.fullmatch(r"(?!\$)[^/+#]+(/[^/+#]+)*", topic)
        ):
            raise ValueError("expected a topic such as 'home/hall', with no +, #, leading $ or empty level")
        return topic

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.password_file is not None and self.username is None:
            raise ValueError("password_file needs a username")
        if self.ca_file is not None and not self.tls:
            raise ValueError("ca_file needs tls = true")
        return self


class CursorOnTarget(Table):
    address: str
    """Where events go: ``udp://``, ``tcp://`` or ``tls://``, then ``host:port``. To another machine, the
    first two need ``insecure`` under ``[site]``."""
    source: PictureName = "mesh"
    """Whose tracks are sent: the nodes' joint ones, or those of the center's own filter."""
    type: str = "a-u-G"
    """The events' type, which picks the symbol on the map. The default is an unknown thing on the ground."""
    ca_file: str | None = None
    """With ``tls://``: a PEM file of the certificates to trust. Default: the system's authorities."""
    cert_file: str | None = None
    """With ``tls://``: the certificate to show to the server, in PEM form."""
    key_file: str | None = None
    """The key of ``cert_file``, unless that file holds it too."""
    key_password_file: str | None = None
    """A file whose first line is that key's password."""
    server_name: str | None = Field(default=None, pattern=f"^{_NAME}$", max_length=253)
    """With ``tls://``: the name that the server's certificate must have. Default: the host of ``address``."""

    _typed = field_validator("ca_file", "cert_file", "key_file", "key_password_file")(_can_be_typed)

    @field_validator("address")
    @classmethod
    def _names_its_protocol(cls, address: str) -> str:
        protocol, _, rest = address.partition("://")
        with suppress(ValueError):
            if protocol in ("udp", "tcp", "tls") and split_address(rest):
                return address
        raise ValueError("expected udp://host:port, tcp://host:port or tls://host:port")

    @field_validator("type")
    @classmethod
    def _is_a_type(cls, name: str) -> str:
        if not re.fullmatch(r"[a-z](-[A-Za-z0-9]+){0,20}", name):
            raise ValueError("expected a Cursor on Target type, such as 'a-u-G'")
        return name

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for key in ("ca_file", "cert_file", "key_file", "key_password_file", "server_name"):
            if getattr(self, key) is not None and not self.address.startswith("tls://"):
                raise ValueError(f"{key} needs an address that starts with tls://")
            if getattr(self, key) is not None and key.startswith("key_") and self.cert_file is None:
                raise ValueError(f"{key} needs a cert_file")
        return self


class SiteFile(Table):
    """One TOML file describes a whole installation, and every program reads the same one.

    Only a ``[[node]]`` with an ``id`` and a ``position`` is required. x is east, y is north, and neither may
    exceed 10⁸ m. File names are relative to the site file. In an address, an IPv6 host is written in
    brackets. An unknown key, or a value outside its limits, is refused with a message that names it.
    """

    site: SiteTable = SiteTable()
    """What holds for the whole installation."""
    targets: Targets = Targets()
    """What is tracked, and how it moves."""
    filter: FilterSettings = FilterSettings()
    """Which filters track, and their settings. The defaults are the paper's; ``meshtrack site init`` chooses
    the labelled filters, ``d-lmb`` and ``ms-lmb``."""
    center: Center | None = None
    """The fusion center, which serves the dashboard and keeps recordings. Without this table the nodes track
    on their own."""
    sensor: Sensor = Sensor()
    """Every node's sensor. Its footprint is the disc or sector that the node's ``position`` and ``heading``,
    and the ``range`` and ``field_of_view`` here, give.

    A key takes its value from the first of these that has it: the node's ``[node.sensor]``, ``[sensor]``, the
    driver's defaults, the defaults here. A driver's own keys may stand in either table. In ``[sensor]`` they
    apply to the nodes whose driver takes them, and a key that no driver in use takes is refused.
    """
    node: list[NodeTable] = Field(min_length=1)
    """One for each sensor, and the agent that reads it.

    Nodes may also be the rows of the CSV file that ``nodes`` under ``[site]`` names, of up to 100,000 lines.
    It needs the columns ``id`` (or ``node``, ``name`` or ``sensor``) and ``x`` and ``y``, or ``latitude`` and
    ``longitude`` if the site has an ``origin``. Any other key of this table or of ``[sensor]`` may be a
    column too, with a unit if you like, as in ``range [ft]``. An empty cell leaves a key unset, and other
    columns get a warning. A ``[[node]]`` with a row's id overrides that row key by key, and can add a
    driver's own keys; one with a new id adds a node.
    """
    zone: list[ZoneTable] = Field(default_factory=list)
    """A named part of the site, such as a room, whose visits are counted and published. Zones may overlap."""
    line: list[LineTable] = Field(default_factory=list)
    """A line whose crossings are counted, such as a door. "In" is from left to right, looking from the first
    point to the second."""
    wall: list[WallTable] = Field(default_factory=list, max_length=100_000)
    """A wall blocks sight and movement, and a door is a gap between walls. A sensor within 5 cm of a wall
    hangs on it, on the side that its ``heading`` faces."""
    plan: Plan | None = None
    """A floor plan or aerial photo to draw under the tracks, with north at the top."""
    ignore: list[IgnoreTable] = Field(default_factory=list, max_length=1000)
    """A place that keeps giving false detections, such as a fan or a buoy: a disc or a polygon. Detections in
    it are dropped, and a target that goes undetected there does not count as missed, so its track coasts
    through. ``meshtrack calibrate`` writes these tables."""
    mqtt: Mqtt | None = None
    """Publishes tracks, counts and events to an MQTT broker, for Home Assistant or your own programs."""
    cot: CursorOnTarget | None = None
    """Sends tracks as Cursor on Target events, for TAK. The site needs an ``origin``."""
    deploy: Deploy = Deploy()
    """For ``meshtrack deploy``. Agents and the center do not use it."""
