//! Generated two-stage models of many shapes.

use rand::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Each row depends on a few variables of the first stage.
    Sparse,
    Dense,
    /// The recourse is limited, so a decision may have none.
    FeasibilityCuts,
    RandomCosts,
    /// Each variable of the first stage is the capacity of one arc.
    Network,
}

pub const KINDS: [Kind; 5] =
    [Kind::Sparse, Kind::Dense, Kind::FeasibilityCuts, Kind::RandomCosts, Kind::Network];

/// With this many first-stage variables, random demands and scenarios.
pub fn model(kind: Kind, [variables, rows, scenarios]: [usize; 3], seed: u64) -> String {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut matrix = |rows: usize, columns: usize, share: f64, low: f64, high: f64| {
        let mut entry =
            || if rng.random_bool(share.min(1.0)) { rng.random_range(low..high) } else { 0.0 };
        Vec::from_iter((0..rows).map(|_| Vec::from_iter((0..columns).map(|_| entry()))))
    };
    let (costs, demands) =
        (matrix(1, variables, 1.0, 1.0, 3.0), matrix(scenarios, rows, 1.0, 5.0, 15.0));
    let head = format!(
        "var x[{variables}] >= 0\nparam c = {:?}\nrandom d ~ empirical(data = {demands:?})\nrecourse short[{rows}] >= 0",
        costs[0]
    );
    if kind == Kind::Network {
        let sources = rows.div_ceil(3) + 1;
        let ends = |count: usize| {
            Vec::from_iter((0..count).map(|node| {
                Vec::from_iter((0..variables).map(|arc| u8::from(arc % count == node)))
            }))
        };
        return format!(
            "{head}\nrecourse y[{variables}] >= 0\nminimize c'*x + E({:?}'*y + 12*sum(short))\n\
             y <= x\n{:?}*y + short >= d\n{:?}*y <= 30",
            matrix(1, variables, 1.0, 0.1, 1.0)[0],
            ends(rows),
            ends(sources)
        );
    }
    let share = if kind == Kind::Dense { 0.5 } else { 3.0 / variables.min(rows) as f64 };
    let mut technology = matrix(rows, variables, share, 0.5, 2.0);
    technology.iter_mut().enumerate().for_each(|(i, row)| row[i % variables] = 1.0);
    let (recourse, prices) =
        (matrix(rows, 2 * rows, 4.0 / rows as f64, -0.5, 1.0), matrix(1, 2 * rows, 1.0, 1.0, 6.0));
    let (limit, shortfall, penalty) = match kind {
        Kind::FeasibilityCuts => (", <= 1", "", "sum(short)"),
        Kind::RandomCosts => ("", "+ short", "0.5*d'*short"),
        _ => ("", "+ short", "20*sum(short)"),
    };
    format!(
        "{head}\nrecourse y[{}] >= 0{limit}\nminimize c'*x + E({:?}'*y + {penalty})\n\
         {technology:?}*x + {recourse:?}*y {shortfall} >= d",
        2 * rows,
        prices[0]
    )
}
