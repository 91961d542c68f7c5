//! The largest instance accepted.
//!
//! Within these limits a machine's usage is below 2^55, and a weighted balance cost, the largest
//! of the five, is below 2^124. So `i64` usage and `i128` costs are exact for any 32-bit values.

pub const PROCESSES: u32 = 5_000_000;
pub const MACHINES: u32 = 100_000;
pub const SERVICES: u32 = 5_000_000;
pub const DEPENDENCIES: u32 = 20_000_000;
pub const RESOURCES: u32 = 48;
pub const BALANCES: u32 = 16;
pub const MOMENTS: u32 = 65_536;
