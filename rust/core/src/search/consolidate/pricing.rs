//! The load of one machine that is worth most at given prices, by a quick local search.

use crate::search::random::Random;

/// Interchangeable units.
pub struct Type {
    pub demand: Vec<i64>,
    pub size: f64,
    /// How many have yet to be placed, and how many may share a machine.
    pub count: u32,
    pub most: u32,
}

/// Interchangeable machines.
pub struct Kind {
    pub cost: f64,
    pub room: Vec<i64>,
    /// For each type, whether it is allowed there.
    pub takes: Vec<bool>,
    /// How many have yet to be given a load.
    pub count: u32,
}

/// Each type on a machine with its count, in order.
pub type Load = Vec<(usize, u32)>;

struct Knapsack<'a> {
    types: &'a [Type],
    prices: &'a [f64],
    /// The types that are worth taking, the dearest first.
    wanted: Vec<usize>,
    counts: Vec<u32>,
    taken: Vec<usize>,
    free: Vec<i64>,
    value: f64,
}

/// Starts from `seed`. Each round takes a few units out, and refills what is free.
pub fn best_load(
    types: &[Type],
    kind: &Kind,
    prices: &[f64],
    seed: &Load,
    rounds: usize,
    random: &mut Random,
) -> (f64, Load) {
    let mut wanted: Vec<_> = (0..types.len())
        .filter(|&it| kind.takes[it] && prices[it] > 0.0 && types[it].count > 0)
        .collect();
    wanted.sort_unstable_by(|&one, &other| {
        prices[other].total_cmp(&prices[one]).then(one.cmp(&other))
    });
    let mut sack = Knapsack {
        types,
        prices,
        wanted,
        counts: vec![0; types.len()],
        taken: Vec::new(),
        free: kind.room.clone(),
        value: 0.0,
    };
    for &(at, count) in seed.iter().filter(|it| kind.takes[it.0]) {
        (0..count).for_each(|_| _ = sack.take(at));
    }
    let (mut value, mut taken) = (sack.value, sack.taken.clone());
    for _ in 0..rounds {
        for _ in 0..=random.below(4) {
            sack.drop(random.below(sack.taken.len()));
        }
        for _ in 0..random.below(4) {
            if let Some(at) = random.pick(&sack.wanted) {
                sack.take(at);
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
            for &at in &taken {
                sack.take(at);
            }
        }
    }
    taken.sort_unstable();
    (value, taken.chunk_by(PartialEq::eq).map(|run| (run[0], run.len() as u32)).collect())
}

impl Knapsack<'_> {
    #[inline]
    fn take(&mut self, at: usize) -> bool {
        let Type { demand, count, most, .. } = &self.types[at];
        let fits = demand.iter().zip(&self.free).all(|(amount, free)| amount <= free)
            && self.counts[at] < *most.min(count);
        if fits {
            self.free.iter_mut().zip(demand).for_each(|(free, amount)| *free -= amount);
            self.counts[at] += 1;
            self.taken.push(at);
            self.value += self.prices[at];
        }
        fits
    }

    #[inline]
    fn drop(&mut self, place: usize) {
        if place < self.taken.len() {
            let at = self.taken.swap_remove(place);
            self.free
                .iter_mut()
                .zip(&self.types[at].demand)
                .for_each(|(free, amount)| *free += amount);
            self.counts[at] -= 1;
            self.value -= self.prices[at];
        }
    }
}
