"""The picture of a site's plan: reading it, checking it without decoding it, and taking it along."""

import hashlib
import logging
import struct
from dataclasses import dataclass, field, replace
from pathlib import Path

from meshtrack.errors import InputError
from meshtrack.formats.pictures import bare_jpeg, bare_png, bare_webp
from meshtrack.formats.text import replace_file
from meshtrack.site.model import Site

MAX_BYTES = 20_000_000
MAX_PIXELS, MAX_SIDE = 50_000_000, 16_000  # what a phone's browser still shows

_JPEG_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}  # the markers that give the size

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Picture:
    """``kind`` is png, jpeg or webp. The size is as stored, before any turn that a photo asks for.

    That turn is all that ``content`` has of the file's metadata.
    """

    content: bytes = field(repr=False)
    kind: str
    width: int
    height: int

    @property
    def media_type(self) -> str:
        return f"image/{self.kind}"

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()[:16]


def plan_file(site: Site) -> Path | None:
    return None if site.plan is None else site.source.parent / site.plan.image


def read_plan(site: Site) -> Picture | None:
    """The picture that ``[plan]`` names, or None without that table."""
    return None if (path := plan_file(site)) is None else read_picture(path)


def read_picture(path: Path) -> Picture:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not a file; expected a PNG, JPEG or WebP picture")
    try:
        with path.open("rb") as file:
            return check_picture(file.read(MAX_BYTES + 1), path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def check_length(length: int, name: object) -> None:
    if length > MAX_BYTES:
        raise InputError(f"{name}: is larger than the limit of {MAX_BYTES / 1e6:g} MB; save a smaller copy")


def check_picture(content: bytes, name: object) -> Picture:
    """Goes by the content, whatever the name's ending. ``name`` is for messages."""
    check_length(len(content), name)
    if content.startswith(b"\x89PNG\r\n\x1a\n"):
        kind, measure, bare = "png", _png_size, bare_png
    elif content.startswith(b"\xff\xd8\xff"):
        kind, measure, bare = "jpeg", _jpeg_size, bare_jpeg
    elif content.startswith(b"RIFF") and content[8:12] == b"WEBP":
        kind, measure, bare = "webp", _webp_size, bare_webp
    else:
        raise InputError(f"{name}: not a PNG, JPEG or WebP picture; export it as one, or take a screenshot")
    try:
        width, height = measure(content)
        content = bare(content)
    except (struct.error, IndexError, ValueError):
        width = height = 0
    if not (width and height):
        raise InputError(f"{name}: this {kind.upper()} picture is damaged or cut short")
    if width * height > MAX_PIXELS or max(width, height) > MAX_SIDE:
        raise InputError(
            f"{name}: has {width:,} by {height:,} pixels; the limit is {MAX_PIXELS / 1e6:g} million, "
            f"and {MAX_SIDE:,} a side. Save a smaller copy"
        )
    return Picture(content, kind, width, height)


def _png_size(content: bytes) -> tuple[int, int]:
    chunk, width, height = struct.unpack_from(">4sII", content, 12)
    return (width, height) if chunk == b"IHDR" and b"\0\0\0\0IEND" in content else (0, 0)


def _jpeg_size(content: bytes) -> tuple[int, int]:
    at = 2
    while content[at] == 0xFF and content[at + 1] not in _JPEG_FRAMES:
        is_padding = content[at + 1] == 0xFF
        at += 1 if is_padding else 2 + struct.unpack_from(">H", content, at + 2)[0]
    height, width = struct.unpack_from(">HH", content, at + 5)
    return (width, height) if content[at] == 0xFF and content.find(b"\xff\xd9", at) > 0 else (0, 0)


def _webp_size(content: bytes) -> tuple[int, int]:
    if len(content) < 8 + struct.unpack_from("<I", content, 4)[0]:
        return 0, 0
    match content[12:16]:
        case b"VP8 ":
            width, height = struct.unpack_from("<HH", content, 26)
            return width & 0x3FFF, height & 0x3FFF
        case b"VP8L":
            (bits,) = struct.unpack_from("<I", content, 21)
            return 1 + (bits & 0x3FFF), 1 + (bits >> 14 & 0x3FFF)
        case b"VP8X":
            across, down = struct.unpack_from("3s3s", content, 24)
            return 1 + int.from_bytes(across, "little"), 1 + int.from_bytes(down, "little")
    return 0, 0


def name_in(folder: Path, picture: Picture) -> str:
    """A name for a plan that takes no other file's place."""
    plain = folder / f"plan.{picture.kind}"
    is_free = not plain.exists() or (plain.is_file() and plain.read_bytes() == picture.content)
    return plain.name if is_free else f"plan-{picture.digest}.{picture.kind}"


def store_picture(folder: Path, picture: Picture) -> str:
    """Gives the name that it has there."""
    with replace_file(folder / (name := name_in(folder, picture))) as draft:
        draft.write_bytes(picture.content)
    return name


def carry_plan(site: Site, folder: Path) -> Site:
    """Copy the plan's picture to a folder, and give the site as it must be written there.

    Tracking needs no picture, so one that cannot be read is only warned of.
    """
    if site.plan is None:
        return site
    try:
        picture = read_picture(site.source.parent / site.plan.image)
    except InputError as error:
        _log.warning("warning: the plan is left out: %s", error)
        plan = None
    else:
        plan = site.plan.model_copy(update={"image": store_picture(folder, picture)})
    return replace(site, plan=plan, _file=site._file.model_copy(update={"plan": plan}))
