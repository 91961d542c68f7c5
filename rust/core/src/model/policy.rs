//! The goal and the rules of a real fleet, which the challenge's files have no place for.

use std::sync::Arc;

use super::{Allowed, Curve, GroupList, MachineId, NO_DOMAIN, ProcessId, Series, Tariff};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Goal {
    /// The challenge's five costs.
    #[default]
    Relieve,
    /// For each resource, the cost of a variance of 1 in its utilisation.
    Even {
        weights: Vec<u64>,
    },
    /// The factors on the load cost and the running cost, which rank them above the moves.
    Pack {
        load_factor: i128,
        running_factor: i128,
    },
    Cost(Arc<Tariff>),
}

impl Goal {
    /// Whether it pays for the machines that stay, and so frees the others.
    pub fn frees_machines(&self) -> bool {
        matches!(self, Self::Pack { .. } | Self::Cost(_))
    }

    pub fn tariff(&self) -> Option<&Tariff> {
        match self {
            Self::Cost(tariff) => Some(tariff),
            _ => None,
        }
    }

    /// The curve that is paid on a resource, if there is one.
    pub fn curve(&self, resource: usize) -> Option<&Curve> {
        Some(&self.tariff()?.curves[resource]).filter(|curve| !curve.0.is_empty())
    }

    /// The same goal without the unevenness and the curves of the resources that have a history.
    pub fn without(&self, history: &[Series]) -> Self {
        let mut goal = self.clone();
        for &Series { resource, .. } in history {
            match &mut goal {
                Self::Even { weights } => weights[resource] = 0,
                Self::Cost(tariff) => Arc::make_mut(tariff).curves[resource] = Curve::default(),
                Self::Relieve | Self::Pack { .. } => {}
            }
        }
        goal
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Availability {
    #[default]
    Open,
    /// Takes nothing new.
    Cordoned,
    /// Takes nothing new, and is emptied as far as it can be.
    Evacuated,
    /// Ends with nothing but its daemons.
    Drained,
    /// Is gone, and has no capacity.
    Down,
}

/// So many of a set of machines stay under `pack`, whether or not they run anything.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Minimum {
    /// In rising order.
    pub machines: Vec<MachineId>,
    pub count: usize,
}

impl Minimum {
    pub fn has(&self, machine: MachineId) -> bool {
        self.machines.binary_search(&machine).is_ok()
    }

    pub(super) fn is_sound(&self, machine_count: usize) -> bool {
        self.machines.is_sorted_by(|one, other| one < other)
            && self.machines.last().is_some_and(|last| last.index() < machine_count)
    }

    /// The same minimum within a component of these `machines`, if it lies in that.
    pub(super) fn among(&self, machines: &[MachineId]) -> Option<Self> {
        let place = |machine| Some(MachineId(machines.binary_search(machine).ok()? as u32));
        let machines = self.machines.iter().map(place).collect::<Option<_>>()?;
        Some(Self { machines, count: self.count })
    }
}

/// The failures of one machine that must be survived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Protection {
    /// Any `count` machines with the same `cluster` may fail at once. With zero, none may.
    pub cluster: u32,
    pub count: u32,
    /// So may all with the same domain, unless that is `NO_DOMAIN`.
    pub domain: u32,
}

impl Protection {
    pub const ALONE: Self = Self { cluster: 0, count: 1, domain: NO_DOMAIN };

    /// Whether it may fail together with others.
    pub fn is_wide(&self) -> bool {
        self.count > 1 || self.domain != NO_DOMAIN
    }
}

/// An empty list stands for the default of all its entries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Policy {
    pub goal: Goal,
    pub running_cost: Vec<u32>,
    pub availability: Vec<Availability>,
    pub daemon: Vec<bool>,
    /// The instance's own pins. The limits of a search have these too.
    pub pinned: Vec<bool>,
    /// Processes with the same number share a machine. `u32::MAX` is no number.
    pub together: Vec<u32>,
    pub max_per_machine: Vec<u32>,
    pub allowed: Allowed,
    pub groups: GroupList,
    /// Whether the processes of machines that fail must be able to restart on the others.
    pub survives: bool,
    /// For each machine, which failures that means. By default, each fails alone.
    pub protections: Vec<Protection>,
    /// For each process, false if it is lost with its machine.
    pub restartable: Vec<bool>,
    /// For each resource, false if a restart after a failure may exceed its capacity.
    pub limits_restarts: Vec<bool>,
    /// What the machines really have, where the model's capacities include an overload that is
    /// tolerated or leave out headroom. Restarts and curves go by it.
    pub real_capacity: Vec<u32>,
    /// A quorum is the one that has all machines.
    pub minimums: Vec<Minimum>,
    pub history: Vec<Series>,
    /// Whether a machine whose replay is above its capacity today may stay so.
    pub tolerates_overload: bool,
}

impl Policy {
    /// Whether a solution is also judged by what a failure would do to it.
    pub fn minds_failures(&self) -> bool {
        self.survives || (!self.minimums.is_empty() && self.goal.frees_machines())
    }

    pub fn protection(&self, machine: MachineId) -> Protection {
        let by_default = Protection { count: self.survives.into(), ..Protection::ALONE };
        self.protections.get(machine.index()).copied().unwrap_or(by_default)
    }

    pub fn has_wide_scenarios(&self) -> bool {
        self.protections.iter().any(Protection::is_wide)
    }

    pub fn running_cost(&self, machine: MachineId) -> u32 {
        self.running_cost.get(machine.index()).copied().unwrap_or(1)
    }

    /// What the goal charges for keeping a machine that runs nothing.
    pub fn cost_of_spare(&self, machine: MachineId) -> i128 {
        match &self.goal {
            Goal::Pack { running_factor, .. } => {
                running_factor * i128::from(self.running_cost(machine))
            }
            Goal::Cost(tariff) => tariff.running_prices[machine.index()].into(),
            Goal::Relieve | Goal::Even { .. } => 0,
        }
    }

    #[inline]
    pub fn availability(&self, machine: MachineId) -> Availability {
        self.availability.get(machine.index()).copied().unwrap_or_default()
    }

    pub fn is_closed(&self, machine: MachineId) -> bool {
        matches!(self.availability(machine), Availability::Drained | Availability::Down)
    }

    pub fn is_restartable(&self, process: ProcessId) -> bool {
        self.restartable.get(process.index()) != Some(&false)
    }

    #[inline]
    pub fn is_daemon(&self, process: ProcessId) -> bool {
        self.daemon.get(process.index()) == Some(&true)
    }
}
