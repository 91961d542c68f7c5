//! Evidence for lower bounds. It is found in floats and proves nothing: the checker recomputes each
//! bound from it.

mod loads;
mod relaxation;

pub use loads::{Branch, Loads};
pub use relaxation::{Relaxation, Rows};
