//! A body's signed distance, at the nodes of a grid.

use glam::{IVec3, UVec3, Vec3A, Vec4};

use super::{Bounds, closest_point, dice};

pub struct Grid {
    pub bounds: Bounds,
    pub cell: f32,
    per_cell: f32,
    nodes: UVec3,
    /// Just short of the last node.
    last: Vec3A,
    /// In millimetres, less than 0 inside. A cavity counts as inside.
    distances: Vec<f32>,
}

/// For each node, the nearest point of the surface. All is in cells, from the grid's corner.
pub struct Nearest {
    /// The nearest points of the nodes beside the surface. The first is far away, and stands for none.
    pub feet: Vec<Vec3A>,
    /// Which of them is each node's.
    pub foot_of: Vec<u32>,
    squared: Vec<f32>,
}

impl Grid {
    /// A grid that reaches `margin` beyond the box around the triangles, which must be two cells or more.
    pub fn new(triangles: impl Iterator<Item = [Vec3A; 3]>, around: Bounds, cell: f32, margin: f32) -> (Self, Nearest) {
        // Flat faces should not pass through nodes, where their sides could not be told apart.
        let min = around.min - margin - 0.37 * cell;
        let nodes = ((around.max + margin - min) / cell).ceil().as_uvec3() + 1;
        let bounds = Bounds { min, max: min + (nodes - 1).as_vec3a() * cell };
        let mut grid = Self {
            bounds,
            cell,
            per_cell: cell.recip(),
            nodes,
            last: (nodes - 1).as_vec3a() - 1e-3,
            distances: Vec::new(),
        };
        let mut nearest = grid.beside_surface(triangles);
        grid.spread(&mut nearest);
        grid.distances = nearest.squared.iter().map(|squared| -cell * squared.sqrt()).collect();
        grid.flood_outside();
        (grid, nearest)
    }

    fn strides(&self) -> [usize; 3] {
        [1, self.nodes.x as usize, (self.nodes.x * self.nodes.y) as usize]
    }

    #[inline]
    pub fn index(&self, node: UVec3) -> usize {
        (node.x + self.nodes.x * (node.y + self.nodes.y * node.z)) as usize
    }

    /// Each node with its distance, in the order of their indexes.
    pub fn nodes(&self) -> impl Iterator<Item = (UVec3, f32)> + '_ {
        let UVec3 { x, y, z } = self.nodes;
        let places = (0..z).flat_map(move |z| (0..y).flat_map(move |y| (0..x).map(move |x| UVec3::new(x, y, z))));
        places.zip(self.distances.iter().copied())
    }

    fn beside_surface(&self, triangles: impl Iterator<Item = [Vec3A; 3]>) -> Nearest {
        let count = self.nodes.element_product() as usize;
        let mut nearest =
            Nearest { feet: vec![Vec3A::splat(1e9)], foot_of: vec![0; count], squared: vec![f32::INFINITY; count] };
        for triangle in triangles.map(|corners| corners.map(|corner| (corner - self.bounds.min) / self.cell)) {
            dice(triangle, |cell, part| {
                for node in (0..8).map(|code| cell + IVec3::new(code & 1, code >> 1 & 1, code >> 2)) {
                    let (index, at) = (self.index(node.as_uvec3()), node.as_vec3a());
                    if at.clamp(part.min, part.max).distance_squared(at) >= nearest.squared[index] {
                        continue;
                    }
                    let foot = closest_point(&triangle, at);
                    if foot.distance_squared(at) < nearest.squared[index] {
                        if nearest.foot_of[index] == 0 {
                            nearest.foot_of[index] = nearest.feet.len() as u32;
                            nearest.feet.push(foot);
                        }
                        nearest.feet[nearest.foot_of[index] as usize] = foot;
                        nearest.squared[index] = foot.distance_squared(at);
                    }
                }
            });
        }
        nearest
    }

    /// Hands each node's nearest point on to its neighbours: there and back along each axis, twice over.
    fn spread(&self, nearest: &mut Nearest) {
        let (strides, last) = (self.strides(), self.nodes - 1);
        for is_forward in [
            [true; 3],
            [false; 3],
            [true, false, false],
            [false, true, true],
            [false, true, false],
            [true, false, true],
        ] {
            let along = |axis: usize| {
                (0..=last[axis]).map(move |step| (step, if is_forward[axis] { step } else { last[axis] - step }))
            };
            for (z_step, z) in along(2) {
                for (y_step, y) in along(1) {
                    for (x_step, x) in along(0) {
                        let (index, at) = (self.index(UVec3::new(x, y, z)), Vec3A::new(x as f32, y as f32, z as f32));
                        for axis in (0..3).filter(|&axis| [x_step, y_step, z_step][axis] > 0) {
                            let foot = nearest.foot_of
                                [if is_forward[axis] { index - strides[axis] } else { index + strides[axis] }];
                            let squared = nearest.feet[foot as usize].distance_squared(at);
                            if squared < nearest.squared[index] {
                                (nearest.foot_of[index], nearest.squared[index]) = (foot, squared);
                            }
                        }
                    }
                }
            }
        }
    }

    /// Turns the distances positive from a corner inward, by steps that are too far from the surface to cross it.
    fn flood_outside(&mut self) {
        let (strides, count) = (self.strides(), self.distances.len());
        let mut open = std::collections::VecDeque::from([0]);
        self.distances[0] = self.distances[0].abs();
        while let Some(index) = open.pop_front() {
            // A step off one side comes in at the other, which is outside too.
            let neighbours =
                strides.into_iter().flat_map(|stride| [index + stride, usize::wrapping_sub(index, stride)]);
            for next in neighbours.filter(|&next| next < count) {
                if self.distances[next] < 0.0 && self.distances[index] - self.distances[next] > 1.02 * self.cell {
                    self.distances[next] = -self.distances[next];
                    open.push_back(next);
                }
            }
        }
    }

    /// The distances at the bottom and the top corners of the cell around a point, and where in the cell it is.
    #[inline(always)]
    fn around(&self, point: Vec3A) -> (Vec4, Vec4, Vec3A) {
        let place = ((point - self.bounds.min) * self.per_cell).min(self.last);
        let node = place.as_ivec3();
        let ([_, row, layer], index) = (self.strides(), self.index(node.as_uvec3()));
        let corners = &self.distances[index..=index + layer + row + 1];
        let four = |first: usize| {
            Vec4::new(corners[first], corners[first + 1], corners[first + row], corners[first + row + 1])
        };
        (four(0), four(layer), place - node.as_vec3a())
    }

    /// Beyond the grid it may be less than the true distance.
    #[inline(always)]
    pub fn distance(&self, point: Vec3A) -> f32 {
        let inside = point.max(self.bounds.min).min(self.bounds.max);
        let (bottom, top, share) = self.around(inside);
        let level = bottom + (top - bottom) * share.z;
        let (front, back) = (level.x + (level.y - level.x) * share.x, level.z + (level.w - level.z) * share.x);
        let distance = front + (back - front) * share.y;
        if inside == point { distance } else { (distance * distance + inside.distance_squared(point)).sqrt() }
    }

    /// The way in which the distance grows fastest.
    #[inline]
    pub fn outward(&self, point: Vec3A) -> Vec3A {
        let (bottom, top, share) = self.around(point.max(self.bounds.min).min(self.bounds.max));
        let level = bottom + (top - bottom) * share.z;
        let by_x = Vec4::new(1.0 - share.x, share.x, 1.0 - share.x, share.x);
        let by_y = Vec4::new(1.0 - share.y, 1.0 - share.y, share.y, share.y);
        let x = level.dot(by_y * Vec4::new(-1.0, 1.0, -1.0, 1.0));
        let y = level.dot(by_x * Vec4::new(-1.0, -1.0, 1.0, 1.0));
        Vec3A::new(x, y, (top - bottom).dot(by_x * by_y)).normalize_or(Vec3A::Z)
    }
}
