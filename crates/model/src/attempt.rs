//! Takes back what was added to a model.

use crate::description::Description;

impl Description {
    /// A function that removes all that is added from now on. Building only ever appends.
    pub(crate) fn undo(&self) -> impl FnOnce(&mut Self) + use<> {
        macro_rules! truncations {
            ($($list:ident),*) => {{
                let ($($list,)*) = ($(self.$list.len(),)*);
                move |model: &mut Self| {
                    $(model.$list.truncate($list);)*
                }
            }};
        }
        let truncate = truncations!(
            declarations,
            bounds,
            is_integer,
            starts,
            recourse,
            is_integer_recourse,
            recourse_declarations,
            laws,
            law_starts,
            random_names,
            means,
            constraints,
            limits,
            warnings,
            variable_names,
            constraint_names
        );
        let had_objective = self.objective.is_some();
        move |model| {
            truncate(model);
            model.objective.take_if(|_| !had_objective);
        }
    }
}
