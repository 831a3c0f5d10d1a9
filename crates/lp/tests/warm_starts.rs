//! Our own simplex method and the projection from what earlier solves have left, against Clp and
//! against cold starts.

use chancery_core::internal::Deadline;
use chancery_lp::internal::{History, InTurns, LpStatus, ParametricLp, Projection, Vertex};
use chancery_lp::{Outcome, Program, Simplex};
use rand::prelude::*;

const INF: f64 = f64::INFINITY;

/// Feasible at a shift of zero. The kinds have ties, boxed and free columns, and dense bases.
fn program(rng: &mut StdRng, kind: usize) -> Program {
    let (rows, per_row) = [(150, 3), (120, 4), (40, 25), (110, 4)][kind];
    let mut program = Program::default();

    for _ in 0..2 * rows {
        let (cost, lower, upper) = match rng.random_range(0..if kind == 0 { 1 } else { 8 }) {
            0..4 => (f64::from(rng.random_range(0..3)), 0.0, INF),
            4..7 => (rng.random_range(-2.0..2.0), 0.0, 2.0),
            _ => (0.0, -INF, INF),
        };
        program.column(cost, lower, upper);
    }
    for _ in 0..rows {
        let entry = |_| {
            let size = if kind == 0 { 1.0 } else { rng.random_range(0.2..2.0) };
            (rng.random_range(0..2 * rows), if rng.random_bool(0.3) { -size } else { size })
        };
        let entries = Vec::from_iter((0..per_row).map(entry));
        let value: f64 = entries.iter().map(|entry| entry.1).sum();
        let upper = value + *[0.0, 1.0, INF].choose(rng).unwrap();
        program.row(entries, value, upper);
    }
    program
}

/// The same program, but the last kind has its columns in units that differ by twelve orders.
fn in_units(plain: &Program, kind: usize) -> Program {
    let unit = |j: usize| if kind == 3 { 10f64.powi((j * 7 % 13) as i32 - 6) } else { 1.0 };
    let mut program = Program::default();
    for (j, own) in plain.columns().iter().enumerate() {
        program.column(own.cost * unit(j), own.lower / unit(j), own.upper / unit(j));
    }
    for row in plain.rows() {
        program.row(row.entries.iter().map(|&(j, a)| (j, a * unit(j))), row.lower, row.upper);
    }
    program
}

fn optimum(program: &Program) -> Option<f64> {
    match program.solve().unwrap() {
        Outcome::Optimal(optimum) => Some(optimum.objective),
        _ => None,
    }
}

#[track_caller]
fn assert_same(found: f64, expected: f64) {
    assert!(
        (found - expected).abs() <= 1e-7 * expected.abs().max(1.0),
        "{found} is not {expected}"
    );
}

#[test]
fn solves_from_saved_bases_agree_with_clp_and_a_refutation_spares_feasible_shifts() {
    let (mut rng, mut optimal, mut refuted) = (StdRng::seed_from_u64(1), 0, 0);
    for trial in 0..12 {
        let plain = program(&mut rng, trial % 4);
        let [lp, plain] =
            [in_units(&plain, trial % 4), plain].map(|own| ParametricLp::new(&own).unwrap());
        let (mut vertex, mut histories) = (Vertex::default(), vec![History::default(); 3]);
        let mut feasible = vec![vec![0.0; lp.rows()]];
        for turn in 0..12 {
            let reach = [0.1, 0.5, 0.02, 3.0][turn % 4];
            let shifts = Vec::from_iter((0..lp.rows()).map(|_| rng.random_range(-reach..reach)));
            histories[turn % 3].restore(&mut vertex, &lp, &shifts, turn % 2 == 0);
            let status = lp.solve(&mut vertex, &shifts, &Deadline::default()).unwrap();
            let expected = optimum(&plain.program(&shifts));
            assert_eq!(status == LpStatus::Optimal, expected.is_some(), "{trial}, {turn}");
            if let Some(expected) = expected {
                assert_same(vertex.cost(&shifts), expected);
                assert!(vertex.is_dual_feasible(), "{trial}, {turn} was left to Clp");
                // The first has room for a basis, but not for its factors.
                histories[turn % 3].save(&vertex, [3000, 1 << 20, 1 << 20][turn % 3]);
                feasible.push(shifts);
                optimal += 1;
            } else if let Some(proof) = vertex.refutation(&lp, &shifts) {
                assert!(
                    proof.cost(&shifts) > 0.0 && feasible.iter().all(|own| proof.cost(own) < 1e-9)
                );
                refuted += 1;
            }
        }
    }
    assert!(optimal > 60 && refuted > 10, "{optimal}, {refuted}");
}

#[test]
fn a_program_whose_rows_come_and_go_and_one_solved_in_turns_agree_with_clp() {
    let (mut rng, deadline) = (StdRng::seed_from_u64(2), Deadline::default());
    for kind in 0..4 {
        let (whole, mut simplex) = (program(&mut rng, kind), Simplex::own_first(&deadline));
        for _ in 0..6 {
            let mut part = Program::default();
            whole.columns().iter().for_each(|own| _ = part.column(own.cost, own.lower, own.upper));
            for row in whole.rows().sample(&mut rng, whole.rows().len() * 9 / 10) {
                part.row(row.entries.clone(), row.lower, row.upper);
            }
            let Ok(Outcome::Optimal(found)) = simplex.solve(&in_units(&part, kind)) else {
                panic!("{kind}")
            };
            assert_same(found.bound, optimum(&part).unwrap());
        }
        let mut solver = InTurns::new(in_units(&whole, kind)).unwrap();
        let turns = (1..100).map(|turn| (turn, solver.advance(10_000 * turn, &deadline).unwrap()));
        let (turn, found) = turns.filter_map(|(turn, found)| Some((turn, found?))).next().unwrap();
        assert!(turn > 1);
        assert_same(found.objective, optimum(&whole).unwrap());
    }
}

#[test]
fn a_ray_keeps_the_rows_and_lowers_the_cost() {
    let mut program = Program::default();
    let [x, y, z] = [0.0, 1.0, -3.0].map(|cost| program.column(cost, 0.0, INF));
    program.row([(x, 4.0), (y, -1.0)], 1.0, 1.0);
    program.row([(z, 1.0), (x, -2.0)], -INF, 5.0);
    let (lp, mut vertex) = (ParametricLp::new(&program).unwrap(), Vertex::default());
    assert_eq!(lp.solve(&mut vertex, &[0.0; 2], &Deadline::default()), Ok(LpStatus::Unbounded));
    let ray = vertex.ray(&lp).unwrap();
    assert_eq!([ray[y] / ray[x], ray[z] / ray[x]], [4.0, 2.0]);
}

#[test]
fn a_projection_from_the_last_active_set_is_the_one_from_none() {
    let mut rng = StdRng::seed_from_u64(3);
    let region = program(&mut rng, 2);
    let mut point = |reach: f64| Vec::from_iter((0..80).map(|_| rng.random_range(-reach..reach)));
    let (cuts, mut warm) = (Vec::from_iter((0..30).map(|_| point(1.0))), Projection::new(&region));
    for turn in 0..20 {
        let (centre, mut cold) =
            (point(if turn % 5 == 0 { 4.0 } else { 0.3 }), Projection::new(&region));
        let [found, expected] = [&mut warm, &mut cold].map(|projection| {
            projection.restart(&centre);
            for slope in &cuts[turn..turn + 10] {
                projection.add(slope, slope.iter().sum::<f64>() + 0.01 * turn as f64);
            }
            projection.solve().unwrap()
        });
        found.into_iter().zip(expected).for_each(|(found, expected)| assert_same(found, expected));
    }
}

#[test]
fn a_projection_meets_a_row_of_small_variables_beside_a_huge_one() {
    let mut region = Program::default();
    let [x, y, _] = [(); 3].map(|()| region.column(0.0, 0.0, INF));
    region.row([(x, 1.0), (y, 1.0)], 1.0, 1.0);
    let mut projection = Projection::new(&region);
    projection.restart(&[0.5, 0.5001, 1e9]);
    let nearest = projection.solve().unwrap();
    assert_same(nearest[x], 0.49995);
    assert_same(nearest[y], 0.50005);
}
