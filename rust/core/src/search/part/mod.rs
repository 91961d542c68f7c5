//! Some machines and the processes on them, laid out for one thread to anneal.
//!
//! Machines and processes have local numbers here: machines by cluster, processes by size.

mod build;
mod commit;
mod draw;
mod epoch;
mod sieve;
mod urgency;

use std::ops::Range;

use super::lanes::Lanes;
use super::random::Random;
use super::schedule::Climate;
use super::tuning::Style;
use crate::model::{MachineId, ProcessId, ServiceId};
use crate::state::{Scope, ServiceMoves, Services, Usage};
pub use build::Cut;
pub use commit::Placing;
pub use draw::Pool;

/// The home of a process that started outside the part.
const ELSEWHERE: u32 = u32::MAX;

/// How far a machine is above its safety capacity, times the weights, and above its capacity.
#[derive(Clone, Copy)]
pub struct Load<L> {
    over_safety: L,
    over_capacity: L,
}

#[derive(Clone, Copy)]
struct Row<L> {
    load: Load<L>,
    /// Of each unit above the capacity.
    price: L,
    /// What the excess is multiplied by. It grows where much excess lingers.
    urgency: L,
    /// Minus the price of waste: of each unit below the safety capacity.
    slope_below: L,
}

/// What an evaluation reads of a machine, besides its row.
#[derive(Clone, Copy)]
struct Machine {
    /// Its excess, and the price of its waste and violations.
    penalty: f32,
    column: u32,
}

/// What an evaluation reads of a process, besides its demands.
#[derive(Clone, Copy)]
struct Process {
    machine: u32,
    home: u32,
    /// Where the costs of moves from its home start in the move matrix.
    row: u32,
    /// Its weighted process move cost, less what staying at home costs.
    leaving: f32,
    /// The move costs that it pays where it is.
    paid: f32,
    /// The least that a move can add to `paid`, and to the number of processes away.
    stake: [f32; 2],
}

impl Process {
    #[inline(always)]
    fn place(&mut self, machine: u32, paid: f32) {
        (self.machine, self.paid) = (machine, paid);
        self.stake = if machine == self.home {
            [self.leaving, 1.0]
        } else {
            [self.leaving.min(0.0) - paid, -1.0]
        };
    }

    /// 1 if going to a machine means leaving home, -1 if it means coming home, and else 0.
    #[inline(always)]
    fn departures(&self, to: usize) -> i32 {
        i32::from(self.machine == self.home) - i32::from(to as u32 == self.home)
    }
}

/// What only a draw, or a move that is made, reads of a process.
#[derive(Clone, Copy)]
struct Record {
    id: ProcessId,
    service: Option<ServiceId>,
    cluster: u32,
    /// The first place in `targets` of the machines with room for it, and how many they are.
    options: (u32, u32),
    /// Its places in `partners`, in its machine's `residents` and in `away`.
    peer_at: u32,
    resident_at: u32,
    away_at: u32,
    /// The machine that the exact usage has it on.
    settled_on: u32,
    is_unsettled: bool,
}

/// The machines of one cluster, and the places in `partners` of the processes at home in it.
#[derive(Clone, Default)]
struct Cluster {
    machines: Range<usize>,
    peers: Range<usize>,
}

pub struct Part<'a, L: Lanes> {
    simd: L::Simd,
    scope: Scope<'a>,
    pub style: &'a Style,
    climate: Climate,
    pub random: Random,
    pub evaluations: u64,

    lanes: usize,
    /// The cost that all its processes together can add or take off.
    value: f32,
    weight: L,
    price_floor: L,
    /// Which demands take up capacity: all of them, or at home only those that are not transient.
    taken: [L; 2],
    move_table: &'a [u32],
    machine_move_weight: f32,

    rows: Vec<Row<L>>,
    machines: Vec<Machine>,
    machine_ids: Vec<MachineId>,
    /// The capacity that is open to processes from elsewhere.
    room: Vec<L>,
    residents: Vec<Vec<u32>>,
    /// All machines, and then the options of each process that has few.
    targets: Vec<u32>,
    clusters: Vec<Cluster>,
    /// Machines drawn in proportion to their penalty.
    troubled: Vec<u32>,

    demands: Vec<L>,
    /// The demands times the weights.
    weighted: Vec<L>,
    processes: Vec<Process>,
    records: Vec<Record>,
    /// All processes by size, and then again by the cluster of their home and by size.
    partners: Vec<u32>,
    away: Vec<u32>,
    /// Each process that is in a convoy, behind the convoy's number, sorted.
    convoys: Vec<(u32, u32)>,
    convoy_of: &'a [Option<u32>],

    services: Services,
    service_moves: ServiceMoves,
    /// How many more processes the rules let leave home, and what each is charged for it.
    moves_left: i64,
    pub move_price: f32,
    least_move_price: f32,
    /// How many of the largest processes compete for the moves that the rules allow.
    contenders: usize,

    /// Exact, but only brought up to date between epochs.
    usage: Vec<Usage>,
    unsettled: Vec<u32>,
    is_overfull: Vec<bool>,
    is_touched: Vec<bool>,
}

impl<L: Lanes> Part<'_, L> {
    #[inline(always)]
    pub fn machine_of(&self, process: usize) -> usize {
        self.processes[process].machine as usize
    }

    /// Whether the limit on moves lets `process` go to another machine by itself.
    #[inline(always)]
    pub fn may_leave(&self, process: usize) -> bool {
        self.moves_left > 0 || self.processes[process].machine != self.processes[process].home
    }

    #[inline(always)]
    pub fn residents(&self, machine: usize) -> &[u32] {
        &self.residents[machine]
    }

    #[inline(always)]
    pub fn target(&self, place: usize) -> usize {
        self.targets[place] as usize
    }

    #[inline(always)]
    pub fn partner(&self, place: usize) -> usize {
        self.partners[place] as usize
    }

    /// The processes in the part that are tied to `process` by dependencies, if they are few.
    #[inline(always)]
    pub fn convoy(&self, process: usize) -> impl Iterator<Item = usize> {
        let convoy =
            self.records[process].service.and_then(|service| self.convoy_of[service.index()]);
        let first = convoy
            .map_or(self.convoys.len(), |convoy| self.convoys.partition_point(|it| it.0 < convoy));
        self.convoys[first..]
            .iter()
            .take_while(move |it| Some(it.0) == convoy)
            .map(|it| it.1 as usize)
    }

    #[inline(always)]
    pub fn load(&self, machine: usize) -> Load<L> {
        self.rows[machine].load
    }

    /// The `load` of `machine` once `process` has arrived.
    #[inline(always)]
    pub fn with(&self, load: Load<L>, machine: usize, process: usize) -> Load<L> {
        let (demand, taken) = self.demand_on(machine, process);
        Load { over_safety: load.over_safety + demand, over_capacity: load.over_capacity + taken }
    }

    /// The `load` of `machine` once `process` has left.
    #[inline(always)]
    pub fn without(&self, load: Load<L>, machine: usize, process: usize) -> Load<L> {
        let (demand, taken) = self.demand_on(machine, process);
        Load { over_safety: load.over_safety - demand, over_capacity: load.over_capacity - taken }
    }

    /// What the penalty of `machine` would grow by under `load`.
    #[inline(always)]
    pub fn change(&self, machine: usize, load: Load<L>) -> f32 {
        self.penalties(machine, load).sum() - self.machines[machine].penalty
    }

    /// The same for two machines, with one sum across the lanes.
    #[inline(always)]
    pub fn changes(
        &self,
        (one, load): (usize, Load<L>),
        (other, other_load): (usize, Load<L>),
    ) -> f32 {
        (self.penalties(one, load) + self.penalties(other, other_load)).sum()
            - (self.machines[one].penalty + self.machines[other].penalty)
    }

    /// What the move costs would grow by, as the climate weighs them.
    #[inline(always)]
    pub fn move_change(&self, process: usize, to: usize) -> f32 {
        let entry = &self.processes[process];
        (self.move_cost(entry, to) - entry.paid) * self.climate.move_scale
            + entry.departures(to) as f32 * self.climate.away_charge
    }

    /// The most that `process` could gain by going anywhere, apart from the machine that it leaves.
    #[inline(always)]
    pub fn hope(&self, process: usize) -> f32 {
        let filling = (self.all(0.0) - self.weighted[process]).positive().sum();
        filling - self.least_move_change(&self.processes[process])
    }

    /// `value` in every lane.
    #[inline(always)]
    fn all(&self, value: f32) -> L {
        L::splat(self.simd, value)
    }

    #[inline(always)]
    fn demand_on(&self, machine: usize, process: usize) -> (L, L) {
        let taken = self.taken[usize::from(self.processes[process].home == machine as u32)];
        (self.weighted[process], self.demands[process] * taken)
    }

    #[inline(always)]
    fn penalties(&self, machine: usize, load: Load<L>) -> L {
        let row = &self.rows[machine];
        (load.over_safety * row.urgency).max(load.over_safety * row.slope_below)
            + load.over_capacity.positive() * row.price
    }

    #[inline(always)]
    fn move_cost(&self, process: &Process, machine: usize) -> f32 {
        let distance =
            self.move_table[process.row as usize + self.machines[machine].column as usize];
        let cost = process.leaving + distance as f32 * self.machine_move_weight;
        std::hint::select_unpredictable(machine as u32 == process.home, 0.0, cost)
    }

    #[inline(always)]
    fn set_load(&mut self, machine: usize, load: Load<L>) {
        self.rows[machine].load = load;
        self.machines[machine].penalty = self.penalties(machine, load).sum();
    }
}
