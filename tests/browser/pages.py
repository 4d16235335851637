"""Snapshots to show, and ways to look at the page."""

from fusion_center.center import Snapshot
from meshtrack.network.messages import Health, Report
from meshtrack.records import Track


def track(name="a-1797732565-0", x=5.0, y=2.0, covariance=(0.04, 0.0, 0.04), **more):
    return Track(0.0, name, x, y, 3.0, 4.0, 0.9, covariance, **more)


def snapshot(site, step, mesh=(), center=(), *, health=None, late=(), lost=(), **more):
    heard = [name for name in site.nodes if name not in (*late, *lost)]
    reports = {name: Report(name, step, [], [], (health or {}).get(name, Health())) for name in heard}
    live = frozenset([*heard, *late])
    return Snapshot(step, site.time_of(step), [], mesh, center, reports, live, Health(), **more)


def inside(page, expression):
    """An expression's value, with the page's own ``map``, ``picture`` and ``watching`` in scope."""
    return page.evaluate(f"import('./main.js').then(({{map, picture, watching}}) => {expression})")


def pixel_of(page, position):
    """Where a point of the site is in the window."""
    x, y = inside(page, f"map.view.toScreen({list(position)})")
    box = page.locator("#map").bounding_box()
    return box["x"] + x, box["y"] + y


def colour_at(page, canvas, position):
    """Red, green, blue and opacity."""
    script = f"""{{
        const [x, y] = map.view.toScreen({list(position)}).map((value) => value * devicePixelRatio);
        return [...document.getElementById("{canvas}").getContext("2d").getImageData(x, y, 1, 1).data];
    }}"""
    return inside(page, script)


def is_inked(page, canvas, position):
    return colour_at(page, canvas, position)[3] > 0


def diagnose(page, url):
    """Open the page, and its view of both filters."""
    page.goto(url)
    page.locator("#site-mode:not(:empty)").wait_for()
    page.get_by_label("Diagnostics").check()
