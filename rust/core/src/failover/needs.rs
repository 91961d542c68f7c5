//! The room that must stay for a failure, in total. It guides the choice of machines to keep, and
//! only the restarts decide whether a choice will do.

use super::{Scene, agenda};
use crate::model::{Instance, MachineId};

/// The largest so many domains each have needs of their own. More make each choice slower to weigh.
/// In a fleet of no more machines each of them counts as a domain, since it is much of the whole.
const MOST_DOMAINS: usize = 16;

/// Of one resource, after one failure.
pub struct Need {
    /// What each machine adds if it stays.
    pub offers: Vec<i64>,
    pub demand: i64,
}

/// Leaves out those that even all machines do not meet. A fleet of several components has none.
pub fn needs_of_failures(instance: &Instance, assignment: &[MachineId]) -> Vec<Need> {
    let policy = &instance.policy;
    let has_few = policy.survives && instance.machine_count() <= MOST_DOMAINS;
    if !(has_few || policy.has_wide_scenarios()) || !instance.components().is_empty() {
        return Vec::new();
    }
    let mut scene = Scene::new(instance, assignment);
    let mut domains = agenda::domains(&scene);
    domains.sort_by_key(|machines| std::cmp::Reverse(machines.len()));
    let assignments = [instance.original(), assignment];
    if has_few && assignments.iter().any(|each| survives_each(instance, each)) {
        domains.extend(protected(instance).map(|machine| vec![machine]));
    }
    let mut needs = Vec::new();
    for failed in domains.iter().take(MOST_DOMAINS) {
        for mut need in with_restarts(&mut scene, &[failed]) {
            for machine in failed {
                need.offers[machine.index()] = 0;
            }
            needs.push(need);
        }
    }
    for (count, machines) in agenda::clusters(&scene) {
        let each_alone: Vec<_> = machines.chunks(1).collect();
        for mut need in with_restarts(&mut scene, &each_alone) {
            // The largest that stay will fail, and they are no smaller than the smallest of all.
            let mut offers: Vec<_> = machines.iter().map(|one| need.offers[one.index()]).collect();
            offers.retain(|&offer| offer > 0);
            offers.sort_unstable();
            need.demand += offers.iter().take(count).sum::<i64>() * need.demand.signum();
            needs.push(need);
        }
    }
    needs.retain(|need| (1..=need.offers.iter().sum()).contains(&need.demand));
    needs
}

/// Whether the failure of each single machine is survived. If not, room for it need not stay.
fn survives_each(instance: &Instance, assignment: &[MachineId]) -> bool {
    let mut scene = Scene::new(instance, assignment);
    protected(instance).all(|machine| scene.fail(&[machine]).stranded.is_empty())
}

fn protected(instance: &Instance) -> impl Iterator<Item = MachineId> {
    instance.machines().filter(|&machine| instance.policy.protection(machine).count > 0)
}

/// For each resource, what all machines have, and what runs but for what these scenarios excuse.
fn with_restarts(scene: &mut Scene, scenarios: &[&[MachineId]]) -> Vec<Need> {
    let instance = scene.state.instance().clone();
    let parties: Vec<_> = scenarios.iter().flat_map(|failed| scene.parties(failed)).collect();
    let need = |resource: usize| {
        let used = |machine: MachineId| -> i64 {
            let residents = scene.residents[machine.index()].iter();
            residents.map(|&process| i64::from(instance.requirement_of(process)[resource])).sum()
        };
        let offer = |machine: MachineId| {
            if instance.policy.is_closed(machine) {
                0
            } else {
                used(machine) + scene.free(machine)[resource]
            }
        };
        let failed: i64 = scenarios.iter().copied().flatten().copied().map(used).sum();
        let restarting: i64 = parties.iter().map(|party| party.demand[resource]).sum();
        Need {
            offers: instance.machines().map(offer).collect(),
            demand: instance.machines().map(used).sum::<i64>() - failed + restarting,
        }
    };
    (0..instance.resource_count()).map(need).collect()
}
