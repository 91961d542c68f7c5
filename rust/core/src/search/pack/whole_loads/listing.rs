//! Finding, for each item, the loads around it that are worth most at given prices.

use super::Load;
use crate::model::MachineId;
use crate::search::budget::Budget;
use crate::search::fitting::{Fitter, Unit};
use crate::search::random::Random;
use crate::search::tuning::{LARGEST_LOAD, LOADS_PER_ITEM, PRICE_NOISE, PRICING_TESTS};

pub struct Items {
    lanes: usize,
    demand: Vec<i64>,
    /// What every machine has.
    room: Vec<i64>,
    /// Each item's mean share of the room.
    pub sizes: Vec<f32>,
}

struct Search<'a> {
    items: &'a Items,
    prices: &'a [f32],
    load: Load,
    free: Vec<i64>,
    /// The best so far with their worth, the best first.
    found: Vec<(f32, Load)>,
    tests: usize,
}

impl Items {
    /// `None` if a unit needs one of the larger machines.
    pub fn new(fitter: &Fitter, machines: &[MachineId], units: &[Unit]) -> Option<Self> {
        let least = |one: Vec<i64>, other: Vec<i64>| {
            one.iter().zip(other).map(|(own, other)| other.min(*own)).collect()
        };
        let room = machines.iter().map(|&machine| fitter.room(machine)).reduce(least)?;
        let demands = || units.iter().map(|&unit| &fitter.units.shape(unit).demand);
        let size = |demand: &Vec<i64>| {
            let shares =
                demand.iter().zip(&room).map(|(&amount, &room)| amount as f32 / room.max(1) as f32);
            shares.sum::<f32>() / room.len() as f32
        };
        let fits =
            demands().all(|demand| demand.iter().zip(&room).all(|(amount, most)| amount <= most));
        let (demand, sizes) =
            (demands().flatten().copied().collect(), demands().map(size).collect());
        (fits && !room.is_empty()).then_some(Self { lanes: room.len(), demand, room, sizes })
    }

    pub fn fewest_loads(&self) -> usize {
        let needed = |(lane, &room): (usize, &i64)| {
            let total: i64 = self.demand.iter().skip(lane).step_by(self.lanes).sum();
            (total as u64).div_ceil(room.max(1) as u64) as usize
        };
        self.room.iter().enumerate().map(needed).fold(1, usize::max)
    }

    fn demand(&self, item: u16) -> &[i64] {
        &self.demand[item as usize * self.lanes..][..self.lanes]
    }

    pub fn price(&self, prices: &[f32], random: &mut Random, budget: &Budget) -> Vec<Load> {
        let prices: Vec<_> =
            prices.iter().map(|price| price + PRICE_NOISE * random.unit()).collect();
        let mut order: Vec<_> = (0..self.sizes.len() as u16).collect();
        order.sort_by(|&one, &other| prices[other as usize].total_cmp(&prices[one as usize]));
        let mut loads = Vec::new();
        for &item in order.iter().take_while(|_| !budget.is_over()) {
            let (load, free) = (Load::new(), self.room.clone());
            let mut search =
                Search { items: self, prices: &prices, load, free, found: Vec::new(), tests: 0 };
            let mut others = order.clone();
            others.retain(|&other| other != item);
            search.extend(item, 0.0, &others, random);
            budget.count(search.tests as u64);
            for (_, mut load) in search.found {
                load.sort_unstable();
                loads.push(load);
            }
        }
        loads
    }
}

impl Search<'_> {
    /// Adds an item, and then each way to go on with the `later` ones, which come the dearest
    /// first.
    fn extend(&mut self, item: u16, before: f32, later: &[u16], random: &mut Random) {
        let (items, worth) = (self.items, before + self.prices[item as usize]);
        self.free.iter_mut().zip(items.demand(item)).for_each(|(free, amount)| *free -= amount);
        self.load.push(item);
        self.tests += later.len();
        let fits = |&other: &u16| {
            items
                .demand(other)
                .iter()
                .zip(&self.free)
                .fold(0, |lack, (amount, free)| lack | (free - amount))
                >= 0
        };
        let mut fitting: Vec<_> = later.iter().copied().filter(fits).collect();
        fitting.truncate(if self.load.is_full() { 0 } else { usize::MAX });
        if fitting.is_empty() && worth > self.threshold() {
            let place = self.found.partition_point(|&(other_worth, _)| other_worth >= worth);
            self.found.insert(place, (worth, self.load.clone()));
            self.found.truncate(LOADS_PER_ITEM);
        }
        let more = self.most_more(&fitting);
        // If the tests will not last, a random start varies what they are spent on.
        let is_vast =
            self.load.len() == 1 && fitting.len() * fitting.len() > PRICING_TESTS && more > 2;
        let first = if is_vast { random.below(fitting.len() / 2) } else { 0 };
        for place in first..fitting.len() {
            let most: f32 =
                fitting[place..].iter().take(more).map(|&other| self.prices[other as usize]).sum();
            if worth + most <= self.threshold() || (self.tests > PRICING_TESTS && place > first) {
                break;
            }
            self.extend(fitting[place], worth, &fitting[place + 1..], random);
        }
        self.load.pop();
        self.free.iter_mut().zip(items.demand(item)).for_each(|(free, amount)| *free += amount);
    }

    fn threshold(&self) -> f32 {
        self.found.get(LOADS_PER_ITEM - 1).map_or(-1.0, |&(worth, _)| worth)
    }

    /// No more than so many of these items fit beside the load.
    fn most_more(&self, fitting: &[u16]) -> usize {
        let count = |(lane, &free): (usize, &i64)| {
            let least =
                fitting.iter().map(|&item| self.items.demand(item)[lane]).min().unwrap_or(0);
            free.checked_div(least).map_or(LARGEST_LOAD, |count| count as usize)
        };
        self.free.iter().enumerate().map(count).fold(LARGEST_LOAD, usize::min)
    }
}
