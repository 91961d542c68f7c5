//! The machine reassignment problem: its model, an incremental state and a local search.
//!
//! Imports point one way: `bound` uses `search`, which uses `plan`, `state` and `model` in turn.

pub mod bound;
pub mod model;
pub mod plan;
pub mod search;
pub mod state;
