"""Jobs that are printed by height, on real Klipper: made by the agent, with objects cancelled, paused and guarded."""

import json
import subprocess

import pytest
from rig import BINARY, ROOT, wait_for
from rig.agent import job
from rig.broker import Sender
from rig.configs import CLIENT

MACROS = """
[gcode_macro CANCEL_IT]
gcode:
  EXCLUDE_OBJECT NAME={params.NAME}
"""
# The first two are within the head's reach of each other. The third is in the gantry's way.
POSTS = {"a": (100, 100, 30), "b": (125, 100, 30), "c": (200, 100, 30)}


def by_layer(posts=POSTS):
    lines = [f"EXCLUDE_OBJECT_DEFINE NAME={name} CENTER={x},{y}" for name, (x, y, _) in posts.items()]
    for layer in range(1, 61):
        lines += [";LAYER_CHANGE", f"G1 Z{layer / 2} F3000"]
        for name, (x, y, height) in posts.items():
            if layer <= 2 * height:
                lines += [f"EXCLUDE_OBJECT_START NAME={name}", f"G1 X{x} Y{y} F18000"]
                lines += [f"G1 X{x + dx} Y{y + dy} E0.5" for dx, dy in ((10, 0), (10, 10), (0, 10), (0, 0))]
                lines[-2:-2] = [f"; in layer {layer} of {name}"]
                lines += [f"EXCLUDE_OBJECT_END NAME={name}"]
    return job(*lines) + "; slowdown_below_layer_time = 0\n"


@pytest.fixture(scope="module")
def printer(start_klipper):
    return start_klipper((ROOT / "plugin/klipper/seqguard.cfg").read_text() + CLIENT + MACROS, moonraker=True)


@pytest.fixture(scope="module")
def agent(start_agent, printer, broker):
    tables = f'{printer.moonraker.table()}[mqtt]\nurl = "{broker.url}"\ntopic = "height"'
    return start_agent(tables, "by_height = true")


@pytest.fixture(scope="module")
def mended(printer, agent):
    printer.moonraker.upload("posts.gcode", by_layer())
    wait_for(lambda: "posts.gcode is ordered by height" in printer.moonraker.console(), "the copy")
    return (printer.gcodes / "posts-by-height-mended.gcode").read_text()


@pytest.fixture
def klipper(printer, agent):
    printer.reset()
    yield printer
    assert printer.status("seqguard")["fault"] == ""


def assert_safe(klipper, agent, path):
    """What the checker says of the moves that Klipper really made. Returns how many of them print."""
    moves = [move for move in klipper.moves() if not move.homing]
    lines = ["G1 X{:.3f} Y{:.3f} Z{:.3f}".format(*move.end) + f" E{move.extruded:.5f}" for move in moves]
    path.write_text("\n".join(["G28", "M83", *lines, ""]))
    done = subprocess.run([BINARY, "check", path, "--config", agent.config, "--json"], capture_output=True, text=True)
    assert json.loads(done.stdout)["verdict"] == "safe", done.stdout
    return sum(move.prints() for move in moves)


def before_line(text, line, inserted):
    assert f"\n{line}\n" in text
    return text.replace(f"\n{line}\n", f"\n{inserted}\n{line}\n")


def lagging(text):
    """A comment in the first layer of a visit to a post that is lower than another, and that post's name."""
    top = 0
    for line in text.splitlines():
        if line.startswith("; in layer"):
            layer = int(line.split()[3])
            if layer + 20 < top:
                return line, line.split()[5]
            top = max(top, layer)
    raise AssertionError("no post lags")


def test_the_macro_and_mqtt_say_what_it_gains_and_an_upload_that_gains_nothing_gets_no_copy(klipper, broker, mended):
    klipper.moonraker.upload("flat.gcode", by_layer({"a": (100, 100, 0.5), "b": (200, 200, 1)}))
    klipper.moonraker.upload("asked.gcode", by_layer())
    said = klipper.gcode("SEQGUARD_FIX FILENAME=asked.gcode BY_HEIGHT=1 MAX_RISE=5")
    assert "asked-by-height-mended" in said and "visits instead of 180" in said
    with Sender(broker, "height") as sender:
        answer = sender.run("1", "fix", file="posts.gcode", by_height=True)
        wrong = sender.run("2", "fix", file="posts.gcode", by_height=True, max_rise=-1)
    assert answer["mend"] == "by_height" and answer["visits"]["before"] == 180 and answer["visits"]["after"] < 40
    assert wrong["state"] == "failed" and "more than 0" in wrong["error"]
    assert not list(klipper.gcodes.glob("flat-*"))


@pytest.mark.parametrize("name", POSTS)
def test_cancelling_any_object_at_any_time_leaves_the_rest_safe(klipper, agent, mended, tmp_path, name):
    for moment, least in [("G28", 480), (f"; in layer 9 of {name}", 514), (f"; in layer 40 of {name}", 638)]:
        klipper.reset()
        assert klipper.print_job(before_line(mended, moment, f"CANCEL_IT NAME={name}"))["state"] == "complete"
        # Klipper lets five more extrusions through.
        assert least <= assert_safe(klipper, agent, tmp_path / "made.gcode") <= least + 5


def test_a_pause_beside_a_taller_post_is_lifted(klipper, agent, mended, tmp_path):
    assert klipper.print_job(before_line(mended, lagging(mended)[0], "PAUSE"))["state"] == "paused"
    assert klipper.status("toolhead")["position"][2] > klipper.status("seqguard")["printed_height"] > 10
    klipper.gcode("RESUME")
    assert klipper.wait_state("complete")["state"] == "complete"
    assert assert_safe(klipper, agent, tmp_path / "made.gcode") == 720


def test_a_macro_that_would_cross_a_taller_post_is_guarded(klipper, agent, mended, tmp_path):
    line, name = lagging(mended)
    x, y, _ = POSTS[name]
    trip = f'RIG_TRY GCODE="G1 X{40 if name == "c" else 270}|G1 X{x + 10}"\nG1 X{x + 10} Y{y + 10}'
    assert klipper.print_job(before_line(mended, line, trip))["state"] == "complete"
    assert "starts under guard" in klipper.moonraker.console()
    assert assert_safe(klipper, agent, tmp_path / "made.gcode") == 720
