//! Every number that was tuned, with what it trades off. None has a unit: each is a share, a
//! count, or a multiple of something that `survey` measures.

use super::moves::Kind::{self, Chain, Shift, Swap, Trade, TwoForOne};
use super::part::Pool::{self, Any, Away, Large, Troubled};
use super::schedule::Rates;

/// One way to anneal. Which is best depends on how much of the excess can be removed.
#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub name: &'static str,
    /// The first temperature, in mean process values. Hotter frees giants, and wastes time.
    pub hot: f32,
    /// The temperature, in the same unit, by which the load is settled.
    pub knee: f32,
    /// The share of the anneal before the knee. The rest saves moves.
    pub knee_at: f32,
    /// Move costs are scaled up above this temperature, in cheapest moves. Lower keeps processes
    /// near home, and hinders those that must go far.
    pub move_heat: f32,
    /// The charge for being away, in temperatures. Higher moves fewer, and makes less room.
    pub away_charge: f32,

    /// The lowest price of a capacity, in unit values. Lower explores more, and ends valid less often.
    pub price_floor: f32,
    /// A further factor for transient resources, whose violations are the hardest to undo.
    pub transient_floor: f32,
    /// The logarithms of a price's rates. Faster finds validity sooner, and shakes the state more.
    pub price: Rates,

    /// The same for urgency. Faster frees giants sooner, and gives each place less of a chance.
    pub urgency: Rates,
    /// Higher frees larger giants, and unsettles more where the excess cannot be removed.
    pub most_urgency: f32,
    /// The progress over which urgency fades away, so that the true cost has the last word.
    pub urgency_fades: [f32; 2],
    /// Excess is urgent above this many temperatures plus `tolerated_means` of the mean excess.
    pub tolerated_heat: f32,
    pub tolerated_means: f32,

    /// Shares in percent.
    pub moves: [(Kind, u8); 5],
    pub pools: [(Pool, u8); 4],
    /// The chance of looking only in the home cluster, where moves are cheap.
    pub near: f32,
    /// The chance that a process that is away is aimed at its home.
    pub go_home: f32,
    pub first_home: f32,
    /// The chance of aiming at a troubled machine, which may need filling.
    pub to_troubled: f32,
    /// How many places apart in size two partners may be. Closer ones fit more often, and change less.
    pub reach: usize,
    /// For this share of the processes, the largest, a sibling in the way is moved too.
    pub make_way: f32,
    pub window: usize,
    pub swap_window: usize,
    pub resident_window: usize,

    /// The longest useful anneal, in evaluations for each process.
    pub longest: f32,
    /// The share of the run for refining. It gains where parts of the fleet are independent.
    pub refining: f32,
    /// The most machines in a refined part. More can gain more, and succeed less often.
    pub refined_machines: f32,
    /// The evaluations for each process in a refined part.
    pub refining_effort: f32,
    /// The first temperature in a refined part, as `hot`.
    pub refining_hot: f32,
}

/// For fleets whose excess is easily removed: the contest is to do so with few and cheap moves.
const THRIFTY: Style = Style {
    name: "thrifty",
    hot: 0.3, knee: 0.00002, knee_at: 0.83, move_heat: 4.5, away_charge: 5.0,
    price_floor: 2.0, transient_floor: 5.0, price: Rates { rise: 0.02, fall: 0.01 },
    urgency: Rates { rise: 0.029, fall: 0.0055 }, most_urgency: 1000.0, urgency_fades: [0.75, 0.86], tolerated_heat: 3.2, tolerated_means: 2.0,
    moves: [(Shift, 40), (Swap, 25), (Trade, 17), (Chain, 11), (TwoForOne, 7)],
    pools: [(Any, 17), (Large, 8), (Away, 67), (Troubled, 8)],
    near: 0.78, go_home: 0.62, first_home: 1.0, to_troubled: 0.1, reach: 65, make_way: 0.2, window: 18, swap_window: 24, resident_window: 14,
    longest: 100_000.0, refining: 0.02, refined_machines: 30.0, refining_effort: 2000.0, refining_hot: 0.05,
};

/// For fleets whose excess can be removed, but only by moving giants and much around them.
const FORCEFUL: Style = Style {
    name: "forceful",
    hot: 0.55, knee: 0.0005, knee_at: 0.9, move_heat: 700.0, away_charge: 0.75,
    price_floor: 1.2, transient_floor: 4.5, price: Rates { rise: 0.03, fall: 0.026 },
    urgency: Rates { rise: 0.027, fall: 0.006 }, most_urgency: 50.0, urgency_fades: [0.8, 0.93], tolerated_heat: 0.7, tolerated_means: 1.5,
    moves: [(Shift, 37), (Swap, 21), (Trade, 31), (Chain, 8), (TwoForOne, 3)],
    pools: [(Any, 13), (Large, 28), (Away, 52), (Troubled, 7)],
    near: 0.06, go_home: 0.8, first_home: 0.65, to_troubled: 0.02, reach: 110, make_way: 0.2, window: 16, swap_window: 20, resident_window: 16,
    longest: 1_000_000.0, refining: 0.02, refined_machines: 30.0, refining_effort: 2000.0, refining_hot: 0.05,
};

/// For fleets that keep much excess whatever is done, where chasing it only moves it about.
const PATIENT: Style = Style {
    name: "patient",
    hot: 0.6, knee: 0.003, knee_at: 0.92, move_heat: 1e9, away_charge: 0.35, price_floor: 1.6, transient_floor: 25.0, reach: 220, make_way: 0.3, near: 0.0, window: 20,
 moves: [(Shift, 46), (Swap, 17), (Trade, 21), (Chain, 12), (TwoForOne, 4)], pools: [(Any, 10), (Large, 15), (Away, 50), (Troubled, 25)],
    price: Rates { rise: 0.028, fall: 0.023 }, urgency: Rates { rise: 0.008, fall: 0.01 }, most_urgency: 1.4, urgency_fades: [0.15, 0.78], tolerated_heat: 1.0, tolerated_means: 1.0,
    ..FORCEFUL
};

/// In the order in which they are tried.
pub const STYLES: [Style; 3] = [THRIFTY, FORCEFUL, PATIENT];

impl Style {
    pub fn for_refining(&self) -> Self {
        Self { hot: self.refining_hot, away_charge: knob("rhome", self.away_charge), ..*self }
    }

    pub fn tuned(mut self) -> Self {
        let p = &self.name[..1];
        let k = |name: &str, v: &mut f32| *v = knob(&format!("{p}_{name}"), knob(name, *v));
        let u = |name: &str, v: &mut usize, most: f32| { let mut x = *v as f32; k(name, &mut x); *v = x.clamp(1.0, most) as usize; };
        k("hot", &mut self.hot); k("knee", &mut self.knee); k("kneeat", &mut self.knee_at); k("tau", &mut self.move_heat); k("home", &mut self.away_charge);
        k("floor", &mut self.price_floor); k("tfloor", &mut self.transient_floor); k("up", &mut self.price.rise); k("down", &mut self.price.fall);
        k("urge", &mut self.urgency.rise); k("calm", &mut self.urgency.fall); k("umax", &mut self.most_urgency); k("f0", &mut self.urgency_fades[0]); k("f1", &mut self.urgency_fades[1]);
        k("theta", &mut self.tolerated_heat); k("kappa", &mut self.tolerated_means); k("near", &mut self.near); k("gohome", &mut self.go_home); k("fhome", &mut self.first_home); k("totr", &mut self.to_troubled);
        k("soft", &mut self.make_way); k("longest", &mut self.longest); k("refining", &mut self.refining); k("size", &mut self.refined_machines); k("len", &mut self.refining_effort); k("rhot", &mut self.refining_hot);
        u("reach", &mut self.reach, 1e6); u("win", &mut self.window, 32.0); u("swin", &mut self.swap_window, 32.0); u("rwin", &mut self.resident_window, 32.0);
        fn mix<T>(names: &[&str], v: &mut [(T, u8)]) {
            let x: Vec<f32> = names.iter().zip(v.iter()).map(|(n, v)| knob(n, f32::from(v.1))).collect();
            let t: f32 = x.iter().sum();
            for (v, x) in v.iter_mut().zip(x) { v.1 = (x / t * 100.0).ceil().min((x / t * 100.0 + 0.6).floor()) as u8; }
        }
        mix(&["mshift", "mswap", "mtrade", "mchain", "mtwo"], &mut self.moves);
        mix(&["pany", "plarge", "paway", "ptr"], &mut self.pools);
        self
    }
}

pub fn knob(name: &str, default: f32) -> f32 {
    static VARS: std::sync::LazyLock<std::collections::HashMap<String, f32>> =
        std::sync::LazyLock::new(|| std::env::vars().filter_map(|(k, v)| Some((k, v.parse().ok()?))).collect());
    VARS.get(name).copied().unwrap_or(default)
}

// The strategy.

/// The share of the run for each of the last trial anneals. Longer ones choose the style better.
pub const LAST_RUNG: f64 = 0.06;
/// How much longer each rung is than the one before. Less gives results more often, at more cost.
pub const RUNG_GROWTH: f64 = 4.0;
/// Enough rungs for a first result within a second, under any limit.
pub const MOST_RUNGS: usize = 24;
/// In evaluations for each process: the shortest trial that gives a useful result.
pub const SHORTEST_TRIAL: f64 = 300.0;
/// The same for a trial whose outcome tells which style is best.
pub const TELLING_TRIAL: f64 = 800.0;
/// Bounds the anneals of a tiny instance, which need no more.
pub const MOST_ANNEALS: f64 = 200.0;
/// The share of the run after which refining teams take up the best of them all.
pub const REFINING_STAGE: f64 = 0.05;

// Teams and rounds.

/// With fewer machines for each thread a part has too little choice, so more teams are formed.
pub const MACHINES_PER_THREAD: usize = 40;
/// Parts of this size stay in a core's own cache. Smaller ones have fewer moves to choose from.
pub const PROCESSES_PER_PART: usize = 6000;
/// But a fleet is only cut for the cache's sake into parts of at least this many machines.
pub const MACHINES_PER_PART: usize = 50;
/// The rounds in an anneal. More mix the parts better, and spend more on cutting them.
pub const ROUNDS: f64 = 100.0;
pub const FEWEST_ROUNDS: f64 = 4.0;
/// The least and most evaluations for each process in a round, for the same reasons.
pub const ROUND_EFFORT: [f64; 2] = [50.0, 500.0];
/// Evaluations that outweigh waking the threads.
pub const SHORTEST_ROUND: f64 = 20_000.0;
/// How far an anneal may overrun in order to become valid.
pub const OVERTIME: f64 = 1.15;
/// More spreads the cost of a round's pacts, and shows progress less often.
pub const REFINED_PARTS_PER_THREAD: usize = 8;

// The schedule.

/// The last temperature, in cheapest moves. Colder wastes time in a frozen state.
pub const COLD: f32 = 0.2;
/// Over this last share of an anneal the temperature, and the charge with it, falls to zero.
pub const QUENCH: f32 = 0.02;
/// How much faster prices rise after the knee, where they no longer fall.
pub const LATE_RISE: f32 = 4.0;
/// The least and most evaluations for each machine in an epoch. Fewer spend more on prices.
pub const EPOCH_PER_MACHINE: [f32; 2] = [40.0, 200.0];
/// Epochs are shortened to get this many into an anneal.
pub const FEWEST_EPOCHS: f32 = 500.0;
/// A stop is noticed between epochs, so none is longer than this.
pub const LONGEST_EPOCH: f64 = 500_000.0;
/// The styles' rates are for this many epochs. They change with the root of any other number...
pub const USUAL_EPOCHS: f32 = 10_000.0;
/// ...within these factors.
pub const HASTE: [f32; 2] = [0.1, 20.0];
/// Trials of one kind in a row spare the processor a wrong guess at each.
pub const TRIALS_IN_A_ROW: usize = 8;
