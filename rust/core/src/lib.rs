//! The machine reassignment problem: its model, an incremental state and a local search.
//!
//! Imports point one way: `search` uses `state`, which uses `model`.

pub mod model;
pub mod state;
