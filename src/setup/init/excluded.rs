//! A profile's excluded areas, as rectangles to keep out of.

use seqguard_geometry::{Rect, Vec2};

/// An outline of more corners is covered by one rectangle.
const MAX_CORNERS: usize = 200;

/// Rectangles that cover a polygon.
///
/// OrcaSlicer has one polygon for all of a printer's areas, so its profiles join them by edges that enclose nothing,
/// or just list the corners of one rectangle after another. One rectangle around it all could be the whole bed.
pub(super) fn rectangles(corners: &[Vec2]) -> Vec<Rect> {
    let mut found = match listed(corners) {
        Some(found) => found,
        None if corners.len() > MAX_CORNERS => vec![Rect::around(corners.iter().copied())],
        None => covering(corners),
    };
    found.retain(|area| area.size().x > 0.0 && area.size().y > 0.0);
    found
}

/// The rectangles, if every four corners are one and none is a hole in another.
fn listed(corners: &[Vec2]) -> Option<Vec<Rect>> {
    let rectangle = |four: &[Vec2]| {
        let around = Rect::around(four.iter().copied());
        (four.len() == 4 && around.corners().iter().all(|corner| four.contains(corner))).then_some(around)
    };
    let all: Vec<Rect> = corners.chunks(4).map(rectangle).collect::<Option<_>>()?;
    let are_apart = all.iter().all(|one| all.iter().filter(|other| other.contains(one.center())).count() == 1);
    are_apart.then_some(all)
}

/// Cuts the plane along every corner's X and Y, and joins the cells that the polygon reaches into.
fn covering(corners: &[Vec2]) -> Vec<Rect> {
    let all: Vec<(Vec2, Vec2)> = corners.iter().copied().zip(corners.iter().copied().cycle().skip(1)).collect();
    let edges: Vec<(Vec2, Vec2)> = all.iter().copied().filter(|&(from, to)| !all.contains(&(to, from))).collect();
    let cuts = |of: fn(&Vec2) -> f64| {
        let mut cuts: Vec<f64> = corners.iter().map(of).collect();
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        cuts
    };
    let (along_x, along_y) = (cuts(|corner| corner.x), cuts(|corner| corner.y));
    let mut found: Vec<Rect> = Vec::new();
    for y in along_y.windows(2) {
        let cells = along_x.windows(2).map(|x| Rect::new([x[0], x[1]], [y[0], y[1]]));
        let mut row: Vec<Rect> = Vec::new();
        for cell in
            cells.filter(|&cell| winding(&all, cell.center()) != 0 || edges.iter().any(|&it| cuts_across(it, cell)))
        {
            match row.last_mut() {
                Some(last) if last.max.x == cell.min.x => *last = last.union(cell),
                _ => row.push(cell),
            }
        }
        for strip in row {
            let is_before = |it: &&mut Rect| (it.min.x, it.max.x, it.max.y) == (strip.min.x, strip.max.x, strip.min.y);
            match found.iter_mut().find(is_before) {
                Some(before) => *before = before.union(strip),
                None => found.push(strip),
            }
        }
    }
    found
}

/// How often the edges go around a point, counter-clockwise.
fn winding(edges: &[(Vec2, Vec2)], point: Vec2) -> i32 {
    let turn = |&(from, to): &(Vec2, Vec2)| match (from.y <= point.y, to.y <= point.y) {
        (true, false) if (to - from).cross(point - from) > 0.0 => 1,
        (false, true) if (to - from).cross(point - from) < 0.0 => -1,
        _ => 0,
    };
    edges.iter().map(turn).sum()
}

/// Whether a slanted edge passes through a cell.
fn cuts_across((from, to): (Vec2, Vec2), cell: Rect) -> bool {
    let sides = cell.corners().map(|corner| (to - from).cross(corner - from));
    Rect::around([from, to]).contains(cell.center())
        && sides.iter().any(|&side| side > 0.0)
        && sides.iter().any(|&side| side < 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each rectangle as left, right, front, back.
    fn areas(corners: &[(i32, i32)]) -> Vec<[f64; 4]> {
        let corners: Vec<Vec2> = corners.iter().map(|&(x, y)| Vec2::new(x.into(), y.into())).collect();
        rectangles(&corners).iter().map(|it| [it.min.x, it.max.x, it.min.y, it.max.y]).collect()
    }

    #[test]
    fn a_single_point_excludes_nothing() {
        assert!(areas(&[(0, 0)]).is_empty() && areas(&[]).is_empty() && areas(&[(0, 0); 4]).is_empty());
    }

    #[test]
    fn areas_that_are_joined_along_the_rim_come_apart() {
        let back_left = [(0, 200), (0, 195), (30, 195), (30, 200), (200, 200)];
        let front_right = [(200, 20), (190, 20), (190, 0), (200, 0), (200, 200)];
        assert_eq!(areas(&[back_left, front_right].concat()), [[190., 200., 0., 20.], [0., 30., 195., 200.]]);
    }

    #[test]
    fn rectangles_that_are_only_listed_leave_the_bed_between_them_free() {
        let corners = [(0, 0), (9, 0), (9, 9), (0, 9), (190, 190), (200, 190), (200, 200), (190, 200)];
        assert_eq!(areas(&corners), [[0., 9., 0., 9.], [190., 200., 190., 200.]]);
    }

    #[test]
    fn a_border_around_the_bed_leaves_its_middle_free() {
        let (outer, inner) =
            ([(0, 0), (99, 0), (99, 99), (0, 99), (0, 0)], [(2, 2), (2, 97), (97, 97), (97, 2), (2, 2)]);
        let border = [[0., 99., 0., 2.], [0., 2., 2., 97.], [97., 99., 2., 97.], [0., 99., 97., 99.]];
        assert_eq!(areas(&[outer, inner].concat()), border);
    }

    #[test]
    fn a_slanted_area_is_covered_whole() {
        assert_eq!(areas(&[(0, 0), (30, 0), (0, 20)]), [[0., 30., 0., 20.]]);
    }
}
