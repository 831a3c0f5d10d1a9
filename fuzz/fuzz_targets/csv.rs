//! Any bytes as a covariance, as a named column and as a decision.
#![no_main]

use chancery::{Decision, Model};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let (data, model) = (folder.path().join("data"), folder.path().join("model.sp"));
    std::fs::write(&data, bytes).unwrap();
    for line in
        ["random b ~ normal(mean = 0, cov = csv(\"data\"))", "param a = csv(\"data\", \"a\")"]
    {
        std::fs::write(&model, format!("{line}\nminimize 0")).unwrap();
        let _ = Model::read(&model).map_err(|error| error.to_string());
    }
    let _ = Decision::read(&data).map_err(|error| error.to_string());
});
