//! The numbers that divide a run into attempts.

/// The seconds of the first short attempt. More gives a better first answer, later.
pub const FIRST_ATTEMPT_SECONDS: f64 = 0.8;
/// A longer time limit has a short attempt, even if that must be shorter than the above. Less
/// gives more runs an early answer, and takes from results that still gain much from their time.
pub const LONGEST_SINGLE_ATTEMPT: f64 = 3.0;
/// How much longer each short attempt is than the one before. Less keeps the answer more up to
/// date, and takes more from the last attempt.
pub const ATTEMPT_GROWTH: f64 = 2.5;
/// The most that a short attempt takes of what is left. More has the same effects as less growth.
/// A rest that is no larger a share of the whole budget is not worth another attempt.
pub const SHORT_ATTEMPT_SHARE: f64 = 0.125;
/// It may take this much if it could end the run by agreeing with the one before. More ends more
/// runs early, and leaves the others a shorter last attempt.
pub const CONFIRMING_SHARE: f64 = 0.33;
/// The evaluations for each process that an attempt needs before its agreement counts. With fewer,
/// two attempts may agree only because both were too short to find anything.
pub const CONFIRMING_EFFORT: u64 = 2000;
/// Two smooth costs agree if they differ by this share of the start's cost above the bound. More
/// ends a run sooner, and further from the best that it could find.
pub const SMOOTH_AGREEMENT: f64 = 0.001;
