//! The traffic of a part's processes.
//!
//! Within a machine it is each part's own affair. A wider domain may reach into other parts, whose
//! processes count where they were as the round began.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::cut::Cut;
use crate::model::{NO_DOMAIN, renumbered};
use crate::objectives::Graph;
use crate::rules::Tally;
use crate::search::random::Random;
use crate::search::tuning::{DENSE_TRAFFIC_CELLS, HEAVY_LINK_BIAS, MOST_FLOCKING_SERVICES};

/// An edge of the graph, as one of its nodes sees it.
#[derive(Clone, Copy)]
struct Link {
    partner: u32,
    /// The share of the partner's service that one process is.
    step: f64,
    weight: f64,
}

#[derive(Default)]
struct Node {
    scope: usize,
    step: f64,
    /// Those whose partner has a process in a domain of the part.
    links: Vec<Link>,
    /// The running sum of their chances to be drawn.
    chances: Vec<f32>,
    /// The part's machine for each pinned process, and the number of each other one.
    pinned_on: Vec<u32>,
    members: Vec<u32>,
}

pub type Nodes = ArrayVec<u32, MOST_FLOCKING_SERVICES>;

/// Where a partner of a process is.
pub enum Partner {
    Process(usize),
    PinnedOn(usize),
}

#[derive(Default)]
pub struct Traffic {
    nodes: Vec<Node>,
    /// The nodes of each process.
    nodes_of: Vec<Range<u32>>,
    /// For each scope, the domain of each machine, numbered within the part.
    domains: Vec<Vec<u32>>,
    /// For each scope, the machines of each domain.
    machines_in: Vec<Vec<Vec<u32>>>,
    /// The processes of each node in each domain.
    counts: Tally<u32, u32>,
    /// The processes that have a link.
    pub linked: Vec<u32>,
}

impl Traffic {
    /// It is empty under another goal.
    pub fn new(cut: &Cut) -> Self {
        let graph = cut.survey.estimate.total().map(|estimate| &*estimate.graph);
        let Some(graph) = graph.filter(|graph| !graph.edges.is_empty()) else {
            return Self::default();
        };
        let node = |(scope, size)| Node { scope, step: 1.0 / f64::from(size), ..Node::default() };
        let mut traffic = Self {
            nodes: graph.nodes.iter().map(|own| node((own.scope, own.size))).collect(),
            domains: graph.scopes().iter().map(|scope| renumbered(scope, cut.machines)).collect(),
            ..Self::default()
        };
        traffic.machines_in =
            traffic.domains.iter().map(|scope| machines_by_domain(scope)).collect();
        traffic.list_members(cut, graph);
        let present = traffic.count_processes(cut, graph);
        traffic.link(graph, &present);
        traffic
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.linked.is_empty()
    }

    /// What the cost grows by as a process goes from one machine to another, and how many links it
    /// took to tell.
    #[inline(always)]
    pub fn change(&self, process: usize, from: usize, to: usize) -> (f64, usize) {
        let mut change = 0.0;
        let mut links = 0;
        for number in self.nodes_of[process].clone() {
            let node = &self.nodes[number as usize];
            let domains = &self.domains[node.scope];
            if domains[from] != domains[to] {
                change += self.worth(number, domains[from], 1) - self.worth(number, domains[to], 0);
                links += node.links.len();
            }
        }
        (change, links)
    }

    /// What one process of a node makes local in a domain, whose count includes `counted` of it.
    #[inline(always)]
    fn worth(&self, number: u32, domain: u32, counted: u32) -> f64 {
        if domain == NO_DOMAIN {
            return 0.0;
        }
        let node = &self.nodes[number as usize];
        let others = f64::from(self.counts.get(number, domain) - counted) * node.step;
        let mut worth = 0.0;
        for link in &node.links {
            let unmatched = f64::from(self.counts.get(link.partner, domain)) * link.step - others;
            let matched = if unmatched < node.step { unmatched } else { node.step };
            worth += link.weight * if matched > 0.0 { matched } else { 0.0 };
        }
        worth
    }

    #[inline(always)]
    pub fn shift(&mut self, process: usize, from: usize, to: usize) {
        for number in self.nodes_of[process].clone() {
            let domains = &self.domains[self.nodes[number as usize].scope];
            for (domain, sign) in [(domains[from], -1), (domains[to], 1)] {
                if domain != NO_DOMAIN {
                    self.counts.update(number, domain, |count| count.wrapping_add_signed(sign));
                }
            }
        }
    }

    /// A process that `process` has traffic with, the heavier the likelier, and the pair's scope.
    #[inline(always)]
    pub fn draw_partner(&self, process: usize, random: &mut Random) -> Option<(Partner, usize)> {
        let node = &self.nodes[self.draw_node(process, random)? as usize];
        let drawn = random.unit() * node.chances.last()?;
        let link = node.links.get(node.chances.partition_point(|&sum| sum < drawn))?;
        let Node { members, pinned_on, .. } = &self.nodes[link.partner as usize];
        let place = random.below(members.len() + pinned_on.len());
        let partner = match members.get(place) {
            Some(&member) => Partner::Process(member as usize),
            None => Partner::PinnedOn(*pinned_on.get(place - members.len())? as usize),
        };
        Some((partner, node.scope))
    }

    /// A node of `process`, and those that are bound to it on `machine`. A bond holds the likelier
    /// the more it keeps local there, beside the `heat`.
    pub fn bound_nodes(
        &self,
        process: usize,
        machine: usize,
        heat: f32,
        random: &mut Random,
    ) -> Nodes {
        let mut nodes: Nodes = self.draw_node(process, random).into_iter().collect();
        let mut next = 0;
        while let Some(&number) = nodes.get(next) {
            let node = &self.nodes[number as usize];
            let share = f64::from(self.count(number, machine)) * node.step;
            for link in &node.links {
                let local = share.min(f64::from(self.count(link.partner, machine)) * link.step);
                if local > 0.0
                    && (link.weight * local) as f32 > heat * random.exponential()
                    && !nodes.contains(&link.partner)
                    && nodes.try_push(link.partner).is_err()
                {
                    return nodes;
                }
            }
            next += 1;
        }
        nodes
    }

    /// A share of the processes on `machine` that is a whole number of one of the `nodes`.
    pub fn draw_slice(&self, nodes: &[u32], machine: usize, random: &mut Random) -> f32 {
        let count = random.pick(nodes).map_or(1, |node| self.count(node, machine).max(1));
        (1 + random.below(count as usize)) as f32 / count as f32
    }

    /// Among the `candidates`, a `slice` of the processes of each of the `nodes`.
    pub fn members(&self, nodes: &[u32], slice: f32, candidates: &[usize]) -> Vec<usize> {
        let mut due = [0.5; MOST_FLOCKING_SERVICES];
        let is_taken = |&process: &usize| {
            let Some(place) = self.place_among(nodes, process) else { return false };
            due[place] += slice;
            let is_due = due[place] >= 1.0;
            due[place] -= f32::from(is_due);
            is_due
        };
        candidates.iter().copied().filter(is_taken).collect()
    }

    /// Which of the `nodes` is a node of `process`.
    #[inline]
    pub fn place_among(&self, nodes: &[u32], process: usize) -> Option<usize> {
        nodes.iter().position(|node| self.nodes_of[process].contains(node))
    }

    #[inline(always)]
    fn draw_node(&self, process: usize, random: &mut Random) -> Option<u32> {
        let mut own = self.nodes_of[process].clone();
        own.nth(random.below(own.len()))
    }

    /// The processes of a node in the domain of `machine`.
    #[inline]
    fn count(&self, node: u32, machine: usize) -> u32 {
        match self.domains[self.nodes[node as usize].scope][machine] {
            NO_DOMAIN => 0,
            domain => self.counts.get(node, domain),
        }
    }

    /// Any machine in the domain of `machine`.
    #[inline(always)]
    pub fn draw_in_domain(&self, scope: usize, machine: usize, random: &mut Random) -> usize {
        let machines = self.machines_in[scope].get(self.domains[scope][machine] as usize);
        machines.and_then(|machines| random.pick(machines)).map_or(machine, |drawn| drawn as usize)
    }

    fn list_members(&mut self, cut: &Cut, graph: &Graph) {
        let service = &cut.scope.instance.service;
        for (number, (process, _)) in (0..).zip(cut.movable) {
            let nodes = graph.nodes_of(service[process.index()]);
            nodes.clone().for_each(|node| self.nodes[node as usize].members.push(number));
            self.nodes_of.push(nodes);
        }
        for &(process, machine) in cut.pinned {
            for node in graph.nodes_of(service[process.index()]) {
                self.nodes[node as usize].pinned_on.push(cut.number_of(machine));
            }
        }
    }

    /// Counts the whole fleet's processes in the part's domains, and gives their number by node.
    fn count_processes(&mut self, cut: &Cut, graph: &Graph) -> Vec<usize> {
        let instance = cut.scope.instance;
        let mut own_domain = vec![vec![NO_DOMAIN; instance.machine_count()]; self.domains.len()];
        for ((own, scope), domains) in own_domain.iter_mut().zip(graph.scopes()).zip(&self.domains)
        {
            for (machine, &domain) in cut.machines.iter().zip(domains) {
                if domain != NO_DOMAIN {
                    own[scope[machine.index()] as usize] = domain;
                }
            }
        }
        let mut found = Vec::new();
        let mut present = vec![0; self.nodes.len()];
        for (&service, &machine) in instance.service.iter().zip(cut.state.assignment()) {
            for node in graph.nodes_of(service) {
                let own = &own_domain[self.nodes[node as usize].scope];
                let domain = graph.domain(node, machine).map(|domain| own[domain as usize]);
                if let Some(domain) = domain.filter(|&domain| domain != NO_DOMAIN) {
                    found.push((node, domain));
                    present[node as usize] += 1;
                }
            }
        }
        // A row of its own is quicker, so a node claims one as if it were larger than it is.
        let generosity = 1 + DENSE_TRAFFIC_CELLS / found.len().max(1);
        self.counts = Tally::with_rows_of(cut.machines.len(), &present, generosity);
        for (node, domain) in found {
            self.counts.update(node, domain, |count| count + 1);
        }
        present
    }

    fn link(&mut self, graph: &Graph, present: &[usize]) {
        for edge in &graph.edges {
            let weight = edge.weight as f64;
            for [own, partner] in [edge.nodes, [edge.nodes[1], edge.nodes[0]]] {
                let step = self.nodes[partner as usize].step;
                let node = &mut self.nodes[own as usize];
                if !node.members.is_empty() && present[partner as usize] > 0 {
                    let so_far = node.chances.last().copied().unwrap_or(0.0);
                    node.links.push(Link { partner, step, weight });
                    node.chances.push(
                        so_far + libm::powf((weight * step.min(node.step)) as f32, HEAVY_LINK_BIAS),
                    );
                }
            }
        }
        let has_links = |node: u32| !self.nodes[node as usize].links.is_empty();
        let is_linked = |&process: &u32| self.nodes_of[process as usize].clone().any(has_links);
        self.linked = (0..self.nodes_of.len() as u32).filter(is_linked).collect();
    }
}

fn machines_by_domain(domains: &[u32]) -> Vec<Vec<u32>> {
    let mut machines = vec![Vec::new(); domains.len()];
    for (machine, &domain) in (0..).zip(domains).filter(|&(_, &domain)| domain != NO_DOMAIN) {
        machines[domain as usize].push(machine);
    }
    machines
}
