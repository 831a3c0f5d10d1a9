//! Times the normal probability by dimension and accuracy, on one thread:
//! `cargo bench --bench kernel`.

use chancery::distributions::{Method, Normal, Options};
use divan::Bencher;

const DIMENSIONS: [usize; 6] = [3, 5, 10, 20, 50, 100];

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    divan::main();
}

/// Times P(X ≤ z) under correlations 0.7^|i − j|, with the z that makes it about `level`.
fn time(bencher: Bencher, size: usize, level: f64, options: Options) {
    let row = |i: usize| (0..size).map(|j| 0.7_f64.powi(i.abs_diff(j) as i32)).collect();
    let law = Normal::new(vec![0.0; size], (0..size).map(row).collect::<Vec<Vec<f64>>>()).unwrap();
    let at = |z: f64, options: &Options| {
        law.probability(vec![f64::NEG_INFINITY; size], vec![z; size], options).unwrap()
    };
    let (mut low, mut high) = (-8.0, 6.0);
    for _ in 0..14 {
        let middle = 0.5 * (low + high);
        if at(middle, &Options::default().tolerance(1.0)).probability() < level {
            low = middle
        } else {
            high = middle
        }
    }
    bencher.bench(|| at(high, &options));
}

/// At probability 0.9, to an error of 10⁻ᴰᴵᴳᴵᵀˢ.
#[divan::bench(consts = [4, 5], args = DIMENSIONS, sample_count = 7)]
fn high<const DIGITS: i32>(bencher: Bencher, size: usize) {
    time(bencher, size, 0.9, Options::default().tolerance(10.0_f64.powi(-DIGITS)));
}

#[divan::bench(args = DIMENSIONS, sample_count = 7)]
fn high_with_gradient_to_1e_5(bencher: Bencher, size: usize) {
    time(bencher, size, 0.9, Options::default().gradient(true));
}

#[divan::bench(args = DIMENSIONS, sample_count = 7)]
fn low_to_1e_4(bencher: Bencher, size: usize) {
    time(bencher, size, 0.1, Options::default().tolerance(1e-4));
}

#[divan::bench(args = DIMENSIONS, sample_count = 3)]
fn tail_to_a_share_of_1e_3(bencher: Bencher, size: usize) {
    time(bencher, size, 1e-12, Options::default().relative_tolerance(1e-3));
}

#[divan::bench(args = [3, 5, 10, 20], sample_count = 3)]
fn high_by_deak_to_1e_4(bencher: Bencher, size: usize) {
    time(bencher, size, 0.9, Options::default().tolerance(1e-4).method(Method::Deak));
}
