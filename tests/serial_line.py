"""The far end of a serial cable, for tests."""

import os
import select
import time
import tty


class SerialLine:
    """A pseudo-terminal behind a symbolic link, which goes and returns as a USB adapter's does."""

    def __init__(self, path):
        self.path, self._ends = path, ()
        self.plug()

    def plug(self):
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.path.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        self.path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    close = unplug

    def write(self, data):
        os.write(self._ends[0], data)

    def expect(self, wanted):
        """Everything that the host sends, until it has sent ``wanted``."""
        heard, deadline = b"", time.monotonic() + 60
        while wanted not in heard:
            assert select.select(self._ends[:1], [], [], max(deadline - time.monotonic(), 0))[0], heard
            heard += os.read(self._ends[0], 4096)
        return heard
