"""OctoPrint with its virtual printer, and our plugin installed by pip."""

import json
import re
import shutil
import subprocess

import requests

from .system import ROOT, Process, free_port, tool, wait_for

API_KEY = "0123456789abcdef0123456789abcdef"
UNWANTED = (
    "achievements announcements backup classicwebcam corewizard discovery errortracking file_check firmware_check "
    "gcodeviewer health_check pi_support pluginmanager softwareupdate tracking"
)


class OctoPrint(Process):
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        source = shutil.copytree(ROOT / "plugin/octoprint", folder / "source")
        install = ["install", "-q", "--no-index", "--no-deps", "--no-build-isolation", "--target", folder / "site"]
        subprocess.run([tool("octoprint", "pip"), *install, source], check=True)
        (folder / "plugins").mkdir()
        shutil.copy(ROOT / "tests/hosts/rig/octoprint_rig_break.py", folder / "plugins")
        printer = {"enabled": True, "throttle": 0.001, "simulated_errors": []}
        config = {
            "accessControl": {"autologinLocal": True, "autologinAs": "rig", "autologinHeadsupAcknowledged": True},
            "gcodeAnalysis": {"runAt": "never"},
            "plugins": {"_disabled": UNWANTED.split(), "virtual_printer": printer},
            "serial": {"autoconnect": True, "port": "VIRTUAL", "baudrate": 115200, "log": True},
            "server": {"firstRun": False, "onlineCheck": {"enabled": False}, "pluginBlacklist": {"enabled": False}},
        }
        user = {"active": True, "apikey": API_KEY, "groups": ["admins", "users"], "password": "none", "roles": []}
        # JSON is YAML too.
        (folder / "config.yaml").write_text(json.dumps(config))
        (folder / "users.yaml").write_text(json.dumps({"rig": {**user, "permissions": [], "settings": {}}}))
        serve = ["serve", "--iknowwhatimdoing", "--host", "127.0.0.1", "--port", self.port]
        command = [tool("octoprint", "octoprint"), "-b", folder, *serve]
        super().__init__(command, folder / "octoprint.out", {"PYTHONPATH": folder / "site"})

    def ready(self):
        return self.state() == "Operational"

    def request(self, method, path, **options):
        headers = {"X-Api-Key": API_KEY}
        response = requests.request(method, f"{self.url}/api/{path}", headers=headers, timeout=120, **options)
        response.raise_for_status()
        return response.json() if response.content else None

    def get(self, path):
        return self.request("GET", path)

    def post(self, path, **body):
        return self.request("POST", path, json=body)

    def state(self):
        return self.get("job")["state"]

    def wait_state(self, state):
        wait_for(lambda: self.state() == state, f"OctoPrint to be {state}")

    def upload(self, name, content, start=False):
        return self.request("POST", "files/local", data={"print": str(start).lower()}, files={"file": (name, content)})

    def files(self):
        return [entry["path"] for entry in self.get("files/local?force=true")["files"]]

    def has_printed(self, name: str) -> bool:
        """By the log. A request that meets the end of a print can leave the file's old history in the API's cache."""
        log = (self.folder / "logs/octoprint.log").read_text(errors="replace")
        return f"Print job done - origin: local, path: {name}," in log

    def sent(self):
        """Every line that has gone to the printer, without its number and checksum."""
        log = (self.folder / "logs/serial.log").read_text(errors="replace")
        return re.findall(r"Send: (?:N\d+ )?(.*?)(?:\*\d+)?$", log, re.MULTILINE)
