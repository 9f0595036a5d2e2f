//! A plate as a project that slicers open in place, in order and ready to slice.

use std::io::{self, BufWriter};
use std::path::Path;

use seqguard_geometry::Convex;
use seqguard_plan::Position;
use seqguard_plan::model::{Placed, write_project};
use seqguard_plan::profile::{Family, Profile};
use seqguard_plan::time::{Order, PrintSettings};

use super::planner::Planner;
use super::slicer::overrides::{Overrides, Settings, skirt_fits};
use crate::files::Draft;

/// The objects of a plate, in print order.
pub fn objects<'a>(planner: &'a Planner, plate: &[Position]) -> Vec<Placed<'a>> {
    let placed = |&Position { object, degrees, at }: &Position| {
        let copy = &planner.batch.copies[object];
        Placed { name: &copy.name, mesh: &planner.batch.meshes[copy.mesh], degrees, at }
    };
    plate.iter().map(placed).collect()
}

/// Whether there is room on a plate for the skirt of these settings. On a sequential one there never is.
pub fn has_room_for_skirt(planner: &Planner, plate: &[Position], order: Order, settings: &PrintSettings) -> bool {
    let corners = |&Position { object, degrees, at }: &Position| {
        let with_brim = &planner.stacks()[planner.batch.copies[object].mesh].footprint;
        with_brim.corners().iter().map(move |corner| corner.rotated(degrees) + at)
    };
    order == Order::ByLayer
        && skirt_fits(&planner.config.printer, &Convex::hull(plate.iter().flat_map(corners)), settings)
}

pub fn write(path: &Path, planner: &Planner, plate: &[Position], order: Order) -> io::Result<()> {
    let overrides = Overrides {
        printer: &planner.config.printer,
        given_brim: planner.request.brim,
        brim: planner.brim,
        keeps_skirt: planner.settings.as_ref().is_some_and(|it| has_room_for_skirt(planner, plate, order, it)),
        order: Some(order),
    };
    let draft = Draft::beside(path)?;
    let profiles = profiles(planner.profile.as_ref(), overrides);
    write_project(BufWriter::new(draft.file()), &objects(planner, plate), &profiles)?;
    draft.publish(path)
}

/// The user's profile goes to its own slicer. The others get only the plan's settings, without which they would move
/// the objects to the middle of the bed.
fn profiles(users: Option<&Profile>, overrides: Overrides) -> Vec<Profile> {
    let users_for = |family: Family| users.filter(|users| users.slicer() == family);
    let completed = |family: Family, settings: Settings| {
        let mut profile = users_for(family).cloned().unwrap_or_default();
        profile.set_slicer(family);
        settings.into_iter().for_each(|(key, value)| profile.set(key, value));
        profile
    };
    let with_skirt_of =
        |family: Family| Overrides { keeps_skirt: overrides.keeps_skirt && users_for(family).is_some(), ..overrides };
    let mut profiles = vec![
        completed(Family::PrusaSlicer, with_skirt_of(Family::PrusaSlicer).for_prusa()),
        completed(Family::OrcaSlicer, with_skirt_of(Family::OrcaSlicer).for_orca_project()),
    ];
    profiles.extend(users_for(Family::SuperSlicer).map(|_| completed(Family::SuperSlicer, overrides.for_prusa())));
    profiles
}
