"""A Klipper extra for the tests: writes down every move that reaches the toolhead's planner."""

import contextlib
import json


class Recorder:
    def __init__(self, config):
        self.printer = config.get_printer()
        self.out = open(config.get("path"), "a", buffering=1)  # noqa: SIM115
        self.homing = False
        self.height = 0.0  # the head's real Z, whatever Klipper has been told
        self.printer.register_event_handler("klippy:connect", self.attach)
        gcode = self.printer.lookup_object("gcode")
        gcode.register_command("RIG_SLEEP", self.sleep)
        gcode.register_command("RIG_RUNOUT", self.run_out)
        gcode.register_command("RIG_TRY", self.run_hidden)
        gcode.register_command("RIG_GOTO", self.go_to)
        gcode.register_command("RIG_BREAK", self.break_extra)
        # A command that exists, and of which a checker can know nothing.
        gcode.register_command("RIG_MYSTERY", lambda gcmd: None)

    def attach(self):
        toolhead = self.printer.lookup_object("toolhead")
        self.sdcard = self.printer.lookup_object("virtual_sdcard")
        add_move, drip_move = toolhead.lookahead.add_move, toolhead.drip_move

        def planned(move):
            if not self.homing:
                self.write(move.start_pos, move.end_pos, self.height + move.axes_d[2])
            return add_move(move)

        def homing(target, *args):
            self.homing, start = True, toolhead.get_position()
            self.write(start, target, self.height if target[2] == start[2] else target[2])
            try:
                return drip_move(target, *args)
            finally:
                self.homing = False

        toolhead.lookahead.add_move, toolhead.drip_move = planned, homing

    def write(self, start, end, height):
        offset = self.sdcard.file_position if self.sdcard.is_cmd_from_sd() else None
        extruded = 0 if self.homing else end[3] - start[3]
        heights = round(self.height, 6), round(height, 6)
        self.out.write(json.dumps([start[:3], end[:3], extruded, offset, self.homing, *heights]) + "\n")
        self.height = height

    def run_hidden(self, gcmd):
        """Runs G-code that no checker can see, and goes on after an error as Happy Hare does. `|` ends a line."""
        for line in gcmd.get("GCODE").split("|"):
            with contextlib.suppress(self.printer.command_error):
                self.printer.lookup_object("gcode").run_script_from_command(line)

    def go_to(self, gcmd):
        """Moves without G-code, as the extras of probes and tool changers do."""
        self.printer.lookup_object("toolhead").manual_move([gcmd.get_float(axis, None) for axis in "XYZ"], 100)

    def break_extra(self, gcmd):
        """Makes a method of one of seqguard's classes fail once, as a bug in it would."""
        owner, name = gcmd.get("METHOD").split(".")
        owner = type(self.printer.lookup_object("seqguard")).__init__.__globals__[owner]
        method = getattr(owner, name)

        def fail(*_):
            setattr(owner, name, method)
            raise ZeroDivisionError(name)

        setattr(owner, name, fail)

    def run_out(self, gcmd):
        """Does what a filament switch does when it opens during a print."""
        sensor = self.printer.lookup_object(f"filament_switch_sensor {gcmd.get('SENSOR')}")
        self.printer.get_reactor().register_callback(sensor.runout_helper._runout_event_handler)

    def sleep(self, gcmd):
        """Takes real time, which G4 does not without a board."""
        reactor = self.printer.get_reactor()
        reactor.pause(reactor.monotonic() + gcmd.get_float("S"))


def load_config(config):
    return Recorder(config)
