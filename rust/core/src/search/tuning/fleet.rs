//! The numbers that were tuned for real fleets: the job, the packer and the goal `pack`.

// The job. A share is of the budget that is left, and a stage that is done hands on the rest.

/// For the packer to bring machines within their limits, before the annealer has to.
pub const MENDING_SHARE: f64 = 0.2;
/// For an anneal that has to succeed before the goal can be pursued.
pub const RESCUE_SHARE: f64 = 0.4;
/// For placing unplaced processes, all of which is spent if some cannot be.
pub const ADMISSION_SHARE: f64 = 0.7;
/// For each search under `live`. Less leaves more rounds for finding what is stuck.
pub const LIVE_SHARE: f64 = 0.3;
pub const LIVE_ROUNDS: usize = 20;
/// How often the beginning of a plan is planned again, since it may get stuck in a new way.
pub const LIVE_CUTS: usize = 4;

// The packer.

/// The steps without progress before an attempt is given up: at first, as a rule, and at last.
pub const PATIENCES: [usize; 3] = [10, 300, 5000];
/// A lane's worth grows with this power of how full it is. Higher neglects the other lanes.
pub const SCARCITY_POWER: f32 = 4.0;
/// The machines compared for a unit that fits, and for one that must eject others. More choose
/// better, and slower.
pub const FITS_COMPARED: usize = 32;
pub const HOSTS_COMPARED: usize = 32;
/// The residents of a machine that are considered for ejection, and the most that are ejected.
pub const PAIRED_RESIDENTS: usize = 32;
pub const MOST_EJECTED: usize = 16;
/// The share of its size that each failure adds to a shape's weight. More forgets sizes sooner.
pub const FAILURE_WEIGHT: f32 = 0.02;
/// The charge for ejecting a process from its home, in sizes of the one that comes: with no limit
/// on moves, and with one.
pub const HOMESICKNESS: [f32; 2] = [0.05, 1.0];

// Packing.

/// The shares for covers and patterns, for squeezing, and for shrinking before each tidying.
pub const PACK_SHARES: [f64; 3] = [0.5, 0.75, 0.3];
/// How often the annealer takes back moves: as a rule, and once this share of the limit is spent.
pub const TIDYINGS: [u32; 2] = [2, 8];
pub const MOVES_NEARLY_SPENT: f64 = 0.9;
/// What a mean process above a limit costs while tidying, in moves. It sets the temperature.
pub const TIDYING_PRESSURE: f64 = 30.0;
/// The sets of allowed machines whose demand a cover meets. More make each step slower.
pub const COUNTED_SETS: usize = 8;
/// The steps of a cover's anneal for each machine, and how often its prices change.
pub const COVER_STEPS: usize = 400;
pub const COVER_EPOCHS: usize = 500;
/// The first share that is added to the demand, once a cover of the bare demand has failed.
pub const FIRST_MARGIN: f64 = 0.01;
pub const COVERS_TRIED: usize = 8;
/// The covers that the annealer tries. More find the margin better, and each is less tight.
pub const SQUEEZES: u32 = 4;
/// No margin below this is tried, as it would save next to nothing.
pub const LEAST_MARGIN: f64 = 0.008;
/// How far a new margin leans towards the one that was enough.
pub const SQUEEZING_CAUTION: f64 = 0.6;
/// The exchanges of machines that are drawn for each one tried.
pub const EXCHANGES_COMPARED: usize = 300;
/// Shrinking ends once so many draws in a row had no exchange that covers the demand.
pub const FRUITLESS_EXCHANGES: usize = 500;
/// Patterns only pay where they repeat, and where a round over all kinds and types is quick.
pub const UNITS_PER_TYPE: usize = 4;
pub const MOST_KINDS_TIMES_TYPES: usize = 40_000;
pub const MOST_CLASSES: usize = 150;
/// The kinds of machine beyond one for each class. More waste less room, and are slower to price.
pub const SPARE_KINDS: usize = 20;
/// A service that needs this share of the machines is a type of its own. Less makes more types.
pub const WIDE_SERVICE: f64 = 0.05;
/// The rounds of the pattern program, at first and after each rounding.
pub const MASTER_ROUNDS: usize = 1000;
pub const DIVE_ROUNDS: usize = 40;
/// In each round: the passes over the patterns, and the changes tried for a new one.
pub const MASTER_SWEEPS: usize = 20;
pub const PRICING_ROUNDS: usize = 30;
/// How far a price moves if its whole type is short. More meets the demand sooner, at a worse cost.
pub const STIFFNESS: f64 = 1.0;
