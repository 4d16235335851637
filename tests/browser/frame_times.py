"""Prints frame times with 300 nodes and 200 tracks: python -m tests.browser.frame_times [firefox]"""

import itertools
import math
import shutil
import sys
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from fusion_center.sinks import counting
from fusion_center.web import open_dashboard
from meshtrack.site import site_from_document
from tests.browser.conftest import QUIET
from tests.browser.firefox import firefox_page
from tests.browser.pages import inside, snapshot, track
from tests.waiting import until

PLAN = Path(__file__).parents[2] / "emulator" / "scenarios" / "flat.png"
DOCUMENT = {
    "site": {"step": 0.25},
    "sensor": {"range": 8.0},
    "plan": {"image": "plan.png", "bounds": [0, 0, 190, 140]},
    "node": [{"id": f"n{n:03}", "position": [n % 20 * 10, n // 20 * 10]} for n in range(300)],
    "zone": [
        {"name": f"bay {x}", "polygon": [[x, 0], [x + 19, 0], [x + 19, 140], [x, 140]]}
        for x in range(0, 190, 19)
    ],
}
WATCH = """async (panning) => {
    const {map} = await import("./main.js");
    const times = [];
    while (!times.length || times.at(-1) - times[0] < 8000) {
        times.push(await new Promise(requestAnimationFrame));
        if (panning) map.view.pan(Math.sin(times.length / 10), 0);
    }
    return times;
}"""


def circling(step, source):
    for number, (x, y, phase) in enumerate(np.random.default_rng(0).uniform(8, (182, 132, 99), (200, 3))):
        angle = phase + step / 25
        name = f"{source}{number:03}-1797732565-0"
        yield track(name, x + 8 * math.cos(angle), y + 8 * math.sin(angle), (0.5, 0.2, 0.4))


def play(site, dashboard, done):
    present = counting(site)
    for step in itertools.count(1):
        tracks = list(circling(step, "n")), list(circling(step, "c"))
        dashboard.show(present(snapshot(site, step, *tracks, late=["n045"], lost=["n130"])))
        if done.wait(site.step):
            return


def measure(page, url):
    page.set_viewport_size({"width": 1440, "height": 900})
    page.goto(url)
    until(lambda: inside(page, "picture.history.length") > 40, pause=0.5)  # full trails
    for view in ("overview", "diagnostics"):
        page.click(f"[value={view}]")
        for name, panning in (("watching", "false"), ("panning", "true")):
            times = np.diff(page.evaluate(f"({WATCH})({panning})"))
            median, slow = np.percentile(times, (50, 95))
            rate = 1000 / times.mean()
            print(
                f"{view}, {name}: {rate:.0f} a second, median {median:.1f} ms, 95th percentile {slow:.1f} ms"
            )


def main():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        shutil.copy(PLAN, folder / "plan.png")
        site, done = site_from_document(DOCUMENT, folder / "site.toml"), threading.Event()
        dashboard = stack.enter_context(open_dashboard(site, "0", None))
        threading.Thread(target=play, args=(site, dashboard, done), daemon=True).start()
        stack.callback(done.set)
        if sys.argv[1:] == ["firefox"]:
            page = stack.enter_context(firefox_page(folder))
        else:
            chromium = stack.enter_context(sync_playwright()).chromium
            page = chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page()
        measure(page, dashboard.url)


if __name__ == "__main__":
    main()
