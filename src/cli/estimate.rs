//! `seqguard estimate`.

use std::path::PathBuf;

use seqguard_gcode::{Klipper, Setup};
use seqguard_plan::in_parallel;
use seqguard_plan::time::Order;

use super::check::spinner;
use super::common::{ConfigArg, Outcome, Status, print};
use crate::job::estimate::Estimator;
use crate::job::profile;
use crate::report::estimate::EstimateReport;
use crate::report::words::printable;

const EXAMPLES: &str = "\
Examples:
  seqguard estimate clip.stl hinge.stl --profile config.ini
  seqguard estimate plate-1.3mf --profile machine.json --profile process.json --profile filament.json
  seqguard estimate plate.gcode --klipper-config ~/printer_data/config/printer.cfg

As in a slicer's figure, heating and homing are not counted.

Exit status: 0 done, 2 bad input.";

/// Tell print time and filament, without slicing
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// STL, OBJ, 3MF or G-code. The objects of a 3MF are one plate
    #[arg(value_name = "MODEL", required = true)]
    models: Vec<PathBuf>,
    /// Settings of PrusaSlicer, SuperSlicer, OrcaSlicer or Cura; later files override earlier ones [default: those in
    /// the project or the job, or else the config's]
    #[arg(long, value_name = "FILE")]
    profile: Vec<PathBuf>,
    #[command(flatten)]
    config: ConfigArg,
    /// Klipper's printer.cfg, to time G-code by the printer's own limits and macros
    #[arg(long, value_name = "FILE")]
    klipper_config: Option<PathBuf>,
    /// Print a 3MF's objects one after another, whatever its settings say
    #[arg(long, conflicts_with = "by_layer")]
    sequential: bool,
    /// Print a 3MF's objects layer by layer, whatever its settings say
    #[arg(long)]
    by_layer: bool,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let config = args.config.load_if_any()?;
    let klipper = args.klipper_config.as_deref().map(Klipper::load).transpose()?;
    let any_printer = profile::any_printer();
    let estimator = Estimator {
        given: profile::of(None, &args.profile)?,
        configured: profile::of(config.as_ref().filter(|_| args.profile.is_empty()), &[])?,
        setup: match &config {
            Some(config) => config.setup(klipper.as_ref()),
            None => Setup::new(&any_printer).with_klipper(klipper.as_ref()),
        },
        has_klipper: klipper.as_ref().is_some_and(|klipper| klipper.option("printer", "max_accel").is_some()),
        order: args.sequential.then_some(Order::Sequential).or(args.by_layer.then_some(Order::ByLayer)),
    };
    let spinner = spinner("estimating");
    let results = in_parallel(&args.models, |path| estimator.of(path));
    spinner.finish_and_clear();
    let mut report = EstimateReport::default();
    for (path, result) in args.models.iter().zip(results) {
        let estimated = result?;
        report.add(path.to_string_lossy().into_owned(), estimated.estimate, estimated.warnings);
    }
    report.warnings.iter().for_each(|warning| eprintln!("seqguard: warning: {}", printable(warning)));
    print(&if args.json { crate::report::sorted_json(&report)? } else { report.text() });
    Ok(Status::Done)
}
