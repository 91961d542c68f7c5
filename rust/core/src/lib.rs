//! The machine reassignment problem: its model, an incremental state and a local search.
//!
//! Imports point one way. From the top, each of these uses only those after it: `bound`, `search`,
//! `plan` and `failover`, `state`, then `rules` and `objectives`, and last `model`.

pub mod bound;
pub mod failover;
pub mod model;
pub mod objectives;
pub mod plan;
pub mod rules;
pub mod search;
pub mod state;
pub mod threads;

#[cfg(test)]
mod testing;
