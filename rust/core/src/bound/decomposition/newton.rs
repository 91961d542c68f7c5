//! The best prices on a node's rows, by Newton's method.
//!
//! A *row* is one of the machine's limits, and an *offer* is a process that it may take. An offer's
//! *priced cost* is its own cost, plus its amounts at the prices of the rows.
//!
//! At any prices, a machine takes each offer whose priced cost is below zero, and that bounds the
//! node. Newton's method needs a smooth bound, so an offer whose priced cost is within a narrow
//! *band* around zero is taken in part. A price lies between zero and the weight of its row.

use super::node::Node;
use super::subproblem::Subproblem;

/// The steps for one node. Any prices give a bound, so fewer steps only make it weaker.
const MOST_STEPS: usize = 80;
/// The curvature where no offer is in the band, in offers of mean size.
const DAMPING: f64 = 1e-11;
/// How much narrower each band is than the last, in a fresh start.
const NARROWING: f64 = 10.0;
/// A row is met within this share of a mean offer.
const PRECISION: f64 = 1e-5;

/// The prices that were found for a node, and what the machine takes at them.
pub struct Rating {
    pub prices: Vec<f64>,
    pub bound: f64,
    /// Each offer that is taken, by its place in `Node::open`, with the share of it that is taken.
    pub shares: Vec<(u32, f64)>,
    /// The priced cost of taking those shares, which is never below `bound`.
    pub cost: f64,
}

pub struct Pricer<'a> {
    subproblem: &'a Subproblem,
    /// Half the width of the band.
    band: f64,
    /// For each row, the mean amount.
    pub sizes: Vec<f64>,
    /// For each row, the open offers' amounts. A row is only filled in when it is first needed.
    rows: Vec<Vec<f64>>,
    /// For each open offer, its priced cost, and how that changes along a step.
    costs: Vec<f64>,
    changes: Vec<f64>,
    /// Where along a step the curvature changes, and by how much.
    kinks: Vec<(f64, f64)>,
}

impl<'a> Pricer<'a> {
    pub fn new(subproblem: &'a Subproblem, band: f64) -> Self {
        let rows = subproblem.weights.len();
        let offers = subproblem.offers.len();
        let size = |row: usize| {
            (0..offers).map(|offer| subproblem.amounts(offer)[row].abs()).sum::<f64>()
                / (offers + 1) as f64
        };
        Self {
            subproblem,
            band,
            sizes: (0..rows).map(|row| size(row).max(1.0)).collect(),
            rows: vec![Vec::new(); rows],
            costs: Vec::new(),
            changes: Vec::new(),
            kinks: Vec::new(),
        }
    }

    /// With no prices to start from, the band narrows from the dearest offer's cost.
    pub fn price_afresh(&mut self, node: &Node) -> Rating {
        let narrowest = self.band;
        self.band = node.costs.iter().fold(narrowest, |most, cost| most.max(cost.abs()));
        let mut rating = self.price(node, vec![0.0; self.rows.len()]);
        while self.band > narrowest {
            self.band = narrowest.max(self.band / NARROWING);
            rating = self.price(node, rating.prices);
        }
        rating
    }

    /// Improves `prices` until they are the best for this node.
    pub fn price(&mut self, node: &Node, mut prices: Vec<f64>) -> Rating {
        self.rows.iter_mut().for_each(Vec::clear);
        self.costs.clone_from(&node.costs);
        for (row, price) in prices.iter_mut().enumerate() {
            if node.ceiling(self.subproblem, row) == 0.0 {
                *price = 0.0;
            } else if *price > 0.0 {
                self.fill_row(node, row);
                add_multiple(&mut self.costs, *price, &self.rows[row]);
            }
        }
        let mut shares = self.shares();
        for _ in 0..MOST_STEPS {
            let excess = self.excess(node, &shares);
            let step = self.direction(node, &prices, &excess, &shares);
            if step.is_empty() {
                break;
            }
            self.advance(&mut prices, &step, &excess);
            shares = self.shares();
        }
        let base = node.spent
            - prices.iter().zip(&node.limits).map(|(price, limit)| price * limit).sum::<f64>();
        let costs = || shares.iter().map(|&(place, share)| (self.costs[place as usize], share));
        let bound = base + costs().map(|(cost, _)| cost.min(0.0)).sum::<f64>();
        let cost = base + costs().map(|(cost, share)| cost * share).sum::<f64>();
        Rating { prices, bound, shares, cost }
    }

    fn fill_row(&mut self, node: &Node, row: usize) {
        if self.rows[row].is_empty() {
            let ceiling = node.ceiling(self.subproblem, row);
            let amounts =
                node.open.iter().map(|&offer| self.subproblem.amounts(offer as usize)[row]);
            self.rows[row]
                .extend(amounts.map(|amount| if amount < ceiling { amount } else { ceiling }));
        }
    }

    /// An offer is taken whole below the band, by half at a priced cost of zero, and not above it.
    fn shares(&self) -> Vec<(u32, f64)> {
        let taken = (0..).zip(&self.costs).filter(|&(_, &cost)| cost < self.band);
        taken.map(|(place, cost)| (place, (0.5 - 0.5 * cost / self.band).min(1.0))).collect()
    }

    /// How far the shares go past each limit, which is the slope of the bound.
    fn excess(&self, node: &Node, shares: &[(u32, f64)]) -> Vec<f64> {
        let mut excess: Vec<_> = node.limits.iter().map(|limit| -limit).collect();
        let ceilings: Vec<_> =
            (0..excess.len()).map(|row| node.ceiling(self.subproblem, row)).collect();
        for &(place, share) in shares {
            let amounts = self.subproblem.amounts(node.open[place as usize] as usize);
            for ((excess, &amount), &ceiling) in excess.iter_mut().zip(amounts).zip(&ceilings) {
                *excess += share * if amount < ceiling { amount } else { ceiling };
            }
        }
        excess
    }

    /// Newton's step, as each row whose price is free to move and how far. It is empty if all
    /// prices are right. A row that the step would take out of its range is dropped, and the step
    /// is solved again without it.
    fn direction(
        &mut self,
        node: &Node,
        prices: &[f64],
        excess: &[f64],
        shares: &[(u32, f64)],
    ) -> Vec<(usize, f64)> {
        let weights = &self.subproblem.weights;
        let can_move = |row: usize, change: f64| {
            (change > 0.0 || prices[row] > 0.0) && (change < 0.0 || prices[row] < weights[row])
        };
        let rows = (0..prices.len()).filter(|&row| can_move(row, excess[row]));
        let (mut free, at_an_end): (Vec<_>, Vec<_>) =
            rows.partition(|&row| can_move(row, -excess[row]));
        // Of the prices at zero or at their weight, only the one that misses most is set free,
        // since most that leave together would return.
        let miss = |row: usize| excess[row].abs() / self.sizes[row];
        free.extend(at_an_end.into_iter().max_by(|&one, &other| miss(one).total_cmp(&miss(other))));
        while free.iter().any(|&row| excess[row].abs() > PRECISION * self.sizes[row]) {
            let count = free.len();
            let mut curvature = vec![0.0; count * count];
            for (index, &row) in free.iter().enumerate() {
                self.fill_row(node, row);
                curvature[index * count + index] = DAMPING * self.sizes[row] * self.sizes[row];
            }
            // Only the offers in the band bend the bound. They fill the lower triangle.
            let mut amounts = vec![0.0; count];
            for &(place, _) in shares.iter().filter(|&&(_, share)| share < 1.0) {
                for (index, &row) in free.iter().enumerate() {
                    amounts[index] = self.rows[row][place as usize];
                    add_multiple(
                        &mut curvature[index * count..][..=index],
                        amounts[index],
                        &amounts,
                    );
                }
            }
            let mut step: Vec<_> = free.iter().map(|&row| 2.0 * self.band * excess[row]).collect();
            solve_in_place(&mut curvature, &mut step);
            let step: Vec<_> =
                free.into_iter().zip(step).filter(|&(row, change)| can_move(row, change)).collect();
            if step.len() == count {
                return step;
            }
            free = step.into_iter().map(|(row, _)| row).collect();
        }
        Vec::new()
    }

    /// Goes along `step` for as long as the bound rises, but at most twice its length, and only
    /// until a price reaches the end of its range.
    fn advance(&mut self, prices: &mut [f64], step: &[(usize, f64)], excess: &[f64]) {
        let end =
            |row: usize, change: f64| if change > 0.0 { self.subproblem.weights[row] } else { 0.0 };
        let reach =
            |&(row, change): &(usize, f64)| ((end(row, change) - prices[row]) / change).abs();
        let reaches: Vec<_> = step.iter().map(reach).collect();
        let ends: Vec<_> = step.iter().map(|&(row, change)| end(row, change)).collect();
        self.changes.clear();
        self.changes.resize(self.costs.len(), 0.0);
        for &(row, change) in step {
            add_multiple(&mut self.changes, change, &self.rows[row]);
        }
        let slope = step.iter().map(|&(row, change)| change * excess[row]).sum();
        let length = self.line_search(slope, reaches.iter().copied().fold(2.0, f64::min));
        add_multiple(&mut self.costs, length, &self.changes);
        for ((&(row, change), reach), end) in step.iter().zip(reaches).zip(ends) {
            prices[row] =
                if length < reach { (prices[row] + length * change).max(0.0) } else { end };
        }
    }

    /// The slope falls while an offer crosses the band. Gives the length at which it is zero.
    fn line_search(&mut self, mut slope: f64, mut longest: f64) -> f64 {
        self.kinks.clear();
        for (&cost, &change) in self.costs.iter().zip(&self.changes) {
            // The cost moves by `speed` for each unit of length, and has `ahead` to go to zero.
            let ahead = if change > 0.0 { -cost } else { cost };
            let speed = change.abs();
            if ahead - self.band < longest * speed && ahead > -self.band && speed > 0.0 {
                let enters = (ahead - self.band) / speed;
                let leaves = (ahead + self.band) / speed;
                let curvature = speed * speed / (2.0 * self.band);
                self.kinks.extend([(enters.max(0.0), curvature), (leaves, -curvature)]);
                // Crossing the band takes `speed` off the slope, so this offer alone can end it.
                if enters >= 0.0 && speed > slope {
                    longest = longest.min(leaves);
                }
            }
        }
        self.kinks.retain(|&(position, _)| position < longest);
        self.kinks.push((longest, 0.0));
        // Floats of one sign sort as their bits do.
        self.kinks.sort_unstable_by_key(|(position, _)| position.abs().to_bits());
        let mut length = 0.0;
        let mut curvature = 0.0;
        for &(position, change) in &self.kinks {
            let fall = curvature * (position - length);
            if fall >= slope && fall > 0.0 {
                return length + slope.max(0.0) / curvature;
            }
            slope -= fall;
            length = position;
            curvature += change;
        }
        longest
    }
}

#[inline]
fn add_multiple(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

/// Replaces `values` by the solution of `matrix * solution = values`, by Cholesky's method. The
/// matrix is positive definite. Only its lower triangle is read, and that is overwritten.
fn solve_in_place(matrix: &mut [f64], values: &mut [f64]) {
    let count = values.len();
    let dot = |one: &[f64], other: &[f64]| one.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
    for row in 0..count {
        let (above, line) = matrix.split_at_mut(row * count);
        for column in 0..row {
            let pivot = &above[column * count..][..=column];
            line[column] = (line[column] - dot(&line[..column], pivot)) / pivot[column];
        }
        let rest = line[row] - dot(&line[..row], line);
        line[row] = rest.max(line[row] * f64::EPSILON).sqrt();
        values[row] = (values[row] - dot(&line[..row], values)) / line[row];
    }
    for row in (0..count).rev() {
        values[row] /= matrix[row * count + row];
        let value = values[row];
        add_multiple(&mut values[..row], -value, &matrix[row * count..]);
    }
}
