//! Branch and bound for one machine. The lowest leaf is split on a process that it takes in part.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::choice::Choice;
use super::market::Load;
use super::node::Node;
use super::prices::{Pricer, Rating};

/// The lowest leaves, whose loads go to the market.
const LOADS_SHOWN: usize = 8;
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
    pub loads: Vec<Load>,
}

enum Vertex {
    /// On a process. The second child follows the first.
    Split(u32, usize),
    Leaf(Node, Rating),
}

impl Tree {
    /// `prices` are those of the machine's last root, if it had one, and become this root's.
    pub fn grow(
        choice: &Choice,
        prices: &mut Vec<f64>,
        (leaves, tolerance): (usize, f64),
        stop: &AtomicBool,
    ) -> Self {
        let mut newton = Pricer::new(choice, tolerance);
        let (mut vertices, mut lowest) = (Vec::new(), BinaryHeap::new());
        let root = Node::root(choice);
        *prices = if prices.is_empty() {
            newton.price_afresh(&root)
        } else {
            newton.price(&root, std::mem::take(prices))
        }
        .prices;
        let mut fresh = vec![(root, prices.clone())];
        while !fresh.is_empty() {
            for (node, prices) in fresh.drain(..) {
                let rating = newton.price(&node, prices);
                lowest.push(Reverse((ordered(rating.bound), vertices.len())));
                vertices.push(Vertex::Leaf(node, rating));
            }
            let Some(&Reverse((_, at))) = lowest.peek() else { break };
            let Vertex::Leaf(node, rating) = &vertices[at] else { break };
            let may_grow = lowest.len() < leaves && !stop.load(Relaxed);
            if let Some(place) = doubt(choice, &newton.sizes, node, rating).filter(|_| may_grow) {
                let process = choice.offers[node.open[place] as usize].process.0;
                let split = Vertex::Split(process, vertices.len());
                if let Vertex::Leaf(node, rating) = std::mem::replace(&mut vertices[at], split) {
                    fresh.push((node.with(choice, place), rating.prices.clone()));
                    fresh.push((node.without(place), rating.prices));
                }
                lowest.pop();
            }
        }
        let (mut least, mut loads) = (f64::INFINITY, Vec::new());
        for Reverse((_, at)) in std::iter::from_fn(|| lowest.pop()).take(LOADS_SHOWN) {
            if let Vertex::Leaf(node, rating) = &vertices[at] {
                least = least.min(rating.bound);
                loads.push(load(choice, node, rating));
            }
        }
        Self { least, branches: flatten(&mut vertices), loads }
    }
}

/// The place of the offer that most needs deciding: a large one that is taken in part, or one that
/// is taken beside another of its service.
fn doubt(choice: &Choice, sizes: &[f64], node: &Node, rating: &Rating) -> Option<usize> {
    let offer = |place: u32| node.open[place as usize] as usize;
    let need = |&(place, share): &(u32, f64)| {
        let service = choice.offers[offer(place)].service;
        let rivals = (rating.shares.iter())
            .filter(|it| service.is_some() && choice.offers[offer(it.0)].service == service);
        let crowding = rivals.map(|it| it.1).sum::<f64>() - 1.0;
        let doubt = (share * (1.0 - share)).max(crowding.min(share));
        let amounts = choice.amounts(offer(place)).iter().zip(sizes).zip(&rating.prices);
        let (mut size, mut value) = (0.0, 0.0);
        for ((amount, mean), price) in amounts {
            size += amount.abs() / mean;
            value += amount.abs() * price;
        }
        // Size counts for more than value, since a price may be zero until the split.
        let need = doubt * size * size * (value + f64::MIN_POSITIVE);
        (doubt > WHOLE).then_some((need, place as usize))
    };
    rating.shares.iter().filter_map(need).max_by(|a, b| a.0.total_cmp(&b.0)).map(|it| it.1)
}

fn load(choice: &Choice, node: &Node, rating: &Rating) -> Load {
    let open = rating.shares.iter().map(|&(place, share)| (node.open[place as usize], share));
    let mut load = Load { cost: rating.cost, shares: Vec::new() };
    for (offer, share) in node.taken.iter().map(|&it| (it, 1.0)).chain(open) {
        let offer = &choice.offers[offer as usize];
        load.cost += offer.reward * share;
        load.shares.push((offer.process.index(), share));
    }
    load
}

fn flatten(vertices: &mut [Vertex]) -> Vec<Branch> {
    let (mut branches, mut waiting) = (Vec::with_capacity(vertices.len()), vec![0]);
    while let Some(at) = waiting.pop() {
        branches.push(match &mut vertices[at] {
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
