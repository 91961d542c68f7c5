//! Every number that was tuned, with what it trades off. None has a unit: each is a share, a
//! count, or a multiple of something that `survey` measures.

mod fleet;

use Kind::{Barge, Chain, Convoy, Shift, Swap, Trade};
use Source::{Any, Away, Large, Troubled};
pub use fleet::*;

/// The moves. Each has a file in `moves`.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Shift,
    Swap,
    Trade,
    Chain,
    Barge,
    Convoy,
}

/// Where the first process of a move is drawn from.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    Any,
    /// Any, but the larger the likelier.
    Large,
    Away,
    /// Those on a machine with a high penalty.
    Troubled,
}

/// What a price is multiplied by after an epoch in which its limit is broken, or is not.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rates {
    pub rise: f32,
    pub fall: f32,
}

/// One way to anneal. Which is best depends on how much of the excess can be removed.
#[derive(Clone, Copy, Debug)]
pub struct Style {
    /// The first temperature, in mean process values. Hotter frees giants, and wastes time.
    pub hot: f32,
    /// The temperature, in the same unit, by which the load is settled.
    pub knee: f32,
    /// The share of the anneal before the knee. The rest saves moves.
    pub knee_at: f32,
    /// Above 1, more of that share is spent hot, where the large processes find their places.
    pub bend: f32,
    /// Move costs are scaled up above this temperature, in cheapest moves. Lower keeps processes
    /// near home, and hinders those that must go far.
    pub move_heat: f32,
    /// The least and most grip. A wider range saves more moves, and makes less room.
    pub grip: [f32; 2],
    /// The charge for being away, in temperatures. Higher moves fewer, and makes less room.
    pub away_charge: f32,

    /// The lowest price of a capacity, in unit values. Lower explores more, and ends valid less often.
    pub price_floor: f32,
    /// A further factor for transient resources, whose violations are the hardest to undo.
    pub transient_floor: f32,
    /// The logarithms of a price's rates. Faster finds validity sooner, and shakes the state more.
    pub price: Rates,
    /// The fall by the knee. Slower leaves fewer violations to undo in the cold, and less to try.
    pub last_fall: f32,
    /// The power by which all rates grow as an anneal gets shorter. Higher ends valid more often,
    /// and shakes the state more.
    pub haste: f32,

    /// The same for urgency. Faster frees giants sooner, and gives each place less of a chance.
    pub urgency: Rates,
    /// Higher frees larger giants, and unsettles more where the excess cannot be removed.
    pub most_urgency: f32,
    /// The progress over which urgency fades away, so that the true cost has the last word.
    pub urgency_fades: [f32; 2],
    /// Excess is urgent above this many temperatures plus `tolerated_means` of the mean excess.
    pub tolerated_heat: f32,
    pub tolerated_means: f32,

    /// The share of each move, in percent.
    pub moves: &'static [(Kind, u8)],
    /// The share of each way to draw a move's first process, in percent.
    pub sources: &'static [(Source, u8)],
    /// The chance of looking only in the home cluster, where moves are cheap.
    pub near: f32,
    /// The chance that a process that is away is aimed at its home.
    pub go_home: f32,
    /// The chance that its home is tried before a run of other machines.
    pub first_home: f32,
    /// The chance of aiming at a troubled machine, which may need filling.
    pub to_troubled: f32,
    /// How many places apart in size two partners may be. Closer ones fit more often, and change less.
    pub reach: usize,
    /// The same among the residents of one machine.
    pub shelf_reach: usize,

    /// Whether outcomes vary so much that threads do better alone, each with an anneal of its own.
    pub is_erratic: bool,
    /// The longest useful anneal, in evaluations for each process.
    pub longest: f64,
    /// Whether an anneal only shows its worth once refined. Then a long run refines each a little.
    pub needs_polish: bool,
    pub refining: Refining,
    /// The share of the refining that is thrifty even if excess is left.
    pub tidying: f64,
}

/// How the best assignment is improved by annealing parts of it again.
#[derive(Clone, Copy, Debug)]
pub struct Refining {
    /// The share of a long run. It pays where a longer anneal does not.
    pub share: f64,
    /// The most machines in a part. More can gain more, and succeed less often.
    pub machines: usize,
    /// The evaluations for each process in a part, with the same trade.
    pub effort: f64,
    /// The first temperature, as [`Style::hot`].
    pub hot: f32,
}

/// For fleets whose excess is easily removed: the contest is to do so with few and cheap moves.
pub const THRIFTY: Style = Style {
    hot: 0.25,
    knee: 0.000_02,
    knee_at: 0.84,
    bend: 1.15,
    move_heat: 4.5,
    grip: [0.5, 6.0],
    away_charge: 5.0,
    price_floor: 2.0,
    transient_floor: 5.0,
    price: Rates { rise: 0.02, fall: 0.01 },
    last_fall: 0.005,
    haste: 0.5,
    urgency: Rates { rise: 0.029, fall: 0.0055 },
    most_urgency: 230.0,
    urgency_fades: [0.75, 0.86],
    tolerated_heat: 2.0,
    tolerated_means: 2.6,
    moves: &[(Shift, 32), (Swap, 27), (Trade, 26), (Chain, 14), (Convoy, 1)],
    sources: &[(Any, 14), (Large, 8), (Away, 70), (Troubled, 8)],
    near: 0.82,
    go_home: 0.68,
    first_home: 1.0,
    to_troubled: 0.1,
    reach: 90,
    shelf_reach: 2,
    is_erratic: false,
    longest: 100_000.0,
    needs_polish: false,
    refining: Refining { share: 0.1, machines: 30, effort: 1500.0, hot: 0.03 },
    tidying: 0.6,
};

/// For fleets whose excess only yields when giants move, and much around them.
pub const FORCEFUL: Style = Style {
    hot: 0.55,
    knee: 0.0002,
    knee_at: 0.9,
    bend: 1.0,
    move_heat: 2000.0,
    grip: [1.0, 1.0],
    away_charge: 1.2,
    price_floor: 0.4,
    transient_floor: 4.0,
    price: Rates { rise: 0.018, fall: 0.017 },
    last_fall: 0.001,
    haste: 0.27,
    urgency: Rates { rise: 0.025, fall: 0.009 },
    most_urgency: 60.0,
    urgency_fades: [0.68, 0.93],
    tolerated_heat: 0.3,
    tolerated_means: 1.5,
    moves: &[(Shift, 24), (Swap, 27), (Trade, 36), (Chain, 6), (Barge, 6), (Convoy, 1)],
    sources: &[(Any, 13), (Large, 30), (Away, 50), (Troubled, 7)],
    near: 0.06,
    go_home: 0.5,
    first_home: 0.65,
    to_troubled: 0.02,
    reach: 110,
    shelf_reach: 1,
    is_erratic: true,
    longest: 40_000.0,
    needs_polish: true,
    refining: Refining { share: 0.4, machines: 28, effort: 5000.0, hot: 0.12 },
    tidying: 0.08,
};

/// For fleets that keep much excess whatever is done, beside which moves and fine fits are nothing.
pub const PATIENT: Style = Style {
    knee: 0.002,
    away_charge: 0.2,
    price_floor: 0.7,
    price: Rates { rise: 0.025, fall: 0.017 },
    last_fall: 0.0017,
    tolerated_heat: 0.7,
    longest: 20_000.0,
    needs_polish: false,
    refining: Refining { share: 0.2, ..FORCEFUL.refining },
    ..FORCEFUL
};

/// For the goal `even`, whose cost is smooth and needs no urgency.
pub const EVEN: Style = Style {
    hot: 0.6,
    knee: 0.002,
    bend: 1.0,
    move_heat: 1e9,
    away_charge: 0.0,
    price_floor: 20.0,
    moves: &[(Shift, 30), (Swap, 44), (Trade, 20), (Chain, 5), (Convoy, 1)],
    sources: &[(Any, 30), (Large, 25), (Away, 30), (Troubled, 15)],
    go_home: 0.2,
    to_troubled: 0.1,
    reach: 1500,
    shelf_reach: 100,
    ..THRIFTY
};
/// Where moves are free, the smallest gain in evenness that is sought, in mean process values.
pub const FINEST_EVENING: f64 = 1e-4;

// The strategy.

/// The share of the run for each of the last trial anneals. Longer ones choose the style better.
pub const LAST_RUNG: f64 = 0.06;
/// How much longer each rung is than the one before. Less gives results more often, at more cost.
pub const RUNG_GROWTH: f64 = 4.0;
/// In evaluations for each process, called effort: the shortest trial that says much of a style.
pub const SHORTEST_TRIAL: f64 = 300.0;
/// The same for one that is not worth running even as the only early result.
pub const FUTILE_TRIAL: f64 = 35.0;
/// The same for the longest, which tells all that a longer one would.
pub const LONGEST_TRIAL: f64 = 20_000.0;
/// The same for a thread that anneals alone. With less, it has to work in a team.
pub const AMPLE_EFFORT: f64 = 25_000.0;
/// An assignment is relieved if load and balance make under this share of its cost above the bound.
pub const RELIEVED: f64 = 0.02;
/// Excess is stubborn if its share of all process values, times the effort of the trial that left
/// it, is above this. Any less, and a full anneal is likely to remove it.
pub const STUBBORN: f64 = 0.4;
/// With a larger share than this, it calls for patience and not force.
pub const LASTING_EXCESS: f64 = 0.025;
/// The shares of a trial's excess that a full anneal is expected to remove: forceful, then thrifty.
pub const YIELDS: [f64; 2] = [0.9, 0.6];
/// Two trials agree if their excess differs by no more than this share.
pub const AGREEMENT: f64 = 0.005;
/// The effort that is kept for the last anneal to become valid in, and its least and most share.
pub const OVERRUN_EFFORT: f64 = 60.0;
pub const OVERRUN_SHARE: [f64; 2] = [0.06, 0.4];
/// One in this many anneals goes to each style in turn. More often mends a wrong choice sooner.
pub const RIVALS_TURN: u32 = 3;
/// With fewer processes than this, anneals are shorter for each process, and more of them are run.
pub const SMALL_FLEET: f64 = 500.0;
/// But none has fewer evaluations than this, which outweigh starting it.
pub const SHORTEST_ANNEAL: f64 = 50_000.0;
/// Bounds the anneals of a tiny instance, which need no more.
pub const MOST_ANNEALS: u32 = 500;
/// The effort after which refining teams take up the best of them all, and lose their own gains.
pub const STAGE_EFFORT: f64 = 20_000.0;
/// In a long run, gains are rare enough for longer stages.
pub const MOST_STAGES: f64 = 30.0;

// Teams and rounds.

/// With fewer machines for each thread a part has too little choice, so more teams are formed.
pub const MACHINES_PER_THREAD: usize = 40;
/// Parts of this size stay in a core's own cache. Smaller ones have fewer moves to choose from.
pub const PROCESSES_PER_PART: usize = 6000;
/// But a fleet is only cut for the cache's sake into parts of at least this many machines.
pub const MACHINES_PER_PART: usize = 50;
/// Under a limit on moves, each part needs this many: parts cannot trade them within a round.
pub const MOVES_PER_PART: usize = 150;
/// The rounds in an anneal. More mix the parts better, and spend more on cutting them.
pub const ROUNDS: f64 = 100.0;
pub const FEWEST_ROUNDS: f64 = 4.0;
/// The least and most evaluations for each process in a round, for the same reasons.
pub const ROUND_EFFORT: [f64; 2] = [50.0, 500.0];
/// Evaluations that outweigh waking the threads.
pub const SHORTEST_ROUND: f64 = 20_000.0;
/// How far an anneal may overrun in order to become valid.
pub const OVERTIME: f64 = 1.15;
/// A smaller fleet needs no such parts: its rounds are quick, and its parts hold half of it.
pub const MENDED_FLEET: usize = 150;
/// The machines in a part around an overfull one, and the epochs that it gets to make room.
pub const MENDED_MACHINES: usize = 24;
pub const MENDING_EPOCHS: f64 = 30.0;
/// After this many rounds of such parts, the rest of the fleet gets a round too.
pub const MENDINGS_IN_A_ROW: usize = 10;
/// More spreads the cost of a round's pacts, and shows progress less often.
pub const REFINED_PARTS_PER_THREAD: usize = 8;

/// How much likelier a machine is to be refined for each mean excess that it has.
pub const REFINING_FOCUS: f32 = 3.0;
/// The chances that a small part grows along a move, made or possible, or within a cluster.
/// Otherwise it takes any machine, which may have the room that the others lack.
pub const GROWTH_BY_MOVE: f32 = 0.45;
pub const GROWTH_BY_CLUSTER: f32 = 0.45;
/// Draws for such a machine that no part has yet.
pub const GROWTH_DRAWS: usize = 20;

// The schedule.

/// The last temperature, in cheapest moves. Colder wastes time in a frozen state.
pub const COLD: f32 = 0.2;
/// Over this last share of an anneal the temperature, and the charge with it, falls to zero.
pub const QUENCH: f32 = 0.02;
/// After the knee all prices rise, so that no new violation pays, and those of a violated capacity
/// rise this much faster, so that it can still be passed on.
pub const LATE_RISE: f32 = 4.0;
/// The least and most evaluations for each machine in an epoch. Fewer spend more on prices.
pub const EPOCH_PER_MACHINE: [f32; 2] = [40.0, 200.0];
/// Epochs are shortened to get this many into an anneal.
pub const FEWEST_EPOCHS: f32 = 500.0;
/// A stop is noticed between epochs, so none is longer than this.
pub const LONGEST_EPOCH: f64 = 500_000.0;
/// The styles' rates are for this many epochs. They change with any other number...
pub const USUAL_EPOCHS: f32 = 10_000.0;
/// ...within these factors.
pub const HASTE: [f32; 2] = [0.1, 20.0];
/// Keeps a price times any violation within `f32`.
pub const HIGHEST_PRICE: f32 = 1e20;
/// Trials of one kind in a row spare the processor a wrong guess at each.
pub const TRIALS_IN_A_ROW: usize = 8;

/// The grip is 1 where the mean machine's excess is this many temperatures. Higher moves fewer, and
/// leaves excess more often.
pub const CALM_EXCESS: f32 = 4.5;

// Urgency.

/// Urgency is off where the excess is this share of all process values, and grows with the cube
/// of the ratio below that. Higher frees more giants, and unsettles fleets that cannot be relieved.
pub const HOPELESS_EXCESS: f32 = 0.04;
/// Waste stands out if it is above this many means of its lane...
pub const WASTE_MEANS: f32 = 2.7;
/// ...and, times its lane's scarcity and this factor, would be urgent as excess.
pub const WASTE_BLAME: f32 = 2.5;
/// As a share of the weight. Higher fills gaps that need more moves, and makes more in vain.
pub const MOST_WASTE_PRICE: f32 = 1.0;
/// With this many processes on a machine, the price of waste is at most the scarcity. With fewer
/// there are gaps that nothing fills, so the limit changes with the square of their number.
pub const FINE_GRAIN: f32 = 8.0;

// Moves.

/// The candidates in one scan, up to 32. More share its set-up, and are less well aimed.
pub const TARGETS_SCANNED: usize = 18;
pub const PARTNERS_SCANNED: usize = 22;
pub const SHELVES_SCANNED: usize = 4;
/// How many of a shelf's 16 slots are filled at first. Fewer leave arrivals closer to their size.
pub const SHELF_FILL: u32 = 14;
/// Under a limit on moves, large processes are drawn among this many for each move allowed.
pub const CONTENDERS_PER_MOVE: usize = 40;
/// What a move that the limit allows is worth, in mean process values: the large go first.
pub const VALUES_PER_MOVE: usize = 2;
/// The candidates for each step that makes way in a barge. More find better ones, more slowly.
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
/// Draws for a machine in a given neighborhood, before the one in hand is taken.
pub const NEIGHBOR_DRAWS: usize = 8;

// The repair.

/// How many machines are compared for a process. More find better places, more slowly.
pub const REPAIR_TARGETS: usize = 64;
/// How many processes are compared for a broken service.
pub const REPAIR_PROCESSES: usize = 4;
/// The chance of a move that breaks more than it mends, to get out of a dead end.
pub const REPAIR_NOISE: f32 = 0.03;
/// The chance of taking any of the moves that mend most, so as not to go round in circles.
pub const REPAIR_WANDERING: f32 = 0.3;
