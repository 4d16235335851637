import re
import signal
import tomllib

import numpy as np
import pytest
from PIL import Image

from emulator.scenario import BUILT_IN
from meshtrack import load_site
from tests.browser.editing import Editor
from tests.browser.pages import colour_at, is_inked
from tests.waiting import until

expect = pytest.importorskip("playwright.sync_api").expect

PLAN = BUILT_IN["flat"].with_suffix(".png")  # 12 m by 9, with the flat's corner half a metre in
SITE = """\
# Our hall
[site]
area = [[0, 0], [8, 0], [8, 6], [0, 6]]  # measured

[[zone]]
name = "<b>till</b>"
polygon = [[1, 1], [3, 1], [3, 3], [1, 3]]

# by the door
[[node]]
id = "a"
position = [4, 3]
"""


@pytest.fixture
def edit(page, start, tmp_path):
    def edit(text=None):
        file = tmp_path / "home" / "site.toml"
        file.parent.mkdir()
        if text:
            file.write_text(text)
        return Editor(page, start("site", "edit", file, "--no-browser")), file

    return edit


def draw_a_flat(editor):
    page = editor.page
    with page.expect_file_chooser() as chooser:
        editor.press("Choose a picture")
    chooser.value.set_files(PLAN)
    expect(page.locator("#hint")).to_contain_text("length you know")
    editor.click((0.5, 0.5), (11.5, 0.5))
    page.get_by_label("Length in metres").fill("8,8")  # the only number; the flat becomes 8.8 m by 6.4
    page.keyboard.press("Enter")
    west, south, east, north, wall, middle = 0.4, 0.4, 9.2, 6.8, 4.56, 3.76
    editor.click((west, south), (east, south), (east, north), (west, north), (west, south))
    editor.click((wall, south), (wall, north), (wall, north), (wall, middle), (east, middle))
    editor.press("Finish")
    editor.press("Area")
    editor.click((west, south), (east, north), (east, north))
    editor.press("Room")
    rooms = {"living": [(west, south), (wall, north)], "hall": [(wall, south), (east, middle)]}
    for name, corners in {**rooms, "bedroom": [(wall, middle), (east, north)]}.items():
        editor.click(*corners)
        page.keyboard.press("Enter")
        page.get_by_label("Name", exact=True).fill(name)
    editor.press("Sensor")
    editor.drag((west, south), (3, 3))
    editor.drag((wall - 0.3, north), (2, 4))
    editor.click((east, south), (east, north))
    expect(page.locator("#warnings")).to_contain_text("No door leads into")
    editor.press("Door")
    editor.click((5.5, south), (wall, 2.6), (5.5, middle))
    editor.press("Line")
    editor.click((6.4, 1), (wall, 1))
    expect(page.locator("#warnings")).not_to_contain_text("No door")


def test_with_nothing_running_a_picture_becomes_a_site(edit):
    editor, file = edit()
    draw_a_flat(editor)
    assert not list(file.parent.iterdir())
    editor.save()
    assert editor.program.finish(signal.SIGTERM) == 0
    site = load_site(file)
    assert ([zone.name for zone in site.zones], len(site.nodes)) == (["living", "hall", "bedroom"], 4)
    assert site.plan.bounds == pytest.approx([0, 0, 9.6, 7.2], abs=0.03)
    with Image.open(file.parent / site.plan.image) as stored, Image.open(PLAN) as chosen:
        assert stored.tobytes() == chosen.tobytes()
    assert site.targets.still_time == 43200
    assert np.hypot(*site.walls.runs.T).sum() == pytest.approx(2 * 8.8 + 3 * 6.4 + 4.64 - 3 * 0.9, abs=0.15)


def test_dragging_undoing_and_saving_change_only_what_was_moved(edit, page):
    editor, file = edit(SITE)
    expect(page.locator("#items")).to_contain_text("<b>till</b>")
    until(lambda: is_inked(page, "activity", (4, 3)))
    editor.drag((4, 3), (6, 4))
    editor.save()
    assert re.sub(r"position = .*", "position = [4, 3]", file.read_text()) == SITE
    assert load_site(file).node("a").position == pytest.approx((6, 4), abs=0.03)
    editor.click((2, 2))
    editor.drag((2, 3), (2, 4))
    page.mouse.dblclick(*editor.pixel((1, 1)))
    editor.save()
    assert load_site(file).zones[0].polygon.corners == pytest.approx(
        np.array([[3, 1], [3, 3], [2, 4], [1, 3]]), abs=0.03
    )
    page.keyboard.press("Delete")
    editor.save()
    assert not load_site(file).zones
    for _ in range(4):
        page.keyboard.press("Control+z")
    editor.save()
    assert file.read_text() == SITE


def test_refusals_are_shown_and_lose_nothing(edit, page):
    editor, file = edit(SITE)
    banner = page.locator("#notice")
    for content, words in (b"%PDF-1.7", "not a PNG, JPEG or WebP"), (bytes(20_000_001), "limit of 20 MB"):
        (bad := file.with_name("bad.png")).write_bytes(content)
        page.locator("#picture-file").set_input_files(bad)
        expect(banner).to_contain_text(words)
    editor.click((4, 3))
    page.get_by_text("More about this sensor").click()
    page.get_by_label("Its own board").fill("nowhere")
    editor.press("Save")
    expect(banner).to_contain_text("expected host:port")
    assert file.read_text() == SITE
    page.get_by_label("Its own board").fill("door.example:5500")
    file.write_text(SITE + "# mine\n")
    editor.press("Save")
    expect(banner).to_contain_text("changed elsewhere")
    with page.expect_download() as download:
        editor.press("Download my version")
    assert tomllib.loads(download.value.path().read_text())["node"][0]["address"] == "door.example:5500"
    assert file.read_text() == SITE + "# mine\n"
    file.write_text("[sight]")
    editor.press("Discard mine and reload")
    expect(page.locator("#problem")).to_contain_text("cannot be edited")


def mark_a_camera(editor, snapshot, marks):
    editor.click((4, 3))
    with editor.page.expect_file_chooser() as chooser:
        editor.press("Mark a snapshot…")
    chooser.value.set_files(snapshot)
    expect(editor.page.locator("#hint")).to_contain_text("4 more needed")
    for u, v, x, y in marks:
        frame = editor.page.locator("#snapshot").bounding_box()
        scale = min(frame["width"] / 640, frame["height"] / 360)
        middle = frame["x"] + frame["width"] / 2, frame["y"] + frame["height"] / 2
        editor.page.mouse.click(middle[0] + scale * (u - 320), middle[1] + scale * (v - 180))
        expect(editor.page.locator("#hint")).to_contain_text("same spot")
        editor.click((x, y))


def test_a_cameras_marks_are_clicked_on_a_snapshot_and_on_the_plan(edit, page, tmp_path):
    editor, file = edit(SITE)
    Image.new("RGB", (640, 360), "grey").save(tmp_path / "snapshot.jpg")
    marks = np.array([[60, 330, 4, 1], [580, 330, 7, 1], [440, 120, 7, 5], [200, 120, 4, 5]])
    mark_a_camera(editor, tmp_path / "snapshot.jpg", marks.tolist())
    editor.save()
    options = load_site(file).node("a").options
    assert (options.frame, options.image_size) == ("image", [640, 360])
    assert (np.abs(options.marks - marks) <= [3, 3, 0.05, 0.05]).all()
    editor.press("4 ×")  # noqa: RUF001
    expect(page.locator("#warnings")).to_contain_text("at least 4 marks")


def test_a_plan_is_turned_with_what_is_drawn_on_it(edit, page, tmp_path):
    picture = Image.new("RGB", (80, 60), "white")
    picture.paste((200, 0, 0), (0, 0, 20, 20))  # the north-west corner
    picture.save(tmp_path / "plan.png")
    editor, file = edit(SITE + '[plan]\nimage = "../plan.png"\nbounds = [0, 0, 8, 6]\n')
    page.get_by_label("Seen by").uncheck()
    for angle, side in ("30", 9.93), ("60", 6):
        editor.press("Turn it…")
        page.get_by_label("Degrees clockwise").fill(angle)
        editor.press("Turn")
        expect(page.locator("#saved")).to_have_text("Unsaved changes")
        editor.save()
        west, _, east, _ = load_site(file).plan.bounds
        assert east - west == pytest.approx(side, abs=0.03)
    until(lambda: colour_at(page, "ground", (6, 6))[:3] == pytest.approx([200, 0, 0], abs=8))
    site = load_site(file)
    assert site.plan.bounds == pytest.approx([1, -1, 7, 7], abs=0.03)
    assert site.zones[0].polygon.corners[0] == pytest.approx([2, 6], abs=0.03)
    assert np.degrees(site.node("a").heading) == pytest.approx(90)


def test_a_zone_can_be_an_exit_with_its_own_still_time(edit, page):
    editor, file = edit(SITE)
    editor.click((2, 2))
    page.get_by_label("People can leave").check()
    page.get_by_text("More about this zone").click()
    page.get_by_label("Keep someone unseen").fill("10")
    editor.save()
    assert "exit = true\nstill_time = 600\n" in file.read_text() or "600\nexit = true\n" in file.read_text()


def test_on_a_phone_a_finger_places_a_sensor_and_turns_it(edit, page):
    page.set_viewport_size({"width": 360, "height": 700})
    (editor, file), touch = edit(SITE), page.context.new_cdp_session(page)
    editor.press("Sensor")
    for kind, point in (
        ("touchStart", (6, 5)),
        ("touchMove", (6, 4)),
        ("touchMove", (4, 3)),
        ("touchEnd", None),
    ):
        fingers = [dict(zip("xy", editor.pixel(point), strict=True))] if point else []
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    expect(page.get_by_label("Faces")).to_have_value("225")
    editor.save()
    assert load_site(file).node("n1").position == pytest.approx((6, 5), abs=0.05)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
