//! The search with a history.

use super::Span;

/// The periods into which the moments are grouped. More follow a history more closely, and make
/// the search slower and fit it to chance.
pub const PERIODS: usize = 4;
/// The same for a resource with a curve, whose mean over time is the very cost.
pub const PERIODS_OF_A_CURVE: usize = 10;
/// The rounds of k-means, and the processes that it looks at. More group better, and start later.
pub const GROUPING_ROUNDS: usize = 10;
pub const PROCESSES_GROUPED: usize = 500;
/// The machines that are filled at random to find a margin. More make it wider where the risk is
/// zero, since none of them may then be overloaded.
pub const MACHINES_FILLED: usize = 64;
/// The share of the risk that those machines may use. The search fills machines fuller than chance
/// does. More frees more machines, and leaves the replay more to fit to the days that were seen.
pub const RISK_OF_A_FILL: f64 = 0.6;
/// The margins that are compared on them, evenly from none to the highest demand.
pub const MARGINS_COMPARED: usize = 50;
/// How far further trials go towards the widest margin, and towards none. Smaller steps waste less
/// room, and take more trials.
pub const WIDER_MARGINS: [f32; 3] = [0.15, 0.4, 1.0];
pub const NARROWER_MARGINS: [f32; 2] = [-0.5, -1.0];
/// What a trial of a margin gets of the budget that is left.
pub const MARGIN_TRIAL_SHARE: f64 = 0.12;
/// What the first margin gets of that again if its trial was too short. More leaves less for the last search.
pub const SECOND_TRIAL_SHARE: f64 = 0.6;
/// What the periods get of a trial or of the last search. The rest is for the replay.
pub const PERIODS_SHARE: f64 = 0.6;
/// The same where the replay is annealed, and can itself choose machines.
pub const PERIODS_SHARE_WITH_A_CURVE: f64 = 0.25;
/// What placing the processes that still wait gets of the replay. More places more in a short run.
pub const REPLAYED_ADMISSION_SHARE: f64 = 0.5;
/// A change that is replayed takes as long as one evaluation for every so many moments.
pub const MOMENTS_PER_EVALUATION: usize = 32;
/// Finding a restart takes as long as replaying so many changes.
pub const REPLAYS_PER_RESTART: usize = 16;
/// A sweep tries so many changes for each process. Longer ones find more before the price of a
/// move falls, or before the replay gives up.
pub const CHANGES_PER_SWEEP: usize = 10;
/// While overload is mended, a mean move must at first take away this share of it. After each
/// sweep that falls by the factor, and the replay gives up below the last share. Higher shares save
/// moves, and take longer.
pub const FIRST_RELIEF: f64 = 0.1;
pub const RELIEF_FACTOR: f64 = 0.3;
pub const LAST_RELIEF: f64 = 1e-5;
/// The budget is looked at after so many changes.
pub const CHANGES_IN_A_ROW: usize = 64;

// The anneal of the curves.

/// What it gets of the replay's budget. The rest is for a descent that sees every cost.
pub const CURVES_SHARE: f64 = 0.98;
/// Its last and first temperature, in mean losses of a change. Hotter mixes better, and settles later.
pub const CURVE_HEAT: Span<f64> = Span { least: 0.008, most: 0.3 };
/// The charge for leaving home, in temperatures. More saves moves, and mixes less.
pub const CURVE_AWAY_CHARGE: f32 = 4.0;
/// With no limit on moves, it is at most so many times what a move costs.
pub const MOST_AWAY_CHARGE: f64 = 30.0;
/// The changes that measure the mean loss. More give a steadier temperature, in more time.
pub const CHANGES_SAMPLED: usize = 256;
/// The share of the changes that are shifts. Only those change how many processes a machine has.
pub const SHIFT_SHARE: f32 = 0.1;
/// How far in the order of size a swap looks, as a share of a part's processes and at the least.
/// Nearer partners are taken more often, and change less.
pub const SWAP_REACH: f32 = 0.06;
pub const LEAST_SWAP_REACH: usize = 16;
/// The amounts of one series in a part. Fewer stay in a core's cache, and leave fewer changes.
pub const AMOUNTS_PER_PART: usize = 80_000;
/// But a part has at least so many machines.
pub const LEAST_MACHINES_PER_PART: usize = 16;
/// A round's changes for each process, and the range of the number of rounds. More rounds mix the
/// parts better, and spend more on cutting them.
pub const CHANGES_PER_ROUND: f64 = 100.0;
pub const CURVE_ROUNDS: Span<f64> = Span { least: 8.0, most: 100.0 };
/// The share of the rounds that choose machines. They anneal each part twice, for half as long.
pub const CHOOSING_ROUNDS_SHARE: f64 = 0.6;
/// The chance that a part tries one machine more. Otherwise it tries one fewer.
pub const OPENING_SHARE: f32 = 0.25;
/// The machines that are drawn to find one to close. More find a poorer one, and try the same more often.
pub const CLOSING_CANDIDATES: usize = 8;
