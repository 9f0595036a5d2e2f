//! `seqguard pack`.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PathBufValueParser, TypedValueParser};
use seqguard_geometry::Rect;
use seqguard_plan::pack::{self, Progress, Settings};

use super::common::{ConfigArg, Outcome, Status, budget, guard_page, millimetres, print, seconds};
use super::progress::Bar;
use crate::config::{Base, Config, MaxHeight};
use crate::job::arrange::ModelInput;
use crate::job::pack::{Request, pack};
use crate::report::pack::{PackReport, Rotation};

/// Pack models in three dimensions, to the least height: for powder, jetting and resin
#[derive(clap::Args)]
#[command(after_help = "Example: seqguard pack housing.stl:4 clip.stl:30 --base 165x165 --max-height 300 -o builds")]
pub struct Args {
    /// STL, OBJ or 3MF files, zips of them, or TOML manifests of copies
    #[arg(required = true, value_name = "MODEL[:COUNT]")]
    #[arg(value_parser = PathBufValueParser::new().try_map(ModelInput::parse))]
    models: Vec<ModelInput>,
    #[command(flatten)]
    config: ConfigArg,
    /// The folder for each build's 3MF
    #[arg(long, short, value_name = "DIR")]
    output: PathBuf,
    /// The box's width and depth; with it, no config is read [default: the largest rectangle of the config's bed]
    #[arg(long, value_name = "WxD")]
    base: Option<Base>,
    /// What does not fit under this height goes into further builds [default: the config's; none with --base]
    #[arg(long, value_name = "MM")]
    max_height: Option<MaxHeight>,
    /// The least distance between two models
    #[arg(long, value_name = "MM", default_value_t = 2.0, value_parser = millimetres)]
    gap: f64,
    /// The least distance from a model to the box's walls, floor and lid
    #[arg(long, value_name = "MM", default_value_t = 0.0, value_parser = millimetres)]
    wall_gap: f64,
    /// How a model may be turned
    #[arg(long, value_enum, default_value_t = Rotation::Free)]
    rotation: Rotation,
    /// Let models be linked, or shut in by others
    #[arg(long)]
    allow_linked: bool,
    /// How to look for a low build
    #[arg(long, value_enum, default_value_t = StrategyArg::Auto)]
    strategy: StrategyArg,
    /// Settle for the best plan so far after this long
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    time_limit: Duration,
    /// Read a name such as clip_x4.stl as four copies
    #[arg(long)]
    copies_from_names: bool,
    /// The seed of the random choices
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
    /// Also write a page that shows the builds in three dimensions
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// Print the plan as one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum StrategyArg {
    /// A search that swaps, turns and reinserts the objects
    Auto,
    /// Local optimisation under quasi-phi-functions, from many starts
    Phi,
    /// Only the quick start: the largest first, each as low as it goes
    Cuboids,
}

impl Args {
    /// The box's floor on the bed, and the config that it is from.
    fn floor(&self) -> Outcome<(Rect, Option<Config>)> {
        if let Some(Base { width, depth }) = self.base {
            return Ok((Rect::new([0.0, width], [0.0, depth]), None));
        }
        let config =
            self.config.load_if_any()?.ok_or("give the box's size with --base, such as 200x150, or a --config")?;
        let no_room = || format!("{}: keep_out leaves no room on the bed: give --base", config.path.display());
        Ok((config.printer.largest_rectangle().ok_or_else(no_room)?, Some(config)))
    }

    fn settings(&self, floor: Rect, config: Option<&Config>) -> Settings {
        Settings {
            base: floor.size(),
            max_height: self.max_height.map(|height| height.0).or(config.map(|config| config.printer.max_height)),
            gap: self.gap,
            wall_gap: self.wall_gap,
            rotation: match self.rotation {
                Rotation::None => pack::Rotation::None,
                Rotation::Z => pack::Rotation::Z,
                Rotation::Quarter => pack::Rotation::Quarter,
                Rotation::Free => pack::Rotation::Free,
            },
            allow_linked: self.allow_linked,
            strategy: match self.strategy {
                StrategyArg::Auto => pack::Strategy::Auto,
                StrategyArg::Phi => pack::Strategy::Phi,
                StrategyArg::Cuboids => pack::Strategy::Cuboids,
            },
            seed: self.seed,
        }
    }
}

pub fn run(args: &Args) -> Outcome {
    let budget = budget(args.time_limit);
    let (floor, config) = args.floor()?;
    guard_page(
        args.html.as_deref(),
        args.models.iter().map(|model| &model.path).chain(config.iter().map(|config| &config.path)),
    )?;
    let request = Request {
        inputs: &args.models,
        copies_from_names: args.copies_from_names,
        settings: args.settings(floor, config.as_ref()),
        origin: floor.min,
        folder: &args.output,
        page: args.html.as_deref(),
    };
    let bar = Bar::over(args.time_limit)?;
    let outcome = pack(&request, &budget, &|Progress { builds, height }| {
        let which = if builds > 1 { format!("build {builds} is ") } else { String::new() };
        bar.say(format!("{which}{height:.1} mm high (Ctrl-C takes the plan so far)"));
    });
    drop(bar);
    let (report, status) = match outcome {
        Ok(packed) => (PackReport::Packed(packed), Status::Done),
        Err(refusal) if refusal.is_refusal() => {
            eprintln!("seqguard: {refusal}");
            (PackReport::Refused { objects: [], reason: refusal.to_string() }, Status::Refused)
        }
        Err(error) => return Err(error.into()),
    };
    match &report {
        _ if args.json => print(&serde_json::to_string(&report)?),
        PackReport::Packed(packed) => print(&packed.text()),
        PackReport::Refused { .. } => {}
    }
    Ok(status)
}
