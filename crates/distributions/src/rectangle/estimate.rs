/// A probability, with its error and, on request, its gradient.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    pub(super) probability: f64,
    pub(super) error: f64,
    /// The derivatives in the lower limits, and those in the upper limits.
    pub(super) gradient: Option<[Vec<f64>; 2]>,
    pub(super) method: &'static str,
    pub(super) points: u64,
    pub(super) converged: bool,
}

impl Estimate {
    /// The probability of an empty rectangle.
    pub(super) fn impossible(size: usize, gradient: bool) -> Self {
        let gradient = gradient.then(|| [vec![0.0; size], vec![0.0; size]]);
        Self { probability: 0.0, error: 0.0, gradient, method: "exact", points: 0, converged: true }
    }

    /// The probability.
    pub fn probability(&self) -> f64 {
        self.probability
    }

    /// The half-width of a 99 % interval around it. For an exact formula, a bound on the rounding.
    pub fn error(&self) -> f64 {
        self.error
    }

    /// The derivative in each lower limit, if the gradient was asked for.
    pub fn lower_gradient(&self) -> Option<&[f64]> {
        self.gradient.as_ref().map(|[lower, _]| lower.as_slice())
    }

    /// The derivative in each upper limit, if the gradient was asked for.
    pub fn upper_gradient(&self) -> Option<&[f64]> {
        self.gradient.as_ref().map(|[_, upper]| upper.as_slice())
    }

    /// `"exact"` if nothing was sampled, and otherwise `"genz"` or `"deak"`.
    pub fn method(&self) -> &'static str {
        self.method
    }

    /// The number of points behind the probability. For Deák's method a point is a whole system.
    pub fn points(&self) -> u64 {
        self.points
    }

    /// Whether the tolerance was met. If not, [`error`](Self::error) says how close it came.
    pub fn converged(&self) -> bool {
        self.converged
    }
}
