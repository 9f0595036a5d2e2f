//! `seqguard fix`.

use std::fmt::Write;
use std::path::PathBuf;
use std::time::Duration;

use anstyle::AnsiColor;
use seqguard_geometry::Vec2;

use super::check::{JobArgs, spinner};
use super::common::{Outcome, Status, budget, print, seconds};
use crate::config::Rise;
use crate::job::fix::{Mended, Request, fix};
use crate::job::picture::fix_page;
use crate::job::thumbnails;
use crate::report::check::highlighted;
use crate::report::fix::{FixReport, Mend, Obstacle, Refusal};
use crate::report::sorted_json;
use crate::report::words::printable;

const EXAMPLES: &str = "\
Examples:
  seqguard fix plate.gcode --config printer.toml -o plate-safe.gcode
  seqguard fix plate.gcode -o plate-safe.gcode --max-mend move --pin vase --order clip,vase
  seqguard fix by-layer.gcode -o one-by-one.gcode --sequential --min-layer-time 5
  seqguard fix by-layer.gcode -o by-height.gcode --by-height --max-rise 10

Exit status: 0 written, 1 cannot be mended, 2 bad input, 3 cannot tell.";

const TIME_LIMIT: Duration = Duration::from_secs(10);
pub const BY_HEIGHT_TIME_LIMIT: Duration = Duration::from_secs(2);

/// Write the least-changed safe job, by lifting, reordering, moving or splitting
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, group = clap::ArgGroup::new("regroups").multiple(true))]
pub struct Args {
    #[command(flatten)]
    job: JobArgs,
    /// The file to write; several plates get -plate1, -plate2, ... before its extension
    #[arg(short, long = "output", visible_alias = "out", value_name = "OUT")]
    output: PathBuf,
    /// Also turn a layer-by-layer job into one object after another
    #[arg(long, group = "regroups")]
    sequential: bool,
    /// Print each object of a layer-by-layer job as high as the head allows before the next; with --sequential they
    /// may move for that
    #[arg(long, conflicts_with = "order", group = "regroups")]
    by_height: bool,
    /// With --by-height, the most that an object rises at once, and over another
    #[arg(long, value_name = "MM", value_parser = rise, requires = "by_height")]
    max_rise: Option<f64>,
    /// The furthest step to take
    #[arg(long, value_enum, value_name = "STEP", default_value = "plates")]
    max_mend: Mend,
    /// Objects to print in this order, by name or by number, with commas between
    #[arg(long, value_name = "OBJECTS")]
    order: Vec<String>,
    /// Objects to leave where they stand, likewise
    #[arg(long, value_name = "OBJECTS")]
    pin: Vec<String>,
    /// With --sequential or --by-height, wait after a layer that takes less than this
    #[arg(long, value_name = "SECONDS", value_parser = seconds, requires = "regroups")]
    min_layer_time: Option<Duration>,
    /// Give a mended job thumbnails of its own layout and order, in place of the slicer's
    #[arg(long)]
    thumbnail: bool,
    /// The solver's time [default: 10; 2 with --by-height alone]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time_limit: Option<Duration>,
}

pub fn rise(text: &str) -> Result<f64, &'static str> {
    Rise::try_from(text.parse().unwrap_or(f64::NAN)).map(|rise| rise.0)
}

pub fn run(args: &Args) -> Outcome {
    let (config, klipper) = args.job.load()?;
    args.job.guard_inputs(&config, Some(&args.output))?;
    args.job.guard_inputs(&config, args.job.html.as_deref())?;
    if args.job.html.as_ref() == Some(&args.output) {
        return Err("--html and -o name the same file. Give each its own.".into());
    }
    let (setup, spinner) = (config.setup(klipper.as_ref()), spinner("mending"));
    let outcome = fix(&Request {
        job: &args.job.path,
        out: &args.output,
        config: &config.path,
        setup,
        max_mend: args.max_mend,
        sequential: args.sequential,
        by_height: args.by_height,
        max_rise: args.max_rise,
        min_layer_seconds: args.min_layer_time.map(|time| time.as_secs_f64()),
        order: &args.order,
        pins: &args.pin,
        budget: &|| {
            budget(args.time_limit.unwrap_or(if args.by_height && !args.sequential {
                BY_HEIGHT_TIME_LIMIT
            } else {
                TIME_LIMIT
            }))
        },
    })?;
    for mended in outcome.iter().filter(|mended| args.thumbnail && mended.mend != Mend::None) {
        mended.outputs.iter().try_for_each(|output| thumbnails::renew(output, setup, config.firmware))?;
    }
    if let Some(out) = &args.job.html {
        fix_page(&args.job.path, setup, &outcome, out)?;
    }
    spinner.finish_and_clear();
    let name = printable(&args.job.path.to_string_lossy());
    print(&match (&outcome, args.job.json) {
        (Ok(mended), true) => sorted_json(&mended.report())?,
        (Ok(mended), false) => mended_text(mended, &name),
        (Err(refusal), true) => sorted_json(&FixReport::refused(refusal.clone()))?,
        (Err(refusal), false) => format!("{name}: {}. {}", highlighted("not mended", AnsiColor::Red), refusal.reason),
    });
    Ok(match outcome {
        Ok(_) => Status::Done,
        Err(Refusal { obstacle: Obstacle::Unknown, .. }) => Status::Unknown,
        Err(_) => Status::Refused,
    })
}

fn mended_text(mended: &Mended, name: &str) -> String {
    let word = if mended.mend == Mend::None { "safe" } else { "mended" };
    let mut text = format!("{name}: {}: {}.\n", highlighted(word, AnsiColor::Green), mended.summary);
    text.extend(mended.gains.map(|gains| gains.sentence() + "\n"));
    text.extend(
        mended.clearance.map(|clearance| format!("The head has {clearance} mm of clearance beyond its margin.\n")),
    );
    for (plate, output) in mended.outputs.iter().enumerate() {
        let _ = writeln!(text, "Checked and written: {}", printable(&output.to_string_lossy()));
        for (turn, object) in mended.objects.iter().filter(|object| object.plate == plate).enumerate() {
            let moved = if object.by == Vec2::ZERO {
                String::new()
            } else {
                format!(", moved by X{:+.1} Y{:+.1}", object.by.x, object.by.y)
            };
            let _ = writeln!(text, "  {}. {}{moved}", turn + 1, printable(&object.name));
        }
    }
    for warning in &mended.warnings {
        let _ = writeln!(text, "{}: {}", highlighted("warning", AnsiColor::Yellow), printable(warning));
    }
    text
}
