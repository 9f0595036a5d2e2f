"""A CoreXY printer that exists only as a Klipper config and a dictionary of firmware messages."""

import json

# Klipper looks each message up by its exact format. In file-output mode it sends them to /dev/null.
MESSAGES = {
    "allocate_oids": "count=%c",
    "clear_shutdown": "",
    "config_analog_in": "oid=%c pin=%u",
    "config_digital_out": "oid=%c pin=%u value=%c default_value=%c max_duration=%u",
    "config_endstop": "oid=%c pin=%c pull_up=%c",
    "config_stepper": "oid=%c step_pin=%c dir_pin=%c invert_step=%c step_pulse_ticks=%u",
    "config_trsync": "oid=%c",
    "config_buttons": "oid=%c button_count=%c",
    "buttons_add": "oid=%c pos=%c pin=%u pull_up=%c",
    "buttons_query": "oid=%c clock=%u rest_ticks=%u retransmit_count=%c invert=%c",
    "buttons_ack": "oid=%c count=%c",
    "emergency_stop": "",
    "endstop_home": "oid=%c clock=%u sample_ticks=%u sample_count=%c rest_ticks=%u pin_value=%c trsync_oid=%c"
    " trigger_reason=%c",
    "endstop_query_state": "oid=%c",
    "finalize_config": "crc=%u",
    "get_clock": "",
    "get_config": "",
    "get_uptime": "",
    "query_analog_in": "oid=%c clock=%u sample_ticks=%u sample_count=%c rest_ticks=%u min_value=%hu max_value=%hu"
    " range_check_count=%c",
    "queue_digital_out": "oid=%c clock=%u on_ticks=%u",
    "queue_step": "oid=%c interval=%u count=%hu add=%hi",
    "reset": "",
    "reset_step_clock": "oid=%c clock=%u",
    "set_digital_out_pwm_cycle": "oid=%c cycle_ticks=%u",
    "set_next_step_dir": "oid=%c dir=%c",
    "stepper_get_position": "oid=%c",
    "stepper_stop_on_trigger": "oid=%c trsync_oid=%c",
    "trsync_set_timeout": "oid=%c clock=%u",
    "trsync_start": "oid=%c report_clock=%u report_ticks=%u expire_reason=%c",
    "trsync_trigger": "oid=%c reason=%c",
    "update_digital_out": "oid=%c value=%c",
}
REPLIES = {
    "analog_in_state": "oid=%c next_clock=%u value=%hu",
    "buttons_state": "oid=%c ack_count=%c state=%*s",
    "clock": "clock=%u",
    "config": "is_config=%c crc=%u is_shutdown=%c move_count=%hu",
    "endstop_state": "oid=%c homing=%c next_clock=%u pin_value=%c",
    "is_shutdown": "static_string_id=%hu",
    "shutdown": "clock=%u static_string_id=%hu",
    "starting": "",
    "stats": "count=%u sum=%u sumsq=%u",
    "stepper_position": "oid=%c pos=%i",
    "trsync_state": "oid=%c can_trigger=%c trigger_reason=%c clock=%u",
    "uptime": "high=%u clock=%u",
}


def dictionary():
    def numbered(messages, first):
        return {f"{name} {fields}".strip(): number for number, (name, fields) in enumerate(messages.items(), first)}

    return json.dumps(
        {
            "app": "Klipper",
            "version": "rig",
            "build_versions": "",
            "commands": numbered({"identify": "offset=%u count=%c"} | MESSAGES, 1),
            "responses": {"identify_response offset=%u data=%.*s": 0} | numbered(REPLIES, 64),
            "enumerations": {"pin": {"p0": [0, 64]}},
            "config": {"MCU": "rig", "CLOCK_FREQ": 16e6, "STATS_SUMSQ_BASE": 256, "ADC_MAX": 4095, "PWM_MAX": 255},
        }
    )


def printer_config(folder, size):
    """Pins p20 to p63 are free for a test's own sections."""
    motor = "microsteps: 2\nrotation_distance: 40"
    heater = "sensor_type: Generic 3950\ncontrol: watermark\nmin_temp: 0\nmax_temp: 320"
    axes = "".join(
        f"[stepper_{axis}]\nstep_pin: p{3 * n}\ndir_pin: p{3 * n + 1}\nendstop_pin: p{3 * n + 2}\n{motor}\n"
        f"position_min: -5\nposition_endstop: 0\nposition_max: {size[n]}\nhoming_retract_dist: 0\nhoming_speed: 100\n"
        for n, axis in enumerate("xyz")
    )
    return f"""
[mcu]
serial: {folder}/no-serial
[printer]
kinematics: corexy
max_velocity: 500
max_accel: 20000
max_z_velocity: 50
max_z_accel: 1000
{axes}
[extruder]
step_pin: p9
dir_pin: p10
{motor}
heater_pin: p11
sensor_pin: p12
{heater}
nozzle_diameter: 0.4
filament_diameter: 1.75
min_extrude_temp: 0
max_extrude_only_distance: 200
max_extrude_cross_section: 50
[heater_bed]
heater_pin: p13
sensor_pin: p14
{heater}
[fan]
pin: p15
[virtual_sdcard]
path: {folder}/gcodes
[pause_resume]
[display_status]
[exclude_object]
[respond]
[gcode_arcs]
[firmware_retraction]
[rig_recorder]
path: {folder}/moves.jsonl
"""
