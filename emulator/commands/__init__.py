"""The sub-commands that the emulator adds to the ``meshtrack`` command, one in each module."""
