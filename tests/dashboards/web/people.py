"""Someone at a browser: with a mouse, on a phone, or with the keyboard alone."""

from playwright.sync_api import expect

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
DESKTOP = {"viewport": {"width": 1400, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


class WithAMouse:
    device = DESKTOP

    def __init__(self, page):
        self.page = page

    def press(self, target):
        target.click()

    def follow(self, name):
        self.press(self.page.get_by_role("link", name=name, exact=True).first)

    def push(self, name, within=None):
        self.press((within or self.page).get_by_role("button", name=name, exact=True))

    def tick(self, target):
        self.press(target)

    def type(self, target, text):
        target.fill(text)

    def choose(self, target, label):
        target.select_option(label=label)

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=6)
        self.page.mouse.up()

    def zoom_the_chart(self, chart):
        chart.scroll_into_view_if_needed()
        box = chart.locator(".nsewdrag").first.bounding_box()
        down = box["y"] + box["height"] / 2
        self.drag((box["x"] + 0.3 * box["width"], down), (box["x"] + 0.6 * box["width"], down))

    def zoom_the_plan(self, plan):
        self.push("Zoom in")

    def pan_the_plan_east(self, plan):
        box = plan.bounding_box()
        down = box["y"] + 40
        self.drag((box["x"] + 220, down), (box["x"] + 100, down))

    def wait_for_charts(self):
        expect(self.page.locator(".chart:not(.js-plotly-plot):not(.empty)")).to_have_count(0)


class OnAPhone(WithAMouse):
    device = PHONE

    def press(self, target):
        target.tap()

    def drag(self, start, end):
        screen = self.page.context.new_cdp_session(self.page)
        for step in range(7):
            finger = {"x": start[0] + (end[0] - start[0]) * step / 6, "y": start[1] + (end[1] - start[1]) * step / 6}
            screen.send(
                "Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": [finger]}
            )
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


class WithAKeyboard(WithAMouse):
    """Gets everywhere by the Tab key."""

    def reach(self, target):
        expect(target).to_be_visible()
        self.page.wait_for_load_state()
        for _ in range(400):
            if target.evaluate("target => target === document.activeElement"):
                return
            is_behind = target.evaluate("target => target.compareDocumentPosition(document.activeElement) === 4")
            self.page.keyboard.press("Shift+Tab" if is_behind else "Tab")
        raise AssertionError(f"the Tab key does not reach {target}")

    def press(self, target):
        self.reach(target)
        self.page.keyboard.press("Enter")

    def tick(self, target):
        self.reach(target)
        self.page.keyboard.press("Space")

    def type(self, target, text):
        self.reach(target)
        self.page.keyboard.press("ControlOrMeta+a")
        self.page.keyboard.type(text)

    def choose(self, target, label):
        self.reach(target)
        self.page.keyboard.press("Home")
        for _ in range(target.locator("option").all_inner_texts().index(label)):
            self.page.keyboard.press("ArrowDown")

    def zoom_the_chart(self, chart):
        self.push("Zoom in")

    def zoom_the_plan(self, plan):
        self.reach(plan)
        self.page.keyboard.press("+")

    def pan_the_plan_east(self, plan):
        self.reach(plan)
        self.page.keyboard.press("ArrowRight")
