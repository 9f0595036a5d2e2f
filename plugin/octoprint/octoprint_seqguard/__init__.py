"""seqguard for OctoPrint: holds each print until the agent has checked it, and keeps parks above finished parts."""

from __future__ import annotations

import os
from typing import Any

import flask
import octoprint.plugin
from octoprint.access.permissions import Permissions
from octoprint.events import Events
from octoprint.server import current_user

from .gate import Gate
from .link import AgentLink, Json
from .passes import Passes

# `seqguard install` leaves this file in the plugin's data folder.
NEW_INSTALLATION = "new-installation"
# Each of these may start a print, and so needs the right to.
COMMANDS = {
    "poll": [],
    "answer": ["message"],
    "notice": ["message"],
    "print": ["message"],
    "print_mended": ["file"],
    "override": ["file"],
    "split": ["file"],
    "bed_clear": [],
    "dismiss": [],
    "page": [],
    "redeem": ["ticket"],
    "vouch": ["token"],
}
# All that a user can do on the agent's page.
PAGE_NEEDS = ("STATUS", "PRINT", "FILES_LIST", "FILES_UPLOAD", "FILES_DOWNLOAD", "FILES_SELECT")


class SeqGuardPlugin(
    octoprint.plugin.AssetPlugin,  # type: ignore[misc]
    octoprint.plugin.EventHandlerPlugin,  # type: ignore[misc]
    octoprint.plugin.SettingsPlugin,  # type: ignore[misc]
    octoprint.plugin.ShutdownPlugin,  # type: ignore[misc]
    octoprint.plugin.SimpleApiPlugin,  # type: ignore[misc]
    octoprint.plugin.TemplatePlugin,  # type: ignore[misc]
):
    def initialize(self) -> None:
        self.link = AgentLink()
        self.gate = Gate(self._printer, self._file_manager, self._settings, self.link, self._show)
        self.passes = Passes(self._may_use_page)
        self.page_port: object = None
        self._set_up()

    def _may_use_page(self, name: str) -> bool:
        user = self._user_manager.find_user(name)
        rights = (getattr(Permissions, right) for right in PAGE_NEEDS)
        return user is not None and user.is_active and all(map(user.has_permission, rights))

    def _page(self) -> Json:
        name = str(current_user.get_id())
        if not (self.link.connected and isinstance(self.page_port, int)):
            flask.abort(409, description="The agent is not running, or its config has no [web] table.")
        if not self._may_use_page(name):
            flask.abort(403, description="The page is for users who may upload, download and print.")
        return {"port": self.page_port, "ticket": self.passes.issue(name)}

    def _set_up(self) -> None:
        """A new installation gets `guard`. The default stays, since those who have not chosen rely on it."""
        marker = os.path.join(self.get_plugin_data_folder(), NEW_INSTALLATION)
        if os.path.exists(marker):
            if "on_missing_agent" not in (self._settings.get_all_data(merged=False, incl_defaults=False) or {}):
                self._settings.set(["on_missing_agent"], "guard")
                self._settings.save()
            os.remove(marker)

    def _show(self, notice: Json | None) -> None:
        self._plugin_manager.send_plugin_message(self._identifier, {"notice": notice})

    def get_settings_defaults(self) -> Json:
        return {
            "on_collision": "refuse",
            "on_unknown": "refuse",
            "on_missing_agent": "refuse",
            "max_wait": 900,
            "lift": True,
            "lift_clearance": 2.0,
        }

    def get_assets(self) -> Json:
        return {"js": ["js/seqguard.js"]}

    def get_template_configs(self) -> list[Json]:
        sidebar = {"type": "sidebar", "icon": "shield-alt"}
        return [{"type": "settings", "custom_bindings": False}, sidebar, {"type": "tab"}]

    def is_template_autoescaped(self) -> bool:
        return True

    def on_shutdown(self) -> None:
        self.link.close()

    def on_event(self, event: str, payload: Json) -> None:
        if event == Events.FILE_ADDED and payload.get("storage") == "local":
            self.link.emit({"type": "uploaded", "file": payload["path"]})
        elif event == Events.FILE_REMOVED and payload.get("storage") == "local":
            self.link.emit({"type": "removed", "file": payload["path"]})
        elif event == Events.USER_LOGGED_OUT:
            self.passes.revoke(payload.get("username"))
        elif event == Events.PRINTER_STATE_CHANGED:
            self.link.emit({"type": "printer"})

    def is_api_protected(self) -> bool:
        return True

    def get_api_commands(self) -> dict[str, list[str]]:
        return COMMANDS

    def on_api_get(self, request: Any) -> Any:
        if not Permissions.STATUS.can():
            flask.abort(403)
        return flask.jsonify(self.gate.status())

    def on_api_command(self, command: str, data: Json) -> Any:
        if not Permissions.PRINT.can():
            flask.abort(403)
        if command == "poll":
            self.page_port = data.get("page_port")
            return flask.jsonify(self.link.poll(data.get("cursor")))
        if not all(isinstance(data[key], dict if key == "message" else str) for key in COMMANDS[command]):
            flask.abort(400)
        if command == "page":
            return flask.jsonify(self._page())
        if command in ("redeem", "vouch"):
            return flask.jsonify(token=getattr(self.passes, command)(data[COMMANDS[command][0]]))
        handler = self.link.take_answer if command == "answer" else getattr(self.gate, f"take_{command}")
        try:
            handler(*(data[key] for key in COMMANDS[command]))
        except (OSError, ValueError) as error:
            flask.abort(409, description=str(error))
        return None

    def script_hook(self, comm: Any, script_type: str, name: str, *args: object, **kwargs: object) -> Any:
        return self.gate.before_script(comm, name) if script_type == "gcode" else None

    def queuing_hook(
        self, comm: Any, phase: str, line: str, *args: object, tags: set[str] | None = None, **kwargs: object
    ) -> Any:
        return self.gate.filter_line(comm, line, tags or set())


def file_types(*args: object, **kwargs: object) -> Json:
    """Lets models be uploaded for the agent to arrange, and lets it upload its plates and pictures."""
    return {
        "model": {"seqguard_model": ["stl", "obj", "3mf", "zip", "toml"]},
        "seqguard": {"seqguard_report": ["html"]},
    }


__plugin_name__ = "seqguard"
__plugin_pythoncompat__ = ">=3.7,<4"
__plugin_implementation__ = SeqGuardPlugin()
__plugin_hooks__ = {
    "octoprint.comm.protocol.scripts": __plugin_implementation__.script_hook,
    "octoprint.comm.protocol.gcode.queuing": __plugin_implementation__.queuing_hook,
    "octoprint.filemanager.extension_tree": file_types,
}
