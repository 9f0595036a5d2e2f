//! `seqguard split`.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use seqguard_plan::split::{self, CutSettings, MAX_PIECES, ShellSettings};

use super::build_box::{BoxArgs, BuildBox};
use super::common::{ConfigArg, Outcome, Status, budget, guard_page, millimetres, print, refuse, seconds};
use super::plates::{self, DEFAULT_SPACING};
use super::progress::Bar;
use crate::config::Config;
use crate::job::arrange::{self, ModelInput};
use crate::job::split::{Request, Stage, Way, split};
use crate::report::split::{Method, SplitReport};

/// The height of a box that is given none.
const UNLIMITED: f64 = 2000.0;

/// Cut a model into pieces that fit the printer and need little support
#[derive(clap::Args)]
#[command(after_help = "Example: seqguard split statue.stl --config printer.toml -o pieces --html pieces.html")]
pub struct Args {
    /// STL, OBJ or 3MF files, or zips of them
    #[arg(required = true, value_name = "MODEL")]
    models: Vec<PathBuf>,
    #[command(flatten)]
    config: ConfigArg,
    /// The folder for the pieces and their plates
    #[arg(long, short, value_name = "DIR")]
    output: PathBuf,
    /// How to split it
    #[arg(long, value_enum, default_value_t = Method::Cut)]
    method: Method,
    /// The most pieces, unless it takes more to fit [default: 4 for each body; 13 with --method shell]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=MAX_PIECES as i64))]
    max_pieces: Option<u8>,
    /// Settle for the best pieces so far after this long; a large mesh and slicing are extra [default: 7; 30 with
    /// --method shell]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time_limit: Option<Duration>,
    /// The seed of the random choices
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
    /// Also write a page that shows the pieces pulled apart, in the order of assembly
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    cut: CutArgs,
    #[command(flatten)]
    shell: ShellArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "With --method cut")]
struct CutArgs {
    /// How far from the vertical a face may lean without support [default: 45]
    #[arg(long, value_name = "DEGREES", value_parser = within(0.0..=89.0))]
    overhang: Option<f64>,
    /// The dowels' diameter, or 0 for none; a narrow seam gets thinner ones [default: 5]
    #[arg(long, value_name = "MM", value_parser = diameter)]
    dowel: Option<f64>,
    /// The gap all round between a dowel and its hole [default: 0.15]
    #[arg(long, value_name = "MM", value_parser = within(0.0..=2.0))]
    clearance: Option<f64>,
    /// Leave the pieces' numbers off their seams
    #[arg(long)]
    no_numbers: bool,
    /// Nest the pieces for printing layer by layer, rather than one after another
    #[arg(long)]
    by_layer: bool,
    /// The least distance between pieces that are printed layer by layer [default: 6]
    #[arg(long, value_name = "MM", value_parser = millimetres, requires = "by_layer")]
    spacing: Option<f64>,
    /// Leave room for a brim this wide around each piece [default: the slicer profile's, or none]
    #[arg(long, value_name = "MM", value_parser = millimetres)]
    brim: Option<f64>,
    /// A slicer's settings to work out print times from; repeat it for several files [default: the config's]
    #[arg(long, value_name = "FILE")]
    profile: Vec<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "With --method shell")]
struct ShellArgs {
    /// The shell's thickness [default: 3]
    #[arg(long, value_name = "MM", value_parser = within(0.5..=100.0))]
    wall: Option<f64>,
    /// PackMerger's w: 0 seeks the least support, 1 the smallest box around the build [default: 0.01]
    #[arg(long, value_name = "W", value_parser = within(0.0..=1.0))]
    weight: Option<f64>,
    /// The least distance between two pieces in a build [default: 1]
    #[arg(long, value_name = "MM", value_parser = within(0.0..=20.0))]
    gap: Option<f64>,
    /// Only pack the models together, neither hollowed nor cut
    #[arg(long)]
    uncut: bool,
    #[command(flatten)]
    build_box: BoxArgs,
}

fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("give a number from {} to {}", range.start(), range.end()))
    }
}

fn diameter(text: &str) -> Result<f64, String> {
    within(0.0..=0.0)(text)
        .or(within(2.0..=30.0)(text))
        .map_err(|_| "give millimetres from 2 to 30, or 0 for no dowels".to_owned())
}

impl Args {
    /// Fails on an option of the other method.
    fn check_options(&self) -> Result<(), String> {
        let (cut, shell) = (&self.cut, &self.shell);
        let options = [
            (Method::Cut, "overhang", cut.overhang.is_some()),
            (Method::Cut, "dowel", cut.dowel.is_some()),
            (Method::Cut, "clearance", cut.clearance.is_some()),
            (Method::Cut, "no-numbers", cut.no_numbers),
            (Method::Cut, "by-layer", cut.by_layer),
            (Method::Cut, "brim", cut.brim.is_some()),
            (Method::Cut, "profile", !cut.profile.is_empty()),
            (Method::Shell, "wall", shell.wall.is_some()),
            (Method::Shell, "weight", shell.weight.is_some()),
            (Method::Shell, "gap", shell.gap.is_some()),
            (Method::Shell, "uncut", shell.uncut),
            (Method::Shell, "base", shell.build_box.base.is_some()),
            (Method::Shell, "max-height", shell.build_box.max_height.is_some()),
        ];
        match options.into_iter().find(|&(method, _, is_given)| is_given && method != self.method) {
            Some((Method::Cut, name, _)) => Err(format!("--{name} is for --method cut: leave one of them out")),
            Some((Method::Shell, name, _)) => Err(format!("--{name} is for shells: add --method shell")),
            None => Ok(()),
        }
    }

    fn cutting<'a>(&'a self, config: &'a Config) -> Way<'a> {
        let settings = CutSettings {
            overhang: self.cut.overhang.unwrap_or(45.0),
            most_pieces: self.max_pieces.unwrap_or(4).into(),
            brim: 0.0,
            dowel: self.cut.dowel.unwrap_or(5.0),
            clearance: self.cut.clearance.unwrap_or(0.15),
            numbers: !self.cut.no_numbers,
            seed: self.seed,
        };
        let plates = arrange::Request {
            inputs: &[],
            copies_from_names: false,
            rotate: true,
            orient: false,
            brim: self.cut.brim,
            spacing: self.cut.spacing.unwrap_or(DEFAULT_SPACING),
            profiles: &self.cut.profile,
            seed: self.seed,
            folder: &self.output,
        };
        let order = if self.cut.by_layer { arrange::Method::BY_LAYER } else { arrange::Method::SEQUENTIAL };
        Way::Cut { config, settings, plates, order }
    }

    fn shelling(&self, BuildBox { floor, height, .. }: &BuildBox) -> Way<'_> {
        let settings = ShellSettings {
            room: floor.size().at_height(height.unwrap_or(UNLIMITED)),
            wall: self.shell.wall.unwrap_or(3.0),
            weight: self.shell.weight.unwrap_or(0.01),
            gap: self.shell.gap.unwrap_or(1.0),
            most_pieces: self.max_pieces.unwrap_or(13).into(),
            is_uncut: self.shell.uncut,
            seed: self.seed,
        };
        Way::Shell { settings, origin: floor.min }
    }
}

pub fn run(args: &Args) -> Outcome {
    args.check_options()?;
    let limit = args.time_limit.unwrap_or(Duration::from_secs(if args.method == Method::Cut { 7 } else { 30 }));
    let (budget, config) = (budget(limit), (args.method == Method::Cut).then(|| args.config.load()).transpose()?);
    let (way, config_path) = match &config {
        Some(config) => (args.cutting(config), Some(config.path.clone())),
        None => {
            args.shell.build_box.resolve(&args.config).map(|build_box| (args.shelling(&build_box), build_box.config))?
        }
    };
    guard_page(args.html.as_deref(), args.models.iter().chain(&args.cut.profile).chain(&config_path))?;
    let inputs: Vec<ModelInput> =
        args.models.iter().map(|path| ModelInput { path: path.clone(), count: None }).collect();
    let request = Request { inputs: &inputs, way, folder: &args.output, page: args.html.as_deref() };
    let bar = Bar::over(limit)?;
    let outcome = split(&request, &budget, &|stage| show(&bar, stage));
    drop(bar);
    match outcome {
        Ok(kit) if args.json => print(&serde_json::to_string(&SplitReport::Split(kit.into()))?),
        Ok(kit) => print(&kit.text()),
        Err(error) => {
            let report = SplitReport::Refused { pieces: [], reason: error.to_string() };
            return refuse(error, args.json, report);
        }
    }
    Ok(Status::Done)
}

fn show(bar: &Bar, stage: Stage) {
    let doing = match stage {
        Stage::Arranging(stage) => return plates::show(bar, stage),
        Stage::Splitting(split::Stage::Repairing) => "checking the mesh",
        Stage::Splitting(split::Stage::Searching) => "looking for where to cut (Ctrl-C takes the best so far)",
        Stage::Splitting(split::Stage::Cutting) => "cutting",
        Stage::Splitting(split::Stage::Verifying) => "testing the pieces",
        Stage::Splitting(split::Stage::Packing) => "packing (Ctrl-C takes the best so far)",
    };
    bar.say(doing.to_owned());
}
