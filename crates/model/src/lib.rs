//! Models for chancery: expressions, the builder and the .sp reader
