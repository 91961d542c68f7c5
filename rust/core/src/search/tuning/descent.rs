//! For the search of a very small budget.

/// The machines that are tried for one process. More find a better one, and look at fewer processes.
pub const DESCENT_TARGETS: usize = 6;
/// Of the budget, for the processes that wait. More places them better, and improves less else.
pub const PLACING_SHARE: f64 = 0.5;
