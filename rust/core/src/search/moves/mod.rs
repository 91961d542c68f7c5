//! The list of moves. Most fix their first step at random and scan for a last step that pays.
//!
//! A new move gets a file, a line here, and a share in each style of `tuning`.

mod barge;
mod chain;
mod convoy;
mod replace;
mod scan;
mod shift;
mod swap;
mod trade;

use super::lanes::Lanes;
use super::part::Part;

macro_rules! moves {
    ($($kind:ident => $module:ident,)*) => {
        #[derive(Clone, Copy, Debug)]
        pub enum Kind { $($kind,)* }

        impl Kind {
            /// Tries this move on `process`, and makes it if it costs no more than `allowance`.
            #[inline(always)]
            pub fn attempt<L: Lanes>(self, part: &mut Part<L>, process: usize, allowance: f32) {
                match self { $(Self::$kind => $module::attempt(part, process, allowance),)* }
            }
        }
    };
}

moves! {
    Shift => shift,
    Swap => swap,
    Trade => trade,
    Chain => chain,
    Barge => barge,
    Convoy => convoy,
}
