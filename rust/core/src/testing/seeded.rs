//! Tiny fleets with every kind of rule, drawn from a seed.

use std::ops::RangeInclusive;
use std::sync::Arc;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Fleet, NOWHERE, groups};
use crate::model::{
    Availability, Balance, Curve, Goal, Group, Model, MoveWeights, NO_DOMAIN, Pair, Point, Tariff,
    Traffic,
};

/// A fleet is small enough to try every assignment of.
const MACHINES: u32 = 4;
const PROCESSES: u32 = 6;

pub struct Seeded(Xoshiro256PlusPlus);

impl Seeded {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn number(&mut self, range: RangeInclusive<u32>) -> u32 {
        self.0.random_range(range)
    }

    pub fn one_in(&mut self, cases: u32) -> bool {
        self.number(1..=cases) == 1
    }

    pub fn process(&mut self) -> u32 {
        self.number(0..=PROCESSES - 1)
    }

    pub fn machine(&mut self) -> u32 {
        self.number(0..=MACHINES - 1)
    }

    pub fn assignment(&mut self) -> Vec<u32> {
        self.numbers(PROCESSES, 0..=MACHINES - 1)
    }

    /// A fleet of which no rule but capacity is asked. It may be overfull.
    pub fn plain_fleet(&mut self) -> Fleet {
        let capacities = self.numbers(2 * MACHINES, 4..=10);
        let requirements = self.numbers(2 * PROCESSES, 0..=4);
        Fleet::new::<2>(capacities.as_chunks().0, requirements.as_chunks().0, &self.assignment())
    }

    /// It may break its rules from the start, and have an unplaced process.
    pub fn fleet(&mut self) -> Fleet {
        let mut fleet = self.plain_fleet();
        fleet.model.transient[1] = self.one_in(4);
        if self.one_in(5) {
            fleet.homes[self.process() as usize] = NOWHERE;
        }
        fleet = self.with_services(fleet);
        fleet = self.with_placement(fleet);
        fleet = self.with_groups(fleet);
        self.with_costs(fleet)
    }

    /// Every process runs and every rule holds.
    pub fn valid_fleet(&mut self) -> Fleet {
        let mut fleet = self.fleet();
        loop {
            // Drawing new homes first keeps the fleets with many rules from being rare.
            for _ in 0..20 {
                fleet.homes = self.assignment();
                if fleet.is_valid(&fleet.homes) {
                    return fleet;
                }
            }
            fleet = self.fleet();
        }
    }

    fn numbers(&mut self, count: u32, range: RangeInclusive<u32>) -> Vec<u32> {
        (0..count).map(|_| self.number(range.clone())).collect()
    }

    /// Some different numbers below `bound`.
    fn some(&mut self, count: RangeInclusive<u32>, bound: u32) -> Vec<u32> {
        let mut numbers: Vec<_> = (0..bound).collect();
        numbers.shuffle(&mut self.0);
        numbers.truncate(self.number(count) as usize);
        numbers
    }

    fn with_services(&mut self, fleet: Fleet) -> Fleet {
        let mut fleet = fleet
            .locations(&self.numbers(MACHINES, 0..=2))
            .neighborhoods(&self.numbers(MACHINES, 0..=1));
        if self.one_in(2) {
            let members = self.some(2..=3, PROCESSES);
            fleet = fleet
                .service(&members)
                .max_per_machine(members[0], self.number(1..=2))
                .spread(members[0], self.number(0..=2));
        }
        for _ in 0..2 {
            if self.one_in(3) {
                let service = fleet.model.service[self.process() as usize];
                let needed = fleet.model.service[self.process() as usize];
                fleet = fleet.dependency(service, needed);
            }
        }
        fleet
    }

    fn with_placement(&mut self, mut fleet: Fleet) -> Fleet {
        use Availability::{Cordoned, Down, Drained, Evacuated};
        if self.one_in(3) {
            let availability = *[Cordoned, Evacuated, Drained, Down].choose(&mut self.0).unwrap();
            fleet = fleet.availability(self.machine(), availability);
        }
        if self.one_in(3) {
            fleet = fleet.allowed(self.process(), &self.some(1..=3, MACHINES));
        }
        if self.one_in(4) {
            fleet = fleet.daemon(self.process());
        }
        if self.one_in(4) {
            fleet = fleet.together(&self.some(2..=2, PROCESSES));
        }
        fleet
    }

    fn with_groups(&mut self, fleet: Fleet) -> Fleet {
        let mut zones = self.numbers(MACHINES, 0..=2);
        if self.one_in(4) {
            zones[self.machine() as usize] = NO_DOMAIN;
        }
        let mut fleet = fleet.zones(&zones);
        for _ in 0..self.number(0..=2) {
            let group = self.group();
            fleet = if self.one_in(4) {
                fleet.group_among(&self.some(2..=3, MACHINES), group)
            } else {
                fleet.group(group)
            };
        }
        fleet
    }

    fn group(&mut self) -> Group {
        let members = self.some(2..=4, PROCESSES);
        let group = match self.number(0..=4) {
            0 => groups::at_most(self.number(1..=2), &members),
            1 => groups::at_least(self.number(2..=3), &members),
            2 => groups::skew(self.number(1..=2), &members),
            3 => {
                let limit = self.number(0..=2);
                let others = self.some(limit + 1..=limit + 2, PROCESSES);
                Group { limit, ..groups::apart(&members[1..], &others) }
            }
            _ => groups::near(&members[1..], &self.some(1..=3, PROCESSES)),
        };
        let group = if self.one_in(2) { group.by_zone() } else { group };
        Group {
            is_strict: self.one_in(2),
            is_enforced: self.one_in(3),
            counts_closed: self.one_in(3),
            ..group
        }
    }

    fn tariff(&mut self, model: &Model) -> Tariff {
        let price = |&cost: &u32| u64::from(cost) * 3_333_333;
        let pairs = (0..self.number(0..=3)).map(|_| self.pair(model)).collect();
        Tariff {
            running_prices: model.policy.running_cost.iter().map(price).collect(),
            curves: vec![self.curve(), self.curve()],
            traffic: Traffic { pairs, scopes: model.policy.groups.scopes.clone() },
            move_weights: MoveWeights { process: 200_000, service: 300_000, machine: 500_000 },
        }
    }

    /// It may fall at first, and may have no points.
    fn curve(&mut self) -> Curve {
        let mut points = vec![Point { share: 0, value: 0 }];
        let mut slope = -1;
        for _ in 0..self.number(0..=3) {
            let last = points[points.len() - 1];
            let width = i64::from(self.number(50_000..=150_000));
            slope += i64::from(self.number(1..=9)) - i64::from(points.len() == 1);
            points.push(Point { share: last.share + 3 * width, value: last.value + slope * width });
        }
        Curve(if points.len() > 1 { points } else { Vec::new() })
    }

    fn pair(&mut self, model: &Model) -> Pair {
        let one = model.service[self.process() as usize];
        let other = (one + self.number(1..=PROCESSES - 1)) % PROCESSES;
        let weight = self.number(0..=20_000_000).into();
        Pair { services: [one, other], weight, scope: self.number(0..=1) as usize }
    }

    fn with_costs(&mut self, mut fleet: Fleet) -> Fleet {
        let model = &mut fleet.model;
        model.safety_capacity = self.numbers(2 * MACHINES, 0..=4);
        model.load_weight = self.numbers(2, 1..=9);
        model.process_move_cost = self.numbers(PROCESSES, 0..=5);
        model.policy.running_cost = self.numbers(MACHINES, 1..=3);
        model.process_move_weight = 2;
        model.service_move_weight = 3;
        model.machine_move_weight = 5;
        let goal = match self.number(0..=3) {
            0 => Goal::Even { weights: vec![10_000, 30_000] },
            1 => Goal::Pack { load_factor: 100_000, running_factor: 1000 },
            2 => Goal::Cost(Arc::new(self.tariff(model))),
            _ => {
                let target = self.number(1..=3);
                model.balance = vec![Balance { first: 0, second: 1, target, weight: 7 }];
                Goal::Relieve
            }
        };
        fleet.goal(goal).machine_move_costs(&self.numbers(MACHINES * MACHINES, 0..=2))
    }
}
