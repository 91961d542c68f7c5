//! For the search of a very small budget.

/// The machines that are tried for one process. More find a better one, and look at fewer processes.
pub const DESCENT_TARGETS: usize = 6;
/// Of the budget, for the processes that wait. More places them better, and improves less else.
pub const PLACING_SHARE: f64 = 0.5;
/// Under `pack`, of the rest, for use above the safety capacities. More frees fewer machines where
/// that use cannot all be removed.
pub const RELIEVING_SHARE: f64 = 0.5;
/// The hosts that are tried for a process whose machine is being emptied. More free machines in a
/// fuller fleet, and spend more on each failure.
pub const EMPTYING_TARGETS: usize = 64;
