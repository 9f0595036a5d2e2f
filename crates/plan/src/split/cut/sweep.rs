//! A quick guess at what every plane with one normal would cost, from a single pass of rays.

use std::array::from_fn;

use glam::{DVec3, Mat3, Vec3A};

use super::Rules;
use super::extents::Extents;
use super::part::{NECK, Part};
use super::stance::Stance;
use crate::solid::Groups;
use crate::split::rays::{Rays, upright};

/// A piece is swept by so many planes.
const LEVELS: usize = 120;
/// About so many rays cross it.
const RAYS: f32 = 64.0;
/// A seam is sturdy where there is this much material on both sides of it, in millimetres.
const STURDY: f32 = 5.0;
/// The most of a piece's own stances that its halves may keep.
const KEPT_STANCES: usize = 3;

/// A value for each plane.
type Levels<T = f32> = [T; LEVELS];

/// Which side of a plane: 0 is behind it and 1 in front.
type Side = usize;

struct Sweep<'a> {
    part: &'a Part,
    rules: &'a Rules<'a>,
    view: Mat3,
    rays: Rays,
    first: f32,
    step: f32,
}

/// Where a plane passes through material.
struct Sections {
    area: Levels,
    /// The area, times where it is.
    moment: Levels<Vec3A>,
    sturdy_area: Levels,
}

/// The cost and the offset of each plane with this normal.
pub fn sweep(part: &Part, normal: DVec3, rules: &Rules) -> Levels<(f32, f32)> {
    let rays = Rays::along(&part.mesh, normal, part.solid.bounds().size().length() / RAYS);
    let step = (rays.heights[1] - rays.heights[0]) / LEVELS as f32;
    // An odd start keeps the planes off the faces and vertices of models that are drawn to a grid.
    let first = rays.heights[0] + 0.4937 * step;
    let sweep = Sweep { part, rules, view: upright(normal).as_mat3(), rays, first, step };
    let (sections, price) = (sweep.sections(), rules.price as f32);
    let [behind, in_front] = [0, 1].map(|side| sweep.side_costs(side, &sections));
    let largest = sections.area.iter().copied().fold(0.0, f32::max);
    from_fn(|level| {
        let (area, sturdy) = (sections.area[level], sections.sturdy_area[level]);
        let frailty =
            if sturdy > 0.0 { 0.5 * (1.0 - sturdy / area).powi(2) + 0.05 * (1.0 - sturdy / largest) } else { 5.0 };
        (behind[level] + in_front[level] + frailty * price, sweep.offset(level))
    })
}

impl Sweep<'_> {
    fn offset(&self, level: usize) -> f32 {
        self.first + level as f32 * self.step
    }

    /// How many of the planes are below a height.
    fn below(&self, z: f32) -> usize {
        (((z - self.first) / self.step + 1.0) as usize).min(LEVELS)
    }

    /// For each plane, all that is on one side of it, from things with their heights.
    fn gathered<T: Copy>(
        &self,
        side: Side,
        things: impl Iterator<Item = (f32, T)>,
        none: T,
        join: impl Fn(&mut T, &T),
    ) -> Levels<T> {
        let mut between = [none; LEVELS + 1];
        things.for_each(|(z, thing)| join(&mut between[self.below(z)], &thing));
        let (mut all, mut so_far) = ([none; LEVELS], none);
        for level in (0..LEVELS).map(|step| if side == 0 { step } else { LEVELS - 1 - step }) {
            join(&mut so_far, &between[level + side]);
            all[level] = so_far;
        }
        all
    }

    fn summed(&self, side: Side, amounts: impl Iterator<Item = (f32, f32)>) -> Levels {
        self.gathered(side, amounts, 0.0, |sum, amount| *sum += amount)
    }

    fn sections(&self) -> Sections {
        let cell = self.rays.cell.powi(2);
        let inside = || {
            let pairs = self.rays.each().flat_map(|(at, crossings)| crossings.windows(2).map(move |pair| (at, pair)));
            pairs
                .filter(|(_, pair)| pair[0].facing < 0.0)
                .map(|(at, pair)| (Vec3A::from(at.extend(0.0)), pair[0].z, pair[1].z))
        };
        let depth = STURDY.min(self.step * LEVELS as f32 / 5.0);
        let thick = inside().filter(|(_, from, to)| to - from > 2.0 * depth);
        let moments = inside().flat_map(|(at, from, to)| [(from, at * cell), (to, at * -cell)]);
        let tidy = |areas: Levels| areas.map(|area| if area < cell / 2.0 { 0.0 } else { area });
        Sections {
            area: tidy(self.summed(0, inside().flat_map(|(_, from, to)| [(from, cell), (to, -cell)]))),
            moment: self.gathered(0, moments, Vec3A::ZERO, |sum, moment| *sum += moment),
            sturdy_area: tidy(
                self.summed(0, thick.flat_map(|(_, from, to)| [(from + depth, cell), (to - depth, -cell)])),
            ),
        }
    }

    /// What the bodies on one side of each plane cost, as pieces and in support.
    fn side_costs(&self, side: Side, sections: &Sections) -> Levels {
        let (price, bodies, mut support) = (self.rules.price as f32, self.bodies(side), self.support_on_seam(side));
        // What would fall off a little deeper hangs by a neck.
        let reach = (NECK as f32 / self.step).ceil() as usize;
        let deeper = |level: usize| {
            bodies[if side == 1 { (level + reach).min(LEVELS - 1) } else { level.saturating_sub(reach) }]
        };
        let bodies: Levels = from_fn(|level| bodies[level] + 2.0 * (deeper(level) - bodies[level]).max(0.0));
        for stance in self.part.stances.iter().filter(|stance| stance.is_flat).take(KEPT_STANCES) {
            let kept = self.support_in(stance, side, sections);
            support = from_fn(|level| support[level].min(kept[level]));
        }
        let Some((points, _)) = &self.part.oversize else {
            return from_fn(|level| support[level] + price * bodies[level]);
        };
        let mut pieces = self.pieces_to_fit(side, points, None);
        for stance in self.part.stances.iter().filter(|stance| stance.is_flat).take(KEPT_STANCES - 1) {
            let lying = self.pieces_to_fit(side, points, Some(stance.up));
            pieces = from_fn(|level| pieces[level].min(lying[level]));
        }
        from_fn(|level| {
            // To fit comes first, and a side that does not will be cut again.
            let most_support = self.rules.price_to_fit(if pieces[level] < 1.5 { 2.0 } else { 1.3 }) as f32;
            price * bodies[level]
                + self.rules.price_to_fit(pieces[level].into()) as f32
                + support[level].min(most_support)
        })
    }

    /// About how many pieces one side takes, in boxes that stand a given way up, or else on the plane.
    fn pieces_to_fit(&self, side: Side, points: &[Vec3A], up: Option<DVec3>) -> Levels {
        let (mut slabs, view) = ([Extents::EMPTY; LEVELS + 1], up.map_or(self.view, |up| upright(up).as_mat3()));
        points.iter().for_each(|&point| slabs[self.below((self.view * point).z)].add(view * point));
        let slabs = slabs.into_iter().enumerate().map(|(level, slab)| (self.offset(level) - self.step / 2.0, slab));
        let extents = self.gathered(side, slabs, Extents::EMPTY, Extents::join);
        let on_plane =
            |level: usize| if up.is_none() { extents[level].reaching(self.offset(level)) } else { extents[level] };
        from_fn(|level| on_plane(level).pieces(&self.rules.room))
    }

    /// The support under one side if it lies on the plane.
    fn support_on_seam(&self, side: Side) -> Levels {
        let (sign, cell) = (if side == 1 { 1.0 } else { -1.0 }, self.rays.cell.powi(2));
        // A column counts from the face that hangs to the plane, less from the surface under it to the plane.
        let mut ends = Vec::new();
        for (_, crossings) in self.rays.each() {
            for (index, crossing) in
                crossings.iter().enumerate().filter(|(_, it)| self.rules.overhang.hangs(sign * it.facing))
            {
                let under = if side == 1 { index.checked_sub(1) } else { Some(index + 1) };
                ends.push((crossing.z, cell));
                ends.extend(under.and_then(|under| crossings.get(under)).map(|under| (under.z, -cell)));
            }
        }
        let areas = self.summed(side, ends.iter().copied());
        let moments = self.summed(side, ends.iter().map(|&(z, area)| (z, area * z)));
        from_fn(|level| sign * (moments[level] - areas[level] * self.offset(level)))
    }

    /// The support under one side if it lies as the whole piece may.
    fn support_in(&self, stance: &Stance, side: Side, sections: &Sections) -> Levels {
        let sum = |amounts: &[(Vec3A, f32)]| {
            self.summed(side, amounts.iter().map(|&(at, amount)| (at.dot(self.view.row(2).into()), amount)))
        };
        let (columns, contact, up) = (sum(&stance.columns), sum(&stance.base), self.view * stance.up.as_vec3a());
        let facing = if side == 1 { -up.z } else { up.z };
        let enough = 0.15 * stance.base.iter().map(|(_, area)| area).sum::<f32>();
        from_fn(|level| {
            let heights = sections.moment[level].dot(up)
                + sections.area[level] * (up.z * self.offset(level) - stance.floor as f32);
            let under_seam = if self.rules.overhang.hangs(facing) { -facing * heights } else { 0.0 };
            if contact[level] > enough { columns[level] + under_seam } else { f32::INFINITY }
        })
    }

    /// How many bodies lie on one side of each plane: its connected surfaces that face outward, rather than pits.
    fn bodies(&self, side: Side) -> Levels {
        let points: Vec<Vec3A> =
            self.part.mesh.vertices.iter().map(|&vertex| self.view * Vec3A::from(vertex)).collect();
        let rank = |vertex: u32| {
            Some(self.below(points[vertex as usize].z))
                .map_or(0, |below| if side == 0 { below } else { LEVELS - below })
        };
        let mut by_rank: Vec<Vec<[u32; 2]>> = vec![Vec::new(); LEVELS + 1];
        let mut outward = vec![0.0_f32; points.len()];
        for &[a, b, c] in &self.part.mesh.triangles {
            let [p, q, r] = [a, b, c].map(|corner| points[corner as usize]);
            let first = [a, b, c].into_iter().min_by_key(|&corner| rank(corner)).unwrap_or(a);
            outward[first as usize] += (q - p).cross(r - p).z * if side == 1 { 1.0 } else { -1.0 };
            let edges = [[a, b], [b, c], [c, a]].into_iter().filter(|[from, to]| from < to);
            edges.for_each(|edge| by_rank[rank(edge[0]).max(rank(edge[1]))].push(edge));
        }
        let mut appearing = [0.0; LEVELS + 1];
        (0..).zip(&outward).for_each(|(vertex, &area)| appearing[rank(vertex)] += f32::from(area > 0.0));
        let (mut surfaces, mut count, mut counts) = (Groups::new(points.len()), 0.0, [0.0; LEVELS]);
        for (step, edges) in by_rank.iter().enumerate().take(LEVELS) {
            count += appearing[step];
            for &[from, to] in edges {
                let [one, other] = [from, to].map(|vertex| surfaces.leader(vertex) as usize);
                if one != other {
                    let both = outward[one] + outward[other];
                    count += f32::from(both > 0.0) - f32::from(outward[one] > 0.0) - f32::from(outward[other] > 0.0);
                    surfaces.join(from, to);
                    outward[one.min(other)] = both;
                }
            }
            counts[if side == 0 { step } else { LEVELS - 1 - step }] = f32::max(count, 1.0);
        }
        counts
    }
}
