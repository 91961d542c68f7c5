//! Cutting a part out of the fleet, and reading its outcome.

use super::{Cluster, ELSEWHERE, Load, Machine, Part, Process, Record, Row};
use crate::model::{MachineId, ProcessId};
use crate::search::lanes::Lanes;
use crate::search::prices::Prices;
use crate::search::random::Random;
use crate::search::schedule::Climate;
use crate::search::survey::{Survey, demands};
use crate::search::tuning::{CONTENDERS_PER_MOVE, Style};
use crate::state::{Move, Scope, Services, State};

/// Where a part comes from.
#[derive(Clone, Copy)]
pub struct Cut<'a> {
    pub state: &'a State,
    pub survey: &'a Survey,
    pub scope: Scope<'a>,
    /// The part's machines, ordered by cluster.
    pub machines: &'a [MachineId],
    /// Each machine's number in the part that has it.
    pub numbers: &'a [u32],
    /// The processes on the machines that may move, the largest first, and those that may not.
    pub movable: &'a [Move],
    pub pinned: &'a [Move],
    pub moves_left: i64,
}

impl Cut<'_> {
    fn number_of(&self, machine: MachineId) -> u32 {
        let number = self.numbers[machine.index()];
        if self.machines.get(number as usize) == Some(&machine) { number } else { ELSEWHERE }
    }
}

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
        let floors =
            cut.survey.unit_values.iter().zip(&instance.transient).zip(&instance.load_weight).map(
                |((value, &transient), &weight)| {
                    style.price_floor
                        * value.max(weight as f32)
                        * if transient { style.transient_floor } else { 1.0 }
                },
            );
        let price_floor = L::collect(simd, floors);
        let lasting = instance.transient.iter().map(|&transient| if transient { 0.0 } else { 1.0 });
        let row = Row {
            load: Load { over_safety: zero, over_capacity: zero },
            price: price_floor,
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
            style,
            climate: Climate::default(),
            random,
            evaluations: 0,
            lanes: cut.survey.signed_weights.len(),
            value: 0.0,
            contenders: cut.movable.len(),
            least_move_price: cut.survey.move_value,
            weight: L::collect(simd, cut.survey.signed_weights.iter().copied()),
            price_floor,
            taken: [L::splat(simd, 1.0), L::collect(simd, lasting)],
            move_table: &instance.machine_move_cost.table,
            machine_move_weight: instance.machine_move_weight as f32,
            rows: vec![row; cut.machines.len()],
            machines: cut
                .machines
                .iter()
                .map(|id| Machine { penalty: 0.0, column: column(id) })
                .collect(),
            machine_ids: cut.machines.to_vec(),
            room: cut.machines.iter().map(room).collect(),
            residents: vec![Vec::new(); cut.machines.len()],
            targets: (0..cut.machines.len() as u32).collect(),
            clusters: vec![Cluster::default(); cut.survey.clusters.len()],
            troubled: Vec::new(),
            demands: Vec::with_capacity(cut.movable.len()),
            weighted: Vec::with_capacity(cut.movable.len()),
            processes: Vec::with_capacity(cut.movable.len()),
            records: Vec::with_capacity(cut.movable.len()),
            partners: (0..cut.movable.len() as u32).cycle().take(2 * cut.movable.len()).collect(),
            away: Vec::new(),
            convoys: Vec::new(),
            convoy_of: &cut.survey.convoy_of,
            services: Services::new(cut.scope, &[cut.movable, cut.pinned].concat()),
            service_moves: cut.state.service_moves().clone(),
            moves_left: cut.moves_left,
            move_price: prices.map_or(0.0, |prices| prices.of_a_move),
            usage: cut.machines.iter().map(|&id| cut.state.usage(id).clone()).collect(),
            unsettled: Vec::new(),
            is_overfull: vec![false; cut.machines.len()],
            is_touched: vec![false; cut.machines.len()],
        };
        for (machine, &id) in cut.machines.iter().enumerate() {
            if let Some(prices) = prices {
                let [price, urgency, slope_below] = prices.of(id);
                let row = &mut part.rows[machine];
                row.price = row.price.max(L::collect(simd, price.iter().copied()));
                row.urgency = row.urgency.max(L::collect(simd, urgency.iter().copied()));
                row.slope_below = L::collect(simd, slope_below.iter().copied());
            }
            part.reload(machine);
        }
        for &placed in cut.movable {
            part.admit(&cut, placed);
        }
        part.group_by_cluster(&cut);
        part.convoys.sort_unstable();
        let allowed = part.away.len() + cut.moves_left.max(1) as usize;
        part.value = cut.survey.value_of(cut.movable.len(), allowed);
        part.contenders = cut.movable.len().min(allowed.saturating_mul(CONTENDERS_PER_MOVE));
        part
    }

    /// Where each process is that is not where `state` has it.
    pub fn moves_since(&self, state: &State) -> Vec<Move> {
        let placed = self.records.iter().zip(&self.processes);
        placed
            .map(|(record, process)| (record.id, self.machine_ids[process.machine as usize]))
            .filter(|&(process, machine)| state.machine(process) != machine)
            .collect()
    }

    /// The prices of each machine, end to end.
    pub fn prices(&self) -> Vec<f32> {
        let vectors = self.rows.iter().flat_map(|row| [&row.price, &row.urgency, &row.slope_below]);
        vectors.flat_map(|vector| (0..self.lanes).map(|lane| vector.get(lane))).collect()
    }

    #[inline(always)]
    fn admit(&mut self, cut: &Cut, (id, on): Move) {
        let instance = self.scope.instance;
        let (matrix, home) = (&instance.machine_move_cost, instance.home(id));
        let own = f64::from(instance.process_move_cost[id.index()])
            * f64::from(instance.process_move_weight);
        let staying =
            f64::from(matrix.diagonal[home.index()]) * f64::from(instance.machine_move_weight);
        let machine = cut.numbers[on.index()];
        let mut process = Process {
            machine,
            home: cut.number_of(home),
            row: matrix.row[home.index()] * matrix.width as u32,
            leaving: (own - staying) as f32,
            paid: 0.0,
            stake: [0.0; 2],
        };
        process.place(machine, self.move_cost(&process, machine as usize));
        let number = self.processes.len() as u32;
        let service = instance.topology().service(id);
        if let Some(convoy) = service.and_then(|service| self.convoy_of[service.index()]) {
            self.convoys.push((convoy, number));
        }
        let options = self.list_options(cut, id);
        self.records.push(Record {
            id,
            service,
            cluster: cut.survey.cluster_of[home.index()],
            options,
            peer_at: 0,
            resident_at: self.residents[machine as usize].len() as u32,
            away_at: self.away.len() as u32,
            settled_on: machine,
            is_unsettled: false,
        });
        self.residents[machine as usize].push(number);
        if on != home {
            self.away.push(number);
        }
        self.processes.push(process);
        let demand = L::collect(self.simd, demands(instance, id));
        self.demands.push(demand);
        self.weighted.push(demand * self.weight);
    }

    fn list_options(&mut self, cut: &Cut, process: ProcessId) -> (u32, u32) {
        let first = self.targets.len() as u32;
        let options = cut.survey.room.options(process).iter().map(|&id| cut.number_of(id));
        self.targets.extend(options.filter(|&machine| machine != ELSEWHERE));
        match self.targets.len() as u32 - first {
            0 => (0, cut.machines.len() as u32),
            count => (first, count),
        }
    }

    fn group_by_cluster(&mut self, cut: &Cut) {
        for (machine, id) in cut.machines.iter().enumerate() {
            let machines = &mut self.clusters[cut.survey.cluster_of[id.index()] as usize].machines;
            *machines = if machines.end == 0 { machine } else { machines.start }..machine + 1;
        }
        for record in &self.records {
            self.clusters[record.cluster as usize].peers.end += 1;
        }
        let mut start = self.records.len();
        for cluster in &mut self.clusters {
            start += std::mem::replace(&mut cluster.peers, start..start).end;
        }
        for (process, record) in (0..).zip(&mut self.records) {
            let peers = &mut self.clusters[record.cluster as usize].peers;
            record.peer_at = peers.end as u32;
            self.partners[peers.end] = process;
            peers.end += 1;
        }
    }
}
