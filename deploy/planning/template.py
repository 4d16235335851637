"""A first site file, laid out so that it has no holes and no weak links."""

import json
import math
from enum import StrEnum
from itertools import product
from typing import NamedTuple

from meshtrack.errors import InputError, suggestion
from meshtrack.site import site_from_document
from meshtrack.site.schema import Sensor
from meshtrack.site.sensor_settings import DEVICES

SENSORS = ("feed", *DEVICES)
MOST_NODES = 3000
_ADDRESS_PORTS, _FEED_PORTS = 21000, 25000  # clear of the center's, and of those that Linux hands out

_STILL = "still_time = 43200  # seconds for which someone at rest is kept, as radars lose them: 12 hours\n"
_BODIES = {
    **dict.fromkeys(("ld2450", "esphome", "ti-mmwave"), _STILL),
    "ld06": "size = 0.6  # metres across: two legs are one person\n",
}

_COMMON = """\
[filter]
# Recommended for real sensors: the labelled filters cope with misses and clutter, and Gaussian
# exchange is light enough for Wi-Fi. The paper's are "d-pphdf", "ms-pphdf" and "particles".
node = "d-lmb"
center = "ms-lmb"
exchange = "gaussian"

[center]  # optional: the mesh tracks without it
address = "127.0.0.1:5600"  # boards: the center's host, as in "hub.local:5600"

[sensor]  # for every node; a [node.sensor] table overrides it
"""
_HEAD = """\
# A meshtrack site. Units are metres, seconds and degrees. x is east, y is north, and headings run
# clockwise from north. After each change, run: meshtrack site check FILE --out site.png
# To draw walls, zones and sensors on a floor plan, run: meshtrack run FILE --edit
#
# As it stands, everything runs on this machine:
#   meshtrack center FILE
#   meshtrack agent FILE --node {first}        (and so on, for each node)
# For boards, change the lines marked "boards", then run: meshtrack deploy push FILE

[site]
name = {name}
step = {step}  # seconds between filter steps
area = [[0, 0], [{width}, 0], [{width}, {depth}], [0, {depth}]]  # detections outside it are ignored
# communication_radius = {radius:g}  # the default, twice the range, links all sensors that overlap
# origin = {{ latitude = 49.87, longitude = 8.65 }}  # where x = y = 0 lies

[targets]  # {targets}
acceleration_std = {acceleration}
max_speed = {speed}
{bodies}
{common}driver = "{driver}"
# These are the driver's defaults. 'meshtrack calibrate' fits the last three, and the poses, to a recording.
# range = {sensor.range:g}
# field_of_view = {sensor.field_of_view:g}
# period = {period:g}  # seconds between scans
# noise_std = {sensor.noise_std:.3g}
# detection_probability = {sensor.detection_probability:g}
# clutter_rate = {sensor.clutter_rate:g}  # false detections in a scan

# Give each node the position and heading at which its sensor is really mounted.
"""
_NODE = """
[[node]]
id = "{id}"
position = [{x}, {y}]
heading = {heading}
address = "127.0.0.1:{port}"  # boards: this node's host, as in "{id}.local:5500"
[node.sensor]
port = {source}
"""


# What the editor starts from. Its sensors are radars until the user chooses otherwise.
BLANK = f"""\
# A meshtrack site. Units are metres, seconds and degrees. x is east, y is north, and headings run
# clockwise from north. Change it here, or with: meshtrack run FILE --edit

[site]
name = "site"
step = 0.25  # seconds between filter steps

[targets]  # people on foot
acceleration_std = 1.0
max_speed = 3.0
{_STILL}
{_COMMON}driver = "esphome"
"""


class Layout(StrEnum):
    ROOM = "room"
    GRID = "grid"


class _Pose(NamedTuple):
    x: float
    y: float
    heading: int


def site_text(name: str, layout: Layout, driver: str, width: float | None, depth: float | None) -> str:
    """A commented site file. A side that is not given suits the sensor's range."""
    if driver not in SENSORS:
        raise InputError(f"--sensor: unknown sensor {driver!r}; {suggestion(driver, SENSORS)}")
    if not name.isprintable():
        raise InputError(f"--name: expected printable text, found {name!r}")
    sensor = _defaults_of(driver)
    usual = (1.0, 0.75) if layout == Layout.ROOM else (2.75, 2.0)
    width = _side("--width", width, usual[0] * sensor.range)
    depth = _side("--depth", depth, usual[1] * sensor.range)
    poses = (_room if layout == Layout.ROOM else _grid)(sensor, width, depth)
    ids = [f"n{number:0{len(str(len(poses)))}}" for number in range(1, len(poses) + 1)]
    ships = driver == "nmea"
    step = 2.5 if ships else 0.25
    head = _HEAD.format(
        name=json.dumps(name, ensure_ascii=False),  # printable text is escaped alike in JSON and TOML
        first=ids[0],
        step=step,
        width=width,
        depth=depth,
        radius=2 * sensor.range,
        targets="boats and ships" if ships else "people on foot",
        acceleration=0.5 if ships else 1.0,
        bodies=_BODIES.get(driver, ""),
        speed=20.0 if ships else 3.0,
        common=_COMMON,
        driver=driver,
        sensor=sensor,
        period=sensor.period or step,
    )
    return head + "".join(
        _NODE.format(id=node, port=_ADDRESS_PORTS + number, source=_source(driver, number), **pose._asdict())
        for number, (node, pose) in enumerate(zip(ids, poses, strict=True), 1)
    )


def _defaults_of(driver: str) -> Sensor:
    document = {"sensor": {"driver": driver}, "node": [{"id": "any", "position": [0, 0]}]}
    return site_from_document(document).node("any").sensor


def _side(option: str, given: float | None, usual: float) -> float:
    if given is not None and not 1 <= given <= 1e7:
        raise InputError(f"{option}: expected 1 to 10,000,000 metres, found {given:g}")
    return round(usual if given is None else given, 2)


def _room(sensor: Sensor, width: float, depth: float) -> list[_Pose]:
    """A sensor in each corner, looking inwards."""
    if math.hypot(width, depth) > 2 * sensor.range:
        raise InputError(
            f"four sensors with a range of {sensor.range:g} m cannot cover {width:g} by {depth:g} m "
            "from the corners; use --layout grid"
        )
    return [_Pose(0, 0, 45), _Pose(width, 0, 315), _Pose(width, depth, 225), _Pose(0, depth, 135)]


def _grid(sensor: Sensor, width: float, depth: float) -> list[_Pose]:
    """A sensor for each cell: in the middle if it sees all round, and else in the south-west corner."""
    spacing, offset, heading = (1.0, 0.5, 0) if sensor.field_of_view == 360 else (0.7, 0.0, 45)
    columns, rows = (max(2, math.ceil(side / (spacing * sensor.range))) for side in (width, depth))
    if columns * rows > MOST_NODES:
        raise InputError(f"that grid needs {columns * rows:,} nodes; the most is {MOST_NODES:,}")
    return [
        _Pose(round((column + offset) * width / columns, 2), round((row + offset) * depth / rows, 2), heading)
        for row, column in product(range(rows), range(columns))
    ]


def _source(driver: str, number: int) -> str:
    if driver == "feed":
        return f'"tcp://127.0.0.1:{_FEED_PORTS + number}"  # your detector pushes its scans here, as JSON'
    if driver == "esphome":
        return f'"tcp://radar-{number}.local:6053"  # the device\'s name or address'
    port = f"/dev/ttyACM{2 * number - 1}" if driver == "ti-mmwave" else f"/dev/ttyUSB{number - 1}"
    line = f'"{port}"  # boards: the port on that board; names in /dev/serial/by-id never change'
    if driver == "ti-mmwave":
        line += f'\n# command_port = "/dev/ttyACM{2 * number - 2}"  # with config, this starts the radar'
        line += '\n# config = "radar.cfg"'
    return line
