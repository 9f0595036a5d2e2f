//! A solid as a wall under its own surface.

use glam::DVec3;

use crate::solid::Grid;
use crate::split::csg::Solid;
use crate::split::decimate::decimated;

/// The distance field has at most so many nodes, and the inner surface starts with about so many triangles.
const MOST_NODES: f32 = 5e6;
const INNER_TRIANGLES: f64 = 200_000.0;
/// A cavity under this volume, in cubes of the wall's thickness, stays filled.
const LEAST_CAVITY: f64 = 20.0;

/// What is thinner than two walls stays solid.
pub fn hollowed(solid: &Solid, wall: f64) -> Solid {
    let (bounds, area) = (solid.bounds(), solid.0.surface_area());
    let cell = (wall as f32 / 3.0)
        .max((bounds.size().element_product() / MOST_NODES).cbrt())
        .max(bounds.size().max_element() / 1000.0);
    // The grid must see the wall, and the inner surface's flat faces must not reach the outer one.
    let edge = (1.5 * f64::from(cell)).max((14.0 * area / INNER_TRIANGLES).sqrt()).min(1.5 * wall);
    let (grid, _) = Grid::new(solid.corners().map(|corners| corners.map(DVec3::as_vec3a)), bounds, cell, 2.0 * cell);
    let core = Solid::level_set(|point| -grid.distance(point) - wall as f32, bounds, edge as f32);
    let cavities = core.bodies().into_iter().filter(|cavity| cavity.volume() > LEAST_CAVITY * wall.powi(3));
    let shell = cavities.fold(solid.clone(), |shell, cavity| shell.without(&decimated(&cavity, 0, wall / 60.0)));
    // Around a cavity of the model's own, a wall would float.
    shell.bodies().into_iter().next().unwrap_or_else(|| solid.clone())
}
