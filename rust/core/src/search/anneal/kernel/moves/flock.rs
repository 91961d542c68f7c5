//! A flock is the processes on a machine that traffic binds to one of them. None could leave alone,
//! so the flock, or a slice of it, goes to another machine as one, and other flocks make way.

use fearless_simd::Simd;

use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::part::{Load, Part, Placing};
use crate::search::anneal::kernel::penalty::Penalty;
use crate::search::tuning::{FLOCK_AIM, FLOCK_STAYS_WHOLE};

#[inline(never)]
pub fn attempt<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    part.simd.vectorize(
        #[inline(always)]
        || run(part, process, allowance),
    );
}

#[inline(always)]
fn run<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    let from = part.machine_of(process);
    let to = part.draw_near_partner(process, FLOCK_AIM);
    if to == from {
        return;
    }
    let nodes = part.draw_bound_nodes(process);
    let is_whole = part.random.chance(FLOCK_STAYS_WHOLE);
    let slice =
        if is_whole { 1.0 } else { part.traffic.draw_slice(&nodes, from, &mut part.random) };
    let residents = part.list_residents(from);
    let flock = part.traffic.members(&nodes, slice, &residents);
    let mut exchange =
        Exchange { machines: [from, to], loads: [part.load(from), part.load(to)], move_cost: 0.0 };
    exchange.send(part, &flock, to);
    let mut steps: Vec<Placing> = flock.into_iter().map(|member| (member, to)).collect();

    let mut others = part.list_residents(to);
    others.retain(|&resident| part.traffic.place_among(&nodes, resident).is_none());
    while part.change(to, exchange.loads[1]) > 0.0
        && let Some(resident) = part.random.pick(&others)
    {
        let own_nodes = part.draw_bound_nodes(resident);
        let leaving = if own_nodes.is_empty() {
            vec![resident]
        } else {
            part.traffic.members(&own_nodes, 1.0, &others)
        };
        others.retain(|other| !leaving.contains(other));
        let mut wider = exchange;
        wider.send(part, &leaving, from);
        part.evaluations += 1 + leaving.len() as u64;
        if wider.cost(part) < exchange.cost(part) {
            exchange = wider;
            steps.extend(leaving.into_iter().map(|member| (member, from)));
        }
    }
    let slack = allowance - exchange.cost(part);
    part.commit(&steps, slack);
}

/// Two machines, as they would be after some moves between them.
#[derive(Clone, Copy)]
struct Exchange<L> {
    machines: [usize; 2],
    loads: [Load<L>; 2],
    move_cost: f32,
}

impl<L: Lanes> Exchange<L> {
    #[inline(always)]
    fn send<P: Penalty>(&mut self, part: &Part<L, P>, processes: &[usize], to: usize) {
        let entered = usize::from(to == self.machines[1]);
        let left = 1 - entered;
        for &process in processes {
            self.loads[left] = part.without(self.loads[left], self.machines[left], process);
            self.loads[entered] = part.with(self.loads[entered], to, process);
            self.move_cost += part.move_change(process, to);
        }
    }

    #[inline(always)]
    fn cost<P: Penalty>(&self, part: &Part<L, P>) -> f32 {
        let [one, other] = self.machines;
        part.changes((one, self.loads[0]), (other, self.loads[1])) + self.move_cost
    }
}
