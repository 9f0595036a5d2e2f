"""A Klipper extra for the tests: writes down every move that reaches the toolhead's planner."""

import json


class Recorder:
    def __init__(self, config):
        self.printer = config.get_printer()
        self.out = open(config.get("path"), "a", buffering=1)  # noqa: SIM115
        self.homing = False
        self.printer.register_event_handler("klippy:connect", self.attach)
        gcode = self.printer.lookup_object("gcode")
        gcode.register_command("RIG_SLEEP", self.sleep)
        gcode.register_command("RIG_RUNOUT", self.run_out)
        # A command that exists, and of which a checker can know nothing.
        gcode.register_command("RIG_MYSTERY", lambda gcmd: None)

    def attach(self):
        toolhead = self.printer.lookup_object("toolhead")
        self.sdcard = self.printer.lookup_object("virtual_sdcard")
        add_move, drip_move = toolhead.lookahead.add_move, toolhead.drip_move

        def planned(move):
            self.write(move.start_pos, move.end_pos, self.homing)
            return add_move(move)

        def homing(*args):
            self.homing = True
            try:
                return drip_move(*args)
            finally:
                self.homing = False

        toolhead.lookahead.add_move, toolhead.drip_move = planned, homing

    def write(self, start, end, homing):
        offset = self.sdcard.file_position if self.sdcard.is_cmd_from_sd() else None
        extruded = 0 if homing else end[3] - start[3]
        self.out.write(json.dumps([start[:3], end[:3], extruded, offset, homing]) + "\n")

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
