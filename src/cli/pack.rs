//! `seqguard pack`.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PathBufValueParser, TypedValueParser};
use seqguard_plan::pack::{self, Progress, Settings};

use super::build_box::{BoxArgs, BuildBox};
use super::common::{ConfigArg, Outcome, Status, budget, guard_page, millimetres, print, refuse, seconds};
use super::progress::Bar;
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
    #[command(flatten)]
    build_box: BoxArgs,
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
    fn settings(&self, build_box: &BuildBox) -> Settings {
        Settings {
            base: build_box.floor.size(),
            max_height: build_box.height,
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
    let build_box = args.build_box.resolve(&args.config)?;
    guard_page(args.html.as_deref(), args.models.iter().map(|model| &model.path).chain(&build_box.config))?;
    let request = Request {
        inputs: &args.models,
        copies_from_names: args.copies_from_names,
        settings: args.settings(&build_box),
        origin: build_box.floor.min,
        folder: &args.output,
        page: args.html.as_deref(),
    };
    let bar = Bar::over(args.time_limit)?;
    let outcome = pack(&request, &budget, &|Progress { builds, height }| {
        let which = if builds > 1 { format!("build {builds} is ") } else { String::new() };
        bar.say(format!("{which}{height:.1} mm high (Ctrl-C takes the plan so far)"));
    });
    drop(bar);
    match outcome {
        Ok(packed) if args.json => print(&serde_json::to_string(&PackReport::Packed(packed))?),
        Ok(packed) => print(&packed.text()),
        Err(error) => {
            let report = PackReport::Refused { objects: [], reason: error.to_string() };
            return refuse(error, args.json, report);
        }
    }
    Ok(Status::Done)
}
