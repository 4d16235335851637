"""The page in Chromium, against the real server, which is shown chosen snapshots."""

import math

import pytest
from playwright.sync_api import expect

from fusion_center.web import open_dashboard
from meshtrack.network.messages import Health, Learnt
from tests.browser.pages import diagnose, inside, is_inked, pixel_of, snapshot, track
from tests.scenes import site_of
from tests.waiting import until

pytestmark = pytest.mark.usefixtures("patient")

SITE = site_of((0, 0), (10, 0), (10, 8), (0, 8), sensor={"range": 6.0})


@pytest.fixture
def dashboard(page):
    with open_dashboard(SITE, "0", None) as dashboard:
        dashboard.show(snapshot(SITE, 1, [track()]))
        diagnose(page, dashboard.url)
        until(lambda: is_inked(page, "motion", (5, 2)))
        yield dashboard


def test_health_is_said_in_words(page, dashboard):
    health = {"a": Health(latency=0.012), "b": Health(sensor="down", sensor_reason="unplugged")}
    dashboard.show(snapshot(SITE, 2, health=health, late=["c"], lost=["d"], clock_offsets={"a": -0.03}))
    rows = page.locator("#nodes tr")
    expect(rows).to_contain_text(["liveok12 ms", "live! down", "late", "lost"])
    expect(rows.first).to_contain_text("-30 ms")
    expect(page.locator("#health dd")).to_have_text(["2", "0", "1", "1", "1"])
    page.get_by_label("Problems only").check()
    expect(rows.locator("th")).to_have_text(["b", "c", "d"])
    rows.first.click()
    expect(page.locator("#facts")).to_contain_text("down: unplugged")
    expect(page.locator("#power")).to_be_hidden()


def test_what_was_learnt_stands_beside_what_is_stated(page, dashboard):
    learnt = Learnt(noise_along=0.5, bias_across=-0.2, clutter_rate=2.0, clutter_places=[[2.0, 3.0]])
    dashboard.show(snapshot(SITE, 2, health={"a": Health(scan_delay=0.8)}, learnt={"a": learnt}))
    page.locator("#nodes tr").first.click()
    for text in (
        "Scan delay800 ms",
        "found 0.50 m along the beam; stated 0.32 m",
        "Detectsstated 95% of the time",
        "found 2 a scan; stated 0.1 a scan",
        "0.20 m too far left",
    ):
        expect(page.locator("#facts")).to_contain_text(text)
    until(lambda: is_inked(page, "activity", (2, 3)))
    page.locator("#nodes tr").nth(2).click()  # whose footprint is elsewhere
    expect(page.locator("#facts")).not_to_contain_text("found")
    until(lambda: not is_inked(page, "activity", (2, 3)))


def test_an_ellipse_lies_along_its_covariance_and_goes_with_its_layer(page, dashboard):
    # Variance 1 towards the north-east and 0.04 across: the 95% ellipse reaches 2.448 m and 0.49 m.
    dashboard.show(snapshot(SITE, 100, [], [track("7", 5, 4, (0.52, 0.48, 0.52))]))
    until(lambda: is_inked(page, "motion", (5 + 2.35 / math.sqrt(2), 4 + 2.35 / math.sqrt(2))))
    assert not is_inked(page, "motion", (5 + 2.55 / math.sqrt(2), 4 + 2.55 / math.sqrt(2)))
    assert not is_inked(page, "motion", (4.5, 4.5))
    page.get_by_label("Center", exact=False).uncheck()
    until(lambda: not is_inked(page, "motion", (6, 5)))


def test_short_names_differ_and_a_click_gives_the_full_id(page, dashboard):
    others = [track("a-1797732665-0", 2, 6), track("a-1797732565-1", 8, 6)]
    dashboard.show(snapshot(SITE, 100, [track(), *others]))
    page.locator("#show-tracks").click()
    expect(page.locator("#tracks th")).to_have_text(["a·65", "a·665", "a·65.1"])
    page.mouse.click(*pixel_of(page, (2, 6)))
    expect(page.locator("#detail-name")).to_have_text("Mesh track a-1797732665-0")
    expect(page.locator("#facts")).to_contain_text("5.0 m/s towards 37°")
    dashboard.show(snapshot(SITE, 101))
    expect(page.locator("#facts")).to_contain_text("no longer tracked")


def test_the_map_pans_and_zooms_under_a_true_scale_bar(page, dashboard):
    def metre():
        return pixel_of(page, (1, 0))[0] - pixel_of(page, (0, 0))[0]

    def scale_bar_is_true():
        text, width = page.locator("#scale-bar").evaluate("bar => [bar.textContent, bar.offsetWidth]")
        return width == pytest.approx(float(text.removesuffix(" m")) * metre(), abs=1)

    fitted, (x, y) = metre(), pixel_of(page, (5, 2))
    page.mouse.move(x, y)
    page.mouse.wheel(0, -400)
    until(lambda: metre() > 2 * fitted)
    assert pixel_of(page, (5, 2)) == pytest.approx((x, y), abs=2)
    until(scale_bar_is_true)
    page.mouse.down()
    page.mouse.move(x + 70, y - 40)
    page.mouse.up()
    assert pixel_of(page, (5, 2)) == pytest.approx((x + 70, y - 40), abs=2)
    expect(page.locator("#detail")).to_be_hidden()
    for key in ("0", "+"):
        page.keyboard.press(key)
    assert metre() == pytest.approx(1.5 * fitted)
    page.get_by_role("button", name="Fit").click()
    touch = page.context.new_cdp_session(page)
    for kind, reach in (("touchStart", 40), ("touchMove", 80), ("touchMove", 120)):
        fingers = [{"x": x - reach, "y": y, "id": 0}, {"x": x + reach, "y": y, "id": 1}]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    until(lambda: metre() == pytest.approx(3 * fitted, rel=0.01))


def test_the_keyboard_reaches_a_node_and_keeps_its_place_through_a_step(page, dashboard):
    page.get_by_label("Problems only").focus()
    for key in ("Tab", "ArrowDown"):
        page.keyboard.press(key)
    dashboard.show(snapshot(SITE, 2, late=["b"]))
    expect(page.locator("#count-late")).to_have_text("1")
    page.keyboard.press("Enter")
    expect(page.locator("#detail-name")).to_have_text("Node b")
    page.keyboard.press("Escape")
    expect(page.locator("#detail")).to_be_hidden()


def test_a_phone_needs_no_sideways_scrolling_and_the_theme_is_kept(page, dashboard):
    page.set_viewport_size({"width": 360, "height": 700})
    until(lambda: pixel_of(page, (10, 8))[0] < 360)
    page.touchscreen.tap(*pixel_of(page, (10, 8)))
    expect(page.locator("#detail-name")).to_have_text("Node c")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    light = page.evaluate("getComputedStyle(document.body).backgroundColor")
    page.get_by_label("Dark theme").click()
    page.reload()
    expect(page.get_by_label("Dark theme")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("body")).not_to_have_css("background-color", light)


def test_the_past_is_bounded_and_is_dropped_when_time_goes_back(page, dashboard):
    script = """{
        for (let step = 2; step < 1000; step++) {
            const mesh = ["stays", `a-${step}-0`].map((id) => ({...picture.frame.mesh[0], id}));
            picture.add({...picture.frame, step, mesh}, performance.now());
        }
        const {history, marks} = picture;
        return [history.length, marks.mesh.size, marks.mesh.get("stays").trail.length];
    }"""
    assert inside(page, script) == [240, 2, 40]
    dashboard.show(snapshot(SITE, 990, [track("stays")]))
    until(lambda: inside(page, "picture.history.length") == 1)
    assert inside(page, "picture.marks.mesh.get('stays').trail.length") == 1


def test_no_line_is_drawn_across_steps_that_were_not_seen(page, dashboard):
    dashboard.show(snapshot(SITE, 30, [track(x=9)]))
    expect(page.locator("#clock")).to_have_text("t = 30.00 s")
    until(lambda: is_inked(page, "motion", (9, 2)))
    assert not is_inked(page, "motion", (7, 2))
    blue_in_the_middle = """(canvas) => {
        const {data} = canvas.getContext("2d").getImageData(canvas.width / 2, 0, 1, canvas.height);
        return data.some((red, index) => index % 4 === 0 && data[index + 2] - red > 50);
    }"""
    assert not page.locator("#count-chart canvas").evaluate(blue_in_the_middle)


def test_names_stay_text_and_nothing_comes_from_elsewhere(page):
    markup = "<img src=x id=planted>&amp;"
    zone = {"name": markup, "polygon": [[0, 0], [4, 0], [4, 4]]}
    site = site_of((0, 0), site={"name": markup}, zone=[zone])
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    with open_dashboard(site, "0", None) as dashboard:
        health = {"a": Health(sensor="down", sensor_reason=markup)}
        dashboard.show(snapshot(site, 1, [track(markup)], health=health, warnings=[markup]))
        diagnose(page, dashboard.url)
        page.locator("#nodes tr").click()
        for place in ("h1", "#banner", "#facts"):
            expect(page.locator(place)).to_contain_text(markup)
        page.locator("#show-tracks").click()
        page.locator("#tracks tr").click()
        expect(page.locator("#detail-name")).to_contain_text(markup)
        until(lambda: is_inked(page, "ground", (3, 1)))
        page.get_by_label("Overview").check()
        for place in ("#zones", "#place"):
            expect(page.locator(place)).to_contain_text(markup)
    assert markup in page.title()
    assert page.locator("#planted").count() == 0
    assert {url.startswith(dashboard.url) for url in asked} == {True}


def test_it_says_when_it_is_stale_and_comes_back_with_the_new_site(page, free_address):
    address, status = free_address(), page.locator("#status")
    page.unroute_all()
    with open_dashboard(SITE, address, None) as dashboard:
        page.goto(dashboard.url)
        expect(status).to_have_text("Waiting")
        dashboard.show(snapshot(SITE, 1, [track()]))
        expect(status).to_contain_text("Stale")
    expect(status).to_contain_text("Reconnecting")
    with open_dashboard(SITE, address, "a-token-of-this-test"):
        expect(page.locator("#problem")).to_contain_text("?token=")
    other = site_of((0, 0), site={"name": "another"})
    with open_dashboard(other, address, None) as dashboard:
        expect(page.locator("h1")).to_have_text("another")
        page.get_by_label("Diagnostics").check()
        dashboard.show(snapshot(other, 1))
        expect(page.locator("#count-live")).to_have_text("1")
        expect(page.locator("#nodes tr")).to_have_count(1)


def test_a_token_in_the_address_opens_the_page_and_its_stream(page):
    with open_dashboard(SITE, "0", "a-token-of-this-test") as dashboard:
        dashboard.show(snapshot(SITE, 1))
        page.goto(f"{dashboard.url.partition('?')[0]}?token=a-token-of-this-test")
        expect(page.locator("#clock")).to_have_text("t = 1.00 s")


class Deck:
    """Keeps what the replay controls set."""

    def __init__(self):
        self.now = {"start": 100.0, "end": 220.0, "position": 130.0, "paused": False, "speed": 1.0}

    def state(self):
        return dict(self.now)

    def activity(self):
        return {"start": 100.0, "interval": 1.0, "read": 1.0, "most": [], "moving": []}

    def trails(self, step):
        return {"mesh": [], "center": []}

    def control(self, **changes):
        self.now.update({key: value for key, value in changes.items() if value is not None})


def test_replay_pauses_seeks_and_changes_speed(page):
    deck = Deck()
    with open_dashboard(SITE, "0", None, playback=deck) as dashboard:
        dashboard.show(snapshot(SITE, 130))
        page.goto(dashboard.url)
        expect(page.locator("#played")).to_have_text("0:30 / 2:00")
        page.get_by_role("button", name="Pause").click()
        expect(page.locator("#status")).to_have_text("Paused")
        page.get_by_label("Speed").select_option("4")
        page.get_by_label("Position").fill("90")
        expect(page.locator("#played")).to_have_text("1:30 / 2:00")
        until(lambda: deck.now == {**deck.now, "position": 190, "paused": True, "speed": 4})
        page.get_by_label("Position").press("End")
        expect(page.locator("#status")).to_have_text("Ended")
        page.get_by_role("button", name="Play").click()
        until(lambda: deck.now == {**deck.now, "position": 100, "paused": False})
