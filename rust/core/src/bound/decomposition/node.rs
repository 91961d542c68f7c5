//! A machine's subproblem, once some processes are taken, and others refused.

use super::subproblem::Subproblem;

#[derive(Clone)]
pub struct Node {
    /// Offers, by their place in the subproblem.
    pub taken: Vec<u32>,
    pub open: Vec<u32>,
    /// What is left of each row's limit, and what has been paid for the rest.
    pub limits: Vec<f64>,
    pub spent: f64,
    /// The cost of each open offer, with the load that it would put past a limit by itself.
    pub costs: Vec<f64>,
}

impl Node {
    pub fn root(subproblem: &Subproblem) -> Self {
        let open = (0..subproblem.offers.len() as u32).collect();
        let limits = subproblem.limits.clone();
        let spent = subproblem.fixed_cost;
        Self { taken: Vec::new(), open, limits, spent, costs: Vec::new() }.narrowed(subproblem)
    }

    pub fn with(&self, subproblem: &Subproblem, place: usize) -> Self {
        let mut node = self.clone();
        let taken = self.open[place];
        let offer = &subproblem.offers[taken as usize];
        node.taken.push(taken);
        node.spent += offer.cost;
        for (limit, amount) in node.limits.iter_mut().zip(subproblem.amounts(taken as usize)) {
            *limit -= amount;
        }
        node.open.retain(|&other| {
            other != taken
                && (offer.service.is_none()
                    || subproblem.offers[other as usize].service != offer.service)
        });
        node.narrowed(subproblem)
    }

    pub fn without(mut self, place: usize) -> Self {
        self.open.swap_remove(place);
        self.costs.swap_remove(place);
        self
    }

    /// The most that an offer counts for in a row. Its cost has the rest of a load.
    #[inline]
    pub fn ceiling(&self, subproblem: &Subproblem, row: usize) -> f64 {
        if row < subproblem.resources { self.limits[row] } else { f64::INFINITY }
    }

    /// Pays for the loads that are past their limits, and drops what cannot fit or cannot gain.
    fn narrowed(mut self, subproblem: &Subproblem) -> Self {
        let resources = subproblem.resources;
        for (limit, weight) in self.limits[..resources].iter_mut().zip(&subproblem.weights) {
            self.spent += weight * (-*limit).max(0.0);
            *limit = limit.max(0.0);
        }
        let slacks = &self.limits[..resources];
        let rooms = &self.limits[resources..2 * resources];
        self.costs.clear();
        self.open.retain(|&offer| {
            let (loads, rest) = subproblem.amounts(offer as usize).split_at(resources);
            if rest.iter().zip(rooms).any(|(amount, room)| amount > room) {
                return false;
            }
            let mut cost = subproblem.offers[offer as usize].cost;
            for ((amount, slack), weight) in loads.iter().zip(slacks).zip(&subproblem.weights) {
                cost += if amount > slack { weight * (amount - slack) } else { 0.0 };
            }
            let balances = rest[resources..].iter().zip(&subproblem.weights[2 * resources..]);
            let can_gain =
                cost + balances.map(|(amount, weight)| weight * amount.min(0.0)).sum::<f64>() < 0.0;
            self.costs.extend(can_gain.then_some(cost));
            can_gain
        });
        self
    }
}
