//! The numbers of the annealer, which were tuned on the challenge's sets A and B.

use super::{Rates, Span};

// The strategy. Effort is counted in evaluations for each process.

/// The share of the run for the last trial anneal. A longer one measures the exploration better.
pub const LAST_TRIAL: f64 = 0.045;
/// How much longer each trial is than the one before. Less gives results more often, at more cost.
pub const TRIAL_GROWTH: f64 = 4.0;
/// The effort of a trial that is not worth running even as the only early result.
pub const FUTILE_TRIAL: f64 = 35.0;
/// The effort of the shortest trial that says much, and of one that says all there is.
pub const TRIAL_EFFORT: Span<f64> = Span { least: 300.0, most: 20_000.0 };
/// An assignment is relieved if load and balance make under this share of its cost above the bound.
pub const RELIEVED: f64 = 0.02;
/// Stubbornness is a trial's excess, as a share of all process values, times its effort, and less
/// as moves make more of its cost. The exploration rises from none to full between these.
pub const STUBBORN: Span<f64> = Span { least: 0.3, most: 1.0 };
/// Two anneals agree if their excess differs by no more than this share.
pub const AGREEMENT: f64 = 0.001;
/// How far the exploration moves after a full anneal. More mends a wrong exploration sooner, and overshoots.
pub const EXPLORATION_STEP: f32 = 0.25;
/// The effort of the longest useful anneal. Beyond it, several do as well, and vary less.
pub const LONGEST_ANNEAL: f64 = 100_000.0;
/// With fewer processes than this, anneals are shorter for each process, and more of them are run.
pub const SMALL_FLEET: f64 = 500.0;
/// Bounds the anneals of a tiny instance, which need no more.
pub const MOST_ANNEALS: u32 = 500;
/// The effort that is kept for the last anneal to become valid in.
pub const OVERRUN_EFFORT: f64 = 60.0;

// Refining.

/// Its least and most share of the run. It pays where a longer anneal does not.
pub const REFINING_SHARE: Span<f64> = Span { least: 0.06, most: 0.4 };
/// The evaluations that it gets where an anneal can spare them. More mends more of what that has
/// missed, and shortens the anneals of larger fleets.
pub const AMPLE_REFINING: f64 = 4e7;
/// The most machines in a small part. More can gain more, and succeed less often.
pub const SMALL_PART: usize = 28;
/// The effort in a part, with the same trade.
pub const REFINING_EFFORT: f64 = 2000.0;
/// The share of the first temperature that a part is heated to, with the same trade.
pub const REHEAT: f32 = 0.15;
/// How often teams take up the best of them all, and lose their own gains.
pub const REFINING_STAGES: u32 = 8;
/// More spreads the cost of a round's reservations, and shows progress less often.
pub const REFINED_PARTS_PER_THREAD: usize = 8;
/// How much likelier a machine is to be refined for each mean excess that it has.
pub const REFINING_FOCUS: f32 = 3.0;
/// The chance that a small part grows along a move or within a region, which are as likely.
/// Otherwise it takes any machine, which may have the room that the others lack.
pub const RELATED_GROWTH: f32 = 0.9;

// Teams and rounds.

/// Parts of this size stay in a core's own cache. Smaller ones have fewer moves to choose from.
pub const PROCESSES_PER_PART: usize = 6000;
/// But a fleet is only cut for the cache's sake into parts of at least this many machines.
pub const MACHINES_PER_PART: usize = 50;
/// Under a limit on moves, each part needs this many: parts cannot trade them within a round.
pub const MOVES_PER_PART: usize = 150;
/// The rounds in an anneal. More mix the parts better, and spend more on cutting them.
pub const ROUNDS: f64 = 100.0;
/// Even the shortest anneal has so many rounds, or its parts would never mix.
pub const FEWEST_ROUNDS: f64 = 4.0;
/// The least and most effort in a round, for the same reasons. The least is multiplied by the
/// root of the number of machines, since a part of many has choice enough without mixing.
pub const ROUND_EFFORT: Span<f64> = Span { least: 2.5, most: 500.0 };
/// With so many processes for each that may move, rounds are longer and small parts are larger, as
/// cutting them takes time for every process. Less would do that to fleets with a few daemons too.
pub const LEAST_DILUTION: usize = 4;
/// A round's evaluations for each process of such a fleet. More mixes the parts less often.
pub const DILUTED_ROUND: f64 = 10.0;
/// Evaluations that outweigh waking the threads.
pub const SHORTEST_ROUND: f64 = 20_000.0;
/// How far an anneal may overrun in order to become valid.
pub const OVERTIME: f64 = 1.15;
/// Above so many machines, each overfull one gets a small part of its own. A smaller fleet needs
/// none: its rounds are quick, and its parts hold half of it.
pub const LARGE_FLEET: usize = 150;
/// The epochs that a small part around an overfull machine gets to make room.
pub const OVERFULL_EPOCHS: f64 = 30.0;
/// After this many rounds of such parts, the rest of the fleet gets a round too.
pub const OVERFULL_ROUNDS: usize = 10;

// The schedule.

/// The share of an anneal before the knee. The rest saves moves.
pub const KNEE_AT: f32 = 0.87;
/// The logarithms of a price's rates. Faster finds validity sooner, and shakes the state more.
pub const PRICE_RATES: Rates = Rates { rise: 0.018, fall: 0.0165 };
/// The fall by the knee. Slower leaves fewer violations to undo in the cold, and less to try.
pub const LAST_FALL: f32 = 0.0015;
/// A factor on the lowest price of transient resources, whose violations are the hardest to undo.
pub const TRANSIENT_FLOOR: f32 = 4.5;
/// The least and most evaluations for each machine in an epoch. Fewer spend more on prices.
pub const EPOCH_PER_MACHINE: Span<f32> = Span { least: 40.0, most: 200.0 };
/// Epochs are shortened to get this many into an anneal.
pub const FEWEST_EPOCHS: f32 = 500.0;
/// A stop is noticed between epochs, so none is longer than this.
pub const LONGEST_EPOCH: f64 = 500_000.0;
/// The rates of prices and urgency hold as written for an anneal of this many epochs.
pub const USUAL_EPOCHS: f32 = 10_000.0;
/// Otherwise they are multiplied by `(USUAL_EPOCHS / epochs) ^ HASTE`. Higher ends valid more
/// often, and shakes more.
pub const HASTE: f32 = 0.3;
/// Keeps a price times any violation within `f32`.
pub const HIGHEST_PRICE: f32 = 1e20;
/// Trials of one kind in a row spare the processor a wrong guess at each.
pub const TRIALS_IN_A_ROW: usize = 8;

/// Move costs are scaled by `CALM_EXCESS * temperature / mean excess`. Higher moves fewer, and leaves
/// excess more often.
pub const CALM_EXCESS: f32 = 4.5;
/// That scale stays within these. A wider range saves more moves, and makes less room.
pub const MOVE_COST_SCALE: Span<f32> = Span { least: 0.5, most: 6.0 };

// Urgency.

/// The logarithms of its rates. Faster frees giants sooner, and gives each place less of a chance.
pub const URGENCY_RATES: Rates = Rates { rise: 0.024, fall: 0.008 };
/// Higher frees larger giants, and unsettles more where the excess cannot be removed.
pub const MOST_URGENCY: f32 = 120.0;
/// The progress at which urgency begins to fade. Later frees more giants, and leaves less time for
/// the true cost to have the last word.
pub const URGENCY_FADES: f32 = 0.73;
/// The progress by which it is gone, with the same trade.
pub const URGENCY_GONE: f32 = 0.93;
/// Excess is urgent above `TOLERATED_HEAT * temperature + TOLERATED_MEANS * mean excess`. Lower
/// values press on more machines, and unsettle more.
pub const TOLERATED_HEAT: f32 = 0.6;
pub const TOLERATED_MEANS: f32 = 1.9;
/// Urgency is off where the excess is this share of all process values, and grows with the cube
/// of the ratio below that. Higher frees more giants, and unsettles fleets that cannot be relieved.
pub const HOPELESS_EXCESS: f32 = 0.04;
/// Waste stands out if it is above this many means of its lane. Lower prices more of it.
pub const WASTE_MEANS: f32 = 2.7;
/// It must also be urgent as excess, once multiplied by its lane's scarcity and by this factor.
pub const WASTE_BLAME: f32 = 2.5;
/// With this many processes on a machine, the price of waste is at most the scarcity. With fewer
/// there are gaps that nothing fills, so the limit changes with the square of their number.
pub const FINE_GRAIN: f32 = 8.0;

// Moves.

/// The candidates in one scan, up to 32. More share its set-up, and are less well aimed.
pub const CANDIDATES_SCANNED: usize = 22;
/// The shelves of a machine that one trade scans. More find a better partner, more slowly.
pub const SHELVES_SCANNED: usize = 4;
/// How many of a shelf's 16 slots are filled at first. Fewer leave arrivals closer to their size.
pub const SHELF_FILL: u32 = 14;
/// Under a limit on moves, large processes are drawn among this many for each move allowed.
pub const CONTENDERS_PER_MOVE: usize = 40;
/// What a move that the limit allows is worth, in mean process values: the large go first.
pub const VALUES_PER_MOVE: usize = 2;
/// The shelves for each step that makes way in a barge. More find better ones, more slowly.
pub const EVICTIONS_SCANNED: usize = 2;
/// A barge is given up if this many steps like its next would not make it pay.
pub const EVICTIONS_FORESEEN: f32 = 4.0;
/// The most processes that move as one. More rarely all fit at once.
pub const MOST_STEPS: usize = 8;
/// The most machines that are listed for a process. With more, a blind draw does nearly as well.
pub const MOST_OPTIONS: usize = 64;
/// The pairs of a process and a machine that are examined for those lists, largest process first.
pub const OPTION_PAIRS: usize = 1_000_000;
/// The chance that each goes where the others do. Less also splits a convoy in new ways.
pub const CONVOY_FOLLOWS: f32 = 0.7;
/// Blind draws for a machine of some kind, before any is taken.
pub const DRAWS: usize = 12;
