"""The sensors that come with meshtrack. Each is a pure parser; ``meshtrack.devices`` has the interface."""
