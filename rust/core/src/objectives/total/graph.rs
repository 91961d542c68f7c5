//! The traffic as a graph. A node is a service as one scope counts it.

use std::ops::Range;
use std::sync::Arc;

use crate::model::{Instance, MachineId, NO_DOMAIN, Pair, Tariff};

pub struct Node {
    pub scope: usize,
    /// The number of its service's processes.
    pub size: u32,
    /// The numbers of its edges.
    pub edges: Vec<u32>,
}

/// A pair that can cost anything.
#[derive(Clone, Copy)]
pub struct Edge {
    pub nodes: [u32; 2],
    pub weight: u64,
}

pub struct Graph {
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    tariff: Arc<Tariff>,
    /// Where each service's nodes start, and where the last one's end.
    starts: Vec<u32>,
}

impl Graph {
    pub fn new(instance: &Instance, tariff: &Arc<Tariff>) -> Self {
        let mut sizes = vec![0; instance.spread_min.len()];
        for &service in &instance.service {
            sizes[service as usize] += 1;
        }
        let can_cost = |pair: &&Pair| {
            pair.weight > 0 && pair.services.iter().all(|&service| sizes[service as usize] > 0)
        };
        let pairs = || tariff.traffic.pairs.iter().filter(can_cost);
        let keys_of = |pair: &Pair| pair.services.map(|service| (service as usize, pair.scope));
        let mut keys: Vec<_> = pairs().flat_map(keys_of).collect();
        keys.sort_unstable();
        keys.dedup();

        let first_from = |key| keys.partition_point(|&other| other < key) as u32;
        let edge = |pair: &Pair| Edge { nodes: keys_of(pair).map(first_from), weight: pair.weight };
        let edges: Vec<_> = pairs().map(edge).collect();
        let node = |&(service, scope): &(usize, usize)| Node {
            scope,
            size: sizes[service],
            edges: Vec::new(),
        };
        let mut nodes: Vec<_> = keys.iter().map(node).collect();
        for (number, edge) in (0..).zip(&edges) {
            for node in edge.nodes {
                nodes[node as usize].edges.push(number);
            }
        }
        let starts = (0..=sizes.len()).map(|service| first_from((service, 0))).collect();
        Self { nodes, edges, tariff: tariff.clone(), starts }
    }

    /// A service has one for each scope of its pairs.
    #[inline]
    pub fn nodes_of(&self, service: u32) -> Range<u32> {
        self.starts[service as usize]..self.starts[service as usize + 1]
    }

    pub fn scopes(&self) -> &[Vec<u32>] {
        &self.tariff.traffic.scopes
    }

    /// The domain in which a node counts a machine. Nowhere has none.
    pub fn domain(&self, node: u32, machine: MachineId) -> Option<u32> {
        let scope = &self.scopes()[self.nodes[node as usize].scope];
        scope.get(machine.index()).copied().filter(|&domain| domain != NO_DOMAIN)
    }

    pub fn sizes(&self, edge: Edge) -> [u32; 2] {
        edge.nodes.map(|node| self.nodes[node as usize].size)
    }
}
