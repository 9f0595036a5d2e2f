//! The one table of what each command does. The machine, the macro runner and the rewriter all go by it.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::Plane;
use super::still::STILL;
use crate::Firmware;
use crate::read::Name;
use crate::read::words::Words;

/// What a command does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Nothing that is simulated, and the head stays where it is.
    Still,
    /// What it does to the head cannot be told.
    Opaque(Reach),

    Line,
    Arc {
        clockwise: bool,
    },
    /// `G10` or `G11`.
    FirmwareRetraction {
        retracts: bool,
    },
    Home,
    /// Down to the bed, where the head stands or where the line says.
    Probe,
    Dwell,
    MotorsOff,
    /// Turns one motor, whatever it drives.
    ForceMove,

    Plane(Plane),
    Units {
        inches: bool,
    },
    RelativeAxes(bool),
    RelativeExtrusion(bool),
    /// `G92`.
    SetPosition,
    SetOffset,
    /// Tells Klipper where the head is.
    SetKinematicPosition,
    SaveState,
    RestoreState,

    HeatHotend {
        waits: bool,
    },
    HeatBed {
        waits: bool,
    },
    /// RepRapFirmware's `M568`, and its `G10` with a temperature.
    HeatTool,
    /// `TEMPERATURE_WAIT` or `M116`.
    AwaitHeat,
    /// `SET_HEATER_TEMPERATURE`.
    HeatByName,
    HeatersOff,
    /// An add-on's own way of setting a heater.
    UnseenHeat,
    /// `M106` or `M107`.
    Fan {
        is_on: bool,
    },
    /// Something else that extrusions are printed with.
    Setting(Family),
    /// Sets the lift of a firmware retraction, among other things.
    RetractionSetting,
    ResetRetraction,
    ClearRetraction,

    SelectTool(u8),
    /// Klipper's change of extruder, which moves nothing.
    ActivateExtruder,
    /// `M605` or `SET_DUAL_CARRIAGE`.
    SetCarriage,
    /// Marlin's `M218`.
    SetToolOffset,
    /// A line of Bambu's script for changing filament.
    ToolScript {
        begins: bool,
    },

    /// Klipper's `PAUSE`, which parks only if a macro of that name does.
    Pause,
    /// The firmware parks, waits for the user, and puts the head back where it was.
    WaitForUser,
    Resume,
    /// `M25` and `M24`, which on Klipper only stop and start the reading of the job.
    Halt,
    GoOn,
    ClearPause,
    Cancel,

    DefineObject,
    SetVariable,
    SaveVariable,
    SetTimer,
}

/// What a command that is not simulated is taken to be able to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// Go anywhere, at its height or above.
    Roams,
    /// Come down to the bed anywhere.
    Probes,
    /// Shift the coordinates of all later moves.
    Shifts,
}

/// Settings that set the same thing, so that their order counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Fan,
    Acceleration,
    PressureAdvance,
    Flow,
    Speed,
    Retraction,
    /// Jerk, axis limits, input shaping, chamber heat.
    Other,
}

/// A command that bears on how long moves take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    Acceleration,
    AxisAcceleration,
    AxisSpeed,
    Jerk,
    /// RepRapFirmware's, in millimetres a minute.
    JerkAMinute,
    /// Klipper's one command for all of these.
    VelocityLimit,
    FeedFactor,
    /// Waits for all moves to end.
    Finish,
    Levelling,
}

impl Pace {
    pub fn of(name: Name) -> Option<Self> {
        match name {
            Name::Code { letter: b'M', main, sub: 0 } => Some(match main {
                201 => Self::AxisAcceleration,
                203 => Self::AxisSpeed,
                204 => Self::Acceleration,
                205 => Self::Jerk,
                220 => Self::FeedFactor,
                400 => Self::Finish,
                566 => Self::JerkAMinute,
                _ => return None,
            }),
            Name::Code { letter: b'G', main: 29, sub: 0 } => Some(Self::Levelling),
            Name::Word(word) => word.eq_ignore_ascii_case(b"SET_VELOCITY_LIMIT").then_some(Self::VelocityLimit),
            _ => None,
        }
    }
}

/// The commands with names, several to a row.
const NAMED: &[(&str, Action)] = &[
    ("SET_GCODE_OFFSET", Action::SetOffset),
    ("SAVE_GCODE_STATE", Action::SaveState),
    ("RESTORE_GCODE_STATE", Action::RestoreState),
    ("PROBE PROBE_ACCURACY", Action::Probe),
    ("SET_HEATER_TEMPERATURE", Action::HeatByName),
    ("TURN_OFF_HEATERS", Action::HeatersOff),
    ("SET_FAN_SPEED", Action::Setting(Family::Fan)),
    ("SET_VELOCITY_LIMIT", Action::Setting(Family::Acceleration)),
    ("SET_PRESSURE_ADVANCE", Action::Setting(Family::PressureAdvance)),
    ("SET_INPUT_SHAPER", Action::Setting(Family::Other)),
    ("SET_RETRACTION", Action::RetractionSetting),
    ("RESET_RETRACTION", Action::ResetRetraction),
    ("CLEAR_RETRACTION", Action::ClearRetraction),
    ("TEMPERATURE_WAIT", Action::AwaitHeat),
    ("ACTIVATE_EXTRUDER", Action::ActivateExtruder),
    ("SET_DUAL_CARRIAGE", Action::SetCarriage),
    ("PAUSE", Action::Pause),
    ("@PAUSE", Action::WaitForUser),
    ("RESUME", Action::Resume),
    ("CLEAR_PAUSE", Action::ClearPause),
    ("CANCEL_PRINT", Action::Cancel),
    ("EXCLUDE_OBJECT_DEFINE", Action::DefineObject),
    ("SET_GCODE_VARIABLE", Action::SetVariable),
    ("SAVE_VARIABLE", Action::SaveVariable),
    ("UPDATE_DELAYED_GCODE", Action::SetTimer),
    ("SET_KINEMATIC_POSITION", Action::SetKinematicPosition),
    ("FORCE_MOVE", Action::ForceMove),
    ("RESTORE_DUAL_CARRIAGE_STATE SET_STEPPER_CARRIAGES", Action::Opaque(Reach::Shifts)),
    ("SET_TOOL_TEMPERATURE PID_CALIBRATE MPC_CALIBRATE", Action::UnseenHeat),
    (
        "BED_MESH_CALIBRATE BED_SCREWS_ADJUST BED_TILT_CALIBRATE CALIBRATE_Z DELTA_CALIBRATE PROBE_CALIBRATE \
         QUAD_GANTRY_LEVEL SCREWS_TILT_CALCULATE Z_ENDSTOP_CALIBRATE Z_TILT_ADJUST PRINT_START START_PRINT \
         AXIS_TWIST_COMPENSATION_CALIBRATE BEACON_AUTO_CALIBRATE BEACON_POKE CARTOGRAPHER_TOUCH \
         CARTOGRAPHER_TOUCH_HOME CX_PRINT_LEVELING_CALIBRATION CX_ROUGH_G28 CX_PRINT_DRAW_ONE_LINE NOZZLE_CLEANUP \
         Z_OFFSET_CALIBRATION",
        Action::Opaque(Reach::Probes),
    ),
];

/// No command of the table has a longer name.
const LONGEST_NAME: usize = 48;

impl Action {
    /// What the firmware's own command of this name does.
    pub fn of(name: Name) -> Self {
        match name {
            Name::None => Self::Still,
            Name::Code { letter: b'G', main, sub } => Self::of_g_code(main, sub),
            Name::Code { letter: b'M', main, sub } => Self::of_m_code(main, sub),
            // Bambu's T255 and T1000 are no tools.
            Name::Code { main: tool @ 0..=254, sub: 0, .. } => Self::SelectTool(tool as u8),
            Name::Code { .. } => Self::Still,
            Name::Word(word) => Self::of_word(word),
        }
    }

    /// What a line does where the name alone does not tell: RepRapFirmware's `G10` also sets up tools.
    pub fn refined(self, words: &Words, firmware: Option<Firmware>) -> Self {
        if self != (Self::FirmwareRetraction { retracts: true }) || firmware == Some(Firmware::Klipper) {
            return self;
        }
        // Marlin's `G10 S1` is the long retraction of a tool change.
        let names_tool = words.names(b'P');
        match (words.get(b'S'), words.get(b'R')) {
            (Some(target), _) if names_tool || target > 1.0 => Self::HeatTool,
            (None, Some(_)) => Self::Setting(Family::Other),
            _ if names_tool || words.names(b'L') => Self::Still,
            _ => self,
        }
    }

    /// Unknown G codes move the head.
    fn of_g_code(main: u16, sub: u16) -> Self {
        match (main, sub) {
            (0 | 1, 0) => Self::Line,
            (2 | 3, 0) => Self::Arc { clockwise: main == 2 },
            (4, 0) => Self::Dwell,
            (10 | 11, 0) => Self::FirmwareRetraction { retracts: main == 10 },
            (17, 0) => Self::Plane(Plane::Xy),
            (18, 0) => Self::Plane(Plane::Xz),
            (19, 0) => Self::Plane(Plane::Yz),
            (20 | 21, 0) => Self::Units { inches: main == 20 },
            (28, 0) => Self::Home,
            (30, 0) => Self::Probe,
            (90 | 91, 0) => Self::RelativeAxes(main == 91),
            (92, 0) => Self::SetPosition,
            (31 | 40 | 60 | 64 | 94, 0) | (29, 1..) => Self::Still,
            (52..=59, _) | (92, 1..) => Self::Opaque(Reach::Shifts),
            (29 | 32..=35 | 76 | 80, 0) => Self::Opaque(Reach::Probes),
            _ => Self::Opaque(Reach::Roams),
        }
    }

    /// Unknown M codes leave the head alone.
    fn of_m_code(main: u16, sub: u16) -> Self {
        match (main, sub) {
            (620 | 621, _) => Self::ToolScript { begins: (main, sub) == (620, 0) },
            (_, 1..) => Self::Still,
            (25, _) => Self::Halt,
            (24, _) => Self::GoOn,
            (0 | 1 | 125 | 226 | 600 | 601, _) => Self::WaitForUser,
            (18 | 81 | 84, _) => Self::MotorsOff,
            (82 | 83, _) => Self::RelativeExtrusion(main == 83),
            (104 | 109, _) => Self::HeatHotend { waits: main == 109 },
            (568, _) => Self::HeatTool,
            (116, _) => Self::AwaitHeat,
            (140 | 190, _) => Self::HeatBed { waits: main == 190 },
            (106 | 107, _) => Self::Fan { is_on: main == 106 },
            (204, _) => Self::Setting(Family::Acceleration),
            (207, _) => Self::RetractionSetting,
            (208, _) => Self::Setting(Family::Retraction),
            (218, _) => Self::SetToolOffset,
            (220, _) => Self::Setting(Family::Speed),
            (221, _) => Self::Setting(Family::Flow),
            (572 | 900, _) => Self::Setting(Family::PressureAdvance),
            (141 | 201 | 203 | 205 | 566 | 593, _) => Self::Setting(Family::Other),
            (48, _) => Self::Opaque(Reach::Probes),
            (605, _) => Self::SetCarriage,
            (206 | 290 | 428, _) => Self::Opaque(Reach::Shifts),
            (6 | 32 | 98 | 240 | 701 | 702 | 808 | 810..=819, _) => Self::Opaque(Reach::Roams),
            _ => Self::Still,
        }
    }

    /// Unknown names move the head.
    fn of_word(word: &[u8]) -> Self {
        static BY_NAME: LazyLock<HashMap<&[u8], Action>> = LazyLock::new(|| {
            let row =
                |&(names, action): &(&'static str, Action)| names.split(' ').map(move |name| (name.as_bytes(), action));
            let still = STILL.split_whitespace().map(|name| (name.as_bytes(), Action::Still));
            NAMED.iter().flat_map(row).chain(still).collect()
        });
        let mut buffer = [0; LONGEST_NAME];
        let name = &mut buffer[..word.len().min(LONGEST_NAME)];
        name.copy_from_slice(&word[..name.len()]);
        name.make_ascii_uppercase();
        match BY_NAME.get(&*name) {
            Some(action) => *action,
            // OctoPrint keeps its @ commands to itself, and seqguard's own commands only ever lift.
            None if name.starts_with(b"@") || name.starts_with(b"SEQGUARD_") => Self::Still,
            None => Self::Opaque(Reach::Roams),
        }
    }

    pub fn is_move(self) -> bool {
        matches!(self, Self::Line | Self::Arc { .. })
    }

    /// Whether it waits for the user, and then puts the head back where it was.
    pub fn pauses(self) -> bool {
        matches!(self, Self::Pause | Self::Halt | Self::WaitForUser)
    }

    /// Whether it sets the target of one heater.
    pub fn heats(self) -> bool {
        matches!(self, Self::HeatHotend { .. } | Self::HeatBed { .. } | Self::HeatTool | Self::HeatByName)
    }

    /// Whether it sets a heater, a fan or something else that extrusions are printed with.
    pub fn is_setting(self) -> bool {
        self.heats() || matches!(self, Self::Fan { .. } | Self::Setting(_) | Self::RetractionSetting)
    }

    /// What a macro of this name is taken to do where it cannot be followed.
    pub fn reach(self) -> Reach {
        match self {
            Self::Home | Self::Opaque(Reach::Probes) => Reach::Probes,
            _ => Reach::Roams,
        }
    }
}

/// Whether an odd spelling of this command could change where the head goes. `None` is one that Klipper skipped.
pub fn spelling_matters(name: Name) -> bool {
    matches!(name, Name::None | Name::Code { letter: b'G' | b'T', .. })
        || matches!(Action::of(name), Action::RelativeExtrusion(_))
}

/// Whether the name is that of a macro which begins a job.
pub fn sounds_like_start(name: Name) -> bool {
    matches!((name, Action::of(name)), (Name::Word(_), Action::Opaque(_))) && name.text().contains("START")
}

/// Whether the name is that of a macro which ends a job. Slicers write `SET_` commands all through one.
pub fn sounds_like_end(name: Name) -> bool {
    let name = name.text();
    let is_last_word = |word: &str| matches!(word, "END" | "STOP" | "FINISH" | "OFF" | "DONE");
    !name.starts_with("SET_") && name.split('_').any(is_last_word)
}

/// Whether a line of the job may leave another filament in the tool: any pause may.
pub fn may_change_filament(name: Name, action: Action) -> bool {
    match (name, action) {
        // Loading, and the mixes of a mixing hotend.
        (Name::Code { letter: b'M', main: 701 | 164..=166 | 567, .. }, _) => true,
        (Name::Word(_), Action::Opaque(_)) => {
            let name = name.text();
            let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
            let names_filament =
                has(&["FILAMENT", "COLOR", "COLOUR", "SPOOL"]) && has(&["CHANGE", "LOAD", "SWAP", "SWITCH", "NEXT"]);
            let picks_tool = has(&["CHANGE_TOOL", "SELECT_TOOL", "TOOL_LOAD", "LOAD_TOOL"]);
            (names_filament || picks_tool) && !has(&["UNLOAD", "LED", "LIGHT"])
        }
        // These hand the extruder's moves to another motor.
        (Name::Word(_), Action::Still) => {
            matches!(&*name.text(), "SYNC_EXTRUDER_MOTION" | "SYNC_STEPPER_TO_EXTRUDER" | "SET_MIXING_EXTRUDER")
        }
        _ => action.pauses(),
    }
}

/// Whether a macro's name or parameters say that a second carriage copies the first.
pub fn sounds_like_copy_mode(name: Name, parameters: &[u8]) -> bool {
    let is_copying = |text: &str| ["COPY", "MIRROR", "DUPLICAT"].iter().any(|word| text.contains(word));
    let is_of_carriages = |text: &str| ["IDEX", "DUAL", "MODE"].iter().any(|word| text.contains(word));
    let (name, parameters) = (name.text(), String::from_utf8_lossy(parameters).to_uppercase());
    std::iter::once(name.as_str()).chain(parameters.split_whitespace()).any(|word| {
        let (key, value) = word.split_once('=').unwrap_or((word, word));
        is_of_carriages(key) && is_copying(value)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_stands_twice_and_each_is_found_in_any_case() {
        let mut seen = std::collections::HashSet::new();
        for (names, action) in NAMED.iter().chain(&[(STILL, Action::Still)]) {
            for name in names.split_whitespace() {
                assert!(seen.insert(name) && !name.is_empty() && name.len() < LONGEST_NAME, "{name:?}");
                assert_eq!(Action::of(Name::Word(name.to_lowercase().as_bytes())), *action, "{name}");
            }
        }
    }
}
