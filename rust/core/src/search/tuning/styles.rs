//! The styles of an anneal: its temperatures, and which moves it tries how often.

use Kind::{Barge, Chain, Convoy, Flock, Join, Shift, Swap, Trade};
use Source::{Any, Away, Large, Linked, Troubled};

/// The moves. Each has a file in `moves`.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Shift,
    Swap,
    Trade,
    Chain,
    Barge,
    Convoy,
    Join,
    Flock,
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
    /// Those that have traffic.
    Linked,
}

/// What differs from one anneal to another. Its exploration sets it between the two ends below.
#[derive(Clone, Copy, Debug)]
pub struct Style {
    /// The first temperature, in mean process values. Hotter frees giants, and wastes time.
    pub hot: f32,
    /// The temperature, in the same unit, by which the load is settled.
    pub knee: f32,
    /// The last temperature, in cheapest moves. Colder wastes time in a frozen state.
    pub cold: f32,
    /// Move costs are scaled up above this temperature, in cheapest moves. Lower keeps processes
    /// near home, and hinders those that must go far.
    pub move_heat: f32,
    /// The charge for being away, in temperatures. Higher moves fewer, and makes less room.
    pub away_charge: f32,
    /// The lowest price of a capacity, in unit values. Lower explores more, and ends valid less
    /// often.
    pub price_floor: f32,
    /// The chance of looking only in the home region, where moves are cheap.
    pub near: f32,
    /// The chance that the home of a process is tried before a run of other machines.
    pub first_home: f32,
    /// The chance that a process that is away is aimed at its home.
    pub go_home: f32,
    /// How many places apart in the order of size two partners may be. Closer ones fit more often,
    /// and change less.
    pub partner_reach: usize,
    /// How many shelves apart they may be on one machine, with the same trade.
    pub shelf_reach: usize,
    /// With fewer machines for each thread a part has too little choice, so more teams are formed.
    pub machines_per_thread: usize,
    /// The share of each move, in percent.
    pub moves: &'static [(Kind, u8)],
    /// The share of each way to draw a move's first process, in percent.
    pub sources: &'static [(Source, u8)],
}

/// This has no exploration. It is for excess that is easily removed with few and cheap moves.
pub const THRIFTY: Style = Style {
    hot: 0.3,
    knee: 0.000_03,
    cold: 0.2,
    move_heat: 4.0,
    away_charge: 5.2,
    price_floor: 1.9,
    near: 0.77,
    first_home: 1.0,
    go_home: 0.6,
    partner_reach: 135,
    shelf_reach: 2,
    machines_per_thread: 40,
    moves: &[(Shift, 34), (Swap, 31), (Trade, 32), (Barge, 2), (Convoy, 1)],
    sources: &[(Any, 12), (Large, 10), (Away, 70), (Troubled, 8)],
};

/// This has full exploration. It is for excess that only yields when giants move, and much around
/// them.
pub const EXPLORING: Style = Style {
    hot: 0.5,
    knee: 0.000_25,
    move_heat: 1500.0,
    away_charge: 0.9,
    price_floor: 0.4,
    near: 0.08,
    first_home: 0.55,
    machines_per_thread: 100,
    moves: &[(Shift, 23), (Swap, 25), (Trade, 36), (Chain, 7), (Barge, 8), (Convoy, 1)],
    sources: &[(Any, 10), (Large, 34), (Away, 49), (Troubled, 7)],
    ..THRIFTY
};

/// This is for a smooth cost, which has no use for urgency. It ends far colder, since two states
/// with as many moves may differ by a small share of one.
pub const SMOOTH: Style = Style {
    hot: 1.5,
    knee: 0.002,
    cold: 0.005,
    move_heat: 1e9,
    away_charge: 3.5,
    price_floor: 20.0,
    go_home: 0.4,
    partner_reach: 1500,
    shelf_reach: 100,
    moves: &[(Shift, 32), (Swap, 45), (Trade, 22), (Convoy, 1)],
    sources: &[(Any, 30), (Large, 25), (Away, 30), (Troubled, 15)],
    ..THRIFTY
};

/// This is for the same cost where moves are free, so that nothing draws a process home.
pub const SMOOTH_AND_FREE: Style =
    Style { hot: 0.6, cold: THRIFTY.cold, away_charge: 0.0, go_home: 0.2, ..SMOOTH };

/// This is for the goal `cost` where the machines are what matters. Under that goal, the first two
/// temperatures and the lowest price are set from the stakes.
pub const FOR_MACHINES: Style = Style {
    cold: 0.05,
    away_charge: 0.0,
    go_home: 0.3,
    moves: &[(Shift, 42), (Swap, 28), (Trade, 22), (Join, 5), (Barge, 2), (Convoy, 1)],
    sources: &[(Any, 45), (Large, 15), (Away, 20), (Troubled, 20)],
    ..SMOOTH
};

/// This is for the goal `cost` where the traffic is what matters.
pub const FOR_TRAFFIC: Style = Style {
    moves: &[(Join, 88), (Flock, 6), (Shift, 3), (Swap, 1), (Trade, 1), (Convoy, 1)],
    sources: &[(Linked, 82), (Any, 6), (Away, 6), (Troubled, 6)],
    ..FOR_MACHINES
};

/// This is for the goal `cost` where both do.
pub const FOR_MACHINES_AND_TRAFFIC: Style = Style {
    moves: &[(Join, 78), (Flock, 3), (Shift, 10), (Swap, 4), (Trade, 4), (Convoy, 1)],
    sources: &[(Linked, 45), (Any, 25), (Away, 15), (Troubled, 15)],
    ..FOR_MACHINES
};

/// With full exploration, a smooth cost keeps this share of its charge for being away. Less finds
/// gains that take several moves, and more states for which there is no live order.
pub const SMOOTH_EXPLORATION: f32 = 0.3;
