//! `seqguard arrange`.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PathBufValueParser, TypedValueParser};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use seqguard_plan::model::Format;
use seqguard_plan::sequential::{Settings, Strategy};

use super::common::{ConfigArg, Outcome, Status, budget, print, seconds};
use crate::files::same_file;
use crate::job::arrange::{ModelInput, Request, Stage, arrange};
use crate::job::picture::plan_page;
use crate::report::plate::{self, ArrangeReport};

/// Place and order models on as few plates as can be printed one object after another
#[derive(clap::Args)]
#[command(after_help = "Example: seqguard arrange bracket.stl:4 lid.3mf --config printer.toml -o plates --rotate")]
pub struct Args {
    /// STL, OBJ or 3MF files, zips of them, or TOML manifests of copies
    #[arg(required = true, value_name = "MODEL[:COUNT]")]
    #[arg(value_parser = PathBufValueParser::new().try_map(ModelInput::parse))]
    models: Vec<ModelInput>,
    #[command(flatten)]
    config: ConfigArg,
    /// The folder for each plate's 3MF, SVG and G-code
    #[arg(long, short, value_name = "DIR")]
    output: PathBuf,
    /// Let objects turn about Z
    #[arg(long)]
    rotate: bool,
    /// Leave room for a brim this wide around each object [default: the slicer profile's, or none]
    #[arg(long, value_name = "MM", value_parser = brim)]
    brim: Option<f64>,
    /// Read a name such as clip_x4.stl as four copies
    #[arg(long)]
    copies_from_names: bool,
    /// How to fill the plates
    #[arg(long, value_enum, default_value_t = StrategyArg::Auto)]
    strategy: StrategyArg,
    /// Settle for the best plan so far after this long; slicing is extra [default: 5 for auto, 300 for the others]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time_limit: Option<Duration>,
    /// The seed of the random choices
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
    /// How many objects the CEGAR-SEQ strategies place at a time
    #[arg(long, default_value_t = 4, value_name = "K", value_parser = clap::value_parser!(u8).range(1..=64))]
    group: u8,
    /// Also write a page that shows the plates in 3D
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// Print the plan as one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum StrategyArg {
    /// Search, with Z3 for what search cannot place and for the lower bound
    Auto,
    /// CEGAR-SEQ: a few objects at a time, toward the bed's centre
    CegarSeq,
    /// The same formula with all its constraints at once
    Eager,
    /// The best of CEGAR-SEQ in four orders and toward five points
    Portfolio,
}

impl From<StrategyArg> for Strategy {
    fn from(arg: StrategyArg) -> Self {
        match arg {
            StrategyArg::Auto => Self::Auto,
            StrategyArg::CegarSeq => Self::CegarSeq,
            StrategyArg::Eager => Self::Eager,
            StrategyArg::Portfolio => Self::Portfolio,
        }
    }
}

fn brim(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|width| (0.0..=100.0).contains(width))
        .ok_or_else(|| "give millimetres from 0 to 100".to_owned())
}

pub fn run(args: &Args) -> Outcome {
    let default_limit = Duration::from_secs(if args.strategy == StrategyArg::Auto { 5 } else { 300 });
    let budget = budget(args.time_limit.unwrap_or(default_limit));
    let config = args.config.load()?;
    // The ending also covers the models that a manifest names.
    let inputs = args.models.iter().map(|model| &model.path).chain([&config.path]);
    let is_input = |out: &&PathBuf| Format::of(out).is_some() || inputs.clone().any(|input| same_file(input, out));
    if let Some(out) = args.html.as_ref().filter(is_input) {
        return Err(format!(
            "{}: the page could replace an input: give --html a name that ends in .html",
            out.display()
        )
        .into());
    }
    let request = Request {
        inputs: &args.models,
        copies_from_names: args.copies_from_names,
        settings: Settings {
            strategy: args.strategy.into(),
            rotate: args.rotate,
            seed: args.seed,
            group: args.group.into(),
        },
        brim: args.brim,
        folder: &args.output,
    };
    let bar = progress_bar()?;
    let outcome = arrange(&config, &request, &budget, &|stage| show(&bar, stage));
    drop(bar);
    match outcome {
        Ok(plan) => {
            if let Some(out) = &args.html {
                plan_page(&plan, &config.printer, out)?;
            }
            print(&if args.json { serde_json::to_string(&ArrangeReport::Arranged(plan))? } else { plate::text(&plan) });
            Ok(Status::Done)
        }
        Err(refusal) if refusal.is_refusal() => {
            eprintln!("seqguard: {refusal}");
            if args.json {
                print(&serde_json::to_string(&ArrangeReport::Refused { plates: [], reason: refusal.to_string() })?);
            }
            Ok(Status::Refused)
        }
        Err(error) => Err(error.into()),
    }
}

const BAR_LENGTH: u64 = 1000;

/// It draws on standard error, and only if that is a terminal.
fn progress_bar() -> Outcome<ProgressBar> {
    let style = ProgressStyle::with_template("{elapsed:>4} {bar:24} {wide_msg}")?;
    let bar =
        ProgressBar::new(BAR_LENGTH).with_style(style).with_message("reading").with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    Ok(bar)
}

fn show(bar: &ProgressBar, stage: Stage) {
    let (done, message) = match stage {
        Stage::Placing(progress) => {
            (progress.done, format!("plates: {} (Ctrl-C takes the plan so far)", progress.plates))
        }
        Stage::Slicing { plate, of } => ((plate - 1) as f64 / of as f64, format!("slicing plate {plate} of {of}")),
    };
    bar.set_position((done * BAR_LENGTH as f64) as u64);
    bar.set_message(message);
}
