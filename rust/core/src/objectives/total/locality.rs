//! The exact cost of the traffic that is not local.
//!
//! A pair's local share is a fraction of the product of its services' sizes, so it is kept as a
//! whole number. What the rest of its weight costs is rounded down.

use std::sync::Arc;

use super::graph::Graph;
use crate::model::{Instance, MachineId};
use crate::rules::Tally;

#[derive(Clone)]
pub struct Locality {
    pub graph: Arc<Graph>,
    /// The processes of each node in each domain.
    counts: Tally<u32, u32>,
    /// For each edge, the numerator of its local share.
    local: Vec<u64>,
    cost: i128,
}

impl Locality {
    /// Under the original assignment.
    pub fn new(instance: &Instance, graph: Graph) -> Self {
        let sizes = graph.nodes.iter().map(|node| node.size as usize);
        let mut locality = Self {
            counts: Tally::new(instance.machine_count(), sizes),
            local: vec![0; graph.edges.len()],
            cost: graph.edges.iter().map(|edge| i128::from(edge.weight)).sum(),
            graph: Arc::new(graph),
        };
        for (&service, &home) in instance.service.iter().zip(instance.original()) {
            locality.shift(service, MachineId::NOWHERE, home);
        }
        locality
    }

    pub fn cost(&self) -> i128 {
        self.cost
    }

    /// Follows one process of a service.
    pub fn shift(&mut self, service: u32, from: MachineId, to: MachineId) {
        for node in self.graph.nodes_of(service) {
            let left = self.graph.domain(node, from);
            let entered = self.graph.domain(node, to);
            for (domain, sign) in [(left, -1), (entered, 1)] {
                if let Some(domain) = domain.filter(|_| left != entered) {
                    self.count(node, domain, sign);
                }
            }
        }
    }

    fn count(&mut self, node: u32, domain: u32, sign: i32) {
        let before = self.counts.update(node, domain, |count| count.wrapping_add_signed(sign));
        for &number in &self.graph.nodes[node as usize].edges {
            let edge = self.graph.edges[number as usize];
            let sizes = self.graph.sizes(edge).map(u64::from);
            let shared = |counts: [u32; 2]| {
                (u64::from(counts[0]) * sizes[1]).min(u64::from(counts[1]) * sizes[0])
            };
            let now = |end: u32| self.counts.get(end, domain);
            let was_shared =
                shared(edge.nodes.map(|end| if end == node { before } else { now(end) }));
            let is_shared = shared(edge.nodes.map(now));
            if is_shared != was_shared {
                let local = &mut self.local[number as usize];
                let whole = sizes[0] * sizes[1];
                let cost = |local: u64| {
                    i128::from(edge.weight) * i128::from(whole - local) / i128::from(whole)
                };
                self.cost -= cost(*local);
                *local = *local + is_shared - was_shared;
                self.cost += cost(*local);
            }
        }
    }
}
