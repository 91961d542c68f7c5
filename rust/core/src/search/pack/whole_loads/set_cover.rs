//! A local search for a cover of few loads. It holds one load too few, and keeps exchanging the
//! load that is missed least for the best one around an uncovered item. What stays uncovered gains
//! weight.

use super::Load;
use crate::search::budget::Budget;
use crate::search::random::Random;
use crate::search::tuning::PRICE_WEIGHT;

/// The clock is read once in this many steps.
const STRIDE: usize = 1024;

struct Choice {
    loads: Vec<Load>,
    /// The chosen loads, and for each the weight of the items that it alone covers.
    chosen: Vec<usize>,
    losses: Vec<u32>,
    /// For each item, how many chosen loads have it, and the sum of their places in `chosen`.
    counts: Vec<u32>,
    places: Vec<usize>,
    weights: Vec<u32>,
    uncovered: Vec<u16>,
    /// The step in which each load last came or went.
    changed: Vec<usize>,
}

/// Gives a smaller cover, if it finds one before `patience` steps have gained nothing.
pub fn shrink(
    core: Vec<Load>,
    cover: &[Load],
    prices: &[f32],
    patience: usize,
    random: &mut Random,
    budget: &Budget,
) -> Option<Vec<Load>> {
    let items = prices.len();
    let loads = [cover.to_vec(), core].concat();
    let mut loads_of = vec![Vec::new(); items];
    for (number, load) in loads.iter().enumerate() {
        load.iter().for_each(|&item| loads_of[item as usize].push(number));
    }
    let mut choice = Choice {
        changed: vec![0; loads.len()],
        loads,
        chosen: Vec::new(),
        losses: Vec::new(),
        counts: vec![0; items],
        places: vec![0; items],
        weights: prices.iter().map(|price| 1 + (price * PRICE_WEIGHT) as u32).collect(),
        uncovered: (0..items as u16).collect(),
    };
    (0..cover.len()).for_each(|load| choice.add(load));
    let (mut found, mut step, mut end) = (None, 1, patience);
    while step < end && choice.chosen.len() > 1 {
        if step % STRIDE == 0 {
            budget.count((STRIDE * choice.chosen.len()) as u64 / 8);
            if budget.is_over() {
                break;
            }
        }
        if choice.uncovered.is_empty() {
            if choice.chosen.len() < cover.len() {
                found =
                    Some(choice.chosen.iter().map(|&load| choice.loads[load].clone()).collect());
                end = step + patience;
            }
            choice.drop_least(choice.chosen.len());
            continue;
        }
        // The load that came last stays, and the one that goes may not come straight back.
        let dropped = choice.drop_least((choice.chosen.len() - 1).max(1));
        choice.changed[dropped] = step;
        let item = random.pick(&choice.uncovered)?;
        let options = loads_of[item as usize].iter().copied().filter(|&load| load != dropped);
        let added = options
            .min_by_key(|&load| (!choice.gain(load), choice.changed[load]))
            .unwrap_or(dropped);
        choice.add(added);
        choice.changed[added] = step;
        choice.uncovered.iter().for_each(|&item| choice.weights[item as usize] += 1);
        step += 1;
    }
    found
}

impl Choice {
    fn gain(&self, load: usize) -> u32 {
        self.loads[load]
            .iter()
            .map(|&item| self.weights[item as usize] * u32::from(self.counts[item as usize] == 0))
            .sum()
    }

    fn add(&mut self, load: usize) {
        let (place, gain) = (self.chosen.len(), self.gain(load));
        self.chosen.push(load);
        self.losses.push(gain);
        for item in self.loads[load].iter().map(|&item| item as usize) {
            if self.counts[item] == 1 {
                self.losses[self.places[item]] -= self.weights[item];
            }
            self.counts[item] += 1;
            self.places[item] += place;
        }
        self.uncovered.retain(|&item| self.counts[item as usize] == 0);
    }

    /// Drops the load that is missed least among the first so many, and of those the oldest.
    fn drop_least(&mut self, among: usize) -> usize {
        let lowest = self.losses[..among].iter().copied().min();
        let tied = (0..among).filter(|&place| Some(self.losses[place]) == lowest);
        let place = tied.min_by_key(|&place| self.changed[self.chosen[place]]).unwrap_or(0);
        let (load, last) = (self.chosen[place], self.chosen.len() - 1);
        for &item in &self.loads[load] {
            let index = item as usize;
            self.counts[index] -= 1;
            self.places[index] -= place;
            match self.counts[index] {
                0 => self.uncovered.push(item),
                1 => self.losses[self.places[index]] += self.weights[index],
                _ => {}
            }
        }
        for &item in self.loads[self.chosen[last]].iter().filter(|_| place < last) {
            self.places[item as usize] -= last - place;
        }
        self.losses.swap_remove(place);
        self.chosen.swap_remove(place)
    }
}
