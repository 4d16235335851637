"""The page through a real reverse proxy, under a path."""

from contextlib import ExitStack

import pytest
from PIL import Image

from fusion_center.web.address import listen
from fusion_center.web.server import serving
from meshtrack.site import site_from_document
from tests.browser.pages import snapshot
from tests.nginx import SOURCE, nginx

expect = pytest.importorskip("playwright.sync_api").expect

TOKEN = "a-token-of-this-test"


@pytest.fixture
def behind_proxy(tmp_path, free_address):
    Image.new("RGB", (8, 8)).save(tmp_path / "plan.png")
    document = {
        "node": [{"id": "a", "position": [0, 0]}],
        "plan": {"image": "plan.png", "bounds": [0, 0, 4, 4]},
    }
    site = site_from_document(document, tmp_path / "site.toml")

    def serve(token, proxy):
        listener = stack.enter_context(listen("0", token, proxy=proxy))
        stack.enter_context(serving(site, listener, token)).show(snapshot(site, 1))
        return stack.enter_context(nginx(tmp_path, free_address(), listener.url, ingress=bool(proxy)))

    with ExitStack() as stack:
        yield serve


def test_the_token_opens_the_page_and_its_cookie_stays_under_the_path(page, behind_proxy):
    url = behind_proxy(TOKEN, None)
    page.goto(f"{url[:-1]}?token={TOKEN}")
    expect(page.locator("#clock")).to_have_text("t = 1.00 s")  # which only the stream tells
    assert page.url == url
    assert [cookie["path"] for cookie in page.context.cookies()] == ["/meshtrack"]


def test_the_page_works_in_a_frame_through_ingress_and_asks_for_nothing_outside_its_path(page, behind_proxy):
    url, answers = behind_proxy(None, SOURCE), {}
    page.on("response", lambda answer: answer.frame.parent_frame and answers.update({answer.url: answer.ok}))
    with page.expect_response(f"{url}api/plan"):
        page.goto(url.partition("/api/")[0])
    expect(page.frame_locator("iframe").locator("#clock")).to_have_text("t = 1.00 s")
    assert [asked for asked, ok in answers.items() if not (ok and asked.startswith(url))] == []
