"""Messages to bytes and back. Nothing from a link reaches a filter without passing the checks here.

A message is one msgpack array: [version, kind, sender, step, ...body]. Every array may have more
elements at its end than this version knows, and they are ignored.
"""

from meshtrack.network.wire.checks import RefusedError
from meshtrack.network.wire.decoding import Envelope, fingerprint_in, open_envelope, read_body
from meshtrack.network.wire.encoding import encode, trimmed

__all__ = ["Envelope", "RefusedError", "encode", "fingerprint_in", "open_envelope", "read_body", "trimmed"]
