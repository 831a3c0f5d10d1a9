//! Vertices for scenarios with no basis of their own to start from: that of the mean outcome, and with
//! q and W fixed those of a small sample. One product in vector lanes gives the cost that each shows
//! for a scenario. The highest is optimal, or most likely the nearest to it.

use chancery_core::internal::Deadline;
use chancery_core::internal::vectors::add_multiple;
use chancery_lp::internal::Vertex;
use rayon::prelude::*;

use super::subproblem::Subproblem;

/// A product of this many entries for each line of the second stage takes as long as a few pivots.
const PRODUCTS_PER_LINE: usize = 40;
const MAX_VERTICES: usize = 512;

/// The vertices times the entries of the second stage, which limits their memory.
const MAX_ENTRIES: usize = 1_000_000;

pub(super) struct Starts {
    /// The mean outcome's is first.
    vertices: Vec<Vertex>,
    /// The rows whose shifts are random, each with every vertex's dual.
    rows: Vec<(usize, Vec<f64>)>,
    /// What each shows at the mean.
    costs: Vec<f64>,
    mean_shifts: Vec<f64>,
}

impl Starts {
    pub fn of_mean(
        vertex: Vertex,
        rows: impl Iterator<Item = usize>,
        mean_shifts: Vec<f64>,
    ) -> Self {
        let rows = rows.map(|i| (i, Vec::new())).collect();
        let mut this = Self { vertices: Vec::new(), rows, costs: Vec::new(), mean_shifts };
        this.add(vertex);
        this
    }

    fn add(&mut self, vertex: Vertex) {
        for (i, duals) in &mut self.rows {
            duals.push(vertex.duals().get(*i).copied().unwrap_or(0.0));
        }
        self.costs.push(vertex.cost(&self.mean_shifts));
        self.vertices.push(vertex);
    }

    pub fn count(&self) -> usize {
        self.vertices.len()
    }

    pub fn of_mean_outcome(&self) -> &Vertex {
        &self.vertices[0]
    }

    /// The most sampled outcomes whose vertices are worth having.
    pub fn most(subproblem: &Subproblem) -> usize {
        let stage = subproblem.stage;
        if !subproblem.is_fixed || subproblem.blocks.is_some() {
            return 0;
        }
        let products = PRODUCTS_PER_LINE * (stage.rows.len() + stage.columns.len());
        (products / subproblem.random.len().max(1))
            .min(MAX_ENTRIES / stage.entries().max(1))
            .min(MAX_VERTICES)
    }

    /// Adds the optimal vertices for these shifts. Each doubling starts from those before it.
    pub fn extend(&mut self, subproblem: &Subproblem, mut rest: &[Vec<f64>], deadline: &Deadline) {
        let mut done = 1;
        while self.vertices[0].is_dual_feasible() && !rest.is_empty() {
            let (next, later) = rest.split_at(rest.len().min(done.max(4)));
            let solve = |shifts: &Vec<f64>| {
                let mut vertex = self.highest(shifts, &mut Vec::new()).clone();
                subproblem.lp.solve(&mut vertex, shifts, deadline).ok()?;
                vertex.renew_factors(&subproblem.lp);
                Some(vertex).filter(Vertex::is_dual_feasible)
            };
            for vertex in Vec::from_par_iter(next.par_iter().filter_map(solve)) {
                if !self.vertices.iter().any(|known| known.has_basis_of(&vertex)) {
                    self.add(vertex);
                }
            }
            (rest, done) = (later, done + next.len());
        }
    }

    /// The first of those that show the highest cost. `costs` is room to work in.
    pub fn highest(&self, shifts: &[f64], costs: &mut Vec<f64>) -> &Vertex {
        if self.count() == 1 {
            return &self.vertices[0];
        }
        costs.clone_from(&self.costs);
        self.rows
            .iter()
            .for_each(|(i, duals)| add_multiple(costs, shifts[*i] - self.mean_shifts[*i], duals));
        let larger = |a: f64, b: f64| if b > a { b } else { a };
        let (vectors, rest) = costs.as_chunks::<8>();
        let lanes = vectors
            .iter()
            .fold([f64::MIN; 8], |most, own| std::array::from_fn(|k| larger(most[k], own[k])));
        let highest = lanes.iter().chain(rest).copied().fold(f64::MIN, larger);
        &self.vertices[costs.iter().position(|&cost| cost == highest).unwrap_or(0)]
    }
}
