//! Annealing on several threads. A `portfolio` runs independent teams side by side. A `team` runs
//! one anneal as a series of rounds, and each `round` anneals the parts that `grouping` has cut.

mod grouping;
pub mod portfolio;
mod round;
mod team;
