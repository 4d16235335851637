"""The names of one publisher's MQTT topics."""

from hashlib import sha256
from urllib.parse import quote

from meshtrack.site import Site
from meshtrack.site.schema import Mqtt

# What is retained for each of a kind of thing, at ROOT/KIND/NAME/LEAF.
_LEAVES = {
    "zones": ("count", "probability", "visits", "mean_dwell", "occupants"),
    "lines": ("in", "out"),
    "sensors": ("problem",),
}


def level(name: str) -> str:
    """A name as exactly one level of a topic. Percent-encoding can be undone, so no two names collide."""
    return quote(name, safe="")


def identifier(text: str) -> str:
    """A stable id of letters and digits, within the 23 that every broker must accept of a client."""
    return "meshtrack" + sha256(text.encode()).hexdigest()[:14]


def retained_filters(root: str) -> list[str]:
    """What matches the retained topics that a publisher may have left behind, but for its status."""
    return [f"{root}/count", *(f"{root}/{kind}/+/{leaf}" for kind in _LEAVES for leaf in _LEAVES[kind])]


class Topics:
    def __init__(self, site: Site, settings: Mqtt, node: str | None) -> None:
        base = settings.topic or f"meshtrack/{level(site.name)}"
        self.root = base if node is None else f"{base}/nodes/{level(node)}"
        self.status = f"{self.root}/status"
        self.count = f"{self.root}/count"
        self.nodes = list(site.nodes) if node is None else [node]
        # The statuses of all who may ever have spoken for the site, and of those who do now.
        self.any_status = [f"{base}/status", f"{base}/nodes/+/status"]
        roots = [base] if node is None else [f"{base}/nodes/{level(name)}" for name in site.nodes]
        self.statuses = {f"{root}/status" for root in roots}
        names = {
            "zones": [zone.name for zone in site.zones],
            "lines": [line.name for line in site.lines],
            "sensors": self.nodes,
        }
        leaves = (
            self.of(kind, name, leaf) for kind in names for name in names[kind] for leaf in _LEAVES[kind]
        )
        self.retained = {self.count, *leaves}

    def tracks(self, source: str) -> str:
        return f"{self.root}/tracks/{source}"

    def of(self, kind: str, name: str, leaf: str) -> str:
        return f"{self.root}/{kind}/{level(name)}/{leaf}"
