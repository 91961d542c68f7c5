//! The pattern of one machine that is worth most at given prices, by a quick local search.

use crate::search::pack::linear_program::Pattern;
use crate::search::random::Random;
use crate::search::tuning::PRICING_ROUNDS;

/// Interchangeable units.
pub struct Type {
    pub demand: Vec<i64>,
    pub size: f64,
    /// How many there are, and how many may share a machine.
    pub count: u32,
    pub most: u32,
}

/// Interchangeable machines.
pub struct Kind {
    pub cost: f64,
    pub room: Vec<i64>,
    /// For each type, whether it is allowed there.
    pub takes: Vec<bool>,
    pub count: u32,
}

/// What a pattern can be made of.
pub struct Offer<'a> {
    pub types: &'a [Type],
    /// For each type, its price and how many of it have yet to be placed.
    pub prices: Vec<f64>,
    pub left: Vec<u32>,
}

struct Knapsack<'a> {
    offer: &'a Offer<'a>,
    /// The types that are worth taking, the dearest first.
    wanted: Vec<usize>,
    counts: Vec<u32>,
    taken: Vec<usize>,
    free: Vec<i64>,
    value: f64,
}

/// Starts from `seed`. Each round takes a few units out, and refills what is free.
pub fn best_pattern(offer: &Offer, kind: &Kind, seed: &Pattern, random: &mut Random) -> Pattern {
    let Offer { types, prices, left } = offer;
    let mut wanted: Vec<_> = (0..types.len())
        .filter(|&type_index| {
            kind.takes[type_index] && prices[type_index] > 0.0 && left[type_index] > 0
        })
        .collect();
    wanted.sort_unstable_by(|&one, &other| {
        prices[other].total_cmp(&prices[one]).then(one.cmp(&other))
    });
    let mut sack = Knapsack {
        offer,
        wanted,
        counts: vec![0; types.len()],
        taken: Vec::new(),
        free: kind.room.clone(),
        value: 0.0,
    };
    for &(type_index, count) in seed.iter().filter(|&&(type_index, _)| kind.takes[type_index]) {
        (0..count).for_each(|_| _ = sack.take(type_index));
    }
    let (mut value, mut taken) = (sack.value, sack.taken.clone());
    for _ in 0..PRICING_ROUNDS {
        for _ in 0..=random.below(4) {
            sack.drop(random.below(sack.taken.len()));
        }
        for _ in 0..random.below(4) {
            if let Some(type_index) = random.pick(&sack.wanted) {
                sack.take(type_index);
            }
        }
        for place in 0..sack.wanted.len() {
            while sack.take(sack.wanted[place]) {}
        }
        if sack.value >= value {
            value = sack.value;
            taken.clone_from(&sack.taken);
        } else {
            (0..sack.taken.len()).rev().for_each(|place| sack.drop(place));
            for &type_index in &taken {
                sack.take(type_index);
            }
        }
    }
    taken.sort_unstable();
    taken.chunk_by(PartialEq::eq).map(|run| (run[0], run.len() as u32)).collect()
}

impl Knapsack<'_> {
    #[inline]
    fn take(&mut self, type_index: usize) -> bool {
        let Type { demand, most, .. } = &self.offer.types[type_index];
        let fits = demand.iter().zip(&self.free).all(|(amount, free)| amount <= free)
            && self.counts[type_index] < self.offer.left[type_index].min(*most);
        if fits {
            self.free.iter_mut().zip(demand).for_each(|(free, amount)| *free -= amount);
            self.counts[type_index] += 1;
            self.taken.push(type_index);
            self.value += self.offer.prices[type_index];
        }
        fits
    }

    #[inline]
    fn drop(&mut self, place: usize) {
        if place < self.taken.len() {
            let type_index = self.taken.swap_remove(place);
            self.free
                .iter_mut()
                .zip(&self.offer.types[type_index].demand)
                .for_each(|(free, amount)| *free += amount);
            self.counts[type_index] -= 1;
            self.value -= self.offer.prices[type_index];
        }
    }
}
