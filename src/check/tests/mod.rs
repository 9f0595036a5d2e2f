//! Small jobs, each showing one thing that the checker must get right.

mod brute_force;
mod doubts;
mod motion;
mod objects;

use std::io::Cursor;
use std::path::Path;

use super::{Findings, Purpose, Verdict};
use crate::config::{Config, Firmware};
use crate::gcode::container::Source;
use crate::gcode::klipper::Klipper;
use crate::gcode::{Fault, Setup};

const PRINTER: &str = r#"
[printer]
bed = { x = [0, 200], y = [0, 200] }
max_height = 200
margin = 0
part = [
    { name = "nozzle", z = 0, x = [-2, 2], y = [-2, 2] },
    { name = "shroud", z = 5, x = [-15, 15], y = [-15, 15] },
    { name = "gantry", z = 40, y = [20, 30] },
]
"#;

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
    let open =
        || Ok(Source { text: Box::new(Cursor::new(job.to_owned())), is_plain: true, object_names: Default::default() });
    super::run(open, setup, firmware, Purpose::Report).findings
}

/// A job and the printer that it is checked for.
#[derive(Default)]
struct Case<'a> {
    /// Goes after the `[printer]` table's own keys.
    config: &'a str,
    klipper: Option<&'a str>,
    firmware: Option<Firmware>,
}

impl Case<'_> {
    fn try_check(&self, job: &str) -> Result<Findings, (Fault, u64)> {
        let mut config = Config::parse(&format!("{PRINTER}{}", self.config), Path::new("printer.toml")).unwrap();
        config.firmware = self.firmware;
        let klipper = self.klipper.map(|text| Klipper::parse(text, Path::new("printer.cfg")).unwrap());
        let setup = Setup { config: &config, klipper: klipper.as_ref() };
        run(job, setup, self.firmware.unwrap_or_default())
    }

    fn check(&self, job: &str) -> Findings {
        self.try_check(job).unwrap()
    }

    /// The verdict on [`tower_then_ring`] with these lines after it, parted by `|`.
    fn after_ring(&self, lines: &str) -> Verdict {
        self.check(&format!("{}{}\n", tower_then_ring(), lines.replace('|', "\n"))).verdict()
    }

    #[track_caller]
    fn expect(&self, cases: &[(&str, Verdict)]) {
        for (lines, verdict) in cases {
            assert_eq!(self.after_ring(lines), *verdict, "{lines}");
        }
    }
}
