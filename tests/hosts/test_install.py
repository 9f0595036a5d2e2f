"""A new user's way from a working printer to a guarded one and back."""

import json
import re
import shlex
import shutil
import subprocess

import pytest
from rig import BINARY, ROOT, Process, wait_for
from rig.octoprint import API_KEY, OctoPrint

ANSWERS = "Rig\n\n2\n\n33\n33\n36\n14\n36\n18\n58\n\n\n"
JOB = "G28\nG1 X10 Y10 Z1 F6000\n"


@pytest.fixture(scope="module")
def printer(start_klipper):
    klipper = start_klipper(config="[gcode_macro PRINT_END]\ngcode:\n  G1 X0 Y0\n", moonraker=True)
    for ours in klipper.extras.glob("seqguard*"):
        ours.unlink()
    return klipper


def seqguard(printer, *arguments, typed=""):
    environment = {"HOME": str(printer.folder)}
    return subprocess.run([BINARY, *arguments], input=typed, env=environment, text=True, capture_output=True)


def levels(printer, config):
    answer = seqguard(printer, "doctor", "--json", "--config", config)
    return {finding["topic"]: finding["level"] for finding in json.loads(answer.stdout)["findings"]}


def test_init_takes_the_bed_from_moonraker(printer, tmp_path):
    config = tmp_path / "printer.toml"
    answer = seqguard(printer, "init", "--moonraker", printer.moonraker.url, "-o", config, typed=ANSWERS)
    assert answer.returncode == 0, answer.stderr
    assert "bed = { x = [0, 350], y = [0, 350] }\nmax_height = 350" in config.read_text()


def test_installing_guards_the_printer_and_uninstalling_leaves_it_printing(printer):
    config, original = printer.folder / "config/seqguard.toml", printer.config.read_bytes()
    where = [printer.folder, "--klipper", printer.folder / "source"]
    assert seqguard(printer, "init", "-o", config, "--force", typed=ANSWERS).returncode == 0
    assert levels(printer, config)["gate"] == "problem"

    assert "has been restarted" in seqguard(printer, "install", *where, "--no-service").stdout
    wait_for(lambda: levels(printer, config).get("gate") == "ok", "the extra")
    assert levels(printer, config)["agent"] == "problem"
    state = {"STATE_DIRECTORY": printer.folder / "state"}
    with Process([BINARY, "run", "--config", config], printer.folder / "logs/agent.log", state):
        fine = dict.fromkeys(["config", "host", "gate", "agent", "broker", "slicer", "limits"], "ok")
        wait_for(lambda: levels(printer, config) == fine | {"macros": "warning"}, "a clean bill of health")
        assert printer.print_job(JOB)["state"] == "complete"
        assert printer.print_job(JOB + "PAUSE\nG1 X20\n")["state"] == "paused"
        assert "Send RESTART" in seqguard(printer, "install", *where, "--no-service").stdout
        printer.gcode("RESUME")
        assert printer.wait_state("complete")["state"] == "complete"
    assert (printer.extras / "seqguard.py").read_bytes() == (ROOT / "plugin/klipper/seqguard.py").read_bytes()

    assert "has been restarted" in seqguard(printer, "uninstall", *where).stdout
    wait_for(lambda: printer.ready() and "seqguard" not in printer.call("objects/list")["objects"], "the restart")
    assert printer.config.read_bytes() == original
    assert printer.print_job(JOB)["state"] == "complete"


def test_klipper_comes_back_after_an_update_has_removed_the_link(printer, tmp_path):
    config, units = printer.folder / "config/seqguard.toml", tmp_path / "etc/systemd/system"
    units.mkdir(parents=True)
    service = f"[Service]\nEnvironmentFile=-{printer.folder}/systemd/klipper.env\nExecStart=/bin/true\n"
    (units / "klipper-left.service").write_text(service)
    where = [printer.folder, "--klipper", printer.folder / "source", "--root", tmp_path]
    assert seqguard(printer, "init", "-o", config, "--force", typed=ANSWERS).returncode == 0
    assert seqguard(printer, "install", *where).returncode == 0
    (drop_in,) = (units / "klipper-left.service.d").iterdir()
    verified = subprocess.run(["systemd-analyze", "verify", units / "klipper-left.service"], capture_output=True)
    assert (verified.returncode, verified.stderr) == (0, b"")
    before_start = shlex.split(re.search("ExecStartPre=-(.*)", drop_in.read_text())[1].replace("$$", "$"))

    for is_removed in (False, True):
        if is_removed:
            (printer.extras / "seqguard.py").unlink()
            with pytest.raises(AssertionError, match="seqguard"):
                printer.restart()
        subprocess.run(before_start, check=True)
        assert printer.restart().status("seqguard")["on_missing_agent"] == "guard"
    assert seqguard(printer, "uninstall", *where).returncode == 0
    assert not drop_in.exists() and not list((printer.folder / "source/klippy").glob("*/seqguard.py"))


def test_octoprint_loads_the_installed_plugin_and_gives_its_bed(tmp_path):
    host = OctoPrint(tmp_path)
    shutil.rmtree(tmp_path / "site")
    config = tmp_path / "seqguard.toml"
    reach = ["--octoprint", host.url, "--api-key", API_KEY]
    assert seqguard(host, "init", "--preset", "mk3s", *reach, "-o", config).returncode == 0
    assert seqguard(host, "install", tmp_path, "--root", tmp_path / "root").returncode == 0
    with host:
        assert host.get("plugin/seqguard")["on_missing_agent"] == "guard"
        found = levels(host, config)
        assert (found["gate"], found["agent"], found["limits"]) == ("ok", "problem", "problem")
        assert seqguard(host, "init", *reach, "-o", config, "--force", typed=ANSWERS).returncode == 0
        assert "bed = { x = [0, 200], y = [0, 200] }" in config.read_text()
        assert levels(host, config)["limits"] == "ok"
