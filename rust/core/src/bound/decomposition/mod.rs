//! A Lagrangian decomposition by machine. Each process offers a reward, and each machine alone
//! makes the selection of processes that suits it best. The rewards and the machines' least costs
//! add up to a bound.
//!
//! A `tree` bounds one machine's `subproblem`, and `newton` finds the prices at each `node`. The
//! `bundle` then moves the rewards, until every process is taken about once.

mod bundle;
mod newton;
mod node;
mod subproblem;
mod tree;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;

use crate::model::{Instance, MachineId};
use crate::threads::{ThreadError, thread_pool};
use bundle::Bundle;
use subproblem::Subproblem;
pub use tree::Branch;
use tree::Tree;

/// A bound, and each machine's tree.
type Appraisal = (f64, Vec<Vec<Branch>>);

pub struct Decomposition {
    instance: Arc<Instance>,
    pinned: Vec<bool>,
    bundle: Bundle,
    /// For each machine, the prices at the root of its last tree.
    prices: Vec<Vec<f64>>,
}

impl Decomposition {
    /// Every process must have a home.
    pub fn new(instance: Arc<Instance>, pinned: Vec<bool>) -> Self {
        let machines = instance.machine_count();
        Self { instance, pinned, bundle: Bundle::new(machines), prices: vec![Vec::new(); machines] }
    }

    /// The bound at these rewards, and each machine's tree. `effort` is the most leaves in a tree,
    /// and the cost that its prices may miss. Gives nothing once `stop` is set.
    ///
    /// # Errors
    /// If the system refuses the threads.
    pub fn appraise(
        &mut self,
        rewards: &[f64],
        effort: (usize, f64),
        threads: usize,
        stop: &AtomicBool,
    ) -> Result<Option<Appraisal>, ThreadError> {
        let grow = |(machine, prices)| {
            let subproblem =
                Subproblem::new(&self.instance, &self.pinned, MachineId(machine as u32), rewards);
            Tree::grow(&subproblem, prices, effort, stop)
        };
        let machines = self.prices.par_iter_mut().enumerate().with_max_len(1);
        let trees: Vec<_> = thread_pool(threads)?.install(|| machines.map(grow).collect());
        if stop.load(Relaxed) {
            return Ok(None);
        }
        let mut bound = rewards.iter().sum::<f64>();
        let mut branches = Vec::new();
        for (machine, tree) in trees.into_iter().enumerate() {
            bound += tree.least;
            self.bundle.learn(machine, tree.least, tree.selections, rewards);
            branches.push(tree.branches);
        }
        Ok(Some((bound, branches)))
    }

    /// The best rewards near `center`, by the selections seen so far. A reward moves by its
    /// `step` if its process is left out, or taken twice.
    pub fn propose(&mut self, center: &[f64], steps: &[f64]) -> Vec<f64> {
        self.bundle.best_rewards(center, steps)
    }
}
