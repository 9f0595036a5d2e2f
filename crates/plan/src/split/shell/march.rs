//! The solid where a field on a grid is above 0, by marching tetrahedra.
//!
//! Each of a cube's six tetrahedra has an edge along each axis. So if the nodes' values grow along an axis, the solid
//! has no overhang that way, which `manifold-rust`'s own level sets do not promise.

use std::collections::HashMap;

use glam::{DAffine3, DVec3, IVec3};

use crate::split::csg::Solid;

/// Values keep this far from 0, so that no two vertices meet at a node.
const OFF_ZERO: f32 = 0.01;

pub struct Field {
    size: IVec3,
    values: Vec<f32>,
}

fn nodes(size: IVec3) -> impl Iterator<Item = IVec3> {
    (0..size.z).flat_map(move |z| (0..size.y).flat_map(move |y| (0..size.x).map(move |x| IVec3::new(x, y, z))))
}

impl Field {
    pub fn new(size: IVec3, value: impl Fn(IVec3) -> f32) -> Self {
        Self { size, values: nodes(size).map(value).collect() }
    }

    fn stored(&self, node: IVec3) -> f32 {
        self.values[((node.z * self.size.y + node.y) * self.size.x + node.x) as usize]
    }

    /// On the grid's border and beyond, it is less than 0.
    pub fn at(&self, node: IVec3) -> f32 {
        let is_inner = node.cmpgt(IVec3::ZERO).all() && node.cmplt(self.size - 1).all();
        if is_inner { self.stored(node) + OFF_ZERO.copysign(self.stored(node)) } else { -1.0 }
    }

    pub fn blur(&mut self) {
        for axis in IVec3::AXES {
            let beside = |node: IVec3| self.stored(node.clamp(IVec3::ZERO, self.size - 1));
            *self = Self::new(self.size, |node| {
                (beside(node - axis) + 2.0 * self.stored(node) + beside(node + axis)) / 4.0
            });
        }
    }

    pub fn solid(&self, to_model: DAffine3) -> Option<Solid> {
        let (mut numbers, mut vertices, mut triangles) = (HashMap::new(), Vec::new(), Vec::new());
        let mut vertex = |[inside, outside]: [IVec3; 2]| {
            *numbers.entry([inside, outside]).or_insert_with(|| {
                let share = self.at(inside) / (self.at(inside) - self.at(outside));
                vertices.push(to_model.transform_point3(inside.as_dvec3().lerp(outside.as_dvec3(), share.into())));
                vertices.len() as u32 - 1
            })
        };
        let is_crossed = |&cube: &IVec3| {
            nodes(IVec3::splat(2)).any(|corner| (self.at(cube + corner) > 0.0) != (self.at(cube) > 0.0))
        };
        for cube in nodes(self.size - 1).filter(is_crossed) {
            for [first, second] in
                [[0, 1], [0, 2], [1, 0], [1, 2], [2, 0], [2, 1]].map(|axes| axes.map(|axis| IVec3::AXES[axis]))
            {
                let corners = [cube, cube + first, cube + first + second, cube + 1];
                triangles.extend(self.faces(corners).into_iter().map(|face| face.map(&mut vertex)));
            }
        }
        Solid::new(vertices, &triangles)
    }

    /// The triangles in a tetrahedron, each as three edges from an inner corner to an outer one.
    fn faces(&self, corners: [IVec3; 4]) -> Vec<[[IVec3; 2]; 3]> {
        let (inner, outer): (Vec<IVec3>, Vec<IVec3>) = corners.into_iter().partition(|&corner| self.at(corner) > 0.0);
        let faces = match (&inner[..], &outer[..]) {
            (&[a], &[b, c, d]) => vec![[[a, b], [a, c], [a, d]]],
            (&[a, b, c], &[d]) => vec![[[a, d], [b, d], [c, d]]],
            (&[a, b], &[c, d]) => vec![[[a, c], [a, d], [b, d]], [[a, c], [b, d], [b, c]]],
            _ => Vec::new(),
        };
        let facing_out = |[p, q, r]: [[IVec3; 2]; 3]| {
            let [a, b, c]: [DVec3; 3] = [p, q, r].map(|[from, to]| (from + to).as_dvec3());
            if (b - a).cross(c - a).dot((p[1] - p[0]).as_dvec3()) > 0.0 { [p, q, r] } else { [p, r, q] }
        };
        faces.into_iter().map(facing_out).collect()
    }
}
