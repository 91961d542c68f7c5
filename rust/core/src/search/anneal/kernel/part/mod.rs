//! Some machines and the processes on them, laid out for one thread to anneal.
//!
//! Machines and processes have local numbers here: machines by region, processes by size.

mod bills;
mod build;
mod commit;
mod cut;
mod draw;
mod epoch;
mod ledger;
mod machines;
mod move_cost_scale;
mod processes;
mod quota;
mod scales;
mod shelves;
mod shortlists;
mod sieve;
mod traffic;
mod urgency;

use super::lanes::Lanes;
use super::penalty::Penalty;
use crate::rules::{Relations, Scope};
use crate::search::anneal::schedule::Climate;
use crate::search::anneal::survey::Survey;
use crate::search::random::Random;
use crate::search::tuning::Style;
use crate::state::ServiceMoves;
pub use commit::Placing;
pub use cut::Cut;
use ledger::Ledger;
pub use machines::Load;
use machines::Machines;
use processes::{Process, Processes};
use quota::Quota;
use scales::Scales;
pub use shelves::SLOTS;
use shelves::Shelves;
use shortlists::Shortlists;
use std::marker::PhantomData;
use traffic::Traffic;

pub struct Part<'a, L: Lanes, P> {
    pub simd: L::Simd,
    penalty: PhantomData<P>,
    scope: Scope<'a>,
    survey: &'a Survey,
    pub style: &'a Style,
    climate: Climate,
    pub random: Random,
    pub evaluations: u64,

    scales: Scales<'a, L>,
    machines: Machines<L>,
    processes: Processes<L>,
    pub shelves: Shelves<L::Simd>,
    lists: Shortlists<'a>,
    relations: Relations,
    service_moves: ServiceMoves,
    pub traffic: Traffic,
    pub quota: Quota,
    ledger: Ledger,
}

impl<L: Lanes, P: Penalty> Part<'_, L, P> {
    #[inline(always)]
    pub fn machine_of(&self, process: usize) -> usize {
        self.processes[process].machine as usize
    }

    /// Whether the limit on moves lets `process` go to another machine by itself.
    #[inline(always)]
    pub fn may_leave(&self, process: usize) -> bool {
        self.quota.left > 0 || self.processes[process].machine != self.processes[process].home
    }

    #[inline(always)]
    pub fn target(&self, place: usize) -> usize {
        self.lists.targets[place] as usize
    }

    #[inline(always)]
    pub fn partner(&self, place: usize) -> usize {
        self.lists.partners[place] as usize
    }

    /// The processes in the part that are tied to `process` by dependencies, if they are few.
    #[inline(always)]
    pub fn convoy(&self, process: usize) -> impl Iterator<Item = usize> {
        let convoy = self.processes.records[process]
            .service
            .and_then(|service| self.lists.convoy_of[service.index()]);
        let first = convoy.map_or(self.lists.convoys.len(), |convoy| {
            self.lists.convoys.partition_point(|&(own, _)| own < convoy)
        });
        self.lists.convoys[first..]
            .iter()
            .take_while(move |&&(own, _)| Some(own) == convoy)
            .map(|&(_, member)| member as usize)
    }

    /// The processes that must stay together with `process`, itself among them, or none.
    #[inline(always)]
    pub fn mates(&self, process: usize) -> &[u32] {
        if self.lists.together_sets.is_empty() {
            return &[];
        }
        let set = self.scope.instance.topology().together_set(self.processes.records[process].id);
        set.map_or(&[], |set| &self.lists.together_sets[&set])
    }

    #[inline(always)]
    pub fn load(&self, machine: usize) -> Load<L> {
        self.machines.rows[machine].load
    }

    /// The `load` of `machine` once `process` has arrived.
    #[inline(always)]
    pub fn with(&self, load: Load<L>, machine: usize, process: usize) -> Load<L> {
        let (demand, taken) = self.demand_on(machine, process);
        Load { deviation: load.deviation + demand, over_capacity: load.over_capacity + taken }
    }

    /// The `load` of `machine` once `process` has left.
    #[inline(always)]
    pub fn without(&self, load: Load<L>, machine: usize, process: usize) -> Load<L> {
        let (demand, taken) = self.demand_on(machine, process);
        Load { deviation: load.deviation - demand, over_capacity: load.over_capacity - taken }
    }

    /// What the penalty of `machine` would grow by under `load`.
    #[inline(always)]
    pub fn change(&self, machine: usize, load: Load<L>) -> f32 {
        self.machines.penalties::<P>(machine, load).sum() - self.machines[machine].penalty
    }

    /// The same for two machines, with one sum across the lanes.
    #[inline(always)]
    pub fn changes(
        &self,
        (one, load): (usize, Load<L>),
        (other, other_load): (usize, Load<L>),
    ) -> f32 {
        (self.machines.penalties::<P>(one, load) + self.machines.penalties::<P>(other, other_load))
            .sum()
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
        let filling = P::most_relief(self.all(0.0) - self.weighted(process));
        let entry = &self.processes[process];
        if entry.machine == entry.home {
            filling - self.least_move_change(entry)
        } else {
            filling + entry.paid * self.climate.move_scale + self.climate.away_charge
        }
    }

    /// `value` in every lane.
    #[inline(always)]
    fn all(&self, value: f32) -> L {
        L::splat(self.simd, value)
    }

    #[inline(always)]
    fn demand_on(&self, machine: usize, process: usize) -> (L, L) {
        let taken = self.scales.taken[usize::from(self.processes[process].home == machine as u32)];
        (self.weighted(process), self.processes[process].demand * taken)
    }

    #[inline(always)]
    fn weighted(&self, process: usize) -> L {
        self.processes[process].demand * self.scales.weight
    }

    /// Reads a process before it is needed, so that the waits for several of them overlap.
    #[inline(always)]
    pub fn fetch(&self, process: usize) {
        std::hint::black_box(
            self.processes[process].machine ^ self.processes.records[process].region,
        );
    }

    #[inline(always)]
    fn move_cost(&self, process: &Process<L>, machine: usize) -> f32 {
        let distance =
            self.scales.move_table[process.row as usize + self.machines[machine].column as usize];
        let cost = process.leaving + distance as f32 * self.scales.machine_move_weight;
        std::hint::select_unpredictable(machine as u32 == process.home, 0.0, cost)
    }
}
