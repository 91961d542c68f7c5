//! Evidence for lower bounds. It is found in floats and proves nothing: the checker recomputes each
//! bound from it.

mod decomposition;
mod relaxation;

pub use decomposition::{Branch, Decomposition};
pub use relaxation::{Relaxation, Rows};
