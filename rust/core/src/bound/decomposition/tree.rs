//! Branch and bound for one machine. The lowest leaf is split on a process that it takes in part.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::bundle::Selection;
use super::newton::{Pricer, Rating};
use super::node::Node;
use super::subproblem::Subproblem;

/// The lowest leaves, whose selections go to the bundle.
const SELECTIONS_KEPT: usize = 8;
/// A share this close to none or all is whole.
const WHOLE: f64 = 1e-7;

/// A tree is a list of these, each split followed by its two subtrees.
pub enum Branch {
    /// With this process, and then without.
    Split(u32),
    Leaf(Vec<f64>),
}

pub struct Tree {
    pub least: f64,
    pub branches: Vec<Branch>,
    pub selections: Vec<Selection>,
}

enum Vertex {
    /// On a process. The second child follows the first.
    Split(u32, usize),
    Leaf(Node, Rating),
}

impl Tree {
    /// `prices` are those of the machine's last root, if it had one, and become this root's.
    pub fn grow(
        subproblem: &Subproblem,
        prices: &mut Vec<f64>,
        (leaves, tolerance): (usize, f64),
        stop: &AtomicBool,
    ) -> Self {
        let mut newton = Pricer::new(subproblem, tolerance);
        let mut vertices = Vec::new();
        let mut lowest = BinaryHeap::new();
        let root = Node::root(subproblem);
        let first_rating = if prices.is_empty() {
            newton.price_afresh(&root)
        } else {
            newton.price(&root, std::mem::take(prices))
        };
        *prices = first_rating.prices;
        let mut fresh = vec![(root, prices.clone())];
        while !fresh.is_empty() {
            for (node, prices) in fresh.drain(..) {
                let rating = newton.price(&node, prices);
                lowest.push(Reverse((ordered(rating.bound), vertices.len())));
                vertices.push(Vertex::Leaf(node, rating));
            }
            let Some(&Reverse((_, vertex))) = lowest.peek() else { break };
            let Vertex::Leaf(node, rating) = &vertices[vertex] else { break };
            let may_grow = lowest.len() < leaves && !stop.load(Relaxed);
            if let Some(place) =
                offer_to_split(subproblem, &newton.sizes, node, rating).filter(|_| may_grow)
            {
                let process = subproblem.offers[node.open[place] as usize].process.0;
                let split = Vertex::Split(process, vertices.len());
                if let Vertex::Leaf(node, rating) = std::mem::replace(&mut vertices[vertex], split)
                {
                    fresh.push((node.with(subproblem, place), rating.prices.clone()));
                    fresh.push((node.without(place), rating.prices));
                }
                lowest.pop();
            }
        }
        let mut least = f64::INFINITY;
        let mut selections = Vec::new();
        for Reverse((_, vertex)) in std::iter::from_fn(|| lowest.pop()).take(SELECTIONS_KEPT) {
            if let Vertex::Leaf(node, rating) = &vertices[vertex] {
                least = least.min(rating.bound);
                selections.push(selection(subproblem, node, rating));
            }
        }
        Self { least, branches: flatten(&mut vertices), selections }
    }
}

/// The place of the offer that most needs deciding: a large one that is taken in part, or one that
/// is taken beside another of its service.
fn offer_to_split(
    subproblem: &Subproblem,
    sizes: &[f64],
    node: &Node,
    rating: &Rating,
) -> Option<usize> {
    let offer = |place: u32| node.open[place as usize] as usize;
    let need = |&(place, share): &(u32, f64)| {
        let service = subproblem.offers[offer(place)].service;
        let rivals = (rating.shares.iter()).filter(|&&(other, _)| {
            service.is_some() && subproblem.offers[offer(other)].service == service
        });
        let crowding = rivals.map(|(_, share)| share).sum::<f64>() - 1.0;
        let doubt = (share * (1.0 - share)).max(crowding.min(share));
        let amounts = subproblem.amounts(offer(place)).iter().zip(sizes).zip(&rating.prices);
        let mut size = 0.0;
        let mut value = 0.0;
        for ((amount, mean), price) in amounts {
            size += amount.abs() / mean;
            value += amount.abs() * price;
        }
        // Size counts for more than value, since a price may be zero until the split.
        let need = doubt * size * size * (value + f64::MIN_POSITIVE);
        (doubt > WHOLE).then_some((need, place as usize))
    };
    let needs = rating.shares.iter().filter_map(need);
    needs.max_by(|(one, _), (other, _)| one.total_cmp(other)).map(|(_, place)| place)
}

fn selection(subproblem: &Subproblem, node: &Node, rating: &Rating) -> Selection {
    let open = rating.shares.iter().map(|&(place, share)| (node.open[place as usize], share));
    let mut selection = Selection { cost: rating.cost, shares: Vec::new() };
    for (offer, share) in node.taken.iter().map(|&offer| (offer, 1.0)).chain(open) {
        let offer = &subproblem.offers[offer as usize];
        selection.cost += offer.reward * share;
        selection.shares.push((offer.process.index(), share));
    }
    selection
}

fn flatten(vertices: &mut [Vertex]) -> Vec<Branch> {
    let mut branches = Vec::with_capacity(vertices.len());
    let mut waiting = vec![0];
    while let Some(vertex) = waiting.pop() {
        branches.push(match &mut vertices[vertex] {
            Vertex::Split(process, first) => {
                waiting.extend([*first + 1, *first]);
                Branch::Split(*process)
            }
            Vertex::Leaf(_, rating) => Branch::Leaf(std::mem::take(&mut rating.prices)),
        });
    }
    branches
}

/// Integers that sort as the floats do.
fn ordered(value: f64) -> i64 {
    let bits = value.to_bits() as i64;
    if bits < 0 { bits ^ i64::MAX } else { bits }
}
