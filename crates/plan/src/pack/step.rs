//! The step of Gauss and Newton that relieves a body of its contacts.

use glam::{Mat3A, Vec3A};

use super::scene::Contact;

/// The normal equations, in blocks. A turn is measured in millimetres at the end of the lever.
pub struct Pressure {
    push: Vec3A,
    twist: Vec3A,
    sliding: Mat3A,
    coupling: Mat3A,
    turning: Mat3A,
    total_weight: f32,
    /// One over the lever for each axis that is free, and else 0.
    per_lever: Vec3A,
}

#[inline]
fn outer(a: Vec3A, b: Vec3A) -> Mat3A {
    Mat3A::from_cols(a * b.x, a * b.y, a * b.z)
}

impl Pressure {
    /// On a body that may turn about `center` around the `axes` that are 1.
    pub fn new(contacts: &[Contact], center: Vec3A, axes: Vec3A, lever: f32) -> Self {
        let (zero, none) = (Vec3A::ZERO, Mat3A::ZERO);
        let per_lever = axes / lever;
        let mut sum = Self {
            push: zero,
            twist: zero,
            sliding: none,
            coupling: none,
            turning: none,
            total_weight: 0.0,
            per_lever,
        };
        for &Contact { point, outward, depth, weight } in contacts {
            sum.total_weight += weight;
            sum.push += outward * (weight * depth);
            sum.sliding += outer(outward * weight, outward);
            if axes != zero {
                let moment = (point - center).cross(outward) * per_lever;
                sum.twist += moment * (weight * depth);
                sum.coupling += outer(outward * weight, moment);
                sum.turning += outer(moment * weight, moment);
            }
        }
        sum
    }

    /// The shift, and the turn as an axis that is as long as its radians.
    ///
    /// `damping` shortens the step as in Levenberg and Marquardt's method.
    pub fn step(&self, damping: f32) -> (Vec3A, Vec3A) {
        let (scale, ridge) = (self.total_weight.max(1e-30).recip(), Mat3A::IDENTITY * damping);
        let give = (self.sliding * scale + ridge).inverse();
        let shift = give * (self.push * scale);
        if self.per_lever == Vec3A::ZERO {
            return (shift, Vec3A::ZERO);
        }
        let (coupling, back) = (self.coupling * scale, (self.coupling * scale).transpose());
        let stiffness = self.turning * scale + ridge - back * give * coupling;
        let turn = stiffness.inverse() * (self.twist * scale - back * shift);
        (shift - give * (coupling * turn), turn * self.per_lever)
    }
}
