//! Plates as one would lay them out by hand, where there is room for that.

use seqguard_geometry::Rect;

use super::body::Pose;
use super::projection::{Projector, Rule};
use super::scene::{Placement, Plate, Scene};

/// A plate that is fuller than this seldom has another layout.
const CROWDED: f64 = 0.7;

/// The same bodies, square to the axes and close around the tall ones if they fit so: that shortens the travel.
pub fn gathered(scene: &Scene, projector: &Projector, plate: &Plate) -> Option<Plate> {
    if scene.density(plate) > CROWDED {
        return None;
    }
    let by = |order: Vec<usize>| -> Vec<usize> {
        let copies = |shape: usize| plate.iter().map(|placed| placed.shape).filter(move |&own| own == shape);
        order.into_iter().flat_map(copies).collect()
    };
    let (tall_first, large_first) = (by(scene.shapes_by(|body| body.height)), by(scene.shapes_by(|body| body.area)));
    [
        (&tall_first, Rule::Center),
        (&large_first, Rule::Center),
        (&tall_first, Rule::Corner),
        (&large_first, Rule::Corner),
    ]
    .into_iter()
    .find_map(|(copies, rule)| projector.lay_out(copies, rule))
}

/// The whole layout slid toward the middle of the bed, where the heat is most even.
pub fn centered(scene: &Scene, plate: Plate) -> Plate {
    let bounds = plate.iter().map(|placed| scene.bodies[placed.shape].bounds(&placed.pose));
    let to_center = scene.bed.center() - bounds.fold(Rect::EMPTY, Rect::union).center();
    let slid = |share: f64| -> Plate {
        let slide = |pose: Pose| Pose { at: pose.at + to_center * share, ..pose };
        plate.iter().map(|&placed| Placement { pose: slide(placed.pose), ..placed }).collect()
    };
    let stands = |plate: &Plate| plate.iter().all(|placed| scene.may_stand(&scene.bodies[placed.shape], &placed.pose));
    [1.0, 0.5, 0.25].into_iter().map(slid).find(stands).unwrap_or(plate)
}
