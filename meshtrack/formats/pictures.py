"""Pictures without their metadata, which can tell where a photo was taken. No pixel is decoded.

Only the parts that are known to make up the picture are kept, and the turn that a photo asks for. A damaged
file raises ValueError, IndexError or struct.error.
"""

import re
import struct
import zlib
from contextlib import suppress

_EXIF = b"Exif\0\0"
_ORIENTATION, _SHORT = 0x0112, 3  # Exif's tag, and its type

_PNG_CHUNKS = {b"IHDR", b"PLTE", b"tRNS", b"gAMA", b"cHRM", b"sRGB", b"IDAT", b"IEND"}
_WEBP_CHUNKS = {b"ALPH", b"VP8 ", b"VP8L", b"ANIM", b"ANMF"}
_ALPHA_OR_ANIMATION, _HAS_EXIF = 0x12, 0x08  # WebP's flags

_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")  # those left out occur within a JPEG's pixels
_JFIF, _APP1, _ADOBE, _SCAN, _END = 0xE0, 0xE1, 0xEE, 0xDA, 0xD9


def bare_png(content: bytes) -> bytes:
    parts, at, name = [content[:8]], 8, b""
    while name != b"IEND":
        length, name = struct.unpack_from(">I4s", content, at)
        if name in _PNG_CHUNKS:
            parts.append(content[at : at + 12 + length])
        elif name == b"eXIf" and (turn := _turn(content[at + 8 : at + 8 + length])):
            parts.append(struct.pack(">I", len(turn)) + name + turn + zlib.crc32(name + turn).to_bytes(4))
        at += 12 + length
    return b"".join(parts)


def bare_jpeg(content: bytes) -> bytes:
    """It ends with the first picture. Phones append further ones, and videos."""
    parts, at = [content[:2]], 2
    while (marker := content[(at := _next_marker(content, at)) + 1]) != _END:
        end = at + 2 + struct.unpack_from(">H", content, at + 2)[0]
        body, kept = content[at + 4 : end], b""
        if marker < _JFIF:
            end = _next_marker(content, end) if marker == _SCAN else end
            parts.append(content[at:end])
        elif marker == _JFIF and body.startswith(b"JFIF\0"):
            kept = body[:12] + b"\0\0"  # with no thumbnail
        elif marker == _ADOBE and body.startswith(b"Adobe"):
            kept = body[:12]  # which says how the colours are coded
        elif marker == _APP1 and body.startswith(_EXIF) and (turn := _turn(body)):
            kept = _EXIF + turn
        if kept:
            parts.append(struct.pack(">BBH", 0xFF, marker, 2 + len(kept)) + kept)
        at = end
    return b"".join([*parts, content[at : at + 2]])


def _next_marker(content: bytes, at: int) -> int:
    if (found := _MARKER.search(content, at)) is None:
        raise ValueError("the picture has no end")
    return found.start()


def bare_webp(content: bytes) -> bytes:
    chunks, at, head, turn = [], 12, b"", b""
    while at < 8 + struct.unpack_from("<I", content, 4)[0]:
        name, length = struct.unpack_from("<4sI", content, at)
        body, at = content[at + 8 : at + 8 + length], at + 8 + length + length % 2
        if name == b"VP8X":
            head = body[:10]
        elif name == b"EXIF" and head:
            turn = _turn(body)
        elif name in _WEBP_CHUNKS:
            chunks.append((name, body))
    if head:
        flags = head[0] & _ALPHA_OR_ANIMATION | _HAS_EXIF * bool(turn)
        chunks = [(b"VP8X", bytes([flags]) + head[1:]), *chunks, *[(b"EXIF", turn)] * bool(turn)]
    data = b"".join(name + struct.pack("<I", len(b)) + b + bytes(len(b) % 2) for name, b in chunks)
    return b"RIFF" + struct.pack("<I", 4 + len(data)) + b"WEBP" + data


def _turn(exif: bytes) -> bytes:
    """Exif data with only the orientation of this, or nothing if the picture is upright."""
    exif = exif.removeprefix(_EXIF)
    order = "<" if exif.startswith(b"II") else ">"
    with suppress(struct.error):
        (table,) = struct.unpack_from(order + "I", exif, 4)
        for entry in range(struct.unpack_from(order + "H", exif, table)[0]):
            tag, kind, _, value = struct.unpack_from(order + "HHIH", exif, table + 2 + 12 * entry)
            if (tag, kind) == (_ORIENTATION, _SHORT) and 2 <= value <= 8:
                return struct.pack(">4sIHHHIH6x", b"MM\0*", 8, 1, tag, kind, 1, value)
    return b""
