//! The annealer cannot see an unplaced process, or what `pack` pays for a machine. So it is given
//! the same fleet under costs that it can see.

use std::sync::Arc;

use crate::model::{Availability, Goal, MachineId, Model};
use crate::search::fitting::Fitter;
use crate::search::tuning::TIDYING_PRESSURE;
use crate::state::State;

/// The most that costs nothing.
pub fn safe_use(state: &State, machine: MachineId, resource: usize) -> i64 {
    let instance = state.instance();
    let most = if instance.load_weight[resource] > 0 {
        instance.safety_capacity_of(machine)
    } else {
        instance.capacity_of(machine)
    };
    most[resource].into()
}

/// The load counts, and a move only breaks ties.
pub fn relieving(state: &State) -> State {
    state.under(|model| {
        model.policy.goal = Goal::Relieve;
        model.process_move_cost.fill(1);
        (model.process_move_weight, model.service_move_weight, model.machine_move_weight) =
            (1, 0, 0);
    })
}

/// Only the moves count, on the machines that are kept and within the fitter's limits.
pub fn confined(state: &State, fitter: &Fitter, is_kept: impl Fn(MachineId) -> bool) -> State {
    let instance = state.instance();
    let resources = instance.resource_count();
    let move_costs: f64 = instance.process_move_cost.iter().map(|&cost| f64::from(cost)).sum();
    state.under(|model| {
        model.policy.goal = Goal::Relieve;
        model.balance.clear();
        drain_all_but(model, is_kept);
        for machine in instance.machines() {
            for (resource, &limit) in fitter.limit(machine)[..resources].iter().enumerate() {
                let index = machine.index() * resources + resource;
                model.safety_capacity[index] = limit as u32;
                if !instance.transient[resource] {
                    model.capacity[index] = limit as u32;
                }
            }
        }
        for (resource, weight) in model.load_weight.iter_mut().enumerate() {
            let demand: f64 = instance
                .requirement
                .iter()
                .skip(resource)
                .step_by(resources)
                .map(|&amount| f64::from(amount))
                .sum();
            let moves = move_costs * f64::from(instance.process_move_weight.max(1));
            *weight = (TIDYING_PRESSURE * moves / demand.max(1.0)).ceil() as u32;
        }
    })
}

/// Under the goal `cost`, the machines in use are paid for already, and no other may be used. The
/// anneal can then be as cold as the curves and the traffic need.
pub fn on_machines_in_use(state: &State) -> State {
    state.under(|model| {
        drain_all_but(model, |machine| state.usage(machine).is_in_use());
        if let Goal::Cost(tariff) = &mut model.policy.goal
            && let Some(curve) = Arc::make_mut(tariff).curves.first_mut()
        {
            curve.lower_by_one();
        }
    })
}

fn drain_all_but(model: &mut Model, is_kept: impl Fn(MachineId) -> bool) {
    let availability = |machine| {
        if is_kept(machine) { model.policy.availability(machine) } else { Availability::Drained }
    };
    model.policy.availability = model.machines().map(availability).collect();
}
