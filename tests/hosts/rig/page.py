"""The agent's web page: its calls as its script makes them, and a browser that uses it as a person would."""

import json

import requests

from .browser import Browser
from .system import free_port, wait_for


class Page:
    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"

    def table(self, more=""):
        return f'[web]\nlisten = "127.0.0.1:{self.port}"\n{more}\n'

    def call(self, method, path, headers=None, **options):
        headers = {"X-Seqguard": "1", **(headers or {})}
        return requests.request(method, f"{self.url}/api/{path}", headers=headers, timeout=240, **options)

    def get(self, path, **query):
        response = self.call("GET", path, params=query)
        assert response.ok, response.text
        return response.json()

    def upload(self, name, content):
        return self.call("POST", "upload", params={"file": name}, data=content)


class Visitor(Browser):
    def texts(self, selector):
        return self.evaluate(f"[...document.querySelectorAll({json.dumps(selector)})].map(e => e.textContent)") or []

    def see(self, selector, text=""):
        wait_for(lambda: any(text in shown for shown in self.texts(selector)), f"{text!r} in {selector}", 180)

    def _focus(self, selector, text=""):
        find = f"[...document.querySelectorAll({json.dumps(selector)})].find(e => e.textContent.includes"
        focus = f"{{ let e = {find}({json.dumps(text)}) && e.offsetParent); e.focus(); e === document.activeElement }}"
        wait_for(lambda: self.evaluate(focus), f"{selector} {text!r} to take the focus", 180)

    def press(self, selector, text):
        """By the keyboard."""
        self._focus(selector, text)
        for kind in ("keyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key="Enter", windowsVirtualKeyCode=13, text="\r")

    def type(self, selector, text):
        self._focus(selector)
        self.evaluate("document.activeElement.select()")
        self.call("Input.insertText", text=str(text))

    def choose(self, value):
        self.evaluate(f"{{ let s = document.querySelector('select'); s.value = '{value}'; s.onchange() }}")

    def drop(self, *paths):
        self.see(".drop")
        data = {"items": [], "files": [str(path) for path in paths], "dragOperationsMask": 1}
        for kind in ("dragEnter", "dragOver", "drop"):
            self.call("Input.dispatchDragEvent", type=kind, x=100, y=150, data=data)

    def use_screen(self, width, height, scheme="light"):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])

    def fits(self, width):
        return self.evaluate("document.documentElement.scrollWidth") <= width

    def text_of_frame(self):
        for child in self.call("Page.getFrameTree")["frameTree"].get("childFrames", [])[-1:]:
            world = self.call("Page.createIsolatedWorld", frameId=child["frame"]["id"]).get("executionContextId", 0)
            text = self.call("Runtime.evaluate", expression="document.body.innerText", contextId=world)
            return text.get("result", {}).get("value", "")
        return ""
