"""Moonraker, in front of the Klipper that lives in the same folder."""

import configparser
import contextlib

import requests

from .system import Process, free_port, tool


class Moonraker(Process):
    def __init__(self, folder, config=""):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.config = folder / "config/moonraker.conf"
        # A repeated section adds to the first.
        sections = configparser.ConfigParser(delimiters=(": ", ":"), strict=False, interpolation=None)
        sections.read_string(
            f"[server]\nhost: 127.0.0.1\nport: {self.port}\nklippy_uds_address: {folder}/klippy.sock\n"
            "[machine]\nprovider: none\nvalidate_service: False\nvalidate_config: False\n"
            "[announcements]\nenable_moonlight: False\n"
            "[authorization]\ntrusted_clients: 127.0.0.1\n"
            f"[job_queue]\nautomatic_transition: True\n{config}\n"
        )
        with self.config.open("w") as file:
            sections.write(file, space_around_delimiters=False)
        self.headers = {}
        environment = {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/no-dbus", "TMPDIR": folder}
        super().__init__([tool("moonraker", "moonraker"), "-d", folder], folder / "logs/moonraker.out", environment)

    def ready(self):
        return self.get("server/info")["klippy_state"] == "ready" and self.get("printer/objects/list")

    def request(self, method, path, **options):
        """Raises `requests.HTTPError` with Moonraker's message."""
        response = requests.request(method, f"{self.url}/{path}", headers=self.headers, timeout=300, **options)
        if not response.ok:
            raise requests.HTTPError(response.json()["error"]["message"], response=response)
        return response.json().get("result", response.json())

    def get(self, path, **params):
        return self.request("GET", path, params=params)

    def post(self, path, **params):
        return self.request("POST", path, json=params)

    def upload(self, name, content, start=False):
        folder, _, name = name.rpartition("/")
        fields = {"print": str(start).lower(), "path": folder}
        return self.request("POST", "server/files/upload", data=fields, files={"file": (name, content)})

    def files(self):
        return [entry["path"] for entry in self.get("server/files/list")]

    def console(self):
        """With all that Klipper has said so far: its answer to a request comes after that, on the same socket."""
        with contextlib.suppress(requests.HTTPError):
            self.get("printer/info")
        return "\n".join(entry["message"] for entry in self.get("server/gcode_store")["gcode_store"])

    def table(self):
        """What the agent's config says about it."""
        return f'[moonraker]\nurl = "{self.url}"\n'
