"""How numbers are packed."""

import struct

PARTICLES, GAUSSIAN = 0, 1
GAUSSIAN_FORM, TRACK_FORM = struct.Struct("<2f12e"), struct.Struct("<8d")
THREE, ORIGIN_FORM = struct.Struct("<3f"), struct.Struct("<2d")
