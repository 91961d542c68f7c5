//! Cutting a part out of the fleet, and reading its outcome.

use super::Part;
use super::cut::Cut;
use super::ledger::Ledger;
use super::machines::{Load, Machine, Machines, Row};
use super::processes::{Process, Processes, Record};
use super::quota::Quota;
use super::scales::Scales;
use super::shelves::Shelves;
use super::shortlists::Shortlists;
use crate::model::MachineId;
use crate::search::lanes::Lanes;
use crate::search::prices::Prices;
use crate::search::random::Random;
use crate::search::roster::Profile;
use crate::search::schedule::Climate;
use crate::search::tuning::{CONTENDERS_PER_MOVE, Style};
use crate::state::{Move, Services, State};

impl<'a, L: Lanes> Part<'a, L> {
    /// Without `prices`, each capacity starts at the lowest price.
    #[inline(always)]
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
            load: Load { over_safety: zero, over_capacity: zero },
            price: scales.price_floor,
            urgency: L::splat(simd, 1.0),
            slope_below: zero,
        };
        let room = |&id: &MachineId| {
            let amounts = cut.survey.room.for_guests(id).iter().map(|&amount| amount as f32);
            L::collect(simd, amounts.chain(instance.balance.iter().map(|_| f32::MAX)))
        };
        let column = |id: &MachineId| instance.machine_move_cost.column[id.index()];
        let mut part = Self {
            simd,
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
            },
            processes: Processes::with_capacity(cut.movable.len()),
            shelves: Shelves::new(
                simd,
                2 + cut.survey.signed_weights.len(),
                cut.movable.len(),
                cut.machines.len(),
            ),
            lists: Shortlists::new(&cut),
            services: Services::new(cut.scope, &[cut.movable, cut.pinned].concat()),
            service_moves: cut.state.service_moves().clone(),
            quota: Quota {
                left: cut.moves_left,
                price: prices.map_or(0.0, |prices| prices.of_a_move),
                least_price: cut.survey.move_value,
            },
            ledger: Ledger::new(&cut),
        };
        for (machine, &id) in cut.machines.iter().enumerate() {
            if let Some(prices) = prices {
                let [price, urgency, slope_below] = prices.of(id);
                let row = &mut part.machines.rows[machine];
                row.price = row.price.max(L::collect(simd, price.iter().copied()));
                row.urgency = row.urgency.max(L::collect(simd, urgency.iter().copied()));
                row.slope_below = L::collect(simd, slope_below.iter().copied());
            }
            if let Some(evenness) = &cut.survey.evenness {
                part.machines.rows[machine].urgency =
                    L::collect(simd, evenness.factors(instance, id));
            }
            part.reload(machine);
        }
        for (&placed, &rank) in cut.movable.iter().zip(cut.ranks) {
            part.admit(&cut, placed, rank as usize);
        }
        part.lists.group_by_cluster(&cut, &mut part.processes.records);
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
            self.machines.rows.iter().flat_map(|row| [&row.price, &row.urgency, &row.slope_below]);
        vectors.flat_map(|vector| (0..self.scales.lanes).map(|lane| vector.get(lane))).collect()
    }

    #[inline(always)]
    fn admit(&mut self, cut: &Cut, (id, on): Move, rank: usize) {
        let (instance, roster) = (self.scope.instance, &cut.survey.roster);
        let Profile { home, service, leaving, has_options } = roster.profiles[rank];
        let machine = cut.numbers[on.index()];
        let mut process = Process {
            demand: L::collect(self.simd, roster.demands(rank).iter().copied()),
            machine,
            home: cut.number_of(home),
            row: instance.machine_move_cost.start_of_row(home) as u32,
            leaving,
            paid: 0.0,
            stake: [0.0; 2],
        };
        process.place(machine, self.move_cost(&process, machine as usize));
        let number = self.processes.len() as u32;
        if let Some(convoy) = service.and_then(|service| self.lists.convoy_of[service.index()]) {
            self.lists.convoys.push((convoy, number));
        }
        if let Some(bond) = instance.topology().bond(id) {
            self.lists.bonds.entry(bond).or_default().push(number);
        }
        let options = if has_options {
            self.lists.list_options(cut, id)
        } else {
            (0, cut.machines.len() as u32)
        };
        self.processes.records.push(Record {
            id,
            service,
            cluster: cut.survey.cluster_of[if home.exists() { home } else { on }.index()],
            options,
            peer_at: 0,
            away_at: self.processes.away.len() as u32,
        });
        if on != home {
            self.processes.away.push(number);
        }
        self.processes.entries.push(process);
        let weighted = self.weighted(number as usize);
        self.shelves.stock(machine as usize, number as usize, (&weighted, process.stake));
    }
}
