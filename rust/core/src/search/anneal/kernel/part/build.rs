//! Cutting a part out of the fleet, and reading its outcome.

use std::marker::PhantomData;

use super::Part;
use super::bills::Bills;
use super::cut::Cut;
use super::ledger::Ledger;
use super::machines::{Load, Machine, Machines, Row};
use super::processes::{Process, Processes, Record, Stake};
use super::quota::Quota;
use super::scales::Scales;
use super::shelves::Shelves;
use super::shortlists::Shortlists;
use super::traffic::Traffic;
use crate::model::MachineId;
use crate::search::anneal::capacity_prices::Prices;
use crate::search::anneal::kernel::lanes::{Lanes, scalars};
use crate::search::anneal::kernel::penalty::Penalty;
use crate::search::anneal::process_table::Profile;
use crate::search::anneal::schedule::Climate;
use crate::search::random::Random;
use crate::search::tuning::{CONTENDERS_PER_MOVE, Style};
use crate::state::{Move, State};

impl<'a, L: Lanes, P: Penalty> Part<'a, L, P> {
    /// Without `prices`, each capacity starts at the lowest price.
    pub fn new(
        simd: L::Simd,
        cut: Cut<'a>,
        style: &'a Style,
        prices: Option<&Prices>,
        random: Random,
    ) -> Self {
        let instance = cut.scope.instance;
        let zero = L::splat(simd, 0.0);
        let scales = Scales::new(simd, &cut, style);
        let row = Row {
            load: Load { deviation: zero, over_capacity: zero },
            price: scales.price_floor,
            factor: L::splat(simd, 1.0),
            slope_below: zero,
        };
        let room = |&id: &MachineId| {
            let amounts = cut.survey.room.for_guests(id).iter().map(|&amount| amount as f32);
            L::load(simd, &scalars(amounts.chain(instance.balance.iter().map(|_| f32::MAX))))
        };
        let column = |id: &MachineId| instance.machine_move_cost.column[id.index()];
        let mut part = Self {
            simd,
            penalty: PhantomData,
            scope: cut.scope,
            survey: cut.survey,
            style,
            climate: Climate::default(),
            random,
            evaluations: 0,
            scales,
            machines: Machines {
                rows: vec![row; cut.machines.len()],
                entries: cut
                    .machines
                    .iter()
                    .map(|id| Machine {
                        penalty: 0.0,
                        column: column(id),
                        row: instance.machine_move_cost.start_of_row(*id) as u32,
                    })
                    .collect(),
                ids: cut.machines.to_vec(),
                room: cut.machines.iter().map(room).collect(),
                bills: Bills::new(simd, &cut),
            },
            processes: Processes::with_capacity(cut.movable.len()),
            shelves: Shelves::new(
                simd,
                2 + cut.survey.lanes(),
                cut.movable.len(),
                cut.machines.len(),
            ),
            lists: Shortlists::new(&cut),
            relations: cut
                .state
                .relations()
                .for_part(cut.scope, &[cut.movable, cut.pinned].concat()),
            service_moves: cut.state.service_moves().clone(),
            traffic: Traffic::new(&cut),
            quota: Quota {
                left: cut.moves_left,
                price: prices.map_or(0.0, |prices| prices.of_a_move),
                least_price: cut.survey.move_value,
            },
            ledger: Ledger::new(&cut),
        };
        let floors = scalars((0..part.scales.lanes).map(|lane| row.price.get(lane)));
        for (machine, &id) in cut.machines.iter().enumerate() {
            let (mut price, mut factor, mut slope_below) = (floors, [1.0; _], scalars([]));
            cut.survey.estimate.factors(instance, id, &mut factor);
            if let Some(prices) = prices {
                prices.restore(id, [&mut price, &mut factor], &mut slope_below);
            }
            let row = &mut part.machines.rows[machine];
            (row.price, row.factor) = (L::load(simd, &price), L::load(simd, &factor));
            row.slope_below = L::load(simd, &slope_below);
            part.reload(machine);
        }
        for (&placed, &rank) in cut.movable.iter().zip(cut.ranks) {
            part.admit(&cut, placed, rank as usize);
        }
        part.lists.group_by_region(&cut, &mut part.processes.records);
        part.lists.convoys.sort_unstable();
        let allowed = part.processes.away.len() + cut.moves_left.max(1) as usize;
        part.scales.value = cut.survey.value_of(cut.movable.len(), allowed);
        part.lists.contenders = cut.movable.len().min(allowed.saturating_mul(CONTENDERS_PER_MOVE));
        part
    }

    /// Where each process is that is not where `state` has it.
    pub fn moves_since(&self, state: &State) -> Vec<Move> {
        let placed = self.processes.records.iter().zip(&self.processes.entries);
        placed
            .map(|(record, process)| (record.id, self.machines.ids[process.machine as usize]))
            .filter(|&(process, machine)| state.machine(process) != machine)
            .collect()
    }

    /// The prices of each machine, end to end.
    pub fn prices(&self) -> Vec<f32> {
        let vectors =
            self.machines.rows.iter().flat_map(|row| [&row.price, &row.factor, &row.slope_below]);
        vectors.flat_map(|vector| (0..self.scales.lanes).map(|lane| vector.get(lane))).collect()
    }

    fn admit(&mut self, cut: &Cut, (id, on): Move, rank: usize) {
        let (instance, table) = (self.scope.instance, &cut.survey.process_table);
        let Profile { home, service, leaving, has_options } = table.profiles[rank];
        let machine = cut.numbers[on.index()];
        let mut process = Process {
            demand: L::load(self.simd, &scalars(table.demands(rank).iter().copied())),
            machine,
            home: cut.number_of(home),
            row: instance.machine_move_cost.start_of_row(home) as u32,
            leaving,
            paid: 0.0,
            stake: Stake::default(),
        };
        process.place(machine, self.move_cost(&process, machine as usize));
        let number = self.processes.len() as u32;
        if let Some(convoy) = service.and_then(|service| self.lists.convoy_of[service.index()]) {
            self.lists.convoys.push((convoy, number));
        }
        if let Some(set) = instance.topology().together_set(id) {
            self.lists.together_sets.entry(set).or_default().push(number);
        }
        let options = if has_options {
            self.lists.list_options(cut, id)
        } else {
            (0, cut.machines.len() as u32)
        };
        self.processes.records.push(Record {
            id,
            service,
            region: cut.survey.region_of[if home.exists() { home } else { on }.index()],
            options,
            peer_at: 0,
            away_at: self.processes.away.len() as u32,
        });
        if on != home {
            self.processes.away.push(number);
        }
        self.processes.entries.push(process);
        let (demands, weights) = (table.demands(rank), cut.survey.estimate.weights());
        let weighted = |lane: usize| demands[lane] * weights[lane];
        self.shelves.stock(machine as usize, number as usize, process.stake, weighted);
    }
}
