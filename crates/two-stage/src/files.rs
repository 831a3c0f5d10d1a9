//! Writing files so that a failure leaves no half file.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Every file is written in full before any takes its name. An error has the file at fault.
pub fn write_whole(files: &[(&Path, &[u8])]) -> Result<(), (PathBuf, io::Error)> {
    let draft = |path: &Path| path.with_added_extension(format!("{}.part", std::process::id()));
    let each = |step: &dyn Fn(&Path, &[u8]) -> io::Result<()>| {
        files.iter().try_for_each(|&(path, bytes)| {
            step(path, bytes).map_err(|cause| (path.to_owned(), cause))
        })
    };
    let write = |path: &Path, bytes: &[u8]| {
        let mut file = File::create(draft(path))?;
        file.write_all(bytes).and_then(|()| file.sync_all())
    };
    let named = each(&write).and_then(|()| each(&|path, _| fs::rename(draft(path), path)));
    // A draft that has been renamed, or was never made, is not there to remove.
    named.inspect_err(|_| files.iter().for_each(|(path, _)| _ = fs::remove_file(draft(path))))
}
