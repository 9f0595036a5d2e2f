//! The printable area.

use crate::{Convex, Rect, Vec2};

/// The printable area, as a convex outline less any notches.
#[derive(Clone, Debug)]
pub struct Bed {
    /// The hull of the area.
    pub outline: Convex,
    /// Convex covers of what a concave bed lacks of its hull. Nothing can stand there.
    pub notches: Vec<Convex>,
    /// Round beds belong to deltas, which home at the top.
    pub is_round: bool,
}

impl Bed {
    /// A rectangular bed.
    pub fn rectangle(rect: Rect) -> Self {
        Self { outline: Convex::rectangle(rect), notches: Vec::new(), is_round: false }
    }

    /// A 48-gon inside the circle around the origin.
    pub fn round(diameter: f64) -> Self {
        let rim = (0..48).map(|step| Vec2::new(diameter / 2.0, 0.0).rotated(f64::from(step) * 7.5));
        Self { outline: Convex::hull(rim), notches: Vec::new(), is_round: true }
    }

    /// Any simple polygon, in either direction.
    pub fn polygon(corners: &[Vec2]) -> Self {
        let outline = Convex::hull(corners.iter().copied());
        let on_rim = |i: &usize| outline.half_planes().any(|edge| edge.distance(corners[*i]) > -1e-6);
        let rim: Vec<usize> = (0..corners.len()).filter(on_rim).collect();
        let notches = (rim.iter().zip(rim.iter().cycle().skip(1)))
            .map(|(&from, &to)| {
                let count = (to + corners.len() - from) % corners.len() + 1;
                Convex::hull(corners.iter().copied().cycle().skip(from).take(count))
            })
            .filter(|notch| notch.area() > 1e-6)
            .collect();
        Self { outline, notches, is_round: false }
    }

    /// The least rectangle around it.
    pub fn bounds(&self) -> Rect {
        self.outline.bounds()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_l_shaped_bed_has_one_notch() {
        let corners = [(0, 0), (200, 0), (200, 100), (100, 100), (100, 200), (0, 200)];
        let bed = Bed::polygon(&corners.map(|(x, y)| Vec2::new(x.into(), y.into())));
        assert_eq!(bed.notches.iter().map(Convex::area).collect::<Vec<_>>(), [5000.0]);
    }
}
