"""Headless Chromium, driven over its DevTools socket."""

import base64
import json
import shutil

import requests
import websocket

from .system import Process, free_port


class Browser(Process):
    def __init__(self, folder):
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        assert program, "chromium is missing: apt-get install chromium"
        self.port, self.socket = free_port(), None
        flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--no-first-run"]
        own = [f"--remote-debugging-port={self.port}", f"--user-data-dir={folder}/profile", "--window-size=1280,900"]
        super().__init__([program, *flags, *own, "about:blank"], folder / "chromium.log")

    def ready(self):
        targets = requests.get(f"http://127.0.0.1:{self.port}/json", timeout=60).json()
        for page in [target for target in targets if target["type"] == "page"][:1]:
            self.socket = websocket.create_connection(page["webSocketDebuggerUrl"], timeout=120, suppress_origin=True)
        return self.socket

    def call(self, method, **params):
        self.socket.send(json.dumps({"id": 1, "method": method, "params": params}))
        while "id" not in (message := json.loads(self.socket.recv())):
            pass
        return message.get("result", {})

    def open(self, url):
        self.call("Page.navigate", url=url)

    def evaluate(self, expression):
        """None if it throws, as it may while a page loads."""
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True).get("result", {}).get("value")

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))
