"""Hypothesis strategies for the parsers of serial devices."""

from itertools import pairwise

from hypothesis import strategies as st


def jumbles(*packets):
    """Whole packets, the beginnings of packets, and garbage, in any order."""
    whole = st.sampled_from(packets)
    cut = st.builds(lambda packet, end: packet[:end], whole, st.integers(1, 46))
    return st.lists(whole | cut | st.binary(max_size=40), max_size=12).map(b"".join)


def in_pieces(stream):
    cuts = st.lists(st.integers(0, len(stream)), max_size=30).map(sorted) | st.just(range(len(stream))[:500])
    return cuts.map(lambda places: [stream[a:b] for a, b in pairwise([0, *places, len(stream)])])
