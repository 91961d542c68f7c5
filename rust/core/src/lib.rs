//! The machine reassignment problem: its model, an incremental state and a local search.
//!
//! Imports point one way: `search` and `plan` use `state`, which uses `model`.

pub mod model;
pub mod plan;
pub mod search;
pub mod state;
