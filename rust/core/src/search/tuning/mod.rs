//! Every number that was tuned, with what it trades off. Each is a share, a count, a time, or
//! a multiple of something that `survey` measures.

mod anneal;
mod attempts;
mod descent;
mod feasibility;
mod over_time;
mod pack;
mod styles;
mod total;

pub use anneal::*;
pub use attempts::*;
pub use descent::*;
pub use feasibility::*;
pub use over_time::*;
pub use pack::*;
pub use styles::*;
pub use total::*;

/// What a price is multiplied by after an epoch in which its limit is broken, or is not.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rates {
    pub rise: f32,
    pub fall: f32,
}

/// The two ends of a range.
#[derive(Clone, Copy, Debug)]
pub struct Span<T> {
    pub least: T,
    pub most: T,
}
