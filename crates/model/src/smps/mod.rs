//! The reader of SMPS problems, and of plain programs in the MPS and LP formats.

mod blocks;
mod builder;
mod continuous;
mod core;
mod files;
mod lp;
mod lp_tokens;
mod mps;
mod outcomes;
mod records;
mod slots;
mod stoch;
mod time;

use std::path::Path;

pub(crate) use files::is_smps;

use crate::description::Description;
use crate::error::Error;
use crate::text::Source;
use records::Format;
use stoch::Randomness;
use time::Stages;

pub(crate) fn read(path: &Path) -> Result<Description, Error> {
    let files = files::locate(path)?;
    let core = Source::read(&files.core)?;
    let stages = files
        .stages
        .map(|(time, stoch)| Ok::<_, Error>((Source::read(&time)?, Source::read(&stoch)?)))
        .transpose()?;
    // Free format reads every fixed file too, except one whose names hold blanks.
    let free = match parse(&core, stages.as_ref(), Format::Free) {
        Ok(model) => return Ok(model),
        Err(failure) => failure,
    };
    parse(&core, stages.as_ref(), Format::Fixed).map_err(|fixed| {
        let line = |error: &Error| error.place().map_or(0, |place| place.1);
        let sources =
            [Some(&core), stages.as_ref().map(|own| &own.0), stages.as_ref().map(|own| &own.1)];
        let source = sources.get(free.0).copied().flatten();
        let is_fixed = source.is_some_and(|source| records::is_fixed_at(source, line(&free.1)));
        // A mistake in a whole file stands on its first line.
        let is_later = fixed.0 > free.0
            || (fixed.0 == free.0 && (line(&fixed.1) >= line(&free.1) || line(&fixed.1) == 1));
        if is_fixed && is_later { fixed.1 } else { free.1 }
    })
}

/// An error comes with the number of files that were read before it.
fn parse(
    source: &Source,
    others: Option<&(Source, Source)>,
    format: Format,
) -> Result<Description, (usize, Error)> {
    let core =
        if lp_tokens::is_lp(&source.text) { lp::read(source) } else { mps::read(source, format) };
    let core = core.map_err(|error| (0, error))?;
    let mut warnings = core.warnings.clone();
    let (stages, randomness) = match others {
        None => (Stages::single(&core), Randomness::default()),
        Some((time, stoch)) => {
            let stages = Stages::read(time, format, &core).map_err(|error| (1, error))?;
            let randomness = stoch::read(stoch, format, &core, &stages, &mut warnings);
            let randomness = randomness.map_err(|error| (2, error))?;
            (stages, randomness)
        }
    };
    let mut model =
        builder::build(source, &core, &stages, randomness).map_err(|error| (3, error))?;
    model.warnings.splice(..0, warnings);
    model.has_implied_sense = !core.has_sense;
    Ok(model)
}
