//! Writes a model as MPS or SMPS files.

use std::fs;
use std::path::{Path, PathBuf};

use chancery_model::internal::{Numeric, declarations, element_names};
use chancery_solver::Settings;
use chancery_two_stage::internal::{Export, SecondStage};

use crate::error::Error;

pub(crate) fn export(
    model: &chancery_model::Model,
    path: &Path,
    settings: &Settings,
) -> Result<Vec<PathBuf>, Error> {
    let numeric = Numeric::new(model)?;
    numeric.check_solvable()?;
    let columns = declarations(model)
        .1
        .iter()
        .flat_map(|declaration| element_names(&declaration.name, &declaration.sizes))
        .collect();
    let none = SecondStage::default();
    let second = numeric.second_stage.as_ref().unwrap_or(&none);
    let export = Export {
        first: &numeric.problem,
        second,
        columns,
        rows: numeric.constraint_names(),
        sense: numeric.sense(),
        settings,
    };
    let files: Vec<(PathBuf, String)> =
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "mps" => vec![(path.into(), export.extensive_form()?)],
            Some(extension) if extension == "smps" => {
                let paths = ["cor", "tim", "sto"].map(|extension| path.with_extension(extension));
                let list = paths
                    .iter()
                    .filter_map(|path| path.file_name())
                    .map(|name| format!("{}\n", name.display()))
                    .collect();
                paths.into_iter().zip(export.smps()?).chain([(path.into(), list)]).collect()
            }
            _ => {
                return Err(Error::Write {
                    path: path.into(),
                    cause: "its name must end in .mps or .smps".into(),
                });
            }
        };
    write_all(&files)?;
    Ok(files.into_iter().map(|file| file.0).collect())
}

/// Every file is written in full before any takes its name, so a failure leaves no half file.
fn write_all(files: &[(PathBuf, String)]) -> Result<(), Error> {
    let draft = |path: &PathBuf| path.with_added_extension(format!("{}.part", std::process::id()));
    let failed = |path: &PathBuf, cause: std::io::Error| Error::Write {
        path: path.clone(),
        cause: cause.to_string(),
    };
    let written = files.iter().try_for_each(|(path, text)| {
        fs::write(draft(path), text).map_err(|cause| failed(path, cause))
    });
    let named = written.and_then(|()| {
        files.iter().try_for_each(|(path, _)| {
            fs::rename(draft(path), path).map_err(|cause| failed(path, cause))
        })
    });
    // A draft that has been renamed, or was never made, is not there to remove.
    named.inspect_err(|_| files.iter().for_each(|(path, _)| _ = fs::remove_file(draft(path))))
}
