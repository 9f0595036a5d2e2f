//! The time and filament of a model or of a sliced job.

use std::fs::File;
use std::path::{Path, PathBuf};

use seqguard_gcode::{JobError, Setup};
use seqguard_geometry::motion::{Accelerations, Dynamics};
use seqguard_plan::in_parallel;
use seqguard_plan::model::{self, Format, ModelError, Solid};
use seqguard_plan::profile::{Family, Profile, ProfileError, Source};
use seqguard_plan::time::{self, Estimate, ModelTime, Order, Placed, PrintSettings};

use super::profile;

/// No printer is larger than this many millimetres.
const LARGEST: f64 = 10_000.0;

/// A job that has this setting has all of the printer's limits.
const STATES_LIMITS: &str = "machine_max_acceleration_extruding";

/// Why a file has no estimate.
#[derive(Debug, thiserror::Error)]
pub enum EstimateError {
    #[error("{}: {source}", path.display())]
    Model { path: PathBuf, source: ModelError },
    #[error("{}: this is neither a model nor a job. Give an STL, an OBJ, a 3MF or G-code", .0.display())]
    UnknownKind(PathBuf),
    #[error("{}: a model needs the slicer's settings. Give --profile FILE, or add `profiles` under [slicer] in the config", .0.display())]
    NoProfile(PathBuf),
    #[error("{}: it is {size:.0} mm across, which no printer makes with this profile. Export it in millimetres", path.display())]
    TooLarge { path: PathBuf, size: f64 },
    #[error(transparent)]
    Profile(#[from] ProfileError),
    #[error(transparent)]
    Job(#[from] JobError),
}

/// What estimates go by.
pub struct Estimator<'a> {
    /// The user's choice, which comes before a file's own settings.
    pub given: Option<Profile>,
    /// The config's, which comes after them.
    pub configured: Option<Profile>,
    pub setup: Setup<'a>,
    /// Whether `setup` has Klipper's own limits.
    pub has_klipper: bool,
    /// How the objects of one file are printed, if not as it or the profile says.
    pub order: Option<Order>,
}

/// The estimate of one file.
pub struct Estimated {
    pub estimate: Estimate,
    pub warnings: Vec<String>,
}

impl Estimator<'_> {
    /// A file with several objects is a plate, with each where the file has it.
    pub fn of(&self, path: &Path) -> Result<Estimated, EstimateError> {
        let failed = |source| EstimateError::Model { path: path.to_owned(), source };
        let file = File::open(path).map_err(|error| failed(error.into()))?;
        let name = path.to_string_lossy().to_ascii_lowercase();
        match Format::of(path).filter(|_| !name.ends_with(".gcode.3mf")).map(|format| model::read(&file, format)) {
            Some(Ok(solids)) => self.of_models(path, &solids),
            Some(Err(ModelError::Sliced)) => self.of_job(path),
            Some(Err(error)) => Err(failed(error)),
            None if seqguard_gcode::open(path).is_ok_and(|job| !model::is_gcode(job.text)) => {
                Err(EstimateError::UnknownKind(path.to_owned()))
            }
            None => self.of_job(path),
        }
    }

    fn of_models(&self, path: &Path, solids: &[Solid]) -> Result<Estimated, EstimateError> {
        let is_project = Format::of(path) == Some(Format::ThreeMf);
        let own = is_project.then(|| profile::reader().read(&[path.to_owned()]).ok()).flatten();
        let order = self.order.or(own.as_ref().map(|own| PrintSettings::of(own).0.order()));
        // A plate that was arranged without a profile states only its bed and its order.
        let own = own.filter(|own| own.slicer() == Family::Cura || own.get("layer_height").is_some());
        let profile = self.given.as_ref().or(own.as_ref()).or(self.configured.as_ref());
        let profile = profile.ok_or_else(|| EstimateError::NoProfile(path.to_owned()))?;
        PrintSettings::vet(profile)?;
        let (settings, mut warnings) = profile::settings(profile);
        let tallest = LARGEST.min(ModelTime::MOST_LAYERS as f64 * settings.layer_height());
        for solid in solids {
            let size = solid.mesh.size();
            if size.z > tallest || size.x.max(size.y) > LARGEST {
                return Err(EstimateError::TooLarge { path: path.to_owned(), size: size.x.max(size.y).max(size.z) });
            }
            warnings.extend(solid.warning.iter().map(|warning| format!("{}: {warning}", path.display())));
        }
        let first_alike = |index: usize| (0..index).find(|&it| solids[it].mesh.is_like(&solids[index].mesh));
        let originals: Vec<usize> = (0..solids.len()).map(|index| first_alike(index).unwrap_or(index)).collect();
        let distinct: Vec<usize> = (0..solids.len()).filter(|&index| originals[index] == index).collect();
        let models = in_parallel(&distinct, |&index| ModelTime::of(&solids[index].mesh, &settings));
        let placed = |(solid, original): (&Solid, &usize)| {
            let model = &models[distinct.partition_point(|index| index < original).min(models.len() - 1)];
            Placed { model, at: solid.center, degrees: 0.0 }
        };
        let objects: Vec<Placed> = solids.iter().zip(&originals).map(placed).collect();
        Ok(Estimated { estimate: time::plate(&objects, order.unwrap_or(settings.order()), &settings), warnings })
    }

    fn of_job(&self, path: &Path) -> Result<Estimated, EstimateError> {
        let (dynamics, warnings) = if self.has_klipper { Default::default() } else { self.dynamics_for(path) };
        let time = seqguard_gcode::time::of_file(path, self.setup, dynamics)?;
        Ok(Estimated { estimate: Estimate { seconds: time.seconds, filament_mm: time.filament_mm }, warnings })
    }

    /// The limits that the printer starts a job with.
    fn dynamics_for(&self, job: &Path) -> (Dynamics, Vec<String>) {
        if let Some(given) = &self.given {
            return time::dynamics(given);
        }
        // What cannot be read is reported when the job is run.
        let (mut own, source) = profile::reader().read_file(job).unwrap_or((Profile::default(), Source::Job));
        if source == Source::CuraJob {
            own.set_slicer(Family::Cura);
        }
        let is_complete = own.get(STATES_LIMITS).is_some();
        let (dynamics, warnings) = time::dynamics(self.configured.as_ref().filter(|_| !is_complete).unwrap_or(&own));
        if is_complete || self.configured.is_some() {
            return (dynamics, warnings.into_iter().filter(|_| !is_complete).collect());
        }
        let warning = format!(
            "{}: it does not state the printer's limits, so an acceleration of {} mm/s² is assumed until it sets one. \
             Give --profile or --klipper-config",
            job.display(),
            dynamics.initial.print
        );
        (Dynamics { highest: Accelerations::UNLIMITED, ..dynamics }, vec![warning])
    }
}
