//! The paper's subproblem (10): the least height, near a given plan, under quasi-phi-function constraints.
//!
//! Its variables are the height, a shift and a turn for each object, and a plane between each two convex pieces that
//! are ε-neighbours. Each inequality of (4) and (6) says that a vertex is on its side of a plane. Here the squares of
//! their violations are added to the objective, so that no solver for constraints is needed.

use glam::{DMat3, DQuat, DVec3};

use crate::pack::convex::{Axis, Piece, Pieces};
use crate::pack::scene::{Item, Scene};

const PER_OBJECT: usize = 6;
const PER_PLANE: usize = 3;
/// A plane's tilt is measured at this share of the smaller object's lever.
const PLANE_LEVER: f64 = 0.3;

/// An object where the subproblem starts.
struct Object {
    at: DVec3,
    /// A turn's variables are millimetres at this distance from the origin.
    lever: f64,
    /// Which of `arms` are its vertices.
    vertices: std::ops::Range<usize>,
    /// Whether it is in the paper's set Ξ₂: within ε of a wall.
    is_near_wall: bool,
}

/// A pair of the paper's set Ξ₁, and the plane that parts it at the start. The plane moves with the objects' middle.
struct Neighbours {
    objects: [usize; 2],
    vertices: [std::ops::Range<usize>; 2],
    point: DVec3,
    normal: DVec3,
    /// Its normal tilts along these.
    tilts: [DVec3; 2],
}

pub struct Subproblem {
    objects: Vec<Object>,
    neighbours: Vec<Neighbours>,
    /// The vertices of all pieces, from their objects' origins.
    arms: Vec<DVec3>,
    room: DVec3,
    axes: DVec3,
    half_gap: f64,
}

/// What the objective weighs, and what it found.
pub struct Penalty {
    /// The weight of the height.
    pub pressure: f64,
    /// How far a vertex may stand out of the side walls.
    leeway: f64,
    pub worst_violation: f64,
    points: Vec<DVec3>,
    forces: Vec<DVec3>,
}

impl Penalty {
    pub fn new(pressure: f64) -> Self {
        Self { pressure, leeway: 0.0, worst_violation: 0.0, points: Vec::new(), forces: Vec::new() }
    }

    /// With no pressure, and with walls that give way before bodies do.
    pub fn with_leeway(leeway: f64) -> Self {
        Self { leeway, ..Self::new(0.0) }
    }
}

fn three(variables: &[f64], first: usize) -> DVec3 {
    DVec3::from_slice(&variables[first..])
}

fn add_three(variables: &mut [f64], first: usize, term: DVec3) {
    (three(variables, first) + term).write_to_slice(&mut variables[first..]);
}

impl Subproblem {
    /// Steps 2 to 7: the ε-neighbours, and a separating plane for each two.
    pub fn new(scene: &Scene, pieces: &Pieces, items: &[Item], height: f32, epsilon: f32) -> Self {
        let (mut objects, mut arms, mut ranges) = (Vec::new(), Vec::new(), Vec::new());
        for item in items {
            let first = arms.len();
            let add_piece = |piece: &Piece| {
                arms.extend(piece.vertices.iter().map(|&vertex| (item.turn.matrix * vertex).as_dvec3()));
                arms.len() - piece.vertices.len()..arms.len()
            };
            ranges.push(pieces.shapes[item.shape].iter().map(add_piece).collect::<Vec<_>>());
            let bounds = item.bounds().grown(epsilon);
            let is_near_wall = bounds.min.min_element() < 0.0 || bounds.max.cmpgt(scene.room.with_z(height)).any();
            let lever = f64::from(scene.bodies[item.shape].lever());
            objects.push(Object { at: item.at.as_dvec3(), lever, vertices: first..arms.len(), is_near_wall });
        }
        let (reach, mut neighbours) = (scene.settings.gap as f32 + epsilon, Vec::new());
        for (a, b) in (0..items.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            if !items[a].bounds().grown(reach).meets(&items[b].bounds()) {
                continue;
            }
            pieces.near_pairs(&items[a], &items[b], reach, |[own, theirs], Axis { normal, point, separation }| {
                let (normal, vertices) =
                    (normal.as_dvec3().normalize(), [ranges[a][own].clone(), ranges[b][theirs].clone()]);
                let front =
                    arms[vertices[0].clone()].iter().map(|arm| arm.dot(normal)).fold(f64::NEG_INFINITY, f64::max);
                let middle = front + objects[a].at.dot(normal) + f64::from(separation) / 2.0;
                let point = point.as_dvec3() + normal * (middle - point.as_dvec3().dot(normal));
                let (u, v) = normal.any_orthonormal_pair();
                let lever = PLANE_LEVER * objects[a].lever.min(objects[b].lever);
                neighbours.push(Neighbours { objects: [a, b], vertices, point, normal, tilts: [u / lever, v / lever] });
            });
        }
        let axes = scene.settings.rotation.axes().as_dvec3();
        Self {
            objects,
            neighbours,
            arms,
            room: scene.room.with_z(height).as_dvec3(),
            axes,
            half_gap: scene.settings.gap / 2.0,
        }
    }

    /// The variables, all measured from the plan that it starts from: the height's, the objects' and the planes'.
    pub fn start(&self) -> Vec<f64> {
        vec![0.0; 1 + PER_OBJECT * self.objects.len() + PER_PLANE * self.neighbours.len()]
    }

    pub fn height(&self, variables: &[f64]) -> f64 {
        self.room.z + variables[0]
    }

    /// An object's shift, and its turn as Cayley's vector: along the axis, and twice the tangent of half the angle.
    pub fn motion(&self, variables: &[f64], object: usize) -> (DVec3, DVec3) {
        let first = 1 + PER_OBJECT * object;
        (three(variables, first), three(variables, first + 3) / self.objects[object].lever)
    }

    /// About how far the lid or any vertex has moved. Step 4 keeps that within ε.
    pub fn drift(&self, variables: &[f64]) -> f64 {
        let of_object = |own: &[f64]| three(own, 0).length() + three(own, 3).length();
        variables[1..].chunks(PER_OBJECT).take(self.objects.len()).map(of_object).fold(variables[0].abs(), f64::max)
    }

    pub fn objective(&self, variables: &[f64], gradient: &mut [f64], penalty: &mut Penalty) -> f64 {
        gradient.fill(0.0);
        gradient[0] = penalty.pressure;
        penalty.worst_violation = 0.0;
        penalty.forces.clear();
        penalty.forces.resize(self.arms.len(), DVec3::ZERO);
        penalty.points.clear();
        for (number, object) in self.objects.iter().enumerate() {
            let (shift, turn) = self.motion(variables, number);
            let turn = DMat3::from_quat(DQuat::from_vec4(turn.extend(2.0).normalize()));
            penalty.points.extend(self.arms[object.vertices.clone()].iter().map(|&arm| turn * arm + object.at + shift));
        }
        let squares = self.containment(variables, gradient, penalty) + self.non_overlap(variables, gradient, penalty);
        for (number, object) in self.objects.iter().enumerate() {
            let (shift, turn) = self.motion(variables, number);
            let (mut force, mut torque) = (DVec3::ZERO, DVec3::ZERO);
            for vertex in object.vertices.clone() {
                force += penalty.forces[vertex];
                torque += (penalty.points[vertex] - object.at - shift).cross(penalty.forces[vertex]);
            }
            let by_turn = (torque + torque.cross(turn) / 2.0) / (1.0 + turn.length_squared() / 4.0);
            add_three(gradient, 1 + PER_OBJECT * number, force);
            add_three(gradient, 4 + PER_OBJECT * number, by_turn * self.axes / object.lever);
        }
        penalty.pressure * variables[0] + squares / 2.0
    }

    /// The phi-function (6): every vertex is within the six walls.
    fn containment(&self, variables: &[f64], gradient: &mut [f64], penalty: &mut Penalty) -> f64 {
        let leeway = DVec3::new(penalty.leeway, penalty.leeway, 0.0);
        let (near, far) = (-leeway, self.room.with_z(self.height(variables)) + leeway);
        let mut squares = 0.0;
        for vertex in
            self.objects.iter().filter(|object| object.is_near_wall).flat_map(|object| object.vertices.clone())
        {
            let point = penalty.points[vertex];
            let (under, over) = ((point - near).min(DVec3::ZERO), (point - far).max(DVec3::ZERO));
            squares += under.length_squared() + over.length_squared();
            penalty.forces[vertex] += under + over;
            penalty.worst_violation = penalty.worst_violation.max((over - under).max_element());
            gradient[0] -= over.z;
        }
        squares
    }

    /// The quasi-phi-function (4): each piece's vertices are half the gap from the plane, on their own side.
    fn non_overlap(&self, variables: &[f64], gradient: &mut [f64], penalty: &mut Penalty) -> f64 {
        let mut squares = 0.0;
        for (number, pair) in self.neighbours.iter().enumerate() {
            let first = 1 + PER_OBJECT * self.objects.len() + PER_PLANE * number;
            let own = three(variables, first);
            let (normal, length) = (pair.normal + pair.tilts[0] * own.x + pair.tilts[1] * own.y).normalize_and_length();
            let shifts = pair.objects.map(|object| three(variables, 1 + PER_OBJECT * object));
            let point = pair.point + (shifts[0] + shifts[1]) / 2.0;
            let (mut push, mut moment) = (0.0, DVec3::ZERO);
            for (vertices, side) in pair.vertices.iter().zip([1.0, -1.0]) {
                let (toward, level) = (normal * side, (normal.dot(point) + own.z) * side - self.half_gap);
                for (at, force) in penalty.points[vertices.clone()].iter().zip(&mut penalty.forces[vertices.clone()]) {
                    let violation = at.dot(toward) - level;
                    if violation > 0.0 {
                        squares += violation * violation;
                        penalty.worst_violation = penalty.worst_violation.max(violation);
                        *force += toward * violation;
                        push += side * violation;
                        moment += (at - point) * (side * violation);
                    }
                }
            }
            let by_normal = (moment - normal * moment.dot(normal)) / length;
            add_three(gradient, first, DVec3::new(by_normal.dot(pair.tilts[0]), by_normal.dot(pair.tilts[1]), -push));
            pair.objects.iter().for_each(|object| add_three(gradient, 1 + PER_OBJECT * object, normal * (-push / 2.0)));
        }
        squares
    }
}
