"""Working the editor as an owner would."""

import re

from playwright.sync_api import expect

from tests.browser.pages import pixel_of


class Editor:
    def __init__(self, page, program, url=None):
        found = program.wait_until(lambda: re.search(r" at (http://\S+)", program.stderr))
        self.page, self.program, self.url = page, program, url or found[1]
        page.goto(self.url)
        expect(page.locator("#hint")).not_to_be_empty()

    def pixel(self, point):
        self.page.locator("#map").scroll_into_view_if_needed()
        return pixel_of(self.page, point)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def fill(self, label, text):
        self.page.get_by_label(label, exact=True).fill(text)
        self.page.keyboard.press("Enter")

    def click(self, *points):
        for point in points:
            self.page.mouse.click(*self.pixel(point))

    def drag(self, start, end):
        self.page.mouse.move(*self.pixel(start))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(end), steps=3)
        self.page.mouse.up()

    def save(self):
        with self.page.expect_response("**/api/edit/save"):
            self.press("Save")
        expect(self.page.locator("#saved")).to_have_text("Saved")
