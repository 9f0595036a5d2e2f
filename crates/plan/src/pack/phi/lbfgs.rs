//! The limited-memory BFGS method, for smooth functions without constraints.

use std::collections::VecDeque;

/// How many steps it remembers.
const MEMORY: usize = 6;
/// Armijo's share of the gain that the slope promises.
const SUFFICIENT_GAIN: f64 = 1e-4;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let fours = a_fours
        .iter()
        .zip(b_fours)
        .fold([0.0; 4], |sums, (a, b)| std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]));
    fours.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

fn add(to: &mut [f64], factor: f64, terms: &[f64]) {
    to.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

/// A step that was taken, and what it did to the gradient.
struct Memory {
    step: Vec<f64>,
    change: Vec<f64>,
    curvature: f64,
}

/// Moves `point` downhill on `function`, which gives its value and fills in its gradient.
///
/// No variable changes by more than `longest` in a step. It ends when no step gains, or when `is_done` says so of a
/// point and its value.
pub fn minimise(
    point: &mut Vec<f64>,
    longest: f64,
    mut function: impl FnMut(&[f64], &mut [f64]) -> f64,
    mut is_done: impl FnMut(&[f64], f64) -> bool,
) {
    let mut gradient = vec![0.0; point.len()];
    let mut value = function(point, &mut gradient);
    let (mut memories, mut next, mut next_gradient) = (VecDeque::new(), point.clone(), gradient.clone());
    while !is_done(point, value) {
        let mut step = newton_step(&memories, &gradient);
        let slope = dot(&step, &gradient);
        let mut share = (longest / step.iter().fold(1e-300, |most: f64, part| most.max(part.abs()))).min(1.0);
        value = loop {
            if slope >= 0.0 || share < 1e-9 {
                return;
            }
            next.copy_from_slice(point);
            add(&mut next, share, &step);
            let next_value = function(&next, &mut next_gradient);
            if next_value <= value + SUFFICIENT_GAIN * share * slope {
                break next_value;
            }
            share /= 3.0;
        };
        step.iter_mut().for_each(|part| *part *= share);
        let change: Vec<f64> = next_gradient.iter().zip(&gradient).map(|(new, old)| new - old).collect();
        let curvature = dot(&step, &change);
        if curvature > 1e-8 * dot(&step, &step) {
            memories.truncate(MEMORY - 1);
            memories.push_front(Memory { step, change, curvature });
        }
        std::mem::swap(point, &mut next);
        std::mem::swap(&mut gradient, &mut next_gradient);
    }
}

/// The two-loop recursion, over memories that are the newest first.
fn newton_step(memories: &VecDeque<Memory>, gradient: &[f64]) -> Vec<f64> {
    let mut step: Vec<f64> = gradient.iter().map(|part| -part).collect();
    let mut shares = Vec::with_capacity(MEMORY);
    for memory in memories {
        let share = dot(&memory.step, &step) / memory.curvature;
        add(&mut step, -share, &memory.change);
        shares.push(share);
    }
    let scale = memories.front().map_or(0.1, |newest| newest.curvature / dot(&newest.change, &newest.change));
    step.iter_mut().for_each(|part| *part *= scale);
    for (memory, share) in memories.iter().zip(shares).rev() {
        let correction = share - dot(&memory.change, &step) / memory.curvature;
        add(&mut step, correction, &memory.step);
    }
    step
}
