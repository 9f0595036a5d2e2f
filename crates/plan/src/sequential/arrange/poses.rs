//! The rotations in which a shape is tried.

use seqguard_geometry::{Stack, Vec2};

use crate::sequential::scene::{Pose, Scene};
use crate::sequential::shape::Shape;

/// The shape's distinct poses that find room on an empty plate, each with its rotation in degrees.
///
/// Heads and beds are mostly square to the axes, so the rotations are the quarter turns of the shape as it lies and of
/// the shape squared up. One that fits in none of those is tried at every whole degree.
pub fn that_fit(scene: &Scene, shape: &Shape, rotate: bool) -> Vec<(f64, Pose)> {
    let stack = shape.hull();
    let poses_at = |angles: &[f64]| {
        let mut poses: Vec<(f64, Pose)> = Vec::new();
        for &degrees in angles {
            let turned = shape.map(|outline| outline.rotated(degrees));
            if !poses.iter().any(|(_, other)| are_alike(&other.shape, &turned)) {
                poses.extend(Some((degrees, scene.pose(&turned))).filter(|(_, pose)| pose.fallback_position.is_some()));
            }
        }
        poses
    };
    if !rotate {
        return poses_at(&[0.0]);
    }
    let quarters = |first: f64| [0.0, 90.0, 180.0, 270.0].map(|quarter| ((first + quarter) * 100.0).round() / 100.0);
    let poses =
        poses_at(&[0.0].into_iter().chain(stack.footprint.squaring(0.9)).flat_map(quarters).collect::<Vec<_>>());
    if !poses.is_empty() {
        return poses;
    }
    let outline = Shape::from(Stack { levels: Vec::new(), height: 0.0, ..stack.clone() });
    let fits =
        |degrees: &f64| scene.pose(&outline.map(|outline| outline.rotated(*degrees))).fallback_position.is_some();
    let angles: Vec<f64> = (0..360).map(f64::from).filter(fits).collect();
    poses_at(&angles.iter().copied().step_by(angles.len().div_ceil(8).max(1)).collect::<Vec<_>>())
}

/// Whether two turns of one shape have the same outlines, to within 0.05 mm in 32 directions.
fn are_alike(a: &Shape, b: &Shape) -> bool {
    a.outlines().zip(b.outlines()).all(|(a, b)| {
        let mut directions = (0..32).map(|step| Vec2::new(1.0, 0.0).rotated(f64::from(step) * 11.25));
        directions.all(|direction| (a.support(direction) - b.support(direction)).abs() < 0.05)
    })
}
