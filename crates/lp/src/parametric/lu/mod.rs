//! The factors of a basis: with its rows and columns in the order of their pivots, B = D·L·U, where D
//! is diagonal. That order gives each basic column its position.
//!
//! Bases of recourse problems are nearly triangular, and that part needs no arithmetic. The rest is
//! eliminated as a sparse matrix until it has filled in, and then as a dense one.

mod dense;
mod markowitz;
mod triangle;

use std::cell::RefCell;

use super::program::ParametricLp;
use super::sparse::{Entry, NEGLIGIBLE, WorkVector};
use dense::DenseInverse;
use markowitz::ActiveMatrix;
use triangle::Triangle;

/// A smaller pivot makes the basis singular.
const LEAST_PIVOT: f64 = 1e-9;

const NONE: u32 = u32::MAX;

/// What a row or an entry costs to factor, in entries of a solve.
const WORK_PER_ENTRY: usize = 40;

thread_local! {
    static ACTIVE: RefCell<ActiveMatrix> = RefCell::default();
}

/// The record of an elimination, by the rows and columns of the program.
#[derive(Default)]
struct Elimination {
    /// Each row, column and pivot, in order.
    pivots: Vec<(usize, usize, f64)>,
    /// What stood below each pivot, listed by the pivot's row.
    lower: Vec<Entry>,
    /// What stands above each pivot, listed by its column.
    upper: Vec<Entry>,
    work: usize,
}

#[derive(Debug, Default)]
pub(super) struct Factors {
    /// For each row, its position and the reciprocal of its element of D.
    rows: Vec<(usize, f64)>,
    row_at: Vec<u32>,
    lower: Triangle<true>,
    upper: Triangle<false>,
    lower_transposed: Triangle<false>,
    upper_transposed: Triangle<true>,
    /// Those of the last positions.
    dense: DenseInverse,
    /// About how many multiplications a solve takes that follows no pattern.
    pub solve_work: usize,
    /// And how many of those take as long as factoring did.
    pub work: usize,
}

impl Factors {
    /// Puts the `basic` columns in the order of their positions. If some depend on the others, it
    /// puts slacks in their place and gives nothing.
    pub fn new(lp: &ParametricLp, basic: &mut Vec<u32>) -> Option<Self> {
        let size = lp.rows();
        let mut done = Elimination { pivots: Vec::with_capacity(size), ..Default::default() };
        let mut is_open = vec![true; size];
        let waiting = take_column_singletons(lp, basic, &mut is_open, &mut done);
        let dense = if waiting.is_empty() {
            Some(DenseInverse::default())
        } else {
            ACTIVE.with_borrow_mut(|active| {
                active.reset(size);
                for j in waiting {
                    let (open, closed) =
                        (|own: &&Entry| is_open[own.index()], |own: &&Entry| !is_open[own.index()]);
                    done.upper.extend(lp.column(j).iter().filter(closed));
                    active.add_column(
                        j,
                        lp.column(j).iter().filter(open).map(|own| (own.index(), own.value)),
                    );
                }
                active.eliminate(&mut done);
                done.pivots.iter().for_each(|pivot| is_open[pivot.0] = false);
                eliminate_dense(active, &mut is_open, &mut done)
            })
        };
        let is_regular = done.pivots.len() == size && basic.len() == size;
        basic.clear();
        basic.extend(done.pivots.iter().map(|pivot| pivot.1 as u32));
        basic.extend((0..size).filter(|&i| is_open[i]).map(|i| (lp.structurals + i) as u32));
        dense.filter(|_| is_regular).map(|dense| Self::arranged(lp, done, dense))
    }

    fn arranged(lp: &ParametricLp, done: Elimination, dense: DenseInverse) -> Self {
        let Elimination { pivots, mut lower, mut upper, work } = done;
        let size = pivots.len();
        let (mut rows, mut positions) = (vec![(0, 0.0); size], vec![NONE; lp.structurals]);
        for (position, &(row, column, pivot)) in pivots.iter().enumerate() {
            rows[row] = (position, 1.0 / pivot);
            positions.get_mut(column).into_iter().for_each(|own| *own = position as u32);
        }
        let arrange = |entry: &mut Entry, list: usize| {
            let (position, reciprocal) = rows[entry.index()];
            let is_kept = entry.value.abs() > NEGLIGIBLE;
            *entry = Entry::new(list, position, entry.value * reciprocal);
            is_kept
        };
        lower.retain_mut(|entry| arrange(entry, rows[entry.list as usize].0));
        upper.retain_mut(|entry| arrange(entry, positions[entry.list as usize] as usize));
        let entries = size + lower.len() + upper.len();
        Self {
            row_at: pivots.iter().map(|pivot| pivot.0 as u32).collect(),
            rows,
            lower: Triangle::new(size, lower.iter().copied()),
            upper: Triangle::new(size, upper.iter().copied()),
            lower_transposed: Triangle::new(size, lower.iter().map(Entry::transposed)),
            upper_transposed: Triangle::new(size, upper.iter().map(Entry::transposed)),
            solve_work: entries + dense.size.pow(2) / 4,
            work: work + WORK_PER_ENTRY * (entries + 50) + dense.size.pow(3) / 5,
            dense,
        }
    }

    pub fn bytes(&self) -> usize {
        20 * self.rows.len()
            + 2 * (self.lower.bytes() + self.upper.bytes())
            + 8 * self.dense.size.pow(2)
    }

    /// Adds to one row of a right-hand side.
    #[inline]
    pub fn load(&self, x: &mut WorkVector, row: usize, value: f64) {
        let (position, reciprocal) = self.rows[row];
        x.add(position, value * reciprocal);
    }

    /// The row, and its multiplier, that a position stands for after a transposed solve.
    #[inline]
    pub fn unload(&self, position: usize, value: f64) -> (usize, f64) {
        let row = self.row_at[position] as usize;
        (row, value * self.rows[row].1)
    }

    pub fn solve(&self, x: &mut WorkVector) {
        self.lower.solve(x);
        self.solve_dense_part(x, DenseInverse::solve);
        self.upper.solve(x);
    }

    pub fn solve_transposed(&self, x: &mut WorkVector) {
        self.upper_transposed.solve(x);
        self.solve_dense_part(x, DenseInverse::solve_transposed);
        self.lower_transposed.solve(x);
    }

    fn solve_dense_part(&self, x: &mut WorkVector, solve: fn(&DenseInverse, &mut [f64])) {
        let positions = self.rows.len() - self.dense.size..self.rows.len();
        if x.values[positions.clone()].iter().any(|&value| value != 0.0) {
            solve(&self.dense, &mut x.values[positions.clone()]);
            positions.for_each(|position| x.pattern.insert(position));
        }
    }

    /// B⁻¹b by position, for b by row.
    pub fn solve_whole(&self, b: &[f64], x: &mut [f64]) {
        self.rows
            .iter()
            .zip(b)
            .for_each(|(&(position, reciprocal), b)| x[position] = b * reciprocal);
        self.lower.solve_dense(x);
        if self.dense.size > 0 {
            self.dense.solve(&mut x[self.rows.len() - self.dense.size..]);
        }
        self.upper.solve_dense(x);
    }

    /// c'B⁻¹ by row, for c by position, which is overwritten.
    pub fn solve_whole_transposed(&self, c: &mut [f64], y: &mut [f64]) {
        self.upper_transposed.solve_dense(c);
        self.dense.solve_transposed(&mut c[self.rows.len() - self.dense.size..]);
        self.lower_transposed.solve_dense(c);
        self.rows
            .iter()
            .zip(y)
            .for_each(|(&(position, reciprocal), y)| *y = c[position] * reciprocal);
    }
}

/// Pivots on the slacks, and on each column with a single entry in the rows that are still open.
/// Returns the other columns.
fn take_column_singletons(
    lp: &ParametricLp,
    basic: &[u32],
    is_open: &mut [bool],
    done: &mut Elimination,
) -> Vec<usize> {
    let mut waiting = Vec::with_capacity(basic.len());
    for j in basic.iter().map(|&j| j as usize) {
        match j.checked_sub(lp.structurals) {
            None => waiting.push(j),
            Some(row) => {
                is_open[row] = false;
                done.pivots.push((row, j, 1.0));
            }
        }
    }
    // For each column, the count and the sum of its open rows. With one left, the sum names it.
    let mut open = vec![(0_u32, 0_u32); lp.costs.len()];
    let mut ready = Vec::with_capacity(waiting.len());
    for &j in &waiting {
        open[j] = lp.column(j).iter().fold((0, 0), |(count, sum), entry| {
            let is_open = u32::from(is_open[entry.index()]);
            (count + is_open, sum.wrapping_add(is_open * entry.index))
        });
        ready.extend((open[j].0 == 1).then_some(j));
    }
    while let Some(j) = ready.pop() {
        let (1, row) = open[j] else { continue };
        let is_pivot = |entry: &&Entry| entry.index == row && entry.value.abs() > LEAST_PIVOT;
        let Some(pivot) = lp.column(j).iter().find(is_pivot) else { continue };
        is_open[pivot.index()] = false;
        done.pivots.push((pivot.index(), j, pivot.value));
        done.upper.extend(lp.column(j).iter().filter(|entry| entry.index != row));
        for other in lp.by_rows.get(pivot.index()).iter().map(Entry::index) {
            let (count, sum) = open[other];
            open[other] = (count.saturating_sub(1), sum.wrapping_sub(row));
            if count == 2 {
                ready.push(other);
            }
        }
    }
    waiting.retain(|&j| open[j].0 > 0);
    waiting
}

/// Factors what sparse elimination has left, unless that is singular.
fn eliminate_dense(
    active: &ActiveMatrix,
    is_open: &mut [bool],
    done: &mut Elimination,
) -> Option<DenseInverse> {
    let mut rows = Vec::from_iter((0..is_open.len()).filter(|&i| is_open[i]));
    let size = rows.len();
    let mut places = vec![0; if size == 0 { 0 } else { is_open.len() }];
    rows.iter().enumerate().for_each(|(place, &i)| places[i] = place);
    let (rest, places) = (|| active.rest().take(size), &places);
    let entries =
        rest().enumerate().flat_map(|(k, own)| own.1.iter().map(move |&(i, a)| (k, places[i], a)));
    let dense = DenseInverse::new(entries, &mut rows);
    let dependent = dense.as_ref().err().map_or(&[][..], Vec::as_slice);
    let independent =
        rest().map(|own| &own.0).enumerate().filter(|own| !dependent.contains(&own.0));
    for (&row, (_, &j)) in rows.iter().zip(independent) {
        is_open[row] = false;
        done.pivots.push((row, j, 1.0));
    }
    dense.ok()
}
