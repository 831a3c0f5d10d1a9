//! A function of two variables, known on a grid over the unit square.

use super::chart::Point;

/// The cells along each side.
const CELLS: usize = 40;

/// The values by rows.
pub struct Field(pub Vec<f64>);

pub fn nodes() -> impl Iterator<Item = Point> {
    (0..=CELLS).flat_map(|row| (0..=CELLS).map(move |column| place(column, row)))
}

fn place(column: usize, row: usize) -> Point {
    (column as f64 / CELLS as f64, row as f64 / CELLS as f64)
}

impl Field {
    fn node(&self, (column, row): (usize, usize)) -> f64 {
        self.0[row * (CELLS + 1) + column]
    }

    /// By bilinear interpolation.
    pub fn at(&self, (x, y): Point) -> f64 {
        let [(column, s), (row, t)] = [x, y].map(|share| {
            let cell = ((share * CELLS as f64) as usize).min(CELLS - 1);
            (cell, share * CELLS as f64 - cell as f64)
        });
        let along = |row| (1.0 - s) * self.node((column, row)) + s * self.node((column + 1, row));
        (1.0 - t) * along(row) + t * along(row + 1)
    }

    /// The segments on which it has this value, by marching squares.
    pub fn contour(&self, value: f64) -> Vec<[Point; 2]> {
        let crossing = |edge: &[(usize, usize)]| {
            let [from, to] =
                [edge[0], edge[1]].map(|node| (place(node.0, node.1), self.node(node) - value));
            let share = from.1 / (from.1 - to.1);
            let between = |a: f64, b: f64| a + share * (b - a);
            ((from.1 < 0.0) != (to.1 < 0.0) && share.is_finite())
                .then(|| (between(from.0.0, to.0.0), between(from.0.1, to.0.1)))
        };
        let mut segments = Vec::new();
        for (i, j) in (0..CELLS).flat_map(|j| (0..CELLS).map(move |i| (i, j))) {
            let round = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1), (i, j)];
            let crossings: Vec<Point> = round.windows(2).filter_map(crossing).collect();
            segments.extend(crossings.as_chunks().0);
        }
        segments
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_contour_of_the_distance_is_a_circle() {
        let distance = |(x, y): Point| (x - 0.5).hypot(y - 0.45);
        let field = Field(nodes().map(distance).collect());
        let segments = field.contour(0.31);
        let length: f64 = segments.iter().map(|[a, b]| (a.0 - b.0).hypot(a.1 - b.1)).sum();
        assert!((length - 0.31 * std::f64::consts::TAU).abs() < 5e-3, "{length}");
        assert!(segments.as_flattened().iter().all(|&end| (distance(end) - 0.31).abs() < 1e-3));
        assert!((field.at((0.93, 0.11)) - distance((0.93, 0.11))).abs() < 1e-3);
    }
}
