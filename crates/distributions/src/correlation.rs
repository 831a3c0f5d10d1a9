//! Checks and decompositions of correlation matrices.

use nalgebra::DMatrix;

use crate::error::{Error, check_each, check_size};

/// How far rounding may have moved a valid matrix, in units of correlation.
const ROUNDING: f64 = 1e-9;

/// A correlation this close to 0 or ±1 is taken to be that number.
pub(crate) const NEGLIGIBLE: f64 = 1e-14;

/// Splits a square, finite, symmetric matrix into the roots of its diagonal and its correlations.
pub(crate) fn split(rows: &[Vec<f64>], size: usize) -> Result<(Vec<f64>, DMatrix<f64>), Error> {
    check_size("the matrix's first column", rows.len(), size)?;
    for (i, row) in rows.iter().enumerate() {
        let what = format!("row {} of the matrix", i + 1);
        check_size(&what, row.len(), size)?;
        check_each(&what, row, "finite", f64::is_finite)?;
        if row[i] < 0.0 {
            let evidence = format!("row {} has {} on the diagonal", i + 1, row[i]);
            return Err(Error::Indefinite { evidence });
        }
    }
    let sd: Vec<f64> = (0..size).map(|i| rows[i][i].sqrt()).collect();
    let mut correlation = DMatrix::identity(size, size);
    for (row, column) in (0..size).flat_map(|j| (0..j).map(move |i| (i, j))) {
        let (above, below, scale) = (rows[row][column], rows[column][row], sd[row] * sd[column]);
        if (above - below).abs() > ROUNDING * scale {
            return Err(Error::Asymmetric { row, column, above, below });
        }
        if above.abs() > (1.0 + ROUNDING) * scale {
            let (i, j) = (row + 1, column + 1);
            let evidence = format!(
                "row {i}, column {j} holds {above}, and the diagonal allows {scale} at most"
            );
            return Err(Error::Indefinite { evidence });
        }
        if scale > 0.0 {
            correlation[(row, column)] = (above / scale).clamp(-1.0, 1.0);
            correlation[(column, row)] = correlation[(row, column)];
        }
    }
    Ok((sd, correlation))
}

pub(crate) fn check_semidefinite(correlation: &DMatrix<f64>) -> Result<(), Error> {
    let size = correlation.nrows();
    if (correlation + DMatrix::identity(size, size) * ROUNDING).cholesky().is_some() {
        return Ok(());
    }
    let least = correlation.symmetric_eigenvalues().min();
    let evidence = format!("its correlations have the eigenvalue {least:.3e}");
    Err(Error::Indefinite { evidence })
}

/// Groups `members` so that different groups are independent. Each group is in rising order.
pub(crate) fn independent_groups(correlation: &DMatrix<f64>, members: &[usize]) -> Vec<Vec<usize>> {
    let mut waiting: Vec<usize> = members.iter().rev().copied().collect();
    let mut groups = Vec::new();
    while let Some(first) = waiting.pop() {
        let mut group = vec![first];
        let mut next = 0;
        while let Some(&member) = group.get(next) {
            group.extend(
                waiting.extract_if(.., |other| correlation[(*other, member)].abs() > NEGLIGIBLE),
            );
            next += 1;
        }
        group.sort_unstable();
        groups.push(group);
    }
    groups
}

/// Picks a leader from each set of perfectly correlated `members`. Returns the leaders, and for
/// each member its leader's place among them and the sign of their correlation.
pub(crate) fn twins(
    correlation: &DMatrix<f64>,
    members: &[usize],
) -> (Vec<usize>, Vec<(usize, f64)>) {
    let mut leaders: Vec<usize> = Vec::new();
    let follow = |&member: &usize| {
        let is_twin = |&leader: &usize| 1.0 - correlation[(leader, member)].abs() <= NEGLIGIBLE;
        let place = leaders.iter().position(is_twin).unwrap_or(leaders.len());
        if place == leaders.len() {
            leaders.push(member);
        }
        (place, correlation[(leaders[place], member)].signum())
    };
    let places = members.iter().map(follow).collect();
    (leaders, places)
}

pub(crate) fn among(correlation: &DMatrix<f64>, members: &[usize]) -> DMatrix<f64> {
    DMatrix::from_fn(members.len(), members.len(), |i, j| correlation[(members[i], members[j])])
}

/// An L with L·Lᵀ = `correlation` and as many columns as that has rank, the largest first.
pub(crate) fn principal_components(correlation: &DMatrix<f64>) -> DMatrix<f64> {
    let eigen = correlation.clone().symmetric_eigen();
    let mut kept: Vec<usize> =
        (0..correlation.nrows()).filter(|&k| eigen.eigenvalues[k] > 1e-12).collect();
    kept.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    DMatrix::from_fn(correlation.nrows(), kept.len(), |row, k| {
        eigen.eigenvectors[(row, kept[k])] * eigen.eigenvalues[kept[k]].sqrt()
    })
}

/// The standard deviation left in a standard normal once another, so correlated, is known.
pub(crate) fn residual_sd(correlation: f64) -> f64 {
    ((1.0 - correlation) * (1.0 + correlation)).max(0.0).sqrt()
}

/// The correlation of two variables given a third, with which they have `first` and `second`.
pub(crate) fn partial(between: f64, first: f64, second: f64) -> f64 {
    let scale = residual_sd(first) * residual_sd(second);
    if scale == 0.0 {
        return 0.0;
    }
    ((-first).mul_add(second, between) / scale).clamp(-1.0, 1.0)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn principal_components_give_back_singular_and_tied_matrices() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..3000 {
            let (size, rank) = (rng.random_range(1..9), rng.random_range(1..9));
            let mut loadings = DMatrix::from_fn(size, rank, |_, k| {
                f64::from(if k == 0 { 1 } else { rng.random_range(-1..2) })
            });
            loadings.row_iter_mut().for_each(|mut row| _ = row.normalize_mut());
            let correlation = &loadings * loadings.transpose();
            let components = principal_components(&correlation);
            assert!(
                (&components * components.transpose() - &correlation).amax() < 1e-11,
                "{correlation}"
            );
        }
    }
}
