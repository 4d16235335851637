"""The part of a roll-out that runs on a board, as root.

It is sent with every request and never installed, so it may use only the standard library and
``meshtrack.compiling``, which is sent with it. A switch and its undoing happen in one process there, which
goes on to the end if the connection is lost.
"""
