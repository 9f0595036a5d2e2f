//! Small jobs, each showing one thing that the checker must get right.

mod branches;
mod brute_force;
mod doubts;
mod motion;
mod objects;
mod stale;

use std::collections::BTreeMap;
use std::io::Cursor;
use std::path::Path;

use seqguard_geometry::{Bed, Convex, Home, Part, Printer, Rect, SPAN, Vec2};

use super::{Findings, Purpose, Verdict};
use crate::{Fault, Firmware, Klipper, OpenedJob, Setup};

fn printer() -> Printer {
    let part = |name: &str, z, x, y| Part::new(name.to_owned(), z, Convex::rectangle(Rect::new(x, y)), 0.0);
    let parts = vec![
        part("nozzle", 0.0, [-2.0, 2.0], [-2.0, 2.0]),
        part("shroud", 5.0, [-15.0, 15.0], [-15.0, 15.0]),
        part("gantry", 40.0, [-SPAN, SPAN], [20.0, 30.0]),
    ];
    Printer::new(Bed::rectangle(Rect::new([0.0, 200.0], [0.0, 200.0])), 200.0, parts)
}

/// A square tube 10 mm wide from (x, y), in layers of 0.5 mm. It ends at (x, y).
fn tube(x: f64, y: f64, height: f64) -> String {
    let (right, back) = (x + 10.0, y + 10.0);
    let layer = |z: f64| format!("G1 Z{z}\nG1 X{right} E1\nG1 Y{back} E1\nG1 X{x} E1\nG1 Y{y} E1\n");
    format!(
        "G1 X{x} Y{y}\n{}",
        (1..=(height * 2.0) as u32).map(|index| layer(f64::from(index) / 2.0)).collect::<String>()
    )
}

fn labelled(name: &str, gcode: &str) -> String {
    format!("EXCLUDE_OBJECT_START NAME={name}\n{gcode}EXCLUDE_OBJECT_END NAME={name}\n")
}

/// A 30 mm tower on (100, 100) to (110, 110), then a 2 mm ring at (40, 100), where the nozzle stays.
fn tower_then_ring() -> String {
    format!(
        "G28\nM83\n{}G1 Z32\nG1 X40 Y100\n{}",
        labelled("tower", &tube(100.0, 100.0, 30.0)),
        labelled("ring", &tube(40.0, 100.0, 2.0))
    )
}

fn run(job: &str, setup: Setup, firmware: Firmware) -> Result<Findings, (Fault, u64)> {
    let open = || Ok(OpenedJob { text: Cursor::new(job), is_plain: true, object_names: Default::default() });
    super::run(open, setup, firmware, Purpose::Report).findings
}

/// A printer.cfg with these sections, in which a `|` before a space, a bracket or an option is a line break.
fn config_with(sections: &str) -> String {
    let axes =
        ["x", "y", "z"].map(|axis| format!("[stepper_{axis}]\nposition_endstop: 0\nposition_max: 200\n")).concat();
    let breaks = ["| ", "|[", "|gcode:", "|variable_", "|rename_", "|initial_", "|set_position_", "|z_hop"];
    let sections =
        breaks.iter().fold(sections.to_owned(), |text, start| text.replace(start, &start.replace('|', "\n")));
    format!("{axes}[extruder]\n[pause_resume]\n{}\n", sections.replace("HEAT", "printer.extruder.temperature"))
}

/// The printer that a job is checked for.
#[derive(Default)]
struct Case<'a> {
    home: Option<Home>,
    travel: Option<Rect>,
    /// How far along X a second nozzle stands from the first.
    second_nozzle: Option<f64>,
    /// What the owner says that commands do.
    macros: &'a [(&'a str, &'a str)],
    klipper: Option<&'a str>,
    firmware: Option<Firmware>,
}

impl Case<'_> {
    fn homing_at(x: f64, y: f64, z_at: Option<Vec2>) -> Self {
        Self { home: Some(Home { corner: Vec2::new(x, y), z_at, z_at_top: false }), ..Self::default() }
    }

    fn try_check(&self, job: &str) -> Result<Findings, (Fault, u64)> {
        let tool_offsets = self.second_nozzle.map(|x| vec![Vec2::ZERO, Vec2::new(x, 0.0)]).unwrap_or_default();
        let printer = Printer { home: self.home, travel: self.travel, tool_offsets, ..printer() };
        let macros: BTreeMap<_, _> = self.macros.iter().map(|&(name, gcode)| (name.into(), gcode.into())).collect();
        let klipper = self.klipper.map(|text| Klipper::parse(text, Path::new("printer.cfg")).unwrap());
        let setup =
            Setup::new(&printer).with_firmware(self.firmware).with_macros(&macros).with_klipper(klipper.as_ref());
        run(job, setup, self.firmware.unwrap_or_default())
    }

    fn check(&self, job: &str) -> Findings {
        self.try_check(job).unwrap()
    }

    /// The verdict on [`tower_then_ring`] with these lines after it, parted by `|`.
    fn after_ring(&self, lines: &str) -> Verdict {
        self.check(&format!("{}{}\n", tower_then_ring(), lines.replace('|', "\n"))).verdict()
    }

    /// The verdicts on [`tower_then_ring`] followed by a macro with each body, on a printer that also has `others`.
    /// `|` parts the lines, and `HEAT` is a value that is not simulated.
    #[track_caller]
    fn expect_of_macros(others: &str, cases: &[(&str, Verdict)]) {
        for (body, verdict) in cases {
            let config = config_with(&format!("{others}[gcode_macro TRY]|gcode:| {}", body.replace(" | ", "| ")));
            assert_eq!(Case { klipper: Some(&config), ..Case::default() }.after_ring("TRY"), *verdict, "{body}");
        }
    }

    #[track_caller]
    fn expect(&self, cases: &[(&str, Verdict)]) {
        for (lines, verdict) in cases {
            assert_eq!(self.after_ring(lines), *verdict, "{lines}");
        }
    }
}
