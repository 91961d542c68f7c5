//! The list of moves. Most fix their first step at random and scan for a last step that pays.
//!
//! A new move gets a file, a line here, and its name and shares in `tuning`.

mod barge;
mod chain;
mod convoy;
mod flock;
mod join;
mod replace;
mod scan;
mod shift;
mod swap;
mod together;
mod trade;

use super::lanes::Lanes;
use super::part::Part;
use super::penalty::Penalty;
use crate::search::tuning::Kind;

/// Tries a move on `process`, and makes it if it costs no more than `allowance`.
#[inline(always)]
pub fn attempt<L: Lanes, P: Penalty>(
    kind: Kind,
    part: &mut Part<L, P>,
    process: usize,
    allowance: f32,
) {
    if !part.mates(process).is_empty() {
        return together::attempt(part, process, allowance);
    }
    match kind {
        Kind::Shift => shift::attempt(part, process, allowance),
        Kind::Swap => swap::attempt(part, process, allowance),
        Kind::Trade => trade::attempt(part, process, allowance),
        Kind::Chain => chain::attempt(part, process, allowance),
        Kind::Barge => barge::attempt(part, process, allowance),
        Kind::Convoy => convoy::attempt(part, process, allowance),
        Kind::Join | Kind::Flock if !P::IS_TOTAL || part.traffic.is_empty() => {}
        Kind::Join => join::attempt(part, process, allowance),
        Kind::Flock => flock::attempt(part, process, allowance),
    }
}
