//! What `arrange` and `batch` share.

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};

use super::common::{ConfigArg, Outcome, Status, guard_page, millimetres, print, refuse};
use super::progress::Bar;
use crate::config::Config;
use crate::job::arrange::{ArrangeError, ModelInput, Request, Stage};
use crate::job::picture::plan_page;
use crate::report::plate::{self, ArrangeReport, Plan};

pub const DEFAULT_SPACING: f64 = 6.0;

#[derive(clap::Args)]
pub struct PlateArgs {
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
    /// Lay a model on another side if it clearly prints better there
    #[arg(long)]
    orient: bool,
    /// The least distance between objects that are printed layer by layer [default: 6]
    #[arg(long, value_name = "MM", value_parser = millimetres)]
    pub spacing: Option<f64>,
    /// Leave room for a brim this wide around each object [default: the slicer profile's, or none]
    #[arg(long, value_name = "MM", value_parser = millimetres)]
    brim: Option<f64>,
    /// A slicer's settings to work out print times from; repeat it for several files [default: the config's]
    #[arg(long, value_name = "FILE")]
    profile: Vec<PathBuf>,
    /// Read a name such as clip_x4.stl as four copies
    #[arg(long)]
    copies_from_names: bool,
    /// The seed of the random choices
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
    /// Also write a page that shows the plates
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// Print the plan as one JSON object
    #[arg(long)]
    json: bool,
}

impl PlateArgs {
    /// Has `plan` fill the plates behind a progress bar, and prints what came of it.
    pub fn run(
        &self,
        plan: impl FnOnce(&Config, &Request, &(dyn Fn(Stage) + Sync)) -> Result<Plan, ArrangeError>,
    ) -> Outcome {
        let config = self.config.load()?;
        guard_page(
            self.html.as_deref(),
            self.models.iter().map(|model| &model.path).chain(&self.profile).chain([&config.path]),
        )?;
        let request = Request {
            inputs: &self.models,
            copies_from_names: self.copies_from_names,
            rotate: self.rotate,
            orient: self.orient,
            brim: self.brim,
            spacing: self.spacing.unwrap_or(DEFAULT_SPACING),
            profiles: &self.profile,
            seed: self.seed,
            folder: &self.output,
        };
        let bar = Bar::new()?;
        let outcome = plan(&config, &request, &|stage| show(&bar, stage));
        drop(bar);
        match outcome {
            Ok(plan) => {
                if let Some(out) = &self.html {
                    plan_page(&plan, &config.printer, out)?;
                }
                if self.json {
                    print(&serde_json::to_string(&ArrangeReport::Arranged(plan.into()))?);
                } else {
                    print(&plate::text(&plan));
                }
                Ok(Status::Done)
            }
            Err(error) => {
                let (reason, too_big) = (error.to_string(), error.calls_for_split());
                refuse(error, self.json, ArrangeReport::Refused { plates: [], reason, too_big })
            }
        }
    }
}

pub fn show(bar: &Bar, stage: Stage) {
    let (done, message) = match stage {
        Stage::Placing(progress) => {
            (progress.done, format!("plates: {} (Ctrl-C takes the plan so far)", progress.plates))
        }
        Stage::Weighing { assemblies, done } => {
            (done, format!("assemblies in a job: {assemblies} (Ctrl-C takes the best so far)"))
        }
        Stage::Slicing { plate, of } => ((plate - 1) as f64 / of as f64, format!("slicing plate {plate} of {of}")),
    };
    bar.set(done);
    bar.say(message);
}
