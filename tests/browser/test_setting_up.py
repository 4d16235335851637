"""``meshtrack run --edit`` as a new owner meets it, with real processes and emulated radars.

With MESHTRACK_SCREENS=DIR, each screen is also saved there: on a desktop and a phone, light and dark.
"""

import base64
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw
from playwright.sync_api import expect

from meshtrack import load_site
from meshtrack.formats.documents import dump_document
from meshtrack.site import site_from_document
from tests.browser.editing import Editor
from tests.browser.pages import inside, is_inked
from tests.home import home
from tests.mosquitto import mosquitto
from tests.nginx import nginx
from tests.waiting import until

WEST, SOUTH, EAST, NORTH, MIDDLE = 0.5, 0.5, 9.5, 5.5, 5.0
WALLS = [
    [[2.55, SOUTH], [WEST, SOUTH], [WEST, NORTH], [EAST, NORTH], [EAST, SOUTH], [3.45, SOUTH]],
    [[MIDDLE, SOUTH], [MIDDLE, 2.55]],
    [[MIDDLE, 3.45], [MIDDLE, NORTH]],
]
# As they really hang. The owner believes that each faces the middle of its room, and that none is mirrored.
TRUTH = {
    "sensor": {"driver": "esphome"},
    "wall": [{"points": points} for points in WALLS],
    "node": [
        {"id": "sofa", "position": [WEST, NORTH], "heading": 140, "sensor": {"mirrored": True}},
        {"id": "bed", "position": [EAST, SOUTH], "heading": 285},
    ],
}


def floor_plan(file):
    """10 m by 6."""
    picture = Image.new("RGB", (1000, 600), "white")
    pen = ImageDraw.Draw(picture)
    for points in WALLS:
        pen.line([(100 * x, 600 - 100 * y) for x, y in points], "#333", 12, joint="curve")
    for furniture in (80, 330, 160, 520), (720, 70, 930, 230):
        pen.rounded_rectangle(furniture, 10, "#eee", "#999", 2)
    picture.save(file)
    return file


def show(page, name):
    if folder := os.environ.get("MESHTRACK_SCREENS"):
        size = page.viewport_size
        for device, width, height in ("phone", 390, 844), ("desktop", size["width"], size["height"]):
            page.set_viewport_size({"width": width, "height": height})
            for theme in "dark", "light":
                page.emulate_media(color_scheme=theme)
                page.wait_for_timeout(500)
                page.screenshot(path=Path(folder) / f"{name}-{device}-{theme}.png", full_page=True)


def trace_the_flat(editor, picture):
    page = editor.page
    show(page, "welcome")
    with page.expect_file_chooser() as chooser:
        editor.press("Choose a picture")
    chooser.value.set_files(picture)
    expect(page.locator("#hint")).to_contain_text("length you know")
    editor.click((1.2 * WEST, 1.2 * SOUTH), (1.2 * EAST, 1.2 * SOUTH))  # it is 12 m wide until it has a scale
    editor.fill("Length in metres", "9")
    expect(page.locator("#hint")).to_contain_text("wall begins")
    editor.click((WEST, SOUTH), (EAST, SOUTH), (EAST, NORTH), (WEST, NORTH), (WEST, SOUTH))
    editor.click((MIDDLE, SOUTH), (MIDDLE, NORTH), (MIDDLE, NORTH))
    editor.press("Room")
    for name, west, east in ("Living room", WEST, MIDDLE), ("Bedroom", MIDDLE, EAST):
        editor.click((west, SOUTH), (east, NORTH), (east, NORTH))
        editor.fill("Name", name)
    editor.press("Door")
    editor.click((3, SOUTH), (MIDDLE, 3))
    editor.press("Line")
    editor.click((2.55, SOUTH), (3.45, SOUTH))
    editor.fill("Name", "Front door")


def add_radar(editor, name, place, port):
    editor.press("Sensor")
    editor.click(place)
    editor.fill("Name", name)
    expect(editor.page.locator("#warnings")).to_contain_text(f"'{name}' has no address")
    editor.fill("Radar's address", port)
    editor.press("Select")
    expect(editor.page.locator("#sensor-status")).to_contain_text("Connected ·")


def walk_test(editor, people, spots):
    editor.press("Walk test")
    for spot in spots:
        people.walk("owner", spot)
        editor.click(spot)
        expect(editor.page.locator("#hint")).to_contain_text("Stay there")
        expect(editor.page.locator("#hint")).not_to_contain_text("Stay there")


def test_from_an_empty_folder_and_a_picture_to_right_room_counts(page, start, tmp_path):
    file = tmp_path / "home" / "site.toml"
    file.parent.mkdir()
    with home(site_from_document(TRUTH)) as people:
        editor = Editor(page, start("run", file, "--edit", "--http", "0"))
        trace_the_flat(editor, floor_plan(tmp_path / "plan.png"))
        people.walk("owner", (1.6, 2.4))
        add_radar(editor, "sofa", (WEST, NORTH), people.ports["sofa"])
        expect(page.locator("#warnings")).to_contain_text("points outdoors")
        until(lambda: is_inked(page, "motion", (3.36, 3.87)))  # the owner's mirror image
        show(page, "sensor")

        walk_test(editor, people, [(1.6, 2.4), (3.6, 3.8)])  # of a radar that is not saved yet
        expect(page.locator("#hint")).to_contain_text("and is mirrored")
        show(page, "walk")
        editor.press("Use it")
        editor.press("Undo")
        expect(page.get_by_label("Mirrored")).not_to_be_checked()
        editor.press("Redo")
        until(lambda: is_inked(page, "motion", (3.6, 3.8)))

        people.walk("owner", (4.4, 3), (6.2, 3), (6.6, 2.6), wait=False)
        editor.click((3, SOUTH))
        editor.press("Swap in and out")
        expect(page.locator("#warnings")).not_to_contain_text("points outdoors")
        add_radar(editor, "bed", (EAST, SOUTH), people.ports["bed"])
        editor.save()
        expect(page.locator("#status")).to_contain_text("Live")
        expect(page.locator("#sensor-list .good")).to_have_count(2)
        walk_test(editor, people, [(6.6, 2.6), (6.2, 0.9), (7.6, 2.8)])  # of one that runs
        expect(page.locator("#hint")).to_contain_text("to the left of the drawing, and is not mirrored")
        editor.press("Use it")
        editor.save()
        editor.program.wait_until(lambda: editor.program.stderr.count(" is up; ") == 2 * 3)
        editor.press("Back to the site's settings")
        page.get_by_text("Home Assistant and MQTT").click()
        show(page, "site")

        page.get_by_label("Overview").check()
        watched = time.time() + 2
        until(lambda: (inside(page, "picture.frame?.time") or 0) > watched, pause=0.1)
        people.walk("owner", (7.5, 1.5), (6.5, 2.8), wait=False)
        people.walk("guest", (3, 0.3), (2.6, 2), (2, 3.4))
        expect(page.locator("#zones b")).to_have_text(["1", "1"])
        people.walk("owner", (5.5, 3), (4.2, 3), (3.6, 4.2))
        expect(page.locator("#zones b")).to_have_text(["2", "0"])
        show(page, "overview")
        page.get_by_label("Diagnostics").check()
        show(page, "diagnostics")
        assert editor.program.finish(signal.SIGTERM) == 0
    nodes = load_site(file).nodes.values()
    assert [node.sensor.mirrored for node in nodes] == [True, False]
    assert np.degrees([node.heading for node in nodes]) == pytest.approx([140, 285], abs=5)


def test_a_mirrored_radar_is_named_in_the_banner_and_can_still_have_its_walk_test(page, start, tmp_path):
    nodes = [
        {"id": "sofa", "position": [0, 0], "heading": 45},
        {"id": "tv", "position": [5, 0], "heading": 315},
        {"id": "shelf", "position": [2.5, 5.5], "heading": 180},
    ]
    site = {"site": {"step": 0.25}, "sensor": {"driver": "esphome"}, "filter": {"node": "d-lmb"}}
    site["targets"] = {"acceleration_std": 1.0, "max_speed": 2.5}
    truth = site | {"node": [nodes[0] | {"sensor": {"mirrored": True}}, *nodes[1:]]}
    with home(site_from_document(truth)) as people:
        wired = [node | {"sensor": {"port": people.ports[node["id"]]}} for node in nodes]
        (file := tmp_path / "site.toml").write_text(dump_document(site | {"node": wired}))
        editor = Editor(page, start("run", file, "--edit", "--http", "0"))
        people.walk("owner", *[(0.7, 3.5), (1, 1.5), (4, 1), (4, 1.8), (1.5, 3.5)] * 15, wait=False)
        expect(page.locator("#banner")).to_contain_text("disagrees with the other sensors")
        expect(page.locator("#banner")).to_contain_text("Sensor sofa")
        page.get_by_label("Set up").check()
        page.locator("#sensor-list button", has_text="Not counted").click()
        editor.press("Walk test")
        editor.click((1, 3))
        expect(page.locator("#hint")).to_contain_text("Stay there")
        assert editor.program.finish(signal.SIGTERM) == 0


def test_behind_a_prefix_a_radar_is_chosen_and_a_broker_is_tried(page, start, free_address, tmp_path):
    """The search is answered here: a real one is made only in a network namespace, by another test."""
    file, address, heard = tmp_path / "home" / "site.toml", free_address(), []
    key, password = base64.b64encode(bytes(range(32))).decode(), "correct horse"
    device = {
        "name": "hall",
        "title": "<b>Hall</b>",
        "address": "127.0.0.1",
        "needs_key": True,
        "likely": True,
    }
    page.route(
        "**/radars", lambda route: route.fulfill(json={"devices": [device | {"port": free_address()}]})
    )
    page.on("requestfinished", lambda request: "/api/edit/" in request.url and heard.append(request))
    with mosquitto(tmp_path) as broker, nginx(tmp_path, free_address(), f"http://{address}/") as url:
        subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "me", password], check=True)
        broker.start(f"password_file {tmp_path / 'users'}")
        editor = Editor(page, start("run", file, "--edit", "--http", address), url)
        page.get_by_text("Home Assistant and MQTT").click()
        editor.fill("Broker's address", broker.address)
        editor.fill("User", "me")
        for typed, answer in ("wrong", "The broker refused"), (password, "The broker accepts"):
            page.get_by_label("Password").fill(typed)
            editor.press("Test the connection")
            expect(page.locator("#properties")).to_contain_text(answer)

        editor.press("Sensor")
        editor.click((6, 6))
        editor.press("Find radars")
        expect(page.locator(".devices")).to_contain_text("<b>Hall</b>")
        show(page, "search")
        page.locator(".devices button").click()
        editor.fill("Encryption key", "too short")
        expect(page.locator("#properties")).to_contain_text("no encryption key")
        editor.fill("Encryption key", key)
        expect(page.locator("#sensor-status")).to_contain_text("room for a client?")
        assert not any(secret in each.response().text() for each in list(heard) for secret in (key, password))
        editor.save()
        expect(page.locator("#problem")).to_contain_text("Sensor hall is not working")
        expect(page.locator("#problem")).not_to_contain_text("?.")
        editor.program.wait_for_log(f"MQTT at {broker.address}: sending")
        assert editor.program.finish(signal.SIGTERM) == 0
    site = load_site(file)
    secrets = [file.parent / name for name in (site.node("hall").options.key_file, site.mqtt.password_file)]
    assert [secret.read_text() for secret in secrets] == [f"{key}\n", f"{password}\n"]
    assert set((file.parent / "secrets").iterdir()) == set(secrets)
