//! What one machine has in use.

use super::{Instance, MachineId, ProcessId};

#[derive(Clone, Copy, Debug, Default)]
pub struct Amounts {
    /// What the processes on the machine require.
    pub used: i64,
    /// `used` and, of a transient resource, what processes that left the machine still hold.
    pub held: i64,
}

#[derive(Clone, Debug)]
pub struct Usage {
    /// There is one entry for each resource.
    pub amounts: Box<[Amounts]>,
    /// The processes on the machine that are no daemons.
    workers: i64,
}

impl Usage {
    /// The usage of each machine under the original assignment.
    pub fn original(instance: &Instance) -> Vec<Self> {
        let amounts = vec![Amounts::default(); instance.resource_count()].into();
        let mut all = vec![Self { amounts, workers: 0 }; instance.machine_count()];
        for process in instance.processes() {
            let Some(usage) = all.get_mut(instance.home(process).index()) else { continue };
            usage.workers += i64::from(!instance.policy.is_daemon(process));
            for (amounts, &amount) in usage.amounts.iter_mut().zip(instance.requirement_of(process))
            {
                amounts.used += i64::from(amount);
                amounts.held += i64::from(amount);
            }
        }
        all
    }

    /// Daemons keep no machine in use.
    pub fn is_in_use(&self) -> bool {
        self.workers > 0
    }

    /// Lets a process arrive at `machine` (`sign` 1) or leave it (`sign` -1).
    #[inline]
    pub fn change(
        &mut self,
        instance: &Instance,
        machine: MachineId,
        process: ProcessId,
        sign: i64,
    ) {
        let is_home = instance.home(process) == machine;
        let resources = instance.requirement_of(process).iter().zip(&instance.transient);
        for (amounts, (&requirement, &transient)) in self.amounts.iter_mut().zip(resources) {
            let change = sign * i64::from(requirement);
            amounts.used += change;
            amounts.held += if is_home && transient { 0 } else { change };
        }
        self.workers += sign * i64::from(!instance.policy.is_daemon(process));
    }
}
