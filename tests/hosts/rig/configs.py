"""Pieces of printer.cfg that behave as those of printers in the field do."""

SAFE_Z_HOME = "[safe_z_home]\nhome_xy_position: 320, 320\nz_hop: 10\n"

HOMING_OVERRIDE = """
[homing_override]
set_position_z: 0
gcode:
  {% set all = not ("X" in params or "Y" in params or "Z" in params) %}
  G90
  G1 Z5 F900
  G28 X Y
  {% if all or "Z" in params %}
    G1 X320 Y320 F9000
    G28 Z
    G1 Z5
  {% endif %}
"""

# `BED_MESH_PROFILE LOAD=slope` gives a bed that falls by 1.2 mm between X200 and X210.
MESH = """
[bed_mesh]
mesh_min: 200, 0
mesh_max: 210, 350
probe_count: 3, 3
[bed_mesh slope]
version: 1
points:
  0.6, 0, -0.6
  0.6, 0, -0.6
  0.6, 0, -0.6
x_count: 3
y_count: 3
mesh_x_pps: 0
mesh_y_pps: 0
algo: direct
tension: 0.2
min_x: 200
max_x: 210
min_y: 0
max_y: 350
"""


def slope(x):
    """What that mesh adds to Z."""
    return 0.6 - 0.12 * min(max(x - 200, 0), 10)


# Like Mainsail's: a pause parks across the bed if it can, and a cancel retracts before it switches the heaters off.
CLIENT = """
[force_move]
enable_force_move: True
[gcode_macro _PARK]
gcode:
  {% if printer.toolhead.homed_axes == "xyz" %}
    G90
    G1 Z{printer.gcode_move.gcode_position.z + 2} F900
    G1 X5 Y5 F9000
  {% endif %}
[gcode_macro PAUSE]
rename_existing: BASE_PAUSE
gcode:
  BASE_PAUSE
  {% if params.PARK != "0" %}
    _PARK
  {% endif %}
[gcode_macro M600]
gcode:
  SAVE_GCODE_STATE NAME=change
  _PARK
  RIG_TRY GCODE=G20
  RESTORE_GCODE_STATE NAME=change MOVE=1
[gcode_macro CANCEL_PRINT]
rename_existing: BASE_CANCEL_PRINT
gcode:
  M83
  G1 E-5 F2100
  {params.FIRST|default("")}
  TURN_OFF_HEATERS
  BASE_CANCEL_PRINT
[virtual_sdcard]
on_error_gcode: _PARK
"""

# Purge lines of three layers or more, which stand above the first layer of the job.
STACKED_PURGES = {
    "ramps": "G1 X20 Y20 Z0.6\nG1 Y90 E9\nG1 Y20 Z0.9 E9\nG1 Y90 Z1.2 E9\nG1 Y20 Z1.5 E9",
    "diagonal loops": "G1 X20 Y20 Z0.6\n"
    + "\n".join(f"G1 Z{z}\nG1 X60 Y60 E9\nG1 X61 E0.2\nG1 X21 Y20 E9\nG1 X20 E0.2" for z in (0.6, 1.0, 1.4, 1.8)),
}
