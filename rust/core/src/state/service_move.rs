//! The service move cost: the most processes moved in any one service.

use crate::model::{Instance, ServiceId, Topology};

#[derive(Clone, Debug)]
pub struct ServiceMoves {
    moved: Vec<u32>,
    /// Entry `n` counts the services with more than `n` processes moved.
    services_above: Vec<u32>,
    most: u32,
}

impl ServiceMoves {
    pub fn new(topology: &Topology) -> Self {
        let largest = topology.services.iter().map(|service| service.members.len()).max();
        let services_above = vec![0; largest.unwrap_or(0).max(1)];
        Self { moved: vec![0; topology.services.len()], services_above, most: 0 }
    }

    #[inline]
    pub fn most(&self) -> u32 {
        self.most
    }

    pub fn cost(&self, instance: &Instance) -> i128 {
        i128::from(self.most) * i128::from(instance.move_weights().service)
    }

    /// Records a move of one process; a `service` of `None` has no other process.
    #[inline]
    pub fn shift(&mut self, service: Option<ServiceId>, leaves_home: bool, comes_home: bool) {
        let mut alone = u32::from(comes_home);
        let moved = service.map_or(&mut alone, |service| &mut self.moved[service.index()]);
        if leaves_home {
            self.services_above[*moved as usize] += 1;
            *moved += 1;
            self.most = self.most.max(*moved);
        } else if comes_home {
            *moved -= 1;
            self.services_above[*moved as usize] -= 1;
            if self.services_above[*moved as usize] == 0 {
                self.most = *moved;
            }
        }
    }
}
