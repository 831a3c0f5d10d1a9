//! `chancery export`.

use chancery::Model;

use super::answer::{Answer, Failure};
use super::arguments::{Common, Export};

pub fn run(Export { input, output }: &Export, common: &Common) -> Result<Answer, Failure> {
    let model = Model::read_with(&input.file.model, &input.file.overrides())?;
    let files: Vec<String> = model
        .export(output, &input.settings(common))?
        .iter()
        .map(|file| file.display().to_string())
        .collect();
    let text = if common.json {
        serde_json::json!({ "files": files }).to_string()
    } else {
        files.join("\n")
    };
    Ok(Answer::new(text, model.warnings().to_vec(), true))
}
