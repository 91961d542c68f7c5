//! How much the machines and the traffic weigh, in all and for one process.

use super::graph::{Edge, Graph};

/// A term under this share of both together gets no temperatures and no stages of its own. Less
/// spends more time on what gains little.
const NEGLIGIBLE: f64 = 0.01;
/// The shares of the whole weight that lie in steps up to the light one, and up to the heavy one.
/// Further apart, they leave out fewer pairs and make the anneal cool faster.
const LIGHT: f64 = 0.1;
const HEAVY: f64 = 0.8;

#[derive(Clone, Copy, Debug, Default)]
pub struct Stakes {
    machines: f64,
    traffic: f64,
    /// What a mean process adds to the cost of the machines.
    pub machine_value: f64,
    /// A pair's step is what one process can make local.
    pub light_step: f64,
    pub heavy_step: f64,
}

impl Stakes {
    /// `machines` is what it costs to hold all the `processes`.
    pub fn new(machines: f64, processes: usize, graph: &Graph) -> Self {
        let step = |edge: &Edge| {
            let [one, other] = graph.sizes(*edge);
            edge.weight as f64 / f64::from(one.max(other))
        };
        let mut steps: Vec<_> =
            graph.edges.iter().map(|edge| (step(edge), edge.weight as f64)).collect();
        steps.sort_by(|one, other| one.0.total_cmp(&other.0));
        let traffic: f64 = steps.iter().map(|&(_, weight)| weight).sum();
        let step_at = |share: f64| {
            let mut passed = 0.0;
            let reached = steps.iter().find(|(_, weight)| {
                passed += weight;
                passed >= share * traffic
            });
            reached.map_or(0.0, |&(step, _)| step)
        };
        Self {
            machines,
            traffic,
            machine_value: machines / processes.max(1) as f64,
            light_step: step_at(LIGHT),
            heavy_step: step_at(HEAVY),
        }
    }

    pub fn machines_matter(&self) -> bool {
        self.machines > NEGLIGIBLE * (self.machines + self.traffic)
    }

    pub fn traffic_matters(&self) -> bool {
        self.traffic > NEGLIGIBLE * (self.machines + self.traffic)
    }

    /// No cost is finer than a millionth.
    pub fn largest_value(&self) -> f64 {
        self.machine_value.max(self.heavy_step).max(1.0)
    }

    pub fn smallest_value(&self) -> f64 {
        let values = [self.machine_value, self.light_step].into_iter().filter(|&value| value > 0.0);
        values.fold(self.largest_value(), f64::min)
    }
}
