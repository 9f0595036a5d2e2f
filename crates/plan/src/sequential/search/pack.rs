//! Filling plates, one object after another.

use super::Searcher;
use crate::Budget;
use crate::sequential::scene::{Placement, Plate};

/// Adds each object to the first plate that has room for it, as near a corner as it can stand. It always ends with
/// every object placed: out of time, it only looks less far.
pub fn first_fit(searcher: &mut Searcher, plates: &mut Vec<Plate>, objects: &[usize], budget: &Budget) {
    let field = searcher.field;
    let bed = field.scene.bed.bounds().size();
    let mut objects = objects.to_vec();
    objects.sort_by_key(|&object| field.scene.objects[object].turn.unwrap_or(usize::MAX));
    // For each plate, the last shape that it had no room for: its copies need not ask again.
    let mut refused = vec![usize::MAX; plates.len()];
    for object in objects {
        let (open, lines) = if budget.is_spent() { (2, 6.0) } else { (24, 24.0) };
        let poses = &field.scene.objects[object].poses;
        let mut insert = |plate: &mut Plate| {
            poses.clone().any(|pose| {
                let corner = Placement { object, pose, at: field.profiles[pose].room.min };
                searcher.insert_near(plate, corner, bed.x.max(bed.y) / lines, f64::INFINITY)
            })
        };
        let allowed = field.scene.plates_for(plates, object);
        let is_placed = (allowed.start.max(allowed.end.saturating_sub(open))..allowed.end).any(|plate| {
            let fits = refused[plate] != poses.start && insert(&mut plates[plate]);
            if !fits {
                refused[plate] = poses.start;
            }
            fits
        });
        if !is_placed {
            let mut plate = Plate::new();
            if !insert(&mut plate) {
                plate.push(field.scene.alone(object));
            }
            plates.push(plate);
            refused.push(usize::MAX);
        }
    }
}
