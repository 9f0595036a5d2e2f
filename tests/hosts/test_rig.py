"""The rig itself: what the other tests take for granted."""

import socket
from pathlib import Path


def test_only_loopback_is_within_reach():
    routes = Path("/proc/self/net/route").read_text().splitlines()[1:]
    assert routes == [] and "lo" in dict(map(reversed, socket.if_nameindex()))


def test_the_moves_of_a_job_are_recorded_with_their_lines(start_klipper):
    klipper = start_klipper(moonraker=True)
    job = "G28\nG1 X10 Y20 Z3 F6000\nG91\nG1 X5 E1\n"
    assert klipper.print_job(job)["state"] == "complete"
    first, second = [move for move in klipper.moves() if not move.homing]
    assert (first.end, first.offset) == ([10, 20, 3], job.index("G1 X10"))
    assert (second.start, second.end, second.extruded) == ([10, 20, 3], [15, 20, 3], 1)
    assert klipper.moonraker.files() == ["job.gcode"]
    assert "X:15.000" in klipper.gcode("M114")
