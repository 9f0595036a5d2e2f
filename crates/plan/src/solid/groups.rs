//! Disjoint sets.

/// Sets of numbers that grow together. Each is led by its least.
pub struct Groups(Vec<u32>);

impl Groups {
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    /// The vertices, by the triangles that hang together.
    pub fn of_triangles(vertices: usize, triangles: &[[u32; 3]]) -> Self {
        let mut groups = Self::new(vertices);
        for &[a, b, c] in triangles {
            groups.join(a, b);
            groups.join(a, c);
        }
        groups
    }

    pub fn leader(&mut self, mut member: u32) -> u32 {
        while self.0[member as usize] != member {
            self.0[member as usize] = self.0[self.0[member as usize] as usize];
            member = self.0[member as usize];
        }
        member
    }

    pub fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.leader(a), self.leader(b));
        self.0[a.max(b) as usize] = a.min(b);
    }
}
