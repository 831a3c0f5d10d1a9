//! Linear programs for chancery, by Clp and Clarabel
