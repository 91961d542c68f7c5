//! Counting the members that trade domains, for a search whose solution must need no restart.
//!
//! If a domain both loses and gains members, the counts at the end may be fine although no order of
//! the moves keeps them so. Without such swaps, a move from a losing domain to a gaining one is safe.

use super::is_local;
use crate::model::{GroupKind, Instance, MachineId, NO_DOMAIN};
use crate::rules::tally::Tally;
use crate::rules::{Step, View};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Flow {
    left: i32,
    came: i32,
}

#[derive(Clone, Debug)]
pub struct Swaps {
    flows: Tally<Flow, u32>,
    pub count: u64,
}

impl Swaps {
    pub fn new(view: View) -> Self {
        let instance = view.instance;
        let index = view.instance.groups();
        let shapes = index.groups.iter().zip(&index.domains).enumerate().map(
            |(number, (group, domains))| {
                (
                    domains.count as usize,
                    group.members.len() * usize::from(applies(instance, number)),
                )
            },
        );
        let mut swaps = Self { flows: Tally::of_shapes(shapes), count: 0 };
        for process in instance.processes() {
            let to = view.machine(process);
            swaps.follow(instance, Step { process, service: None, from: MachineId::NOWHERE, to });
        }
        swaps
    }

    pub fn follow(&mut self, instance: &Instance, step: Step) {
        let index = instance.groups();
        for role in
            index.roles(step.process).iter().filter(|role| applies(instance, role.group as usize))
        {
            let domains = &index.domains[role.group as usize];
            let home = domains.of(instance.home(step.process));
            for (domain, sign) in [(domains.of(step.from), -1), (domains.of(step.to), 1)] {
                if domain != home && domain != NO_DOMAIN && home != NO_DOMAIN {
                    self.add(role.group, home, Flow { left: sign, came: 0 });
                    self.add(role.group, domain, Flow { left: 0, came: sign });
                }
            }
        }
    }

    fn add(&mut self, group: u32, domain: u32, change: Flow) {
        let changed =
            |flow: Flow| Flow { left: flow.left + change.left, came: flow.came + change.came };
        let before = self.flows.update(group, domain, changed);
        let [before, after] =
            [before, changed(before)].map(|flow| i64::from(flow.left.min(flow.came)));
        self.count = self.count.wrapping_add_signed(after - before);
    }
}

/// Between single machines, a detour nearly always makes a swap possible.
fn applies(instance: &Instance, number: usize) -> bool {
    use GroupKind::{AtLeast, AtMost, Skew};
    matches!(instance.groups().groups[number].kind, AtMost | AtLeast | Skew)
        && !is_local(instance, number)
}
