"""The owner's view, against the real server, counting and history."""

import re
import signal
import time
from contextlib import ExitStack
from dataclasses import replace
from itertools import combinations

import pytest
from PIL import Image
from playwright.sync_api import expect

from fusion_center.history.keeper import keeping
from fusion_center.recording.recorder import open_recorder
from fusion_center.sinks import counting_replay
from fusion_center.web.address import listen
from fusion_center.web.server import serving
from meshtrack.network.messages import Health
from meshtrack.site import site_from_document
from tests.browser import firefox
from tests.browser.pages import colour_at, inside, is_inked, pixel_of, snapshot, track
from tests.browser.test_emulation_page import is_listening
from tests.waiting import until

pytestmark = pytest.mark.usefixtures("patient")

# Two rooms, each with its own sensor, and a door in the west one.
DOCUMENT = {
    "site": {"name": "home", "communication_radius": 20.0},
    "sensor": {"range": 5.0},
    "plan": {"image": "plan.png", "bounds": [0, 0, 12, 6]},
    "node": [{"id": "a", "position": [3, 3]}, {"id": "b", "position": [9, 3]}],
    "wall": [{"points": [[6, -3], [6, 9]]}],
    "zone": [
        {"name": name, "polygon": [[x, 0], [x + 6, 0], [x + 6, 6], [x, 6]]}
        for name, x in (("west", 0), ("east/2", 6))
    ],
    "line": [{"name": "door", "points": [[3, 0], [3, 2]]}],
}
NOON = int(time.mktime((2026, 6, 10, 12, 0, 0, 0, 0, -1)))
RED = [200, 0, 0]
WALKER, SITTER = track("walker", 1.5, 1), track("sitter", 10, 5, at_rest=True)
DASH = "\N{EN DASH}"
_NOTE_TEXTS = """{
    const {fillText, clearRect} = CanvasRenderingContext2D.prototype;
    window.texts = [];
    CanvasRenderingContext2D.prototype.clearRect = function (...box) {
        if (this.canvas.id === "activity") window.texts = [];
        clearRect.apply(this, box);
    };
    CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
        if (this.canvas.id === "activity") window.texts.push([text, x, y, this.measureText(text).width]);
        fillText.call(this, text, x, y);
    };
}"""


@pytest.fixture
def site(tmp_path):
    """Its plan is white, with a red square in the north-west corner."""
    plan = Image.new("RGB", (120, 60), "white")
    plan.paste(tuple(RED), (0, 0, 20, 20))
    plan.save(tmp_path / "plan.png")
    return site_from_document(DOCUMENT, tmp_path / "site.toml")


@pytest.fixture
def serve(site):
    """Starts a server. Gives its address, and a function that counts a step and shows it."""
    with ExitStack() as stack:

        def serve(site=site, **options):
            listener = stack.enter_context(listen("0", None))
            dashboard = stack.enter_context(serving(site, listener, None, **options))
            sink = counting_replay(site, dashboard.show)
            return dashboard.url, lambda *step, **more: sink(snapshot(site, *step, **more))

        yield serve


def play(page, show, step, *tracks, **more):
    show(step, tracks, **more)
    until(lambda: inside(page, "picture.frame?.step") == step)


def expect_banner(page, *lines):
    expect(page.locator("#banner:not([hidden]) :is(p, li)")).to_have_text(list(lines))


def bars(page):
    """The chart's, from the first that was watched."""
    found = page.evaluate("import('./main.js').then(({overview}) => overview.chart.bars)")
    return found[next((index for index, bar in enumerate(found) if bar["watched"]), len(found)) :]


def is_hot(page, position):
    red, _, blue, _ = colour_at(page, "ground", position)
    return red - blue > 40


def test_it_opens_on_the_plan_with_each_person_once_and_the_counts(page, serve):
    url, show = serve()
    show(1, [WALKER, SITTER], center=[track("7", 4.5, 4.5)])
    page.goto(url)
    expect(page.locator("#total")).to_have_text("2")
    expect(page.locator("#total-note")).to_have_text("1 moving · 1 at rest")
    expect(page.locator("#zones b")).to_have_text(["1", "1"])
    expect(page.locator("#people td")).to_have_text(["west", "moving", "east/2", "at rest"])
    assert len(set(page.locator("#people th").all_inner_texts())) == 2
    until(lambda: colour_at(page, "ground", (1, 5))[:3] == pytest.approx(RED, abs=6))
    assert colour_at(page, "ground", (1, 3))[1] > 240
    assert colour_at(page, "ground", (6, 3))[1] < 120  # the wall
    beside = 9 / inside(page, "map.view.scale")  # the letter
    own = [colour_at(page, "motion", (each.x - beside, each.y)) for each in (WALKER, SITTER)]
    assert own[0] != own[1]
    assert [colour[3] for colour in own] == [255, 255]
    ringed = [is_inked(page, "motion", (each.x - 2 * beside, each.y)) for each in (WALKER, SITTER)]
    assert ringed == [False, True]
    assert not is_inked(page, "motion", (4.5, 4.5))
    play(page, show, 2, replace(WALKER, x=4.5), SITTER)
    expect(page.locator("#lines b")).to_have_text(["1", "0"])
    page.mouse.click(*pixel_of(page, (10, 5)))
    expect(page.locator("#facts")).to_contain_text("sitter")


def test_letters_and_colours_are_shared_as_late_as_possible(page, serve):
    url, show = serve()
    page.goto(url)
    for step, number in enumerate((4, 10, 200), 1):
        play(page, show, step, *(track(f"a-{n}-0") for n in range(number)))
        badges = inside(page, "picture.people.map((mark) => mark.badge)")
        assert len({badge["letter"] for badge in badges}) == number
        assert len({badge["colour"] for badge in badges}) == min(number, 10)


def test_a_room_that_is_not_watched_is_unknown_and_all_problems_share_one_banner(page, serve):
    url, show = serve()
    page.goto(url)
    play(page, show, 1, late=["a"])
    expect(page.locator("#status")).to_contain_text("Live")
    expect_banner(page)
    down = {"b": Health(sensor="down", sensor_reason="unplugged")}
    for step in range(2, 7):
        show(step, health=down)
    expect_banner(page, "Sensor b is not working: unplugged. There is no count for east/2.")
    expect(page.locator("#zones b")).to_have_text(["0", DASH])
    expect(page.locator("#total")).to_have_text(DASH)
    show(7, lost=["b"], warnings=["The disk is full."])
    expect_banner(page, "Sensor b does not report. There is no count for east/2.", "The disk is full.")


def test_a_plan_that_is_missing_is_said_and_the_rest_is_shown(page, serve, tmp_path):
    (tmp_path / "plan.png").unlink()
    url, show = serve()
    page.goto(url)
    until(lambda: inside(page, "watching.plan.failure"))
    show(1, [WALKER])
    expect_banner(page, re.compile(r"^The plan cannot be shown: .*plan\.png"))
    until(lambda: is_inked(page, "motion", (1.5, 1)))


def test_without_a_history_it_charts_what_it_saw_with_gaps_and_says_how_to_keep_more(page, serve):
    url, show = serve()
    page.goto(url)
    for step in (*range(1, 11), *range(21, 26)):
        walker = replace(WALKER, x=4.5 if step > 3 else 1.5)
        play(page, show, NOON + step, *([walker, SITTER] if step < 5 else [walker] if step < 20 else []))
    until(lambda: [bar["mean"] for bar in bars(page)] == [1.8, 1, None, None, 0], lambda: bars(page))
    assert [bar["most"] for bar in bars(page)] == [2, 1, None, None, 0]
    expect(page.locator("#past-note")).to_contain_text("--history")
    expect(page.locator("#download")).to_be_hidden()
    until(lambda: is_hot(page, (10.1, 5.1)))
    assert not is_hot(page, (8, 1))
    page.locator("#lines button").click()
    until(lambda: [bar.get("in") for bar in bars(page)] == [1, 0, None, None, 0])


def test_the_history_gives_an_hour_a_day_a_week_and_todays_crossings(page, serve, site, tmp_path):
    file = tmp_path / "history"
    with keeping(site, file, 30) as keeper:
        for ago in (3 * 86_400, 7200, 600):
            sink = counting_replay(site, lambda counted: keeper.add(counted.counts))
            for step, x in enumerate((1.5, 4.5), NOON - ago + 1):
                sink(snapshot(site, step, [replace(WALKER, x=x), SITTER]))
    url, show = serve(history=file)
    show(NOON, [WALKER])
    page.goto(url)
    for period, interval, watched in (("Hour", 60, 1), ("Day", 900, 2), ("Week", 3600, 3)):
        page.get_by_label(period, exact=True).check()
        until(lambda n=watched: [bar["mean"] for bar in bars(page) if bar["mean"] is not None] == [2] * n)
        expect(page.locator("#download")).to_have_attribute("href", re.compile(f"interval={interval}$"))
    until(lambda: is_hot(page, (10.1, 5.1)))
    page.locator("#zones button", has_text="east/2").click()
    until(lambda: bars(page)[0]["mean"] == 1)
    page.locator("#past-canvas").hover(position={"x": 60, "y": 30})
    expect(page.locator("#past-tip")).to_contain_text("not watched")
    with page.expect_download() as download:
        page.locator("#download").click()
    assert "east/2" in download.value.path().read_text()

    steps = iter(range(NOON + 1, NOON + 9999))
    until(
        lambda: play(page, show, next(steps), WALKER) or page.locator("#lines-since").inner_text() == "today"
    )
    expect(page.locator("#lines b")).to_have_text(["2", "0"])
    play(page, show, next(steps), replace(WALKER, x=4.5))
    expect(page.locator("#lines b")).to_have_text(["3", "0"])


def test_the_hours_heat_map_is_of_the_last_sixty_minutes(page, serve, site, tmp_path):
    now, places = NOON + 43 * 60, {70: (8, 1), 50: (4.5, 3), 10: (10, 5)}  # by minutes ago
    with keeping(site, tmp_path / "history", 30) as keeper:
        url, show = serve(history=tmp_path / "history")
        page.goto(url)
        for ago, place in places.items():
            play(page, show, now - 60 * ago + 1, sitter := track("sitter", *place))
            counting_replay(site, lambda counted: keeper.add(counted.counts))(
                snapshot(site, now - 60 * ago + 1, [sitter])
            )
    show(now)
    page.reload()
    expect(page.locator("#heat-since")).to_contain_text("11:53")
    until(lambda: [is_hot(page, (x + 0.1, y + 0.1)) for x, y in places.values()] == [False, True, True])


def test_on_a_phone_the_counts_come_first_with_whole_names_and_no_label_hides_another(page, serve, tmp_path):
    names = ["The children's room upstairs", "Hauswirtschaftsraum", "Ground floor"]
    zones = [*DOCUMENT["zone"], DOCUMENT["zone"][0]]  # the third lies on the first
    crowded = DOCUMENT | {"zone": [zone | {"name": name} for zone, name in zip(zones, names, strict=True)]}
    url, show = serve(site_from_document(crowded, tmp_path / "site.toml"))
    page.set_viewport_size({"width": 360, "height": 700})
    page.add_init_script(_NOTE_TEXTS)
    show(1, [WALKER], lost=["a", "b"])
    page.goto(url)
    expect(page.locator("#zones .name")).to_have_text(names)
    assert page.locator("#zones").bounding_box()["y"] < page.locator("#map").bounding_box()["y"]
    assert page.evaluate(
        "[...document.querySelectorAll('.name')].every((it) => it.scrollWidth <= it.clientWidth)"
    )
    texts = until(lambda: len(found := page.evaluate("window.texts")) >= 9 and found)
    assert {*names, "a", "b", "door"} <= {text for text, *_ in texts}
    for (_, x, y, width), (_, other_x, other_y, other_width) in combinations(texts, 2):
        assert abs(x - other_x) >= (width + other_width) / 2 or abs(y - other_y) >= 11


def test_choices_survive_a_reload_and_only_the_papers_scenario_opens_on_diagnostics(page, serve, site):
    url, show = serve()
    show(1)
    page.goto(url)
    page.get_by_label("Place in the chart").select_option("lines/door")
    page.get_by_label("Week").check()
    page.get_by_label("Heat map", exact=True).uncheck()
    page.get_by_label("Diagnostics").check()
    page.get_by_label("Links").uncheck()
    page.reload()
    expect(page.locator("#nodes tr")).to_have_count(2)
    expect(page.get_by_label("Links")).not_to_be_checked()
    page.get_by_label("Overview").check()
    expect(page.get_by_label("Week")).to_be_checked()
    expect(page.get_by_label("Heat map", exact=True)).not_to_be_checked()
    expect(page.get_by_label("Place in the chart")).to_have_value("lines/door")
    for name, view in (("paper", "diagnostics"), ("home", "overview")):
        page.goto(serve(replace(site, name=name), stage=object())[0])
        expect(page.locator("h1")).to_have_text(name)
        expect(page.locator("body")).to_have_attribute("data-view", view)


@pytest.mark.parametrize("size", [(320, 640), (740, 360)])
def test_on_a_phone_nothing_lies_over_the_map(page, serve, size):
    url, show = serve()
    page.set_viewport_size({"width": size[0], "height": size[1]})
    show(1, [WALKER], lost=["b"], warnings=["A long warning. " * 9] * 9)
    page.goto(url)
    expect(page.locator("#banner")).to_be_visible()
    page.locator("#people tr").click()
    over = """[...document.querySelectorAll("body *")].filter((element) => {
        const frame = document.getElementById("map-frame");
        const [a, b] = [element, frame].map((each) => each.getBoundingClientRect());
        return element.checkVisibility() && !element.contains(frame) && !frame.contains(element)
            && a.left < b.right && b.left < a.right && a.top < b.bottom - 0.5 && b.top < a.bottom - 0.5;
    }).map((element) => element.outerHTML)"""
    assert page.evaluate(over) == []
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]


def test_a_replay_shows_where_something_happens_and_has_trails_after_a_seek(
    page, site, start, free_address, tmp_path
):
    with open_recorder(site, tmp_path / "recording", 0) as recorder:
        for step in range(1, 101):
            recorder(snapshot(site, step, [replace(WALKER, x=step / 5 - 11)] * (60 < step <= 80)))
    address = free_address()
    replay = start(
        "replay", tmp_path / "recording", "--paused", "--http", address, "--plan", tmp_path / "plan.png"
    )
    replay.wait_until(lambda: is_listening(int(address.rpartition(":")[2])))
    page.goto(f"http://{address}/")
    inked = """(canvas) => [0.3, 0.7, 0.9].map((share) =>
        canvas.getContext("2d").getImageData(share * canvas.width, canvas.height / 2, 1, 1).data[3] > 0)"""
    until(lambda: page.locator("#happenings").evaluate(inked) == [False, True, False])
    page.get_by_label("Position").fill("79")
    until(lambda: inside(page, "picture.people[0]?.trail.length") == 20)
    until(lambda: is_inked(page, "activity", (4.1, 1)))
    page.get_by_label("Position").fill("69")
    until(lambda: inside(page, "picture.people[0]?.trail.map(({step}) => step)") == list(range(61, 71)))
    until(lambda: colour_at(page, "ground", (1, 5))[:3] == pytest.approx(RED, abs=6))
    replay.finish(signal.SIGTERM)


@pytest.mark.skipif(not firefox.PROGRAM, reason="there is no firefox-esr or firefox on PATH")
def test_it_works_in_firefox(serve, tmp_path_factory):
    url, show = serve()
    show(1, [WALKER, SITTER])
    with firefox.firefox_page(tmp_path_factory.mktemp("firefox")) as page:

        def text(selector):
            return page.evaluate(f"document.querySelector('{selector}')?.innerText")

        page.goto(url)
        until(lambda: text("#total") == "2", lambda: page.faults)
        until(lambda: colour_at(page, "ground", (1, 5))[:3] == pytest.approx(RED, abs=6))
        until(lambda: is_inked(page, "motion", (1.5, 1)) and is_hot(page, (10.1, 5.1)) and bars(page))
        page.click("#theme")
        until(lambda: max(colour_at(page, "ground", (1, 3))[:3]) < 40)
        page.click("[value=diagnostics]")
        page.goto(url)
        until(lambda: text("#count-live") == "2")
    assert page.faults == []


@pytest.mark.usefixtures("site")
def test_doubt_is_shown_and_a_count_can_be_corrected(page, serve, tmp_path):
    told, home = [], site_from_document(DOCUMENT | {"targets": {"still_time": 600}}, tmp_path / "site.toml")
    url, show = serve(home, correct=lambda *correction: told.append(correction))
    show(1, [replace(SITTER, existence=0.7)])
    page.goto(url)
    expect(page.locator("#zones .doubtful")).to_contain_text("70% occupied")
    page.locator("#zones .doubtful").click()
    page.get_by_label("People really in east/2").fill("2")
    page.get_by_role("button", name="Correct", exact=True).click()
    expect(page.locator("#correction-report")).to_have_text("Corrected.")
    assert told == [("east/2", 2)]
