//! What a set of prices is worth: each process on its cheapest machine, less the rows' limits.

use rayon::prelude::*;

use super::Relaxation;
use crate::model::{MachineId, ProcessId};
use crate::threads::{ThreadError, thread_pool};

/// The machine on which a process costs least.
struct Cheapest {
    machine: MachineId,
    cost: f32,
    /// That cost less the prices that the process pays at home.
    net_cost: f32,
}

impl Relaxation {
    /// The bound that the mean prices since the last call would give, those prices, and what each
    /// process pays at them on its cheapest machine.
    ///
    /// # Errors
    /// If the system refuses the threads.
    pub fn appraise(&mut self, threads: usize) -> Result<(f64, [Vec<f32>; 2]), ThreadError> {
        let prices: Vec<_> =
            self.sums.iter().map(|sum| (sum / self.sweeps.max(1.0)) as f32).collect();
        self.sums.fill(0.0);
        self.sweeps = 0.0;
        let by_row: Vec<(usize, Vec<f32>)> = (0..self.width)
            .map(|row| {
                (row, prices.iter().skip(row).step_by(self.width).copied().collect::<Vec<_>>())
            })
            .filter(|(row, prices)| {
                prices.iter().any(|&price| price > 1e-20)
                    && self
                        .rows
                        .as_guest
                        .iter()
                        .skip(*row)
                        .step_by(self.width)
                        .any(|&amount| amount != 0.0)
            })
            .collect();
        let cheapest: Vec<_> = thread_pool(threads)?.install(|| {
            let processes = (0..self.instance.process_count() as u32).into_par_iter();
            processes
                .map_init(Vec::new, |costs, process| {
                    self.cheapest(ProcessId(process), &prices, &by_row, costs)
                })
                .collect()
        });
        self.hints = cheapest.iter().map(|cheapest| cheapest.machine).collect();
        let standing = prices
            .iter()
            .zip(&self.rows.excess)
            .map(|(&price, &excess)| f64::from(price) * f64::from(excess));
        let bound = standing.sum::<f64>()
            + cheapest.iter().map(|cheapest| f64::from(cheapest.net_cost)).sum::<f64>();
        Ok((bound, [prices, cheapest.iter().map(|cheapest| cheapest.cost).collect()]))
    }

    fn cheapest(
        &self,
        process: ProcessId,
        prices: &[f32],
        by_row: &[(usize, Vec<f32>)],
        costs: &mut Vec<f32>,
    ) -> Cheapest {
        let instance = &self.instance;
        let home = self.instance.home(process);
        if !home.exists() {
            return Cheapest { machine: home, cost: 0.0, net_cost: 0.0 };
        }
        let staying = self.cost(prices, process, home);
        let mut best = (if instance.permits(process, home) { staying } else { f32::MAX }, home);
        if !self.rows.pinned[process.index()] {
            costs.clear();
            costs.resize(
                instance.machine_count(),
                instance.process_move_cost[process.index()] as f32
                    * instance.process_move_weight as f32,
            );
            for (row, prices) in by_row {
                let amount = self.rows.as_guest[process.index() * self.width + row];
                costs.iter_mut().zip(prices).for_each(|(cost, price)| *cost += amount * price);
            }
            for (machine, &least) in instance.machines().zip(costs.iter()) {
                if least < best.0 && machine != home {
                    let cost = least
                        + instance.machine_move_cost.cost(home, machine) as f32
                            * instance.machine_move_weight as f32;
                    if cost < best.0 && self.may_go(process, machine) {
                        best = (cost, machine);
                    }
                }
            }
        }
        let (cost, machine) = best;
        Cheapest { machine, cost, net_cost: cost - staying + self.move_cost(process, home) }
    }
}
