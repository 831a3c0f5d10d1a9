//! Any text as a model, through to its verdict or its error.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    // A model must not send the fuzzer to read the machine's files.
    if !text.contains("csv") {
        let checked = chancery::Model::parse(text).and_then(|model| model.check());
        let _ = checked.map_err(|error| error.to_string());
    }
});
