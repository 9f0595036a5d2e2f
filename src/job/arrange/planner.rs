//! A batch of models that is ready to be placed and timed, as often as a search needs.

use std::sync::OnceLock;
use std::time::Duration;

use seqguard_geometry::{Convex, Stack, Vec2};
use seqguard_plan::by_layer::{self, Footprint};
use seqguard_plan::profile::Profile;
use seqguard_plan::sequential::{Arranger, Filled, Finish, Shape};
use seqguard_plan::time::{self, ModelTime, Order, Placed, PrintSettings};
use seqguard_plan::{Arrangement, Budget, Misfit, Position, Progress, in_parallel, sequential};

use super::batch::Batch;
use super::slicer::Slicer;
use super::{ArrangeError, Folder, Request, orient};
use crate::config::Config;
use crate::job::profile;
use crate::report::plate::Oriented;

/// How plates are printed, and how they are filled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Sequential {
        strategy: sequential::Strategy,
        /// How many objects the CEGAR-SEQ strategies place at a time.
        group: usize,
        uses_z3: bool,
    },
    ByLayer(by_layer::Strategy),
}

impl Method {
    pub const SEQUENTIAL: Self = Self::Sequential { strategy: sequential::Strategy::Auto, group: 4, uses_z3: true };
    pub const BY_LAYER: Self = Self::ByLayer(by_layer::Strategy::Auto);

    pub fn order(self) -> Order {
        match self {
            Self::Sequential { .. } => Order::Sequential,
            Self::ByLayer(_) => Order::ByLayer,
        }
    }
}

/// Plates, on which each position's `object` is an index among the batch's copies.
pub struct Layout {
    pub method: Method,
    pub arrangement: Arrangement,
    /// Whether the lower bound is Z3's proof.
    pub is_bound_by_z3: bool,
    /// For each sequential plate, once they are finished.
    pub finishes: Vec<Finish>,
    unfinished: Option<(Arranger, Filled)>,
}

pub struct Planner<'a> {
    pub config: &'a Config,
    pub request: &'a Request<'a>,
    pub slicer: Option<Slicer<'a>>,
    pub batch: Batch,
    pub oriented: Vec<Oriented>,
    /// What the plates' projects hold.
    pub profile: Option<Profile>,
    /// What plates are timed by. There is none without a profile.
    pub settings: Option<PrintSettings>,
    /// The room that each object has around its footprint.
    pub brim: f64,
    stacks: OnceLock<Vec<Stack>>,
    shapes: OnceLock<Vec<Shape>>,
    footprints: OnceLock<Vec<Footprint>>,
    times: OnceLock<Vec<ModelTime>>,
}

impl<'a> Planner<'a> {
    /// Reads all that the request names, and makes sure that the plates can be written.
    pub fn new(config: &'a Config, request: &'a Request<'a>) -> Result<Self, ArrangeError> {
        let slicer = Slicer::of(config)?;
        Self::with_slicer(config, request, slicer, Batch::read(request.inputs, request.copies_from_names)?)
    }

    /// For a batch in place of the request's inputs.
    pub fn of_batch(config: &'a Config, request: &'a Request<'a>, batch: Batch) -> Result<Self, ArrangeError> {
        Self::with_slicer(config, request, Slicer::of(config)?, batch)
    }

    fn with_slicer(
        config: &'a Config,
        request: &'a Request<'a>,
        slicer: Option<Slicer<'a>>,
        mut batch: Batch,
    ) -> Result<Self, ArrangeError> {
        let profile = match profile::of(Some(config), request.profiles) {
            // The slicer may well read what we cannot, and plates need no times.
            Err(problem) if request.profiles.is_empty() => {
                batch.warnings.push(format!("the [slicer] profiles give no print times: {problem}"));
                None
            }
            read => read?,
        };
        let settings = profile.as_ref().map(|profile| settings_of(profile, &mut batch.warnings));
        let is_not_the_slicers = !request.profiles.is_empty() || slicer.is_none();
        let given_brim = settings.as_ref().filter(|_| is_not_the_slicers).map(PrintSettings::brim_width);
        let slicers_brim = slicer.as_ref().map(Slicer::brim);
        let brim = request.brim.unwrap_or(given_brim.unwrap_or(0.0).max(slicers_brim.unwrap_or(0.0)));
        Folder::of_plates(request.folder).prepare(&batch)?;
        let oriented =
            if request.orient { orient::turn(&mut batch, &config.printer, brim, request.rotate) } else { Vec::new() };
        let (stacks, shapes, footprints, times) = Default::default();
        Ok(Self {
            config,
            request,
            slicer,
            batch,
            oriented,
            profile,
            settings,
            brim,
            stacks,
            shapes,
            footprints,
            times,
        })
    }

    /// Takes PrusaSlicer's defaults if there is no profile.
    pub fn with_settings(mut self) -> Self {
        if self.settings.is_none() {
            self.settings = Some(PrintSettings::of(&Profile::default()).0);
            self.batch.warnings.push(
                "the times are those of PrusaSlicer's default settings: give --profile FILE for your own".to_owned(),
            );
        }
        self
    }

    /// For each mesh, its convex outlines with the brim.
    pub fn stacks(&self) -> &[Stack] {
        let levels = self.config.printer.levels();
        let with_brim = |stack: Stack| Stack { footprint: stack.footprint.minkowski_sum(&disc(self.brim)), ..stack };
        self.stacks.get_or_init(|| match self.shapes.get() {
            Some(shapes) => shapes.iter().map(|shape| shape.hull().clone()).collect(),
            None => in_parallel(&self.batch.meshes, |mesh| with_brim(mesh.stack(&levels))),
        })
    }

    /// The same with their hollows.
    fn shapes(&self) -> &[Shape] {
        let (printer, brim) = (&self.config.printer, disc(self.brim));
        self.shapes.get_or_init(|| in_parallel(&self.batch.meshes, |mesh| Shape::of(mesh, printer).with_brim(&brim)))
    }

    /// For each mesh, its true shadow.
    pub fn footprints(&self) -> &[Footprint] {
        self.footprints.get_or_init(|| in_parallel(&self.batch.meshes, Footprint::of))
    }

    /// What to keep back from the search for writing the plates.
    pub fn time_to_write(&self, budget: &Budget) -> Duration {
        let Batch { copies, meshes, .. } = &self.batch;
        let triangles: f64 = copies.iter().map(|copy| meshes[copy.mesh].triangles.len() as f64).sum();
        Duration::from_secs_f64(0.05 + 0.6e-6 * triangles + 0.002 * copies.len() as f64).min(budget.remaining() / 3)
    }

    /// Puts the batch on plates, `sets` times over. Sequential ones are still to be [finished](Self::finish).
    pub fn place(
        &self,
        method: Method,
        sets: usize,
        budget: &Budget,
        report: &(dyn Fn(Progress) + Sync),
    ) -> Result<Layout, ArrangeError> {
        let (printer, copies) = (&self.config.printer, &self.batch.copies);
        let &Request { rotate, seed, spacing, .. } = self.request;
        let objects = copies.iter().map(|copy| copy.mesh).collect::<Vec<_>>().repeat(sets);
        let explain = |misfit| self.explain(misfit);
        let (arrangement, unfinished) = match method {
            Method::Sequential { strategy, group, uses_z3 } => {
                let settings = sequential::Settings { strategy, rotate, seed, group };
                let arranger = Arranger::new(printer, self.shapes(), settings).map_err(explain)?;
                let arranger = if uses_z3 { arranger } else { arranger.without_z3() };
                let filled = arranger.fill(&objects, budget, report).map_err(explain)?;
                (filled.arrangement.clone(), Some((arranger, filled)))
            }
            Method::ByLayer(strategy) => {
                let batch = by_layer::Batch { printer, shapes: self.footprints(), objects: &objects };
                let settings = by_layer::Settings { strategy, rotate, seed, spacing, brim: self.brim };
                (by_layer::arrange(&batch, settings, budget, report).map_err(explain)?, None)
            }
        };
        let is_bound_by_z3 = unfinished.as_ref().is_some_and(|(_, filled)| filled.is_bound_by_z3);
        Ok(Layout {
            method,
            arrangement: self.of_copies(arrangement),
            is_bound_by_z3,
            finishes: Vec::new(),
            unfinished,
        })
    }

    /// Gives sequential plates their clearance. With `keeps_plates` no object goes to another plate for that.
    pub fn finish(&self, layout: &mut Layout, keeps_plates: bool, budget: &Budget) -> Result<(), ArrangeError> {
        let Some((arranger, mut filled)) = layout.unfinished.take() else { return Ok(()) };
        filled.keeps_plates |= keeps_plates;
        let (arrangement, finishes) = arranger.finish(filled, budget).map_err(|misfit| self.explain(misfit))?;
        (layout.arrangement, layout.finishes) = (self.of_copies(arrangement), finishes);
        Ok(())
    }

    fn of_copies(&self, mut arrangement: Arrangement) -> Arrangement {
        arrangement.plates.iter_mut().flatten().for_each(|position| position.object %= self.batch.copies.len());
        arrangement
    }

    /// How long a plate takes, if there are settings to tell by.
    pub fn seconds(&self, plate: &[Position], order: Order) -> Option<f64> {
        let settings = self.settings.as_ref()?;
        let times = self.times.get_or_init(|| in_parallel(&self.batch.meshes, |mesh| ModelTime::of(mesh, settings)));
        let placed = |&Position { object, degrees, at }: &Position| Placed {
            model: &times[self.batch.copies[object].mesh],
            at,
            degrees,
        };
        Some(time::plate(&plate.iter().map(placed).collect::<Vec<_>>(), order, settings).seconds)
    }

    fn explain(&self, misfit: Misfit) -> ArrangeError {
        let (Misfit::TooTall(mesh) | Misfit::TooWide { shape: mesh, .. }) = misfit else {
            return ArrangeError::Unverified;
        };
        let name = self.batch.copies.iter().find(|copy| copy.mesh == mesh).map(|copy| copy.label());
        ArrangeError::too_big(name.unwrap_or_default(), misfit, &self.stacks()[mesh], &self.config.printer)
    }
}

fn settings_of(profile: &Profile, warnings: &mut Vec<String>) -> PrintSettings {
    let (settings, defaults_taken) = profile::settings(profile);
    warnings.extend(defaults_taken);
    settings
}

/// An outline about the origin that holds a circle.
fn disc(radius: f64) -> Convex {
    let corner = Vec2::new(radius / 11.25_f64.to_radians().cos(), 0.0);
    Convex::hull((0..16).map(|step| corner.rotated(11.25 + 22.5 * f64::from(step))))
}
