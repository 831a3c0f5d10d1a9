//! Any bytes as the core, time and stoch files, parted by `~`.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    for (name, part) in ["p.cor", "p.tim", "p.sto"].iter().zip(bytes.split(|&byte| byte == b'~')) {
        std::fs::write(folder.path().join(name), part).unwrap();
    }
    let checked = chancery::Model::read(folder.path()).and_then(|model| model.check());
    let _ = checked.map_err(|error| error.to_string());
});
