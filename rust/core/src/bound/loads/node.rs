//! A machine's choice once some processes are taken, and others refused.

use super::choice::Choice;

#[derive(Clone)]
pub struct Node {
    /// Offers, by their place in the choice.
    pub taken: Vec<u32>,
    pub open: Vec<u32>,
    /// What is left of each row's limit, and what has been paid for the rest.
    pub limits: Vec<f64>,
    pub spent: f64,
    /// The cost of each open offer, with the load that it would put past a limit by itself.
    pub costs: Vec<f64>,
}

impl Node {
    pub fn root(choice: &Choice) -> Self {
        let open = (0..choice.offers.len() as u32).collect();
        let (limits, spent) = (choice.limits.clone(), choice.fixed_cost);
        Self { taken: Vec::new(), open, limits, spent, costs: Vec::new() }.narrowed(choice)
    }

    pub fn with(&self, choice: &Choice, place: usize) -> Self {
        let (mut node, taken) = (self.clone(), self.open[place]);
        let offer = &choice.offers[taken as usize];
        node.taken.push(taken);
        node.spent += offer.cost;
        for (limit, amount) in node.limits.iter_mut().zip(choice.amounts(taken as usize)) {
            *limit -= amount;
        }
        node.open.retain(|&it| {
            it != taken
                && (offer.service.is_none() || choice.offers[it as usize].service != offer.service)
        });
        node.narrowed(choice)
    }

    pub fn without(mut self, place: usize) -> Self {
        self.open.swap_remove(place);
        self.costs.swap_remove(place);
        self
    }

    /// The most that an offer counts for in a row. Its cost has the rest of a load.
    #[inline]
    pub fn ceiling(&self, choice: &Choice, row: usize) -> f64 {
        if row < choice.resources { self.limits[row] } else { f64::INFINITY }
    }

    /// Pays for the loads that are past their limits, and drops what cannot fit or cannot gain.
    fn narrowed(mut self, choice: &Choice) -> Self {
        let resources = choice.resources;
        for (limit, weight) in self.limits[..resources].iter_mut().zip(&choice.weights) {
            self.spent += weight * (-*limit).max(0.0);
            *limit = limit.max(0.0);
        }
        let (slacks, rooms) = (&self.limits[..resources], &self.limits[resources..2 * resources]);
        self.costs.clear();
        self.open.retain(|&offer| {
            let (loads, rest) = choice.amounts(offer as usize).split_at(resources);
            if rest.iter().zip(rooms).any(|(amount, room)| amount > room) {
                return false;
            }
            let mut cost = choice.offers[offer as usize].cost;
            for ((amount, slack), weight) in loads.iter().zip(slacks).zip(&choice.weights) {
                cost += if amount > slack { weight * (amount - slack) } else { 0.0 };
            }
            let balances = rest[resources..].iter().zip(&choice.weights[2 * resources..]);
            let can_gain =
                cost + balances.map(|(it, weight)| weight * it.min(0.0)).sum::<f64>() < 0.0;
            self.costs.extend(can_gain.then_some(cost));
            can_gain
        });
        self
    }
}
