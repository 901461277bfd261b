//! Contour lines of a density on a grid, by marching squares.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::canvas::Point;

const STEPS: usize = 300;

type Node = (usize, usize);
/// Two neighbouring nodes: the one above the level, then the one below it.
type Crossing = (Node, Node);

pub struct Surface {
    window: [Range<f64>; 2],
    heights: Vec<f64>,
}

impl Surface {
    /// The rim is set to zero, so that every contour closes.
    pub fn new(window: &[Range<f64>; 2], density: impl Fn(&[f64]) -> f64) -> Self {
        let mut surface = Self {
            window: window.clone(),
            heights: vec![0.0; (STEPS + 1).pow(2)],
        };
        for i in 1..STEPS {
            for j in 1..STEPS {
                let (x, y) = surface.place((i, j));
                surface.heights[i * (STEPS + 1) + j] = density(&[x, y]);
            }
        }
        surface
    }

    fn place(&self, (i, j): Node) -> Point {
        let along = |range: &Range<f64>, step: usize| {
            range.start + (range.end - range.start) * step as f64 / STEPS as f64
        };
        (along(&self.window[0], i), along(&self.window[1], j))
    }

    fn height(&self, (i, j): Node) -> f64 {
        self.heights[i * (STEPS + 1) + j]
    }

    /// The height above which `share` of the mass in the window lies.
    pub fn level_holding(&self, share: f64) -> f64 {
        let mut heights = self.heights.clone();
        heights.sort_by(|a, b| b.total_cmp(a));
        let mut left = share * heights.iter().sum::<f64>();
        let level = heights.into_iter().find(|height| {
            left -= height;
            left <= 0.0
        });
        level.unwrap_or(0.0)
    }

    pub fn contours(&self, level: f64) -> Vec<Vec<Point>> {
        // Going round a cell, a contour joins each fall through the level to the next rise.
        let mut next: BTreeMap<Crossing, Crossing> = BTreeMap::new();
        let above = |node| self.height(node) > level;
        for (i, j) in (0..STEPS).flat_map(|i| (0..STEPS).map(move |j| (i, j))) {
            let corners = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)];
            let corner = |k: usize| corners[k % 4];
            for fall in (0..4).filter(|&k| above(corner(k)) && !above(corner(k + 1))) {
                if let Some(rise) = (fall + 2..fall + 5).find(|&k| above(corner(k))) {
                    next.insert(
                        (corner(fall), corner(fall + 1)),
                        (corner(rise), corner(rise - 1)),
                    );
                }
            }
        }
        let mut lines = Vec::new();
        while let Some((start, mut crossing)) = next.pop_first() {
            let mut line = vec![self.point(start, level), self.point(crossing, level)];
            while let Some(following) = next.remove(&crossing) {
                crossing = following;
                line.push(self.point(crossing, level));
            }
            lines.push(line);
        }
        lines
    }

    /// Interpolates the log density, which is the smoother of the two.
    fn point(&self, (high, low): Crossing, level: f64) -> Point {
        let top = self.height(high);
        let share = (top / level).ln() / (top / self.height(low)).ln();
        let (from, to) = (self.place(high), self.place(low));
        (
            from.0 + share * (to.0 - from.0),
            from.1 + share * (to.1 - from.1),
        )
    }
}
