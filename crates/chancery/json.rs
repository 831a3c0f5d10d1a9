//! The stored form of a solution. Fields may be added; none may change or go.

use std::collections::BTreeMap;

use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::frontier::Frontier;
use crate::solution::{Constraint, Decision, Solution};

const FORMAT_VERSION: u32 = 1;

impl Serialize for Solution {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("format_version", &FORMAT_VERSION)?;
        map.serialize_entry("status", &self.status.to_string())?;
        map.serialize_entry("method", &self.method)?;
        map.serialize_entry("objective", &self.objective)?;
        map.serialize_entry("objective_error", &self.objective_error)?;
        map.serialize_entry("bound", &self.bound)?;
        map.serialize_entry("theorem", &self.theorem)?;
        map.serialize_entry("variables", &ByName(&self.variables))?;
        map.serialize_entry("constraints", &self.constraints.iter().map(Flat).collect::<Vec<_>>())?;
        if let Some(stages) = &self.stages {
            map.serialize_entry("bound_error", &stages.bound_error)?;
            map.serialize_entry("scenarios", &stages.scenarios)?;
            map.serialize_entry("fresh_scenarios", &stages.fresh_scenarios)?;
            let assumptions =
                stages.assumptions.iter().map(|assumption| (assumption.name, assumption.holds));
            map.serialize_entry("assumptions", &BTreeMap::from_iter(assumptions))?;
        }
        if let Some(value) = &self.information {
            let values = [
                ("ev", value.ev),
                ("eev", value.eev),
                ("ws", value.ws),
                ("vss", value.vss),
                ("evpi", value.evpi),
            ];
            let errors = [("eev_error", Some(value.eev_error)), ("ws_error", Some(value.ws_error))];
            map.serialize_entry("value", &BTreeMap::from_iter(values.into_iter().chain(errors)))?;
        }
        map.serialize_entry("iterations", &self.iterations)?;
        map.serialize_entry("seconds", &self.seconds)?;
        map.serialize_entry("warnings", &self.warnings)?;
        map.end()
    }
}

impl Serialize for Frontier {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("format_version", &FORMAT_VERSION)?;
        map.serialize_entry("constraint", &self.constraint)?;
        map.serialize_entry("points", &self.points)?;
        map.end()
    }
}

struct ByName<'a>(&'a [Decision]);

impl Serialize for ByName<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(self.0.len()))?;
        for Decision { name, shape, values } in self.0 {
            match shape[..] {
                [] => map.serialize_entry(name, &values.first())?,
                [_, columns] => {
                    map.serialize_entry(name, &values.chunks(columns.max(1)).collect::<Vec<_>>())?
                }
                _ => map.serialize_entry(name, values)?,
            }
        }
        map.end()
    }
}

struct Flat<'a>(&'a Constraint);

impl Serialize for Flat<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("name", &self.0.name)?;
        map.serialize_entry("slack", &self.0.slack)?;
        map.serialize_entry("dual", &self.0.dual)?;
        if let Some(reliability) = &self.0.reliability {
            map.serialize_entry("probability", &reliability.probability)?;
            map.serialize_entry("probability_error", &reliability.error)?;
            map.serialize_entry("level", &reliability.level)?;
        }
        map.end()
    }
}
