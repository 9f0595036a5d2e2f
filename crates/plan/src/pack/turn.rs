//! The ways that a body may be turned.

use std::sync::LazyLock;

use fastrand::Rng;
use glam::{DMat3, Mat3A, Quat, Vec3A};

use super::Rotation;

/// The 24 rotations that take axes to axes. The first is none at all, and the first four are about Z.
static QUARTERS: LazyLock<Vec<Mat3A>> = LazyLock::new(|| {
    let axes = [Vec3A::X, Vec3A::Y, Vec3A::NEG_X, Vec3A::NEG_Y, Vec3A::Z, Vec3A::NEG_Z];
    let ups = [Vec3A::Z, Vec3A::NEG_Z, Vec3A::X, Vec3A::NEG_X, Vec3A::Y, Vec3A::NEG_Y];
    let about =
        |z: Vec3A| axes.into_iter().filter(move |x| x.dot(z) == 0.0).map(move |x| Mat3A::from_cols(x, z.cross(x), z));
    ups.into_iter().flat_map(about).collect()
});

pub const QUARTER_TURNS: usize = 24;

#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub matrix: Mat3A,
    /// Which of the quarter turns it is, if it is one.
    pub quarter: Option<u8>,
}

impl Turn {
    pub fn quarter(number: usize) -> Self {
        Self { matrix: QUARTERS[number], quarter: Some(number as u8) }
    }

    fn of(quaternion: Quat) -> Self {
        Self { matrix: Mat3A::from_quat(quaternion.normalize()), quarter: None }
    }

    /// This turn, and then one about `axis` by as many radians as that is long.
    pub fn then(&self, axis: Vec3A) -> Self {
        if axis == Vec3A::ZERO {
            return *self;
        }
        Self::of(Quat::from_scaled_axis(axis.into()) * Quat::from_mat3a(&self.matrix))
    }

    /// The same in double precision, and rigid to that precision.
    pub fn exact(&self) -> DMat3 {
        match self.quarter {
            Some(_) => self.matrix.as_dmat3(),
            None => DMat3::from_quat(Quat::from_mat3a(&self.matrix).as_dquat().normalize()),
        }
    }
}

impl Rotation {
    /// The quarter turns that it allows.
    pub(super) fn steps(self) -> impl Iterator<Item = Turn> {
        let count = match self {
            Self::None => 1,
            Self::Z => 4,
            Self::Quarter | Self::Free => QUARTER_TURNS,
        };
        (0..count).map(Turn::quarter)
    }

    /// 1 for each axis about which a body may turn by any angle, and else 0.
    pub(super) fn axes(self) -> Vec3A {
        match self {
            Self::None | Self::Quarter => Vec3A::ZERO,
            Self::Z => Vec3A::Z,
            Self::Free => Vec3A::ONE,
        }
    }

    pub(super) fn is_continuous(self) -> bool {
        self.axes() != Vec3A::ZERO
    }

    /// Any turn about the free axes, each as likely as the next.
    pub(super) fn random(self, rng: &mut Rng) -> Turn {
        loop {
            let axis = within_cube(rng) * self.axes();
            let quaternion = Quat::from_xyzw(axis.x, axis.y, axis.z, rng.f32());
            if (1e-3..=1.0).contains(&quaternion.length_squared()) {
                return Turn::of(quaternion);
            }
        }
    }
}

/// A point whose coordinates lie between −1 and 1.
pub fn within_cube(rng: &mut Rng) -> Vec3A {
    Vec3A::new(rng.f32(), rng.f32(), rng.f32()) * 2.0 - 1.0
}
